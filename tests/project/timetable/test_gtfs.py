import shutil

import pytest

from benchmarks.validation.line import feed_departures, sample_with_feed
from railcap.errors import InputError
from tests.capacity.planned_line import DOWN, UP, project, rolling_tables, route

FEED = {
    "agency": "agency_name,agency_timezone\nRail,Europe/Madrid",
    "routes": "route_id,route_short_name,route_type\nr,R1,2\nb,Bus,3",
    "stops": "stop_id,stop_name,parent_station\n"
    "a,Alba,\na1,Platform 1,a\nb,BRISA,\nc,El Cim,\nz,Beyond,",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,0,0,20260101,20261231",
    "calendar_dates": "service_id,date,exception_type\nweek,20260304,2\nweek,20260329,1",
    "trips": "route_id,service_id,trip_id\nr,week,t\nb,week,bus",
}
CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type\n"
BUS = "bus,08:00:00,08:00:00,a1,1,,\nbus,08:09:00,08:09:00,c,2,,\n"
MORNING = ["08:00:00 a1", "08:02:00 b", "08:04:00 c"]


def trips(folder, calls=MORNING, date="2026-03-03", track=UP + DOWN, gtfs=None, **tables):
    rows = [
        f"t,{at.strip('-')},{at.strip('-')},{stop},{9 + n},{passes and 1},{passes and 1}"
        for n, (at, stop, passes) in enumerate((*call.split(), "")[:3] for call in calls)
    ]
    (folder / "feed").mkdir(exist_ok=True)
    for name, text in (FEED | {"stop_times": CALLS + BUS + "\n".join(rows[::-1])} | tables).items():
        (folder / "feed" / f"{name}.txt").write_text(text, encoding="utf-8-sig")
    shutil.make_archive(folder / "feed", "zip", folder, "feed")
    gtfs = {"feed": "feed.zip", "stations": {"Cim": "El Cim"}} | (gtfs or {})
    timetable = {"date": date, "gtfs": gtfs}
    return project(folder, track, timezone="Europe/Madrid", timetable=timetable).timetable.trips


def hours(trip):
    """As published: a trip's last time is its arrival."""
    times_s = (c.departs_s and c.departs_s - c.dwell_s * (c.given == "arrival") for c in trip.calls)
    return [time_s and 3 + time_s / 3600 for time_s in times_s]


def test_platforms_count_as_their_parent_station_and_buses_do_not_count(tmp_path):
    (trip,) = trips(tmp_path)
    assert (trip.route, [call.step for call in trip.calls]) == ("up", [2, 5, 8])
    assert trips(tmp_path, gtfs={"feed": "feed"}) == (trip,)


def test_direction_picks_the_route_and_a_passing_time_is_no_call(tmp_path):
    (trip,) = trips(tmp_path, ["07:50:00 z", "08:00:00 c", "08:02:00 b passes", "08:04:00 a1"])
    assert (trip.route, [call.step for call in trip.calls]) == ("down", [2, 8])


def test_stop_without_a_time_is_left_to_the_simulator(tmp_path):
    (trip,) = trips(tmp_path, ["08:00:00 a1", "- b", "09:00:00 c"])
    assert hours(trip) == [8, None, 9]


def test_journey_goes_on_from_one_route_to_the_next(tmp_path):
    track = route("inner", "i0 A:Alba i1 B:Brisa") + route("outer", "B:Brisa o1 C:Cim o2")
    found = trips(tmp_path, track=track)
    assert [(t.route, t.first_step, t.last_step) for t in found] == [
        ("inner", 0, 3),
        ("outer", 1, 3),
    ]


def test_time_past_24_belongs_to_the_day_until_it_turns_over(tmp_path):
    (late,) = trips(tmp_path, ["25:00:00 a1", "25:30:00 c"])
    assert hours(late) == [25, 25.5]
    # Monday's 28:00 is Tuesday's 04:00, but Sunday has no train to hand on to Monday.
    (early,) = trips(tmp_path, ["28:00:00 a1", "28:30:00 c"])
    assert hours(early) == [4, 4.5]
    with pytest.raises(InputError, match="no train"):
        trips(tmp_path, ["28:00:00 a1", "28:30:00 c"], date="2026-03-02")


def test_added_day_keeps_its_clock_times_when_the_clocks_change(tmp_path):
    (trip,) = trips(tmp_path, date="2026-03-29")
    assert hours(trip)[0] == 8


def test_frequencies_repeat_a_trip(tmp_path):
    every = "trip_id,start_time,end_time,headway_secs\nt,06:00:00,07:00:00,900"
    assert [hours(trip)[0] for trip in trips(tmp_path, frequencies=every)] == [6, 6.25, 6.5, 6.75]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"date": "2026-03-04"}, "no train service on 2026-03-04.*2026-01-01 to 2026-12-31"),
        ({"date": "2026-03-07"}, "no train service on 2026-03-07"),
        ({"date": None}, "Choose one"),
        ({"gtfs": {"stations": {}}}, "no station Cim. Did you mean El Cim"),
        ({"gtfs": {"lines": {"R2": ["up"]}}}, "no line R2"),
        ({"gtfs": {"lines": {"R1": ["down"]}}}, "no train of feed.zip calls at two stations"),
        ({"gtfs": {"feed": "other.zip"}}, "no such file"),
        ({"gtfs": {"feed": "track.csv"}}, "cannot be read as a zip"),
        ({"calls": ["8h a1", "08:04:00 c"]}, "stop_times.txt, line 5: arrival_time is '8h'"),
        ({"calls": ["23:58:00 a1", "00:04:00 c"]}, "run backwards"),
        ({"stops": ""}, "stops.txt: the file is missing"),
        ({"trips": "trip_id,route_id\nt,r"}, "no column service_id"),
    ],
)
def test_feed_that_cannot_be_used_says_why(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        trips(tmp_path, **changes)


def test_fgc_feed_has_its_known_counts_and_occupies_the_sample_line(shared, tmp_path):
    departures = feed_departures(shared)
    assert [departures[stop] for stop in ("PR1", "PR2", "MN1", "MN2")] == [32, 32, 24, 24]
    planned = rolling_tables(sample_with_feed(shared, tmp_path))["planned_occupancy"]
    eight = planned.filter(planned["window_start"].dt.hour() == 7, window_kind="hour")
    assert eight["trains"].to_list() == [32, 24]
    assert eight["occupancy_rate_pct"].is_between(50, 110).all()


def test_bus_whose_type_a_spreadsheet_rewrote_is_not_taken_for_a_train(tmp_path):
    with pytest.raises(InputError, match=r"routes.txt, line 3: route_type is '3\.0'"):
        trips(tmp_path, routes=FEED["routes"] + ".0")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trips": FEED["trips"] + "\nr,Week,u"}, "line 4: the feed does not define service_id"),
        ({"trips": FEED["trips"] + "\nR,week,u"}, "line 4: the feed does not define route_id"),
        ({"calls": ["08:00:00 a1", "08:02:00 b", "08:04:00 C"]}, "does not define stop_id 'C'"),
    ],
)
def test_trip_or_call_that_the_feed_loses_is_reported(tmp_path, monkeypatch, changes, words):
    warnings = []
    monkeypatch.setattr("railcap.files.gtfs.logger.warning", warnings.append)
    trips(tmp_path, **changes)
    (warning,) = warnings
    assert words in warning
