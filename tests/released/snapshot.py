"""Records what this release offers and stores: `python -m tests.released.snapshot`.

Run it when something new is offered. It only adds: what was once recorded stays recorded, and the
stored project of a format is written once.
"""

import inspect
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

import railcap
from railcap import analytic
from railcap.cli.main import app
from railcap.project.reference import json_schema
from railcap.project.scenario import Scenario
from railcap.project.settings import ProjectSettings
from railcap.project.synth import SynthSettings
from railcap.version import WAREHOUSE_FORMAT
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.registry import offered
from tests.small_line import make_project, refresh

HERE = Path(__file__).parent
OFFERED = HERE / "offered.txt"


def _keys(node, definitions, path) -> Iterator[str]:
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for name, inner in node.get("properties", {}).items():
        yield f"key {path}{name}"
        yield from _keys(inner, definitions, f"{path}{name}.")
    inners = [*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")]
    for inner in inners:
        if isinstance(inner, dict):
            yield from _keys(inner, definitions, path)


def offered_now() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"flag {name} {o}" for p in command.params for o in p.opts if o[0] == "-")
    for model, file in ((ProjectSettings, ""), (Scenario, "scenario:"), (SynthSettings, "synth:")):
        schema = json_schema(model)
        yield from _keys(schema, schema["$defs"], file)
    for name, item in offered().items():
        yield from (f"column {name}.{c.name} {sql_type(c)}" for c in item.columns)
    functions = {f"analytic.{name}": getattr(analytic, name) for name in analytic.__all__}
    functions |= {"run": railcap.run, "Warehouse": railcap.Warehouse, "replay": railcap.replay}
    functions |= {f"Warehouse.{n}": f for n, f in vars(railcap.Warehouse).items() if n[0] != "_"}
    for name, function in functions.items():
        yield from (f"argument {name} {p}" for p in inspect.signature(function).parameters)


def store_project(destination):
    """With its log rotated away, so that the history is in the warehouse alone."""
    with (
        TemporaryDirectory() as scratch,
        zipfile.ZipFile(destination, "w", zipfile.ZIP_LZMA) as zip,
    ):
        project = make_project(Path(scratch), days=[0], traffic={"07:30": 36, "08:00": 0})
        refresh(project)
        log = project / "logs/day0.csv"
        lines = log.read_text("utf-8").splitlines(keepends=True)
        log.write_text("".join(lines[:50] + lines[51:]), "utf-8")  # so that rows are superseded
        refresh(project)
        shutil.rmtree(project / "logs")
        (project / "output/railcap.duckdb").unlink()  # its views hold this machine's paths
        for file in sorted(filter(Path.is_file, project.rglob("*"))):
            zip.write(file, file.relative_to(project))


if __name__ == "__main__":
    before = OFFERED.read_text("utf-8").splitlines() if OFFERED.exists() else []
    OFFERED.write_text("\n".join(sorted({*before, *offered_now()})) + "\n", "utf-8")
    if not (stored := HERE / f"format_{WAREHOUSE_FORMAT}.zip").exists():
        store_project(stored)
