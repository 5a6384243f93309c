import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from railcap.project.reference import json_schema, key_reference


def test_the_schema_takes_a_project_and_refuses_a_misspelt_key():
    Draft202012Validator.check_schema(json_schema())
    validator = Draft202012Validator(json_schema())
    logs = {"files": "a.csv", "occupied": [0], "columns": {"time": 1}}
    validator.validate({"version": 1, "day_starts_at": "3:30", "logs": logs})
    assert not validator.is_valid({"logs": {"file": "a.csv"}})


@pytest.mark.parametrize("name", ["centrix", "metro_sumo"])
def test_the_schema_takes_the_outside_projects(shared, name):
    document = yaml.safe_load((shared / "data" / name / "railcap.yaml").read_text())
    assert Draft202012Validator(json_schema()).is_valid(document)


def test_the_reference_gives_every_key_of_every_block_a_meaning():
    schema, reference = json_schema(), key_reference()
    rows = re.findall(r"^\| `(.+?)` \|.*\| (.*) \|$", reference, re.MULTILINE)
    keys = [
        key for block in (schema, *schema["$defs"].values()) for key in block.get("properties", ())
    ]
    assert sorted(key for key, _ in rows) == sorted(keys)
    assert [key for key, meaning in rows if not meaning] == []
    assert "### `logs.columns`" in reference
    assert "| `day_starts_at` | like `07:30` | `03:00` |" in reference
