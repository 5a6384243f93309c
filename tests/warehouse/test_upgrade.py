"""A new release: what it computes again, and what it makes of an earlier one's output."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest
from typer.testing import CliRunner

import railcap
from railcap import release, version
from railcap.cli.main import app
from railcap.pipelines.engine import Span
from railcap.warehouse.registry import offered, stored
from tests.small_line import day, log_rows, refresh, table, write_log


def test_the_digest_follows_every_package_that_computes_and_every_version(tmp_path, monkeypatch):
    package = tmp_path / "railcap"
    for name in ("replay", "cli", "report"):
        (package / name).mkdir(parents=True)
    monkeypatch.setattr(release, "PACKAGE", package)
    monkeypatch.setattr(release, "code_digest", release.code_digest.__wrapped__)
    seen = {release.release_digest.__wrapped__()}

    def is_new():
        found = release.release_digest.__wrapped__()
        return found not in seen and not seen.add(found)

    for name in ("replay/day.py", "pipelines/engine.py", "unheard_of/a.sql", "compiled.py"):
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text("x = 1")
        assert is_new(), name
    (package / "cli/run.py").write_text("x = 1")
    assert not is_new()
    monkeypatch.setattr(release, "BESIDE_IN_A_CHECKOUT", ("assets", "sql"))
    assert is_new()
    monkeypatch.setattr(version, "VERSION", "99")
    assert is_new()
    libraries = release.libraries()
    assert {"polars", "duckdb", "numpy", "scipy", "numba", "pyarrow"} <= set(libraries)
    monkeypatch.setattr(release, "libraries", lambda: libraries | {"polars": "99"})
    assert is_new()


def test_no_stage_draws_on_a_package_that_the_digest_leaves_out():
    ask = "import sys; from railcap.pipelines import graph; graph.stages(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", ask], text=True).split()
    assert not {f"railcap.{name}" for name in release.COMPUTES_NOTHING}.intersection(modules)


@pytest.fixture
def released(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released/format_1.zip") as sample:
        sample.extractall(tmp_path / "line")
    return tmp_path / "line"


def test_format_1_is_read_and_exported_with_what_it_lacks_left_empty(released, tmp_path):
    results = railcap.Warehouse(released)
    assert not (released / "output/tables/superseded").exists()
    for name in ("csv", "parquet", "duckdb"):
        arguments = ["export", str(released), str(tmp_path / name), "--format", name]
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    with duckdb.connect(tmp_path / "duckdb") as exported:
        for name, item in offered().items():
            rows = results.table(name)
            assert rows.columns == [column.name for column in item.columns]
            assert exported.sql(f"FROM {name}").pl().shape == rows.shape
            assert pl.read_parquet(tmp_path / f"parquet/{name}.parquet").shape == rows.shape
            if name in stored() and (folder := released / "output/tables" / name).exists():
                old = pl.read_parquet(folder / "*.parquet")
                assert pl.read_parquet(tmp_path / f"parquet/{name}.parquet")[old.columns].equals(
                    old
                )
    assert results.table("events")["route"].is_null().all()
    status = CliRunner().invoke(app, ["status", str(released), "--verify"], catch_exceptions=False)
    assert "A run is due" in status.stdout and "damaged" not in status.stdout


def test_days_of_format_1_and_of_this_release_lie_side_by_side(released):
    before = table(released, "stops")["run_id"].to_list()
    (released / "logs").mkdir()
    write_log(released, "day5.csv", log_rows(released, 5, traffic={"07:30": 36, "08:00": 0}))
    refresh(released, Span(day(5), day(5)))
    results = railcap.Warehouse(released)
    for stops in (results.table("stops"), results.sql("FROM stops")):
        assert stops.filter(service_date=day(0))["run_id"].to_list() == before
        assert stops.filter(service_date=day(5)).height
    assert (
        f'"format": {version.WAREHOUSE_FORMAT}' in (released / "output/warehouse.json").read_text()
    )
    shutil.rmtree(released / "output/state")
    shutil.rmtree(released / "output/tables")
    refresh(released)
    assert table(released, "stops").filter(service_date=day(0))["run_id"].to_list() == before
