from collections import Counter
from datetime import UTC, date, datetime
from itertools import pairwise
from math import cos, dist, pi, sin

import pytest
import typer

from railcap.capacity.uic406.planned import run_timetable
from railcap.cli.init import init
from railcap.errors import InputError
from railcap.importers import gtfs
from railcap.importers.gtfs import FeedLayout
from railcap.importers.imported import Seen
from railcap.project.project import load_project

DEGREE_M = 6_371_000 * pi / 180
# In metres:     A --- B --- C --- D --- E
#                             \--- F --- G
PLACES = {name: (1000 * n, 0) for n, name in enumerate("ABCDE")}
PLACES |= {"F": (2800, -600), "G": (3800, -600)}


@pytest.fixture
def feed(tmp_path):
    """Each trip is like "1: A B C": its line and stops. A1 is a platform of station A."""

    def feed(*trips, places=PLACES, names=None, shapes=None, types=None, **tables):
        calls = [(trip.split(": ")[0], trip.split()[1:]) for trip in trips]
        stops = {stop for _, called in calls for stop in called} | set(places)

        def at(point):
            return f"{point[1] / DEGREE_M + 1},{point[0] / DEGREE_M + 1}"

        times = []
        for n, (_, called) in enumerate(calls):
            time_s = 8 * 3600 + 600 * n
            for k, stop in enumerate(called):
                time_s += k and 60 + round(dist(places[stop[0]], places[called[k - 1][0]]) / 15)
                clock = f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
                times.append(f"t{n},{stop},{k},{clock},{clock}")
        tables = {
            "agency": ["agency_timezone", "America/Lima"],
            "calendar": [
                "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
                "s,1,1,1,1,1,0,0,20260302,20260306",
            ],
            "routes": [
                "route_id,route_short_name,route_type",
                *(f"r{n},{n},{(types or {}).get(n, 1)}" for n in dict(calls)),
            ],
            "stops": [
                "stop_id,stop_name,stop_lat,stop_lon,parent_station",
                *(
                    f"{s},{(names or {}).get(s, s[0])},{at(places[s[0]])},{s[0] * (len(s) > 1)}"
                    for s in sorted(stops)
                ),
            ],
            "trips": [
                "trip_id,route_id,service_id,shape_id",
                *(f"t{n},r{line},s,{line}" for n, (line, _) in enumerate(calls)),
            ],
            "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time", *times],
            "shapes": [
                "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence",
                *(f"{k},{at(p)},{n}" for k, ps in (shapes or {}).items() for n, p in enumerate(ps)),
            ],
        } | tables
        (tmp_path / "feed").mkdir(exist_ok=True)
        for name, rows in tables.items():
            (tmp_path / f"feed/{name}.txt").write_text("\n".join(rows))
        return tmp_path / "feed"

    return feed


@pytest.fixture
def project(feed, tmp_path):
    def project(*trips, route=("1",), **options):
        init(tmp_path / "line", from_gtfs=feed(*trips, **options), route=list(route))
        return load_project(tmp_path / "line")

    return project


def stations(project):
    return {"".join(r.circuits[n].station for n in r.platforms) for r in project.track.routes}


def spacings_m(route):
    return [b - a for a, b in pairwise(route.joints_m[n] for n in route.platforms)]


def circuits(route):
    return {circuit.name for circuit in route.circuits}


def test_branches_share_their_trunk_and_each_direction_has_a_track(project):
    made = project("1: A B C D E", "1: E D C B A", "2: A B C F G", "1: A C E", "1: B C D")
    assert stations(made) == {"ABCDE", "EDCBA", "ABCFG"}
    out, back, branch = map(made.track.route, ("A to E", "E to A", "A to G"))
    assert spacings_m(out) == pytest.approx([1000] * 4, abs=1)
    assert not circuits(out) & circuits(back)
    assert circuits(out) & circuits(branch) == {
        c.name for c in out.circuits[: out.platforms[2] + 1]
    }
    assert sorted(len(trip.calls) for trip in made.timetable.trips) == [3, 3, 5, 5, 5]
    assert (made.timetable.date, made.settings.timezone) == (date(2026, 3, 4), "America/Lima")
    assert "assumed" in made.settings.name
    assert all("assumed" in row for row in (made.folder / "track.csv").read_text().splitlines()[1:])


def test_an_express_runs_over_the_links_of_two_stopping_lines(project):
    assert stations(project("1: A E", "2: A B C", "3: C D E")) == {"ABCDE"}


