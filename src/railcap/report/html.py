"""Turns a page's blocks into HTML."""

import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from railcap.report.blocks import Chart, Drawing, Grid, Link, Page, Text
from railcap.report.words import GLOSSARY
from railcap.version import VERSION
from railcap.warehouse.disk import replace_file

HERE = Path(__file__).parent
VEGA = f"vega-{version('vl-convert-python')}.js"
VEGA_EXPORTS = "window.vegaEmbed = vegaEmbed;"
SIGNS = {"good": "✓", "near": "●", "bad": "!", "plain": ""}
_SYMBOL = re.compile(r"\b(" + "|".join(term for term in GLOSSARY if "_" in term) + r")\b")


def prose(text: str) -> Markup:
    """Escapes text, then lowers the symbols' subscripts and sets `keys` as code."""
    marked = _SYMBOL.sub(lambda found: found[0].replace("_", "<sub>") + "</sub>", str(escape(text)))
    return Markup(re.sub(r"`([A-Za-z_. ]+)`", r"<code>\1</code>", marked))


def terms_in(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The entries of the glossary that the texts use."""
    text = " ".join(texts)
    return [
        (term, meaning)
        for term, meaning in GLOSSARY.items()
        if re.search(rf"\b{term}\b", text, re.IGNORECASE)
    ]


def _texts(block: object) -> list[str]:
    if isinstance(block, Text):
        return [block.text]
    if isinstance(block, Chart | Grid | Drawing):
        headers = block.headers if isinstance(block, Grid) else ()
        return [block.figure.title, block.figure.reading, block.figure.origin, *headers]
    return []


class Renderer:
    def __init__(self, line: str, synthetic: bool, menu: Sequence[Link]) -> None:
        jinja = Environment(
            loader=FileSystemLoader(HERE / "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        jinja.filters["prose"] = prose
        jinja.filters["kind"] = lambda block: type(block).__name__
        jinja.filters["terms"] = lambda blocks: terms_in(t for b in blocks for t in _texts(b))
        jinja.globals.update(
            line=line, synthetic=synthetic, menu=menu, version=VERSION, vega=VEGA, signs=SIGNS
        )
        self._template = jinja.get_template("page.html")

    def html(self, page: Page) -> str:
        return self._template.render(page=page, root="../" * page.path.count("/"))


def write_static_files(reports: Path) -> None:
    for file in (HERE / "static").iterdir():
        replace_file(reports / "static" / file.name, file.read_bytes())
    if not (reports / "static" / VEGA).exists():
        import vl_convert  # it carries Vega inside, so nothing is downloaded

        replace_file(reports / "static" / VEGA, vl_convert.javascript_bundle(VEGA_EXPORTS).encode())
