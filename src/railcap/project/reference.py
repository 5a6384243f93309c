"""The project file's JSON Schema, and the keys of each file that users type, from their models."""

import ast
import inspect
import json
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from textwrap import dedent
from typing import Any, cast

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from railcap.files.documents import MAX_DOCUMENT_MB, Settings
from railcap.files.limits import MOST_CHARACTERS, MOST_ENTRIES
from railcap.files.yaml_values import MAX_ALIASES, MAX_DEPTH, MAX_VALUES
from railcap.project.settings import ProjectSettings

Schema = dict[str, Any]

_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_LIMITS = (
    f"Unless its row says otherwise, a list or a block of names holds up to {MOST_ENTRIES:,} "
    f"entries, and a text up to {MOST_CHARACTERS:,} characters. The file may be "
    f"{MAX_DOCUMENT_MB} MB long and {MAX_DEPTH} levels deep, with {MAX_ALIASES:,} aliases and, "
    f"once those are written out, {MAX_VALUES:,} values."
)


class _AsTyped(GenerateJsonSchema):
    """Describes what a user may type, where that is more than Pydantic would write."""

    def time_schema(self, schema: core_schema.TimeSchema) -> Schema:
        return {"type": "string", "pattern": r"^\d{1,2}:\d{2}(:\d{2})?$", "examples": ["07:30"]}

    def model_schema(self, schema: core_schema.ModelSchema) -> Schema:
        """Pydantic could read the fields' docstrings, but would do so at each command's start."""
        described, model = super().model_schema(schema), schema["cls"]
        own = (each for each in reversed(model.__mro__) if issubclass(each, Settings))
        for name, text in dict(pair for each in own for pair in _docstrings(each)).items():
            field = model.model_fields.get(name)
            if field and (key := described["properties"].get(field.alias or name)) is not None:
                key["description"] = text
        return described

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _docstrings(model: type[BaseModel]) -> Iterator[tuple[str, str]]:
    [declared] = ast.parse(dedent(inspect.getsource(model))).body
    for field, after in pairwise(cast(ast.ClassDef, declared).body):
        match field, after:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                yield name, inspect.cleandoc(text)


def json_schema(model: type[BaseModel] = ProjectSettings) -> Schema:
    schema = model.model_json_schema(schema_generator=_AsTyped)
    return {"$schema": _AsTyped.schema_dialect, **schema, "title": "railcap project file"}


def key_reference() -> str:
    """Markdown: a table of the top-level keys, then one for each block, under `###` headings."""
    schema = json_schema()
    reference = _Reference(schema.get("$defs", {}))
    return "\n".join((_LIMITS, "", *reference.tables(schema, ""))).strip() + "\n"


def other_files_reference(files: Mapping[str, type[BaseModel]]) -> str:
    """Markdown: each model's tables after its own text, less the blocks of the project file."""
    models: tuple[type[BaseModel], ...] = (ProjectSettings, *files.values())
    roots, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_AsTyped
    )
    reference = _Reference(schema["$defs"])
    _, *others = [
        "\n".join(reference.tables(reference.referred(roots[model, "validation"]), ""))
        for model in models
    ]
    return "\n".join(f"{text}\n\n{tables}" for text, tables in zip(files, others, strict=True))


class _Reference:
    def __init__(self, definitions: dict[str, Schema]) -> None:
        self.definitions = definitions
        self.paths: dict[str, str] = {}  # where each block is described

    def tables(self, block: Schema, path: str) -> Iterator[str]:
        yield from (f"### `{path}`" if path else "### Top level", "")
        if path and "description" in block:
            yield from (" ".join(block["description"].split()), "")
        yield from ("| Key | Takes | Default | Meaning |", "|---|---|---|---|")
        inner = []
        for key, field in block.get("properties", {}).items():
            for name, below in self._blocks(field, f"{path}.{key}".lstrip(".")):
                if name not in self.paths:
                    self.paths[name] = below
                    inner.append((self.definitions[name], below))
            default = "required" if key in block.get("required", ()) else _default(field)
            # Pydantic leaves out a key's description where its block has the same one.
            meaning = field.get("description") or self.referred(field).get("description", "")
            cells = f"`{key}`", self._takes(field), default, meaning
            yield "| " + " | ".join(" ".join(c.split()).replace("|", "\\|") for c in cells) + " |"
        yield ""
        for definition, below in inner:
            yield from self.tables(definition, below)

    def referred(self, field: Schema) -> Schema:
        return self.definitions.get(field.get("$ref", "").rpartition("/")[2], {})

    def _blocks(self, field: Schema, path: str) -> Iterator[tuple[str, str]]:
        name = field.get("$ref", "").rpartition("/")[2]
        if "properties" in self.definitions.get(name, ()):
            yield name, path
        for option in (*field.get("anyOf", ()), *field.get("oneOf", ())):
            yield from self._blocks(option, path)
        for part, step in ((_named_values(field), ".NAME"), (field.get("items"), "[]")):
            if isinstance(part, dict):
                yield from self._blocks(part, path + step)

    def _takes(self, field: Schema) -> str:
        if name := field.get("$ref", "").rpartition("/")[2]:
            if name in self.paths:
                return f"the keys of `{self.paths[name]}`"
            return self._takes(self.definitions[name])
        if options := field.get("anyOf") or field.get("oneOf"):
            kinds = [self._takes(option) for option in options if option.get("type") != "null"]
            # A number is taken wherever text is.
            kinds = [kind for kind in kinds if kind != "whole number" or "text" not in kinds]
            return " or ".join(dict.fromkeys(kinds))
        if "enum" in field or "const" in field:
            return ", ".join(f"`{choice}`" for choice in field.get("enum") or [field["const"]])
        if "prefixItems" in field:
            kinds = list(dict.fromkeys(map(self._takes, field["prefixItems"])))
            return f"list of {len(field['prefixItems'])}: {', then '.join(kinds)}"
        if field.get("type") == "array":
            return f"list of{_most(field, 'maxItems')}: {self._takes(field.get('items', {}))}"
        if isinstance(values := _named_values(field), dict):
            return (
                f"{_most(field, 'maxProperties')} names, each with: {self._takes(values)}".strip()
            )
        if "examples" in field:
            return f"like `{field['examples'][0]}`"
        kind = str(field.get("format") or field.get("type", "anything"))
        bounds = [f"{sign} {field[key]:,.12g}" for key, sign in _BOUNDS.items() if key in field]
        limits = " and ".join(bounds) + _most(field, "maxLength", " characters")
        return f"{_TYPES.get(kind, kind)} {limits.strip()}".strip()


def _named_values(field: Schema) -> object:
    """What each name of a block takes, whether or not the names must fit a pattern."""
    patterned = field.get("patternProperties", {}).values()
    return next(iter(patterned), field.get("additionalProperties"))


def _most(field: Schema, key: str, unit: str = "") -> str:
    """A limit of the key's own. The usual ones are stated once, above the tables."""
    usual = MOST_CHARACTERS if key == "maxLength" else MOST_ENTRIES
    return "" if field.get(key, usual) == usual else f" up to {field[key]:,}{unit}"


def _default(field: Schema) -> str:
    default = field.get("default")
    if default in (None, [], {}) or ("$ref" in field and isinstance(default, dict)):
        return ""
    text = json.dumps(default, ensure_ascii=False).replace('"', "")
    return "`" + re.sub(r"(\d\d:\d\d):00", r"\1", text) + "`"
