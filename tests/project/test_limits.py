"""Whatever a user can type has a limit, and what passes it is refused before any work is done."""

import importlib
import pkgutil
from typing import get_args, get_type_hints

import pytest

import railcap.project
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.files.documents import Settings, read_document
from railcap.project.reference import json_schema, key_reference
from railcap.project.settings import ProjectSettings

LIMITS = {
    "number": [{"maximum", "exclusiveMaximum"}, {"minimum", "exclusiveMinimum"}],
    "array": [{"maxItems"}],
    "object": [{"maxProperties", "properties"}],
    "string": [{"maxLength", "format", "examples"}],
}
LIMITS["integer"] = LIMITS["number"]


def unlimited(node, path):
    """The places in a JSON Schema that take a value of any size."""
    if isinstance(node, list):
        # Where text is taken too, a number is only a way to write it.
        as_text = any(option.get("type") == "string" for option in node)
        for option in node:
            if not (as_text and option == {"type": "integer"}):
                yield from unlimited(option, path)
    elif isinstance(node, dict) and not node.keys() & {"enum", "const"}:
        if not all(node.keys() & keys for keys in LIMITS.get(node.get("type"), [])):
            yield path
        for key, field in node.get("properties", {}).items():
            yield from unlimited(field, f"{path}.{key}")
        for field in node.get("patternProperties", {}).values():
            yield from unlimited(field, path)
        for part in ("anyOf", "oneOf", "items", "prefixItems", "additionalProperties"):
            yield from unlimited(node.get(part), path)


def blocks(model=Settings):
    for block in model.__subclasses__():
        if block.__module__.startswith("railcap."):
            yield from (block, *blocks(block))


def test_every_number_list_and_text_of_every_document_has_a_limit():
    for module in pkgutil.walk_packages(railcap.project.__path__, "railcap.project."):
        importlib.import_module(module.name)
    assert ProjectSettings in set(blocks())
    assert {key for b in blocks() for key in unlimited(json_schema(b), b.__name__)} == set()


def test_a_number_without_a_unit_must_state_its_own_limit():
    class Depot(Settings):
        sidings: dict[str, tuple[int, ...]]
        lengths_m: dict[str, tuple[float, ...]]

    assert list(unlimited(json_schema(Depot), "depot")) == ["depot.sidings"]


def test_every_number_that_a_command_takes_has_a_limit():
    numbers = {
        f"{command.callback.__name__} {name}": hint.__metadata__[0]
        for command in app.registered_commands
        for name, hint in get_type_hints(command.callback, include_extras=True).items()
        if name != "return" and {int, float} & {hint.__origin__, *get_args(hint.__origin__)}
    }
    assert "synth days" in numbers
    assert [name for name, flag in numbers.items() if flag.max is None] == []


def upto(count):
    return list(range(1, count + 1))


TOO_MUCH = {
    r"sensitivity.core_s: this list has 1,000 entries, and the limit is 201": (
        f"capacity: {{sensitivity: {{core_s: {upto(1000)}, support_s: {upto(1000)}}}}}"
    ),
    r"sensitivity: .* 10,000 pairs, and the limit is 2,500": (
        f"capacity: {{sensitivity: {{core_s: {upto(100)}, support_s: {upto(100)}}}}}"
    ),
    r"window_days: `999999999` is over the limit. Give 100,000 at most": (
        "statistics: {window_days: 999999999}"
    ),
    r"dwell_s\S*: `1e300` is over the limit": "capacity: {dwell_s: [1, 2, 1e300]}",
    r"name: .* has 20,000 characters, and the limit is 10,000": f"name: {'x' * 20_000}",
    r"designs: this block has 501 entries": "designs:\n"
    + "".join(f"  d{n}: {{train: a}}\n" for n in upto(501)),
}


@pytest.mark.parametrize("message", TOO_MUCH)
def test_too_much_is_refused_with_its_key_and_its_limit(message, tmp_path):
    (tmp_path / "railcap.yaml").write_text(TOO_MUCH[message])
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / "railcap.yaml", ProjectSettings)


def test_a_fine_sweep_and_figures_that_mean_never_are_taken():
    ProjectSettings.model_validate(
        {
            "capacity": {"sensitivity": {"core_s": upto(120), "support_s": upto(20)}},
            "statistics": {"window_days": 99_999, "seed": 20260302120000},
            "quality": {"max_outage_min": 99_999},
        }
    )


def test_the_reference_states_the_limits():
    reference = key_reference()
    assert "| `core_s` | list of up to 201: number > 0 and ≤ 86,400 |" in reference
    assert "| `window_days` | whole number > 0 and ≤ 100,000 |" in reference
    assert "holds up to 10,000 entries" in reference
