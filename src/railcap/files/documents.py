"""YAML documents, checked against a model."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema, ErrorDetails

from railcap.errors import InputError, choose_from
from railcap.files.limits import limit_fields
from railcap.files.mistakes import Mistakes
from railcap.files.names import shown
from railcap.files.text import decode, read_bytes
from railcap.files.yaml_values import Keys, parse_yaml

MAX_DOCUMENT_MB = 4

_WANTED = {
    "bool": ("true or false", "Write true or false."),
    "date": ("a date", "Write it like 2026-03-02."),
    "dict": ("a block of keys", "Write its keys below it, indented, as `key: value`."),
    "finite": ("a finite number", "Write it like 12.5."),
    "float": ("a number", "Write it like 12.5, with a decimal point and no unit."),
    "int": ("a whole number", "Write it like 12, with no unit."),
    "list": ("a list", "Write it in brackets, like [a, b]."),
    "string": ("text", "Give one value, in quotes if it has brackets or a colon."),
    "time": ("a time of day", "Write it like 07:30."),
}
_WANTED |= {"model": _WANTED["dict"], "tuple": _WANTED["list"], "frozen": _WANTED["list"]}


class Settings(BaseModel):
    """A block of a user's document. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    @classmethod
    def __get_pydantic_core_schema__(
        cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /
    ) -> CoreSchema:
        schema = handler(source)
        limit_fields(handler.resolve_ref_schema(schema))
        return schema


Model = TypeVar("Model", bound=BaseModel)


def read_document(path: Path, model: type[Model]) -> Model:
    """A validator's `ValueError("The cause. The remedy")` is shown with its file, line and key."""
    text = decode(read_bytes(path, MAX_DOCUMENT_MB), path.name)
    values, lines = parse_yaml(text, path.name)
    if not isinstance(values, dict):
        cause = "the file is empty" if values is None else "the file holds no keys"
        raise InputError(path.name, cause, "Write each setting on a line, as `key: value`.")
    _refuse_newer_version(values, model, f"{path.name}, line {lines.get(('version',))}")
    while True:
        try:
            return model.model_validate(values)
        except ValidationError as invalid:
            errors = invalid.errors(include_url=False)
        if not _fill_empty_blocks(values, errors):
            break
    with Mistakes() as mistakes:
        for keys, error in _one_in_each_block(values, errors):
            line = next(lines[keys[:n]] for n in range(len(keys), -1, -1) if keys[:n] in lines)
            place = f"{path.name}, line {line}" + (f", {_dotted(keys)}" if keys else "")
            mistakes.add(place, *explain(error, keys, model))
    raise AssertionError("an invalid document has a mistake")


def _one_in_each_block(
    values: object, errors: list[ErrorDetails]
) -> Iterator[tuple[Keys, ErrorDetails]]:
    """The most telling error under each top-level key. Others there often follow from it."""
    told: set[Keys] = set()
    for error in sorted(errors, key=lambda error: _telling(values, error), reverse=True):
        keys = _keys(values, error)
        misspelt = told and error["type"] == "missing"
        if keys[:1] not in told and not misspelt:
            told.add(keys[:1])
            yield keys, error


def _refuse_newer_version(values: dict[str, Any], model: type[BaseModel], place: str) -> None:
    field = model.model_fields.get("version")
    known = [n for n in get_args(field.annotation) if isinstance(n, int)] if field else []
    given = str(values.get("version"))
    if not known or not re.fullmatch(r"[0-9]{1,9}(\.0)?", given):
        return
    values["version"] = version = int(float(given))
    if version > max(known):
        cause = f"version {version} is newer than this railcap reads, which is {max(known)}"
        raise InputError(place, cause, "Upgrade railcap.")


def _fill_empty_blocks(values: dict[str, Any], errors: list[ErrorDetails]) -> bool:
    """A block whose keys are all commented out is an empty block. Whether there was one."""
    filled = False
    for error in errors:
        if error["input"] is None and error["type"] in ("model_type", "dict_type"):
            *parents, last = _keys(values, error) or (None,)
            block: Any = values
            for key in parents:
                block = block[key]
            if isinstance(block, dict) and block.get(last, "") is None:
                block[last], filled = {}, True
    return filled


