import json
from datetime import timedelta

import dagster as dg
import polars as pl
import pytest

from railcap.errors import InputError
from railcap.logs.expectations import declared_suite, ruled_tables, validate_rows
from railcap.pipelines.alerts import open_alerts
from railcap.pipelines.definitions import definitions
from railcap.pipelines.engine import Site, Span
from railcap.pipelines.jobs import QUIET, span_tags
from railcap.project.expectations import ExpectationSettings
from railcap.project.project import load_project
from railcap.warehouse.validator import VALIDATOR, Expectation
from tests.small_line import day, refresh, table


@pytest.fixture(scope="module")
def monday(small_results):
    names = (*ruled_tables(daily=True), "day_rows", "coverage")
    return {name: table(small_results, name).filter(service_date=day(0)) for name in names}


def validated(frames, **expectations):
    wanted = {name: ExpectationSettings(**each) for name, each in expectations.items()}
    return validate_rows({name: rows.lazy() for name, rows in frames.items()}, wanted, day(0))


def with_row(rows, number, **values):
    at = pl.int_range(pl.len()) == number
    return rows.with_columns(pl.when(at).then(v).otherwise(n).alias(n) for n, v in values.items())


def test_sound_rows_pass_and_each_kind_of_fault_is_shown_with_its_row(monday):
    results, offenders = validated(monday)
    assert results["passed"].all() and offenders.is_empty()
    assert set(results["table_name"]) >= {"runs", "occupations", "stops"}
    assert results.height == sum(
        len([*declared_suite(r)]) for r in ruled_tables(daily=True).values()
    )

    runs, occupations, stops = (monday[name] for name in ("runs", "occupations", "stops"))
    early = pl.col("occupied_at") - timedelta(microseconds=1)
    unexplained = occupations.head(2).with_columns(run_id=pl.lit(None, pl.String), step=0)
    spoilt = {
        "runs": with_row(runs, 3, started_at=None),
        "occupations": pl.concat(
            [unexplained, with_row(occupations, 7, cleared_at=early)], how="vertical_relaxed"
        ),
        "stops": pl.concat([with_row(stops, 5, dwell_s=-1.0), stops.tail(1)]),
    }
    results, offenders = validated(monday | spoilt)
    assert results.filter(~pl.col("passed")).select(
        "table_name", "expectation", "observed"
    ).rows() == [
        ("runs", "started_at_is_present", 1),
        ("occupations", "occupied_at_precedes_cleared_at", 1),
        ("stops", "key_is_unique", 2),
        ("stops", "dwell_s_is_in_range", 1),
    ]
    rows = [*map(json.loads, offenders["row"])]
    ids = [
        runs["run_id"][3],
        occupations["run_id"][7],
        *[stops["run_id"][-1]] * 2,
        stops["run_id"][5],
    ]
    assert [row["run_id"] for row in rows] == ids and rows[1]["circuit"] == occupations["circuit"][
        7
    ]


def test_each_form_of_expectation_gives_what_polars_counts(monday):
    stops = monday["stops"].with_columns(dwell_s=pl.int_range(pl.len()) % 10 * 10.0)
    stops = with_row(stops.head(101), 100, dwell_s=None)  # ten each of 0, 10, ... 90 s, and a null
    dwell, at_a = {"table": "stops", "column": "dwell_s"}, stops.filter(station="A").height
    wanted = {
        "just_enough": ({**dwell, "max": 60, "mostly_pct": 70}, 30, True),
        "one_short": ({**dwell, "max": 60, "mostly_pct": 70.5}, 30, False),
        "mean": ({**dwell, "statistic": "mean", "min": 46}, 45, False),
        "median": ({**dwell, "statistic": "median", "min": 45, "max": 45}, 45, True),
        "sum": ({**dwell, "statistic": "sum", "max": 4500}, 4500, True),
        "present": ({**dwell, "values": "present"}, 1, False),
        "absent": ({**dwell, "values": "absent"}, 100, False),
        "unique": ({**dwell, "values": "unique"}, 100, False),
        "tens": ({**dwell, "one_of": [*range(0, 90, 10)]}, 10, False),
        "names": ({"table": "stops", "column": "station", "one_of": ["B", "C"]}, at_a, False),
        "flags": ({"table": "stops", "column": "well_timed", "one_of": [True, False]}, 0, True),
        "count": ({"table": "stops", "where": {"station": "A"}, "min": at_a + 0.5}, at_a, False),
        "no_rows": ({"table": "stops", "where": {"step": [-1, -2]}, "min": 1}, 0, False),
        "no_values": ({**dwell, "where": {"step": -1}, "statistic": "mean", "min": 1}, None, True),
    }
    weekend = {"table": "runs", "days": ["sat", "sun"], "max": 0}
    results, _ = validated(
        monday | {"stops": stops}, weekend=weekend, **{n: w[0] for n, w in wanted.items()}
    )
    found = results.filter(suite="project").select("expectation", "observed", "passed").rows()
    assert found == [(name, observed, passed) for name, (_, observed, passed) in wanted.items()]


