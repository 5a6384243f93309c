from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railcap.errors import InputError
from railcap.logs.feeds.blind_spots import cannot_tell
from railcap.project.project import load_project
from tests.logs.feeds.forms import day_of
from tests.small_line import refresh, report, table

SIX = datetime(2026, 3, 3, 6, tzinfo=UTC)
HEADINGS = ("train", "station", "arrived_at", "departed_at")
TRACK = """\
route,circuit,length_m,speed_limit_kmh,station
up,PA,120,60,A
up,T1,300,60,
up,PB,120,60,B
up,T2,300,60,
up,PC,120,60,C
up,T3,300,60,
"""


def trip(train, stations, start_s, dwell_s=30):
    """A station every 100 s. A dot is one that the train passes, or whose row is lost."""
    times = (SIX + timedelta(seconds=start_s + 100 * n + 7) for n in range(len(stations)))
    return [
        (train, station, at, at + timedelta(seconds=dwell_s))
        for station, at in zip(stations, times, strict=True)
        if station != "."
    ]


def service(stations, trains, start_s=0):
    return [r for n in range(trains) for r in trip(f"{stations}{n}", stations, start_s + 240 * n)]


def project_of(folder, rows, track=None):
    rows = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, HEADINGS, orient="row")
    rows.write_csv(folder / "log.csv")
    (folder / "railcap.yaml").write_text("logs: {kind: stop_events, files: log.csv}\n")
    if track:
        (folder / "track.csv").write_text(track)
    return folder


def approaches(rows):
    """Each departure stands on the next station's row."""
    calls = pl.DataFrame(rows, HEADINGS, orient="row")
    return calls.with_columns(set_off_at=pl.col("departed_at").shift().over("train")).drop(
        "departed_at"
    )


def test_a_day_with_no_track_gives_dwells_headways_and_pairs_and_outlives_its_log(tmp_path):
    folder = project_of(tmp_path, service("ABC", 20) + service("CBA", 20, start_s=50))
    refresh(folder)
    (folder / "log.csv").unlink()
    refresh(folder)

    assert table(folder, "stops")["dwell_s"].to_list() == [30] * 120
    assert table(folder, "headways")["headway_s"].to_list() == [240] * (6 * 19)
    pairs = table(folder, "train_pairs").select("gap_s", "t_r_s", "i_da_s")
    assert pairs.rows() == [(140, 70, 210)] * (4 * 19)
    assert table(folder, "occupations").is_empty()
    assert table(folder, "day_quality")["passed"].all()
    assert (report(folder) / "index.html").is_file()
    assert "no occupations" in " ".join(cannot_tell(load_project(folder)))


def test_branches_share_the_platforms_of_their_trunk(tmp_path):
    # A \
    #    C - D        and back from D to A
    # B /
    rows = service("ACD", 5) + service("BCD", 5, start_s=120) + service("DCA", 5, start_s=60)

    day = day_of(project_of(tmp_path, rows))

    platforms = day.stops.filter(station="C").select("route", "platform").unique()
    assert dict(platforms.rows()) == {"A to D": "C to D", "B to D": "C to D", "D to A": "C to A"}


def test_a_unit_that_shuttles_makes_a_run_each_way_and_one_dwell_at_each_end(tmp_path):
    day = day_of(project_of(tmp_path, trip("unit 7", "ABCBABCBA", 0)))

    assert day.runs.select("route", "whole").rows() == [("A to C", True), ("C to A", True)] * 2
    assert day.stops["dwell_s"].drop_nulls().to_list() == [30] * 9


def test_a_number_that_is_used_again_makes_another_run(tmp_path):
    rows = trip("1A01", "ABC", 0) + trip("1A01", "ABC", 900) + trip("1A01", "ABC", 30_000)
    assert day_of(project_of(tmp_path, rows)).runs["whole"].to_list() == [True] * 3


def test_expresses_keep_to_the_route_and_regular_short_turns_are_whole(tmp_path):
    rows = service("ABCDE", 6) + service("A.C.E", 6, start_s=60) + service("ABC", 6, start_s=120)

    day = day_of(project_of(tmp_path, rows))

    assert dict(day.runs["route"].value_counts().rows()) == {"A to E": 12, "A to C": 6}
    assert day.runs["whole"].all()
    assert day.stops.height == len(rows)