def test_trains_that_call_at_alternate_stations_share_one_track(project):
    assert stations(project("1: A B D E", "1: A C D E")) == {"ABCDE"}


def test_a_way_round_by_other_stations_is_another_track(project):
    assert stations(project("1: B C D E", "1: B C F G E")) == {"BCDE", "BCFGE"}


def test_a_line_alongside_with_platforms_of_its_own_is_left_out(project, capsys):
    made = project("1: A1 B1 C1 D1", "2: B2 C2 F1", "3: B1 C1 F2")
    assert stations(made) == {"ABCD", "BCF"}
    assert sorted(trip.name[0] for trip in made.timetable.trips) == ["1", "3"]
    assert "own tracks: 2." in capsys.readouterr().out


def test_a_line_with_stop_ids_of_its_own_at_the_same_platforms_is_taken_in(project, capsys):
    places = PLACES | {name.lower(): (x, y + 8) for name, (x, y) in PLACES.items()}
    names = {name: name.upper() for name in places}
    made = project("1: A B C D E", "2: a b c f", "3: g d e", places=places, names=names)
    assert stations(made) == {"ABCDE", "ABCF"}
    assert made.track.routes[0].circuits[:5] == made.track.routes[1].circuits[:5]
    assert sorted(trip.name[0] for trip in made.timetable.trips) == ["1", "2"]
    assert "seem to use the same platforms: 2." in capsys.readouterr().out


def timed(*arrivals):
    """A trip from A at 8:00 for each arrival at B."""
    rows = (f"t{n},A,0,8:00:00,8:00:00\nt{n},B,1,{at},{at}" for n, at in enumerate(arrivals))
    return ["trip_id,stop_id,stop_sequence,arrival_time,departure_time", *rows]


def test_the_limits_let_the_quickest_trip_keep_its_time(project):
    made = project(*["1: A B"] * 3, stop_times=timed("8:01:10", "8:02:00", "8:02:30"))
    runs, _ = run_timetable(made.timetable, made.railway, datetime(2026, 3, 4, tzinfo=UTC))
    assert runs["late_s"].to_list() == [0, 0, 0]


def test_a_time_that_no_limit_would_keep_is_named(project, capsys):
    project("1: A B", stop_times=timed("8:00:30"))
    # Half the way at 1.1 m/s² and half at 1: the root of 2 x 1000 x (1 / 1.1 + 1) is 62.
    assert "A to B (30 s for 62 s)" in capsys.readouterr().out


def test_a_faulty_trip_of_another_line_does_not_matter(project):
    stop_times = [*timed("8:02:00"), "t1,F,0,8:00:00,8:00:00", "t1,G,1,7:00:00,7:00:00"]
    assert stations(project("1: A B", "2: F G", stop_times=stop_times)) == {"AB"}


@pytest.mark.parametrize(
    "rows",
    [
        ['"route_id", "route_short_name", "route_long_name"', '"r1", "1", "Up, down"'],
        ["route_id,route_short_name", "r1,1,"],
        ["route_id,route_short_name,route_long_name", 'r0,0,The 12" gauge', "r1,1,Main"],
        ["route_id,route_short_name", "r1,1", "r1,1"],
    ],
)
def test_tables_are_read_as_they_are_published(project, rows):
    made = project("1: A B", routes=rows)
    assert (len(made.timetable.trips), made.timetable.notes) == (1, ())


def test_a_tram_above_a_railway_is_not_on_it(project):
    made = project("1: A C E", "2: A B C", types={"1": 2, "2": 0})
    assert (stations(made), len(made.timetable.trips)) == ({"ACE"}, 1)


def test_a_ring_is_measured_along_its_shape_and_listed_once_round(project):
    circle = [(1000 * cos(n * pi / 90), 1000 * sin(n * pi / 90)) for n in range(181)]
    places = dict(zip("ABCD", circle[::45], strict=False))
    made = project("1: A B C D A", "1: A D C B A", places=places, shapes={"1": circle})
    assert stations(made) == {"ABCD", "ADCB"}
    assert [len(trip.calls + trip.onward) for trip in made.timetable.trips] == [5, 5]
    assert [r.joints_m[-1] for r in made.track.routes] == pytest.approx([2000 * pi] * 2, rel=0.001)


def test_a_trip_that_goes_out_and_back_meets_no_circuit_twice(project):
    (route,) = project("1: A B C F G D C B A").track.routes
    assert len(circuits(route)) == len(route.circuits)