def test_an_analysts_expectations_reach_the_tables_the_alerts_and_dagsters_checks(project):
    with (project / "railcap.yaml").open("a") as file:
        file.write(
            "expectations:\n"
            "  short: {table: stops, where: {station: B}, days: [tue], column: dwell_s, max: 1}\n"
            "  many: {table: dwell_statistics, min: 1000}\n"
        )
    assert set(refresh(project)) == {"day_expectations", "rolling_expectations"}
    failed = table(project, "quality_results").filter(~pl.col("passed"))
    assert failed.select("service_date", "expectation").rows() == [
        (day(1), "short"),
        (None, "many"),
    ]
    assert table(project, "day_quality")["in_rolling_figures"].all()
    assert [json.loads(row)["station"] for row in table(project, "unexpected_rows")["row"]] == [
        "B"
    ] * 20
    site = Site.open(project, None)
    found = [a.subject for a in open_alerts(site.project, site.folder) if a.kind == "failed_check"]
    assert found == ["stops.short", "dwell_statistics.many"]

    defs = definitions(site, holds_lock=False)
    by_hand = dg.define_asset_job("by_hand", dg.AssetSelection.all_asset_checks())
    job = dg.Definitions.merge(defs, dg.Definitions(jobs=[by_hand])).resolve_job_def("by_hand")
    checks = job.execute_in_process(
        QUIET, tags=span_tags(Span(day(0), day(1)))
    ).get_asset_check_evaluations()
    failed = {check.check_name: check for check in checks if not check.passed}
    assert {name: c.partition for name, c in failed.items()} == {"short": str(day(1)), "many": None}
    assert len(failed["short"].metadata["unexpected rows"].value) == 20


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("table: stop, min: 1", "Did you mean stops"),
        ("table: stops, column: dwell, min: 1", "Did you mean dwell_s"),
        ("table: stops, column: station, min: 1", "holds no numbers"),
        ("table: stops, column: dwell_s", "exactly one thing"),
        ("table: stops, min: 2, max: 1", "Swap them"),
        ("table: stops, where: {station: b2}, min: 1", "the track has no station b2"),
        ("table: runs, where: {whole: perhaps}, min: 1", "true or false"),
        ("table: dwell_statistics, days: [mon], min: 1", "not stored by day"),
    ],
)
def test_an_expectation_that_could_not_fail_or_be_checked_is_refused(project, text, words):
    with (project / "railcap.yaml").open("a") as file:
        file.write(f"expectations:\n  mine: {{{text}}}\n")
    with pytest.raises(InputError, match=f"(?s)railcap.yaml.*expectations.mine.*{words}"):
        load_project(project)


def test_an_error_of_great_expectations_is_not_taken_for_bad_data():
    absent = Expectation("expect_column_values_to_be_unique", {"column": "b", "mostly": 1})
    with pytest.raises(RuntimeError, match=r"Great Expectations failed.*\"b\""):
        VALIDATOR.validate(pl.DataFrame({"a": [1]}), [absent])


def test_a_validator_that_has_ended_between_two_tables_is_started_again():
    process = VALIDATOR.start()
    process.kill()
    process.wait()
    unique = Expectation("expect_column_values_to_be_unique", {"column": "a", "mostly": 1})
    (outcome,) = VALIDATOR.validate(pl.DataFrame({"a": [1, 2, 2]}), [unique])
    assert (outcome.passed, outcome.rows) == (False, [1, 2])
