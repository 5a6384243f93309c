"""What Dagster shows, held against what the engine knows."""

from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

import railcap
from railcap.pipelines import engine, graph, pruning, status
from railcap.pipelines.definitions import definitions
from railcap.pipelines.engine import Site
from railcap.pipelines.event_log import kept_open
from railcap.pipelines.instance import open_instance
from railcap.pipelines.jobs import QUIET
from railcap.warehouse.folder import OutputFolder
from tests.small_line import day, log_rows, table, write_log

STOPS = dg.AssetKey("stops")


@pytest.fixture
def instance(project):
    """That of the small line, run with a log on day 4 and none on day 3."""
    write_log(project, "day4.csv", log_rows(project, 4))
    railcap.run(project, reports=False)
    with open_instance(OutputFolder.of(project)) as instance, kept_open(instance):
        yield instance


def job(project, name):
    return definitions(Site.open(project, None), holds_lock=False).resolve_job_def(name)


def behind(project, instance):
    """The stages and days that Dagster shows as stale, or as missing though they have a log."""
    site = Site.open(project, None)
    assets = definitions(site, holds_lock=False).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, assets, LoadingContextForTest(instance))
    days = sorted(site.engine().days)
    return {
        (stage.name, each)
        for stage in graph.stages()
        for each in (days if stage.daily else [None])
        if resolver.get_status(dg.AssetKey(stage.writes[0].name), each and str(each)).value
        != "FRESH"
    }


def stale_in_status(project):
    site = Site.open(project, None)
    days = {each.service_date for each in status.day_states(site) if each.state == "stale"}
    return days, status.due(site) is not None


def test_dagster_and_status_agree_after_a_late_log_a_setting_and_an_upgrade(
    project, instance, monkeypatch
):
    def agree_that_all_is_done():
        assert behind(project, instance) == set()
        assert stale_in_status(project) == (set(), False)

    agree_that_all_is_done()
    assert instance.get_materialized_partitions(STOPS) == {str(day(n)) for n in (0, 1, 2, 4)}
    versions = {
        record.partition_key: record.asset_materialization.tags["dagster/data_version"]
        for record in instance.fetch_materializations(STOPS, 99).records
    }
    receipts = table(project, "provenance").filter(table_name="stops")
    assert versions == {str(d): v for d, v in receipts.select("service_date", "digest").rows()}

    write_log(project, "late.csv", log_rows(project, 4, traffic={"12:00": 10, "13:00": 0}))
    job(project, "read_logs").execute_in_process(QUIET, instance)
    stale = behind(project, instance)
    assert {each for each in stale if each[1]} == {("events", day(4))}
    assert ("day_quality", None) in stale
    assert stale_in_status(project) == ({day(4)}, True)
    railcap.run(project, reports=False)
    agree_that_all_is_done()

    with (project / "railcap.yaml").open("a") as file:
        file.write("quality: {min_runs: 2}\n")
    stale = behind(project, instance)
    assert ("day_quality", None) in stale and not any(each for _, each in stale)
    assert stale_in_status(project) == (set(), True)
    with (project / "railcap.yaml").open("a") as file:
        file.write("detection: {occupy_delay_s: 0.5}\n")
    stale, days = behind(project, instance), {*map(day, (0, 1, 2, 4))}
    assert {each for name, each in stale if name == "followed_trains"} == days
    assert "events" not in {name for name, _ in stale}
    assert stale_in_status(project) == (days, True)
    railcap.run(project, reports=False)
    agree_that_all_is_done()

    monkeypatch.setattr(engine, "release_digest", lambda: "the next release")
    assert {name for name, _ in behind(project, instance)} == {s.name for s in graph.stages()}
    assert stale_in_status(project) == (days, True)
    railcap.run(project, reports=False)
    agree_that_all_is_done()


def test_old_runs_are_pruned_and_every_day_keeps_its_state_and_checks(
    project, instance, monkeypatch
):
    def by_hand(*names):
        keys = [*map(dg.AssetKey, names)]
        job(project, "nightly").execute_in_process(
            QUIET, instance, partition_key=str(day(1)), asset_selection=keys
        )

    def checks():
        key = dg.AssetCheckKey(STOPS, "rows_are_sound")
        return {
            each.partition_key: each.latest_target_materialization_storage_id
            == each.latest_materialization_storage_id
            and each.latest_execution_status.value
            for each in instance.event_log_storage.get_asset_check_partition_info([key])
        }

    class NextYear(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(UTC) + timedelta(days=365)

    for _ in range(3):
        by_hand("events")
    events = dg.AssetRecordsFilter(dg.AssetKey("events"), asset_partitions=[str(day(1))])
    assert len(instance.fetch_materializations(events, 99).records) == 4
    folder = OutputFolder.of(project)
    keys = list(job(project, "nightly").asset_layer.executable_asset_keys)
    assert pruning.prune(instance, folder, keys, 90) == 0
    monkeypatch.setattr(pruning, "datetime", NextYear)
    assert pruning.prune(instance, folder, keys, 90) == 4
    assert instance.get_runs() == []
    assert [file.name for file in folder.state.glob("dagster/history/runs/*.db")] == ["index.db"]
    assert len(instance.fetch_materializations(events, 99).records) == 2
    assert behind(project, instance) == set()
    assert checks() == {str(day(n)): "SUCCEEDED" for n in (0, 1, 2, 4)}

    pruning.withdraw(instance, [STOPS], [day(0), day(4)])
    assert (
        instance.get_materialized_partitions(STOPS) == set(checks()) == {str(day(0)), str(day(4))}
    )
