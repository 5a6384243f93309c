"""What is installed, as a digest: results are stale once it changes, new version number or not."""

import platform
import re
from collections.abc import Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path

from railcap import version
from railcap.warehouse.disk import digest

PACKAGE = Path(version.__file__).parent
# A package counts unless it is named here, so that a new one cannot be forgotten.
COMPUTES_NOTHING = ("cli", "report", "sample_data")
BESIDE_IN_A_CHECKOUT = ("assets", "pipelines", "sql")


def _files(path: Path) -> Iterator[tuple[str, str]]:
    for file in (path, *path.rglob("*")):
        name = file.relative_to(path.parent)
        if file.is_file() and "__pycache__" not in name.parts:
            yield name.as_posix(), digest(file.read_bytes())


@cache
def code_digest(*paths: Path) -> str:
    return digest(repr(sorted({file for path in paths for file in _files(path)})))


def libraries() -> dict[str, str]:
    """The version of each that railcap requires, or of all where it runs uninstalled."""
    try:
        required = [r for r in metadata.requires("railcap") or () if "extra ==" not in r]
    except metadata.PackageNotFoundError:
        required = [each.name for each in metadata.distributions()]
    names = sorted({re.split(r"[^\w.-]", requirement)[0] for requirement in required})
    return {name: each.version for name in names for each in metadata.distributions(name=name)}


@cache
def release_digest() -> str:
    """Of all the code that can bear on a table, railcap's version, Python's and the libraries'."""
    inside = (path for path in sorted(PACKAGE.iterdir()) if path.name not in COMPUTES_NOTHING)
    specs = (util.find_spec(f"railcap.{name}") for name in BESIDE_IN_A_CHECKOUT)
    beside = (Path(spec.origin).parent for spec in specs if spec and spec.origin)
    versions = version.VERSION, platform.python_version_tuple()[:2], libraries()
    return digest(repr((code_digest(*inside, *beside), versions)))
