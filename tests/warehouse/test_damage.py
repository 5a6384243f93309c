import json
import shutil
import time

import duckdb
import pytest
from typer.testing import CliRunner

import railcap
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.pipelines import publishing
from railcap.pipelines.engine import Site
from railcap.pipelines.publishing import publish
from railcap.pipelines.status import damaged_files, due
from railcap.warehouse import catalogue
from railcap.warehouse.archive import Archive
from railcap.warehouse.disk import replace_file
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import Ledger
from tests.small_line import all_tables, day, log_rows, refresh, report, table, write_log

SOURCES = ("log_files", "provenance")


def zero(file):
    file.write_bytes(bytes(file.stat().st_size))


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def archived(project, n):
    archive = Archive.open(project / "output/archive")
    return archive.file(archive.readings[n].fragments[0].content)


def test_every_kind_of_damaged_file_is_named_and_made_again(project, small_results):
    refresh(project)
    spoilers = {
        f"tables/stops/{day(0)}.parquet": zero,
        f"tables/headways/{day(2)}.parquet": flip_a_bit,
        f"tables/runs/{day(0)}.parquet": lambda file: file.unlink(),
        "tables/day_quality/all.parquet": zero,
        "tables/provenance/all.parquet": zero,
        "tables/runs/columns.parquet": lambda file: file.write_bytes(b""),
        f"state/receipts/events/{day(1)}.json": lambda file: file.write_text('{"tables": 1}'),
        "warehouse.json": zero,
        "railcap.duckdb": zero,
        "archive/index.json": zero,
        archived(project, 1): flip_a_bit,
    }
    files = [project / "output" / name for name in spoilers]
    for file, spoil in zip(files, spoilers.values(), strict=True):
        spoil(file)
    stops = project / "output/tables/stops"
    shutil.copy(stops / f"{day(1)}.parquet", stops / "copy.parquet")
    done = invoke("status", project, "--json")
    assert done.exit_code == 3 and set(json.loads(done.stdout)["damaged"]) == set(map(str, files))

    assert refresh(project)["followed_trains"] == [day(0)]
    assert all_tables(project) == all_tables(small_results)
    assert not damaged_files(OutputFolder.of(project), thorough=True)
    assert due(Site.open(project, None)) is None
    with duckdb.connect(project / "output/railcap.duckdb") as connection:
        assert connection.sql("FROM stops").pl().height == table(project, "stops").height
    assert (project / "output/railcap.duckdb.damaged-1").exists()


def test_a_reader_names_the_damaged_file_and_does_not_blame_the_query(project, tmp_path):
    flip_a_bit(project / f"output/tables/stops/{day(0)}.parquet")
    zero(project / "output/railcap.duckdb")
    for command in (["sql", project, "FROM stops"], ["export", project, tmp_path / "x.duckdb"]):
        with pytest.raises(InputError, match=rf"stops/{day(0)}.parquet: .* damaged .*railcap run"):
            invoke(*command)
    assert railcap.Warehouse(project).sql("FROM runs").height
    shutil.rmtree(project / "output/state")  # as in format 1, which had no ledger
    zero(project / "output/tables/runs/columns.parquet")
    with pytest.raises(InputError, match=r"runs/columns\.parquet: .* damaged"):
        railcap.Warehouse(project).sql("FROM runs")


def test_verifying_finds_what_changed_no_file_time_and_the_next_run_mends_it(project):
    refresh(project)
    folder = OutputFolder.of(project)
    files = [archived(project, 0), project / f"output/tables/stops/{day(0)}.parquet"]
    sound = [file.read_bytes() for file in files]
    for file in files:
        flip_a_bit(file)
    time.sleep(0.02)  # file times are coarse
    for checker in (Ledger.of_tables(folder).checker(), Archive.open(folder.archive).checker()):
        checker.found_all_sound(checker.now_ns())
    assert "damaged" not in invoke("status", project).stdout
    said = invoke("status", project, "--verify").stdout
    assert all(f"{file} is damaged" in said for file in files)
    refresh(project)
    assert [file.read_bytes() for file in files] == sound
    assert "is sound" in invoke("status", project, "--verify").stdout


@pytest.mark.parametrize("lost", ["a file", "the archive", "all since a backup"])
def test_with_the_logs_gone_the_archive_is_mended_from_the_tables(project, tmp_path, lost):
    archive = project / "output/archive"
    if lost == "all since a backup":
        shutil.copytree(archive, tmp_path / "backup")
        write_log(project, "day3.csv", log_rows(project, 3))
        refresh(project)
    before = all_tables(project, SOURCES)
    shutil.rmtree(project / "logs")
    if lost == "a file":
        zero(archived(project, 1))
    else:
        shutil.rmtree(archive)
        if lost == "all since a backup":
            (tmp_path / "backup").rename(archive)
        with pytest.raises(InputError, match="index is damaged or out of date"):
            publish(Site.open(project, None).engine())
    assert "followed_trains" not in refresh(project)
    assert not Archive.open(archive).problems
    assert all_tables(project, SOURCES) == before


def test_a_damaged_page_has_all_pages_written_again(project, monkeypatch):
    codes = []

    def write_site(_, folder, code, elsewhere):
        codes.append(code)
        replace_file(folder.reports / "days/monday.html", b"<p>Monday")

    monkeypatch.setattr(publishing, "write_site", write_site)
    page = report(project) / "days/monday.html"
    report(project)
    zero(page)
    assert page in damaged_files(OutputFolder.of(project))
    report(project)
    assert len(codes) == len(set(codes)) == 2 and page.read_text() == "<p>Monday"


def test_status_names_a_damaged_table_though_its_digest_has_gone_too(project):
    shutil.rmtree(project / "output/state")
    zero(file := project / "output/tables/day_quality/all.parquet")
    done = invoke("status", project, "--json")
    assert done.exit_code == 3 and json.loads(done.stdout)["damaged"] == [str(file)]


def test_duckdb_1_takes_only_a_file_beside_another_stamp_for_a_copy(small_results, tmp_path):
    home = small_results / "output"
    (tmp_path / "link").symlink_to(home)
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy/warehouse.json").write_text("{}")
    condition = catalogue._beside_another_stamp(OutputFolder(home))
    for name, is_copy in (("link", False), ("link to the file", False), ("copy", True)):
        path = f"{tmp_path / name}/railcap.duckdb"  # as DuckDB 1 has it: unresolved
        with duckdb.connect(config={"temp_directory": f"{path}.tmp"}) as connection:
            found = connection.sql(f"SELECT {condition} FROM (SELECT '{path}' AS path)")
            assert found.fetchall() == [(is_copy,)]


def test_a_copied_catalogue_says_so_until_its_folder_is_run(project, small_results):
    def stops():
        with duckdb.connect(project / "output/railcap.duckdb", read_only=True) as connection:
            return connection.sql("SELECT count(*) FROM local.stops").fetchall()[0][0]

    with pytest.raises(duckdb.Error, match=f"a copy of {small_results}"):
        stops()
    with duckdb.connect(project / "output/railcap.duckdb") as connection:
        connection.execute("CREATE TABLE mine AS SELECT 'A' AS station")
    assert railcap.Warehouse(project).sql("FROM stops JOIN mine USING (station)").height
    assert catalogue.condition(OutputFolder.of(project)) == "stale"
    refresh(project)
    assert stops() == table(project, "stops").height
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{project}/output/railcap.duckdb' AS line (READ_ONLY)")
        assert connection.sql("FROM line.stops").pl().height == table(project, "stops").height