def test_a_lost_row_does_not_lend_its_departure_to_the_station_before(tmp_path):
    rows = approaches(service("ABCD", 8)).filter(
        (pl.col("train") != "ABCD3") | (pl.col("station") != "C")
    )

    stops = day_of(project_of(tmp_path, rows)).stops

    assert stops["dwell_s"].drop_nulls().to_list() == [30] * (3 * 8 - 2)
    assert stops.drop_nulls("doubt").select("station", "doubt").rows() == [
        ("B", "a time was not logged")
    ]


def test_arrivals_and_departures_may_each_have_a_row(tmp_path):
    calls = pl.DataFrame(service("ABC", 4), HEADINGS, orient="row")
    rows = calls.unpivot(index=["train", "station"], variable_name="event", value_name="timestamp")
    assert day_of(project_of(tmp_path, rows)).stops["dwell_s"].to_list() == [30] * 12


def test_an_arrival_before_the_last_train_left_is_in_doubt(tmp_path):
    rows = trip("1", "ABC", 0) + trip("2", "ABC", 240) + trip("3", "ABC", 480)
    rows[4] = ("2", "B", rows[1][3] - timedelta(seconds=5), rows[4][3])
    rows[3] = ("2", "A", rows[0][3] + timedelta(seconds=1), rows[0][3] + timedelta(seconds=20))

    doubts = day_of(project_of(tmp_path, rows)).stops.drop_nulls("doubt")

    assert doubts.select("station", "doubt").rows() == [("B", "arrived before the last train left")]


def test_a_silence_in_which_trains_lose_calls_is_an_outage_and_a_lull_is_not(tmp_path):
    rows = service("ABCDEFGH", 12) + service("ABCDEFGH", 3, start_s=20_000)
    silent = [r for r in rows if not 1200 < (r[2] - SIX).total_seconds() < 1700]

    assert day_of(project_of(tmp_path, rows)).outages.is_empty()
    ((since, until, _),) = day_of(project_of(tmp_path, silent)).outages.rows()
    assert 400 < (until - since).total_seconds() < 560


def test_with_a_track_each_stop_lies_within_an_estimated_occupation(tmp_path):
    rows = [*service("ABC", 3), *trip("stray", "X", 0)]

    day = day_of(project_of(tmp_path, rows, TRACK))

    assert day.occupations["repair"].to_list() == ["estimated"] * 18
    stops = day.stops.join(day.occupations, ["run_id", "step"])
    assert (stops["occupied_at"] < stops["arrived_at"]).sum() == 9
    assert (stops["departed_at"] < stops["cleared_at"]).sum() == 9
    assert day.circuit_health.filter(~pl.col("in_track"))["circuit"].to_list() == ["X"]


def test_a_track_file_that_is_named_must_be_there(tmp_path):
    (tmp_path / "railcap.yaml").write_text("track: line.csv\nlogs: {kind: stop_events}\n")
    with pytest.raises(InputError, match="no such file"):
        load_project(tmp_path)


times = st.none() | st.integers(0, 4000).map(lambda s: SIX + timedelta(seconds=s))


@given(
    noise=st.lists(
        st.tuples(st.sampled_from(["ABC1", "9"]), st.sampled_from("ABCX"), times, times), max_size=8
    ),
    with_track=st.booleans(),
    by_approach=st.booleans(),
)
def test_stray_rows_leave_other_trains_whole_and_no_time_running_backwards(
    tmp_path_factory, noise, with_track, by_approach
):
    rows = service("ABC", 12) + noise
    folder = tmp_path_factory.mktemp("noise")
    day = day_of(
        project_of(folder, approaches(rows) if by_approach else rows, with_track and TRACK)
    )

    untouched = day.runs.filter(~pl.col("train_number").is_in(["ABC1", "9"]))
    assert untouched["whole"].to_list() == [True] * 11
    assert day.runs["run_id"].is_unique().all()
    assert not (day.stops["dwell_s"] < 0).any()
    assert not (day.occupations["cleared_at"] < day.occupations["occupied_at"]).any()


def test_a_trip_round_a_ring_is_one_run(tmp_path):
    day = day_of(project_of(tmp_path, service("ABCDA", 4)))
    assert (day.runs["whole"].to_list(), day.stops.height) == ([True] * 4, 20)


@pytest.mark.parametrize("track", [None, TRACK])
def test_a_day_with_no_call_on_the_line_has_no_runs(tmp_path, track):
    day = day_of(project_of(tmp_path, [("1", "X", SIX, None)], track))
    assert day.coverage.select("events", "runs", "stops").rows() == [(1, 0, 0)]