def _keys(values: Any, error: ErrorDetails) -> Keys:
    """Where the error lies in the document: Pydantic's own path also names branches of unions."""
    keys = []
    for position, key in enumerate(error["loc"], 1):
        in_list = isinstance(values, list) and isinstance(key, int) and key < len(values)
        if in_list or (isinstance(values, dict) and key in values):
            keys.append(key)
            values = values[key]
        elif error["type"] == "missing" and position == len(error["loc"]):
            keys.append(key)
    return tuple(keys)


def _telling(values: object, error: ErrorDetails) -> tuple[bool, bool, int]:
    """A misspelt key explains a missing one, and a union's deepest branch is the one meant."""
    kind = error["type"]
    return kind == "extra_forbidden", not kind.endswith("_type"), len(_keys(values, error))


def _dotted(keys: Keys) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{shown(key)}" for key in keys)
    return "".join(parts).removeprefix(".")


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _known_keys(model: type[BaseModel], keys: Keys) -> list[str]:
    models = [model]
    for key in keys:
        fields = [f for m in models for n, f in m.model_fields.items() if key in (n, f.alias)]
        models = [inner for field in fields for inner in _models(field.annotation)] or models
    return [field.alias or name for m in models for name, field in m.model_fields.items()]


def _unknown_key_remedy(model: type[BaseModel], keys: Keys) -> str:
    key, known = str(keys[-1]), _known_keys(model, keys[:-1])
    if key.isdigit():
        return "If it is the end of a number, write that with a decimal point."
    if ":" in key:
        return "Put a space after the colon."
    if len(keys) > 1 and key in _known_keys(model, keys[:-2]):
        return "It belongs one level further out: indent it less."
    for block in known:
        if key in _known_keys(model, (*keys[:-1], block)):
            return f"Did you mean {block}.{key}? Indent it under `{block}`."
    return choose_from(key.lower(), known)


def explain(error: ErrorDetails, keys: Keys, model: type[BaseModel]) -> tuple[str, str]:
    """The cause and the remedy."""
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden" and keys:
        return "there is no such key", _unknown_key_remedy(model, keys)
    if kind in ("missing", "union_tag_not_found"):
        return f"{context.get('discriminator', 'it')} is missing", "Add it."
    if kind in ("value_error", "assertion_error"):
        cause, _, remedy = str(context.get("error", error["msg"])).partition(". ")
        return cause, (remedy or "Correct it").removesuffix(".") + "." * (remedy[-1:] != "?")
    if given is None:
        return "it has no value", "Give it one, or remove the key."
    what = {"dict": "this block", "list": "this list"}.get(type(given).__name__)
    what = what or f"`{shown(given)}`"
    if kind in ("too_long", "string_too_long"):
        parts = "characters" if isinstance(given, str) else "entries"
        cause = f"{what} has {len(given):,} {parts}, and the limit is {context['max_length']:,}"
        return cause, "Shorten it."
    if kind == "less_than_equal" and isinstance(context["le"], int | float):
        return f"{what} is over the limit", f"Give {context['le']:,.12g} at most."
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        choices = re.split(", | or ", str(context.get("expected", context.get("expected_tags"))))
        word = shown(context.get("tag", given))
        remedy = choose_from(word.lower(), (choice.strip("'") for choice in choices))
        return f"`{word}` is not one of its choices", remedy
    if (
        (family := kind.partition("_")[0]) in _WANTED
        and "too_" not in kind
        and "pattern" not in kind
    ):
        wanted, remedy = _WANTED[family]
        return f"{what} is not {wanted}", remedy
    demand = re.sub(r"^\w+ should| after validation", "", error["msg"])
    if demand != error["msg"]:
        return f"{what} is not allowed", f"It must{demand}."
    return f"{what} is not allowed ({error['msg']})", "Correct it."
