"""How large a value in a user's document may be, where its key states no limit of its own.

These limits only keep out the absurd. A key that multiplies the work, such as a list of cases to
try, states a tighter one in its `Field`, and so does every number whose name has no unit.
"""

from typing import Any

MOST_ENTRIES = 10_000  # of a list, or of a block of names
MOST_CHARACTERS = 10_000
LARGEST_SEED = 2**64
LARGEST_COST = 1e15  # in any currency

# By the last word of the key. They leave room for the 99999 that people type to mean "never".
LARGEST = {
    "s": 1_000_000,
    "min": 1_000_000,
    "days": 100_000,
    "m": 1_000_000,
    "kmh": 1000,
    "pct": 100_000,
    "tph": 3600,
    "kn": 100_000,
    "n": 100_000_000,
    "seed": 10**18 - 1,  # as many digits as a whole number may have
}

# Where one part of a Pydantic core schema holds others.
_WITHIN = (
    "schema",
    "items_schema",
    "keys_schema",
    "values_schema",
    "choices",
    "json_schema_input_schema",
)


def limit_fields(model: Any) -> None:
    """Adds the limits to a model's core schema, from which both its checks and its manual come."""
    while "fields" not in model and "schema" in model:
        model = model["schema"]
    for key, field in model.get("fields", {}).items():
        _limit(field, LARGEST.get(key.rpartition("_")[2]))


def _limit(part: Any, largest: int | None) -> None:
    if isinstance(part, list | tuple):
        for each in part:
            _limit(each, largest)
    if not isinstance(part, dict) or part.get("type") == "model":  # a block limits itself
        return
    kind = part.get("type")
    if kind in ("int", "float") and largest:
        if not part.keys() & {"le", "lt"}:
            part["le"] = largest
        if not part.keys() & {"ge", "gt"}:
            part["ge"] = -largest
    elif kind == "str":
        part.setdefault("max_length", MOST_CHARACTERS)
    elif kind in ("list", "set", "frozenset", "dict") or "variadic_item_index" in part:
        part.setdefault("max_length", MOST_ENTRIES)
    for name in _WITHIN:
        _limit(part.get(name), largest)
