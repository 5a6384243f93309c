import resource
import shutil
import zipfile

import duckdb
import polars as pl
import pytest
from typer.testing import CliRunner

from railcap.cli.main import app
from railcap.errors import InputError
from railcap.warehouse import export
from railcap.warehouse.registry import offered
from tests.small_line import make_project, railcap, refresh, table

NAMES = ["=1+1", "{=2+2}", "../Sarrià"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("export") / "line", days=[0], stations=NAMES)
    refresh(folder)
    return folder


def run_export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def test_a_workbook_holds_names_as_text_and_times_on_the_local_clock(project, tmp_path):
    run_export(project, tmp_path / "all.xlsx")
    with zipfile.ZipFile(tmp_path / "all.xlsx") as book:
        assert not any(b"<f>" in book.read(n) or b"<f " in book.read(n) for n in book.namelist())
    stops = pl.read_excel(tmp_path / "all.xlsx", sheet_name="stops")
    assert stops["station"].equals(table(project, "stops")["station"])
    assert stops["arrived_at"].min().hour == 7
    about = pl.read_excel(tmp_path / "all.xlsx", sheet_name="About")
    assert set(about["table"].drop_nulls()) - {""} == set(offered())


def test_a_table_too_long_for_a_sheet_goes_on_over_the_next(project, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 100)
    run_export(project, tmp_path / "long.xlsx", "--table", "stops")
    sheets = pl.read_excel(tmp_path / "long.xlsx", sheet_id=0)
    assert list(sheets) == ["About", "stops", "stops 2"]
    assert sheets["stops"].height + sheets["stops 2"].height == table(project, "stops").height


def test_csv_defuses_formulas_and_parquet_changes_nothing(project, tmp_path):
    run_export(project, tmp_path / "csv", "--format", "csv")
    run_export(project, tmp_path / "parquet", "--format", "parquet")
    assert set(pl.read_csv(tmp_path / "csv/stops.csv")["station"]) == {"'=1+1", *NAMES[1:]}
    for name in offered():
        assert pl.read_parquet(tmp_path / f"parquet/{name}.parquet").equals(table(project, name))


def test_a_duckdb_export_stands_alone(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    run_export(copy, tmp_path / "line.duckdb")
    shutil.rmtree(copy)
    with duckdb.connect(tmp_path / "line.duckdb") as connection:
        rows = connection.sql("SELECT count(*) FROM local.stops").fetchall()
        bare = connection.sql("FROM duckdb_columns() WHERE NOT internal AND comment IS NULL")
        assert rows == [(table(project, "stops").height,)] and not bare.fetchall()


def test_an_export_overwrites_nothing(project):
    with pytest.raises(InputError, match="exists already"):
        run_export(project, project / "output/railcap.duckdb")


@pytest.mark.parametrize("form", ["xlsx", "duckdb", "csv", "parquet"])
def test_a_full_disk_is_said_in_one_line_and_leaves_nothing(project, tmp_path, form):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    arguments = (tmp_path / "out", "--format", form, "--table", "occupations")
    done = railcap("export", project, *arguments, preexec_fn=limit)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "The disk takes no more" in line
    assert not list(tmp_path.iterdir())


def test_sql_leaves_csv_raw_with_a_warning_and_defuses_it_for_a_spreadsheet(project, caplog):
    def printed(form):
        query = """SELECT DISTINCT station AS "=a", -1 AS b FROM stops WHERE station = '=1+1'"""
        return CliRunner().invoke(app, ["sql", str(project), query, "--format", form]).stdout

    assert printed("spreadsheet") == "\ufeff'=a,b\n'=1+1,-1\n" and not caplog.text
    assert printed("csv") == "=a,b\n=1+1,-1\n" and "--format spreadsheet" in caplog.text
