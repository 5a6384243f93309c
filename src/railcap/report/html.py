"""Turns a page's blocks into HTML."""

import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from railcap.report.blocks import Block, Chart, Drawing, Fold, Grid, Link, Page, Text
from railcap.report.words import GLOSSARY
from railcap.version import VERSION
from railcap.warehouse.disk import digest, replace_file

HERE = Path(__file__).parent
VEGA = f"vega-{version('vl-convert-python')}.js"
VEGA_EXPORTS = "window.vegaEmbed = vegaEmbed;"
SIGNS = {"good": "✓", "near": "●", "bad": "!", "plain": ""}
_SYMBOL = re.compile(r"\b(" + "|".join(term for term in GLOSSARY if "_" in term) + r")\b")


@lru_cache(maxsize=1024)  # most texts come again on every station's page
def prose(text: str) -> Markup:
    """Escapes text, then lowers the symbols' subscripts and sets `keys` as code."""
    marked = _SYMBOL.sub(lambda found: found[0].replace("_", "<sub>") + "</sub>", str(escape(text)))
    return Markup(re.sub(r"`([A-Za-z_. -]+)`", r"<code>\1</code>", marked))


def terms_in(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The entries of the glossary that the texts use."""
    text = " ".join(texts).lower()
    return [
        (term, meaning)
        for term, meaning in GLOSSARY.items()
        if term.lower() in text and re.search(rf"\b{term.lower()}\b", text)
    ]


def _texts(block: object) -> list[str]:
    if isinstance(block, Text):
        return [] if block.lead else [block.text]
    if isinstance(block, Chart | Grid | Drawing):
        headers = block.headers if isinstance(block, Grid) else ()
        return [block.figure.title, block.figure.reading, block.figure.origin, *headers]
    return []


def _shown(blocks: Iterable[Block | None]) -> list[Block]:
    """Without those that had nothing to show, or folds of only such."""
    return [b for b in blocks if b and not (isinstance(b, Fold) and not _shown(b.blocks))]


def _has_charts(blocks: Iterable[Block | None]) -> bool:
    return any(
        isinstance(b, Chart) or (isinstance(b, Fold) and _has_charts(b.blocks)) for b in blocks
    )


def _vega() -> str:
    """Bundling takes over a second, so the installation keeps the result if it can."""
    kept = HERE / "__pycache__" / f"{VEGA}.{digest(VEGA_EXPORTS)}"
    with suppress(OSError, zlib.error):
        return zlib.decompress(kept.read_bytes()).decode()
    import vl_convert  # it carries Vega inside, so nothing is downloaded

    script: str = vl_convert.javascript_bundle(VEGA_EXPORTS)
    with suppress(OSError):
        replace_file(kept, zlib.compress(script.encode(), 1))
    return script


def _inline(name: str) -> Markup:
    text = _vega() if name == VEGA else (HERE / "static" / name).read_text(encoding="utf-8")
    return Markup(re.sub(r"<(/script|!--)", r"\\x3c\1", text, flags=re.IGNORECASE))


class Renderer:
    """With no menu, a page stands alone: its styles and scripts are inside it."""

    def __init__(self, line: str, synthetic: bool, menu: Sequence[Link]) -> None:
        jinja = Environment(
            loader=FileSystemLoader(HERE / "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        jinja.filters.update(prose=prose, shown=_shown, inline=_inline)
        jinja.filters["kind"] = lambda block: type(block).__name__
        jinja.filters["terms"] = lambda blocks: terms_in(t for b in blocks for t in _texts(b))
        jinja.globals.update(
            line=line, synthetic=synthetic, menu=menu, version=VERSION, vega=VEGA, signs=SIGNS
        )
        self._template = jinja.get_template("page.html")

    def html(self, page: Page) -> str:
        blocks = [block for part in page.parts for block in part.blocks]
        charts = _has_charts([*blocks, page.verdict.picture if page.verdict else None])
        return self._template.render(page=page, root="../" * page.path.count("/"), charts=charts)


def write_static_files(reports: Path, *, again: bool) -> None:
    for file in (HERE / "static").iterdir():
        replace_file(reports / "static" / file.name, file.read_bytes())
    if again or not (reports / "static" / VEGA).exists():
        replace_file(reports / "static" / VEGA, _vega().encode())
