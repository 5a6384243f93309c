import zipfile

import polars as pl
import pytest

import railcap
from railcap.version import WAREHOUSE_FORMAT
from tests.released.snapshot import HERE, OFFERED, offered_now
from tests.small_line import refresh


def test_all_that_was_offered_still_is_and_all_that_is_offered_is_on_record():
    recorded, now = set(OFFERED.read_text("utf-8").splitlines()), set(offered_now())
    assert not recorded - now, "users rely on these"
    assert not now - recorded, "run `python -m tests.released.snapshot`"


@pytest.mark.parametrize("format_", range(1, WAREHOUSE_FORMAT + 1))
def test_a_stored_project_opens_whole_and_runs_on(format_, tmp_path):
    with zipfile.ZipFile(HERE / f"format_{format_}.zip") as stored:
        stored.extractall(tmp_path)
    events, stops = (
        pl.read_parquet(tmp_path / f"output/tables/{name}/*.parquet")
        for name in ("events", "stops")
    )

    def kept():
        results = railcap.Warehouse(tmp_path)
        assert all(results.sql(f"FROM {name} LIMIT 0").width for name in results.tables())
        columns = ", ".join(events.columns)
        assert results.sql(f"SELECT {columns} FROM events").rows() == events.rows()
        return results.table("stops")["run_id"].to_list()

    assert kept() == stops["run_id"].to_list() != []
    superseded = railcap.Warehouse(tmp_path).table("superseded")
    refresh(tmp_path)
    assert railcap.Warehouse(tmp_path).table("superseded").equals(superseded)
    assert kept() == stops["run_id"].to_list()
