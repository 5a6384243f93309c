"""Writes the parts of the manual that follow from the code: `make docs`."""

import json
from pathlib import Path

from railcap.project.reference import json_schema, key_reference
from railcap.warehouse.dictionary import data_dictionary

REFERENCE = Path(__file__).parent / "reference"

PROJECT_FILE = """# The project file

A project is a folder with `railcap.yaml`. Paths in it are relative to that folder, and every key
without "required" has a default, so this is a whole project:

```yaml
version: 1
timezone: Europe/Madrid
track: track.csv
logs: {files: logs/*.csv}
```

`railcap check PROJECT` validates it. A mistake is reported with its line, its key and a remedy.
[railcap.schema.json](railcap.schema.json) is the same reference for editors. The sample's
[railcap.yaml](../../sample_data/valles/railcap.yaml) uses most keys.

## Keys

This page is made from the settings' declarations by `make docs`.

"""


def generated() -> dict[Path, str]:
    return {
        REFERENCE / "data-dictionary.md": data_dictionary(),
        REFERENCE / "project-file.md": PROJECT_FILE + key_reference(),
        REFERENCE / "railcap.schema.json": json.dumps(json_schema(), indent=2) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