def test_a_trip_with_its_stops_out_of_order_lays_no_track(project, capsys):
    assert stations(project(*["1: A B C D E"] * 5, "1: A C B D E")) == {"ABCDE"}
    assert "out of order: t5" in capsys.readouterr().out


@pytest.mark.parametrize("unit_m", [1, 1000, 1609.344, 0.3048])
def test_without_shapes_the_distances_travelled_are_taken_in_their_unit(project, unit_m):
    rows = [
        f"t0,{s},{n},8:0{2 * n}:00,8:0{2 * n}:00,{n * 1200 / unit_m}" for n, s in enumerate("ABC")
    ]
    header = "trip_id,stop_id,stop_sequence,arrival_time,departure_time,shape_dist_traveled"
    made = project("1: A B C", stop_times=[header, *rows])
    assert spacings_m(made.track.routes[0]) == [1200, 1200]


def test_stops_of_one_name_are_one_station_only_where_they_are_close(project):
    places = PLACES | {"X": (1040, 20)}
    made = project("1: A B C D", "1: D C X A", places=places, names={"X": "B", "D": "B"})
    assert made.track.stations == ("A", "B", "C", "B (2)")
    assert [len(trip.calls) for trip in made.timetable.trips] == [4, 4]


def test_trips_by_frequency_are_all_counted(project, capsys):
    rows = ["trip_id,start_time,end_time,headway_secs", "t0,07:00:00,08:00:00,300"]
    assert len(project("1: A B C", frequencies=rows).timetable.trips) == 12
    assert "12 of 1" in capsys.readouterr().out


def test_in_a_large_network_other_lines_end_at_their_first_stop_beyond(project, monkeypatch):
    monkeypatch.setattr(gtfs, "MOST_STATIONS_WHOLE", 5)
    made = project("1: A B C D E", "2: A B C F G")
    assert stations(made) == {"ABCDE", "ABCF"}
    assert [section.name for section in made.sections] == ["A to E"]


def test_a_log_of_stops_gives_the_stations_its_spelling(feed):
    layout = FeedLayout(feed("1: A B C", names={"A": "Old Mill"}), "feed", ["1"], None)
    found = layout.imported(Seen([], (), ["OLD-MILL", "B", "Depot"], of_stations=True))
    assert found.track.stations == ("OLD-MILL", "B", "C")
    assert "In the log but not in the layout: Depot." in found.findings


def test_a_log_of_circuits_is_held_against_the_assumed_ones(feed):
    layout = FeedLayout(feed("1: A B"), "feed", ["1"], None)
    found = layout.imported(Seen([], (), ["a p1", "A-B 1", "T7"]))
    assert found.track.circuit_names[:3] == ("a p1", "A-B 1", "A-B 2")
    assert "In the log but not in the layout: T7." in found.findings


def test_without_a_route_the_lines_on_rails_are_listed(feed, tmp_path, capsys):
    with pytest.raises(typer.Exit):
        init(tmp_path / "line", from_gtfs=feed("1: A B", "2: A B", "9: A B", types={"9": 3}))
    assert [line[0] for line in capsys.readouterr().out.splitlines()[:-1]] == ["1", "2"]
    assert not (tmp_path / "line").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": ["11"]}, r"no line on rails called 11\. Did you mean 1\?"),
        ({"route": ["1"], "date": datetime(2026, 3, 7)}, "covers 2026-03-02 to 2026-03-06"),
        ({"route": ["1"], "from_railml": "x"}, "two files"),
    ],
)
def test_a_choice_that_the_feed_cannot_meet_is_refused(feed, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        init(tmp_path / "line", from_gtfs=feed("1: A B"), **options)


def test_the_valles_line_has_the_trains_counted_in_its_feed(shared, tmp_path):
    feed = shared / "data/fgc_gtfs/fgc_gtfs.zip"
    init(tmp_path / "line", from_gtfs=feed, route=["S1"], date=datetime(2026, 3, 3))
    made = load_project(tmp_path / "line")
    leaving = Counter(
        made.track.route(trip.route).circuits[call.step].name
        for trip in made.timetable.trips
        for call in trip.calls
        if 5 * 3600 <= (call.departs_s or 0) < 6 * 3600  # 08:00 to 08:59
    )
    assert [leaving[name] for name in ("PR P1", "PR P2", "MN P1", "MN P2")] == [32, 32, 24, 24]
