"""XML as a tree of elements that know their lines. No entity is expanded, and nothing fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from railcap.errors import InputError
from railcap.files.names import shown, tidy
from railcap.files.text import read_bytes
from railcap.files.workbooks import ZIP_MARK
from railcap.importers.network import MAX_FILE_MB

MAX_TAGS = 2_000_000
MAX_DEPTH = 100

_AGAIN = "Export or copy the file again."


@dataclass(eq=False, slots=True)
class Element:
    tag: str  # without its namespace, which each version and tool writes otherwise
    attributes: dict[str, str]
    file: str
    line: int
    children: list["Element"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def text(self, attribute: str) -> str:
        return tidy(self.attributes.get(attribute, ""))

    def number(self, attribute: str) -> float | None:
        if not (text := self.text(attribute)):
            return None
        try:
            if isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        cause = f"{attribute} of <{shown(self.tag)}> is '{shown(text)}', which is not a number"
        raise InputError(self.place, cause, "Write it like 12.5, with no unit.")

    def required(self, attribute: str) -> float:
        if (value := self.number(attribute)) is None:
            raise InputError(self.place, f"<{shown(self.tag)}> has no {attribute}", "Add it.")
        return value

    def all(self, *tags: str) -> Iterator["Element"]:
        """Those of these tags at any depth below it, in the file's order."""
        for child in self.children:
            if child.tag in tags:
                yield child
            if child.children:
                yield from child.all(*tags)

    def first(self, *tags: str) -> "Element | None":
        return next(self.all(*tags), None)

    def ref(self, *path: str) -> str:
        """The `ref` of the element that these tags lead to; empty where there is none."""
        if not path:
            return self.text("ref")
        child = self.first(path[0])
        return child.ref(*path[1:]) if child else ""


def read_xml(path: Path) -> Element:
    data, name = read_bytes(path, MAX_FILE_MB), path.name
    if data.startswith((ZIP_MARK, b"\x1f\x8b")):
        raise InputError(name, "it is compressed", "Unpack it, and give the XML file inside.")
    if data.count(b"<") > MAX_TAGS:
        cause = f"it has more tags than the limit of {MAX_TAGS:,}"
        raise InputError(name, cause, "Export only the infrastructure of the line to be studied.")
    # Blank space before the declaration is no XML, but files that were pasted together have it.
    text = data.lstrip()
    blank_lines = data.count(b"\n", 0, len(data) - len(text))
    open_elements = [Element("", {}, name, 0)]

    def refuse(cause: str, remedy: str) -> NoReturn:
        raise InputError(f"{name}, line {parser.CurrentLineNumber + blank_lines}", cause, remedy)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            refuse(f"the nesting is deeper than the limit of {MAX_DEPTH} levels", _AGAIN)
        line = parser.CurrentLineNumber + blank_lines
        element = Element(tag.rpartition(":")[2], attributes, name, line)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    # The first pass builds nothing, and so finds damage at the end of a large file in a moment.
    for building in (False, True):
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = lambda *_: refuse(
            "it has a DOCTYPE, which could declare entities", "Remove it: railML needs none."
        )
        if building:
            parser.StartElementHandler = start
            parser.EndElementHandler = lambda _: open_elements.pop()
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            refuse(f"it is not sound XML ({expat.ErrorString(error.code)})", _AGAIN)
        except (ValueError, LookupError):
            refuse("its encoding cannot be read", "Save it as UTF-8, and say so in its first line.")
    return open_elements[0].children[0]
