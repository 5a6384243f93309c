import json
from datetime import time

import duckdb
import polars as pl
import pytest

import railcap
from railcap.warehouse.dictionary import sql_type
from railcap.warehouse.registry import offered
from tests.small_line import refresh, table

CONTRACT = {
    "events": "logged_at element kind value source_file source_line",
    "rejects": "source_file source_line reason text",
    "runs": "run_id route service_date",
    "occupations": "run_id circuit occupied_at cleared_at inferred",
    "stops": "run_id station arrived_at departed_at dwell_s",
    "train_pairs": "station leader_run_id follower_run_id gap_s t_bt_s i_da_s t_r_s",
    "dwell_statistics": "station period",
    "t_bt_distribution": "station period",
    "fuzzy_dwell": "station period",
    "disturbance_curves": "station design source t_bt_s gap_s i_da_s t_r_s",
    "disturbed_capacity": "station design period pairs disturbed_pairs t_btp_s i_dap_s t_rd_s "
    "dwell_s c_d_tph",
    "blocking_times": "run_id circuit blocked_from blocked_until",
    "occupancy": "section basis window_start window_end trains occupancy_time_s occupancy_rate_pct",
    "fuzzy_capacity": "section period alpha lower_tph upper_tph",
}


@pytest.mark.parametrize("name", CONTRACT)
def test_the_core_tables_have_their_columns_and_rows(small_results, name):
    rows = railcap.Warehouse(small_results).sql(
        f"SELECT {CONTRACT[name].replace(' ', ', ')} FROM {name}"
    )
    assert rows.height == table(small_results, name).height
    assert rows.height or name == "rejects"


def test_the_file_shows_every_table_as_declared_with_its_comments(small_results):
    with duckdb.connect(small_results / "output/railcap.duckdb", read_only=True) as connection:
        views = connection.sql(
            "SELECT view_name, comment FROM duckdb_views() WHERE NOT internal AND "
            "schema_name = 'main'"
        ).fetchall()
        columns = connection.sql(
            "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() "
            "WHERE NOT internal AND schema_name = 'main'"
        ).fetchall()
    assert dict(views) == {name: item.meaning for name, item in offered().items()}
    assert set(columns) == {
        (name, c.name, sql_type(c).replace("TZ", " WITH TIME ZONE"), c.meaning)
        for name, item in offered().items()
        for c in item.columns
    }
    instants = ("_at", "_from", "_until", "window_start", "window_end")
    assert all("ZONE" in kind for _, name, kind, _ in columns if name.endswith(instants))


def test_local_views_and_frames_show_the_lines_own_clock(small_results):
    results = railcap.Warehouse(small_results)
    first = results.sql("SELECT min(started_at) FROM local.runs WHERE route = ?", ["up"]).item()
    assert first.tzinfo is None and time(7, 25) < first.time() < time(7, 35)
    assert results.table("runs")["started_at"].min().replace(tzinfo=None) == first


def test_an_analysts_table_is_kept_even_where_it_has_a_name_of_ours(project):
    with duckdb.connect(project / "output/railcap.duckdb") as connection:
        connection.execute("DROP VIEW headways; CREATE TABLE headways AS SELECT 42 AS mine")
    refresh(project)
    assert railcap.Warehouse(project).sql("FROM headways").equals(pl.DataFrame({"mine": [42]}))


def test_a_warehouse_of_a_newer_format_is_refused(project):
    (project / "output/warehouse.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(railcap.InputError, match=r"format 99.*Upgrade railcap"):
        railcap.Warehouse(project)


def test_every_result_has_its_inputs_and_version_on_record(small_results):
    stops = table(small_results, "provenance").filter(table_name="stops")
    assert stops["row_count"].sum() == table(small_results, "stops").height
    assert set(stops["railcap_version"]) == {railcap.__version__}
    assert {"events", "track", "code"} <= set(json.loads(stops["inputs"][0]))


def test_mistakes_in_the_api_are_input_errors(small_results, tmp_path):
    with pytest.raises(railcap.InputError, match="Did you mean stops"):
        railcap.Warehouse(small_results).table("stop")
    with pytest.raises(railcap.InputError, match="nowhere"):
        railcap.Warehouse(small_results).sql("FROM nowhere")
    with pytest.raises(railcap.InputError, match="no results here yet"):
        railcap.Warehouse(tmp_path)
