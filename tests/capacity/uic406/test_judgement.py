from types import SimpleNamespace

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from railcap.capacity.uic406.busiest import busiest_hours
from railcap.capacity.uic406.judgement import Level, excesses, judge
from railcap.report.results import Results
from railcap.report.verdict import line_verdict, occupancy_warnings, room
from tests.capacity.planned_line import DOWN, UP, project, rolling_tables, route
from tests.capacity.uic406.test_observed import DAY, at, observe, train

# Each is an entry in seconds after 06:00, and how long the train blocks every circuit.
TRAINS = st.lists(
    st.tuples(st.integers(0, 10_000), st.integers(60, 1500)), max_size=10, unique_by=lambda t: t[0]
)
OUTAGES = st.lists(st.tuples(st.integers(0, 10_000), st.integers(1, 4000)), max_size=2)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return project(tmp_path_factory.mktemp("line"), UP, capacity={"monte_carlo": {"hours": 0}})


def observed(line, trains, outages=()):
    runs = [train(at(6, entry_s), holds_s=holds_s) for entry_s, holds_s in trains]
    return observe(line, runs, [(at(6, s), at(6, s + length_s)) for s, length_s in outages])


def results_of(line, tables, failures=None):
    """As the report would read these tables, had they been published."""
    occupancy = pl.concat(
        [tables["observed_occupancy"], tables["planned_occupancy"]], how="diagonal"
    )
    logged = [DAY] * bool(tables["observed_occupancy"].height)
    quality = pl.DataFrame({"service_date": logged}, {"service_date": pl.Date}).with_columns(
        passed=not failures, failures=pl.lit(failures), in_rolling_figures=not failures, stray=False
    )
    tables = tables | {"occupancy": occupancy, "day_quality": quality}
    results = Results(line, SimpleNamespace())
    results.scan, results.latest = lambda name, days=None: tables[name].lazy(), DAY
    return results


@example([(0, 1500), (1400, 60)], 1, [], 0)  # the second lies inside the first
@given(TRAINS, st.integers(0, 10), OUTAGES, st.integers(0, 2))
def test_more_trains_or_more_doubt_never_make_the_verdict_better(line, trains, n, outages, m):
    def verdict(trains, outages):
        windows = observed(line, trains, outages)["observed_occupancy"]
        judged, hours = judge(windows), busiest_hours(windows)
        assert (judged.level == Level.OVER) == bool(excesses(windows).height)
        assert (judged.level == Level.OVER) == (hours["consumption_pct"] > 100).any()
        return judged.level, hours["consumption_pct"].max() or 0

    level, consumption_pct = verdict(trains, outages)
    for less in (verdict(trains[:n], outages), verdict(trains, outages[:m])):
        assert less[0] <= level and less[1] <= consumption_pct + 1e-6


def test_hour_too_full_to_measure_decides_the_verdict_the_room_and_the_alert(line):
    calm, full = [(600 * n, 80) for n in range(4)], [(3600 + 275 * n, 300) for n in range(13)]
    tables = rolling_tables(line, **observed(line, [*calm, *full, (7190, 300)]))
    hour = tables["section_capacity"].row(0, named=True)
    assert (hour["window_start"], hour["occupancy_rate_pct"]) == (at(7), 100)
    assert hour["doubt"] and hour["available_tph"] < 0
    results = results_of(line, tables)
    assert "was over its UIC 406 margin" in line_verdict(results).headline
    assert room(results).value.startswith("No room")
    assert [subject for _, subject, _ in occupancy_warnings(results, [DAY])] == ["up, am_peak"]
    failed = line_verdict(results_of(line, tables, failures="too many rejects"))
    assert "was over" in failed.headline and "too many rejects" in failed.detail


@pytest.mark.parametrize(("trains", "rows"), [(13, 1), (4, 0)])
def test_a_failed_day_gives_the_capacity_tables_its_full_hours_alone(line, trains, rows):
    failed = pl.DataFrame([{"service_date": DAY, "passed": False, "in_rolling_figures": False}])
    logged = observed(line, [(3600 + 275 * n, 270) for n in range(trains)])
    capacity = rolling_tables(line, **logged, day_quality=failed)["section_capacity"]
    assert capacity["doubt"].to_list() == ["the day failed its checks"] * rows
    assert (capacity["available_tph"] < 0).all()


def test_a_direction_of_which_the_log_shows_nothing_weakens_an_all_clear(tmp_path):
    judged = judge(observed(project(tmp_path, UP + DOWN), [(0, 80)])["observed_occupancy"])
    assert judged.level == Level.UNSURE
    assert judged.doubts == ("no train was seen on any circuit of down",)


def test_a_lower_limit_for_alerts_is_one_for_peaks_and_days(line):
    windows = observed(line, [(3600 + 300 * n, 200) for n in range(12)])["observed_occupancy"]
    assert judge(windows).tightest["occupancy_rate_pct"] == pytest.approx(200 / 3)
    assert excesses(windows, 60).is_empty()
    assert excesses(windows, 20)["window_kind"].to_list() == ["peak"]


def test_outage_weakens_an_all_clear(line):
    tables = rolling_tables(line, **observed(line, [(0, 80)], [(600, 900)]))
    results = results_of(line, tables)
    verdict = line_verdict(results)
    assert verdict.tone != "good" and "as far as can be told" in verdict.headline
    assert room(results).value.startswith("At most")


def test_impossible_overtakings_do_not_hide_a_full_hour_of_the_timetable(tmp_path):
    rows = [f"goods{n},up,goods,,08:{2 * n}0\nfast{n},up,,,08:{2 * n + 1}0" for n in range(3)]
    sheet = ["train,route,train_type,station,departure", "early,up,,,05:00", *rows]
    (tmp_path / "trains.csv").write_text("\n".join(sheet))
    track = route("up", "a b c d").replace(",300,72,", ",5000,144,")
    trains = {"goods": {"max_speed_kmh": 36}}
    line = project(tmp_path, track, trains=trains, timetable={"file": "trains.csv"})
    results = results_of(line, rolling_tables(line))
    verdict = line_verdict(results)
    assert verdict.headline == "The timetable is over its UIC 406 margin"
    assert "08:00 to 09:00" in verdict.detail and "cannot overtake" in verdict.detail
    assert "log" not in verdict.detail and room(results).value.startswith("No room")
