"""YAML as plain values, with the line of each, and without YAML 1.1's guesses.

Only null and decimal numbers are typed here. `07:30`, `0012`, `no` and `2026-03-02` stay text,
and become a time, number, flag or date only where the model asks for one.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from railcap.errors import InputError
from railcap.files.names import shown

MAX_DEPTH = 40
MAX_ALIASES = 1000
MAX_VALUES = 500_000  # with every alias written out

Keys = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOO_DEEP = (
    f"the nesting is deeper than the limit of {MAX_DEPTH} levels",
    "Check the brackets and the indentation.",
)
_NULLS = ("", "~", "null", "Null", "NULL")


class _Decimal(float):
    """Gives back `1.10` or `1e3` as it was typed, where the model wants text."""

    typed: str

    def __str__(self) -> str:
        return self.typed


def _scalar(event: yaml.ScalarEvent) -> object:
    text = unicodedata.normalize("NFC", event.value)
    if event.style or event.tag:
        return text
    if text in _NULLS:
        return None
    if _INTEGER.fullmatch(text) and str(int(text)) == text:
        return int(text)
    if not _DECIMAL.fullmatch(text):
        return text
    number = _Decimal(text)
    number.typed = text
    return number


@dataclass
class _Builder:
    name: str
    events: Iterator[Any]
    lines: dict[Keys, int] = field(default_factory=dict)
    anchors: dict[str, tuple[object, int]] = field(default_factory=dict)  # with their sizes
    values: int = 0
    aliases: int = 0

    def refusal(self, event: Any, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name}, line {event.start_mark.line + 1}", cause, remedy)

    def document(self) -> object:
        roots: list[object] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                root = self.value(event, ())
                if root is not None and roots:
                    raise self.refusal(event, "a second document begins", "Remove the `---`.")
                roots += [] if root is None else [root]
        return roots[0] if roots else None

    def value(self, event: Any, keys: Keys) -> object:
        self.lines.setdefault(keys, event.start_mark.line + 1)
        if len(keys) > MAX_DEPTH:
            raise self.refusal(event, *_TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            cause = f"the tag {shown(event.tag)} is not supported"
            raise self.refusal(event, cause, "Remove it, or put the value in quotes.")
        before = self.values
        self.count(event, 1)
        value: object
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(keys)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*keys, i)) for i, item in enumerate(self.members())]
        else:
            value = _scalar(event)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, keys: Keys) -> dict[str, object]:
        own: dict[str, object] = {}
        for event in self.members():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refusal(event, "a key is not a plain name", "Write `key: value`.")
            key = unicodedata.normalize("NFC", event.value)
            if key in own:
                cause = f"{shown(key)} is given twice, first on line {self.lines[*keys, key]}"
                raise self.refusal(event, cause, "Keep one of the two.")
            self.lines[*keys, key] = event.start_mark.line + 1 if event.start_mark else 1
            own[key] = self.value(next(self.events), (*keys, key))
        merged = own.pop("<<", [])
        for block in merged if isinstance(merged, list) else [merged]:
            if not isinstance(block, dict):
                place = f"{self.name}, line {self.lines[*keys, '<<']}"
                raise InputError(place, "`<<` is not given a block", "Write `<<: *name`.")
            own = block | own
        return own

    def alias(self, event: Any) -> object:
        if event.anchor not in self.anchors:
            cause = f"the alias *{shown(event.anchor)} refers to nothing above it"
            raise self.refusal(event, cause, 'Put a value that starts with * in quotes: "*.csv".')
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            cause = f"there are more aliases than the limit of {MAX_ALIASES}"
            raise self.refusal(event, cause, "Write the values out.")
        value, size = self.anchors[event.anchor]
        self.count(event, size)
        return value

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            cause = f"with its aliases written out, it passes the limit of {MAX_VALUES:,} values"
            raise self.refusal(event, cause, "Remove the aliases that refer to aliases.")


def _syntax_remedy(line: str) -> str:
    if "\t" in line:
        return "Indent with spaces, not tabs."
    if "\\" in line:
        return "Put a value that has backslashes in single quotes."
    if "*" in line:
        return 'Put a value that starts with * in quotes: "*.csv".'
    return "Check the indentation, brackets and quotes on this line and the one before."


def parse_yaml(text: str, name: str) -> tuple[object, dict[Keys, int]]:
    """The document's value, and the line on which each key or list item stands."""
    text = text.replace("\xa0", " ")  # as pasted from a web page
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    builder = _Builder(name, iter(yaml.parse(text, loader)))
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        lines = text.rstrip("\n").split("\n")
        index = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        if "nesting" in str(error.problem):  # the parser's own limit, met while it looks ahead
            raise InputError(f"{name}, line {index + 1}", *_TOO_DEEP) from None
        cause = f"this is not valid YAML ({error.problem}): {shown(lines[index].strip())}"
        raise InputError(f"{name}, line {index + 1}", cause, _syntax_remedy(lines[index])) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        cause = "there is a character that YAML does not allow"
        raise InputError(f"{name}, line {line}", cause, "Save the file as plain text.") from None
