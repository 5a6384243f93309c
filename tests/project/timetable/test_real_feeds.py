"""What published feeds really hold. Trains accelerate and brake at 1 m/s², and run at 20 m/s."""

from datetime import date

import polars as pl
import pytest

from railcap.assets.occupancy import planned_occupancy
from tests.capacity.planned_line import project, run_stage

TRAIN = {"length_m": 100, "acceleration_ms2": 1, "full_power_kmh": 600, "braking_ms2": 1}
TRAIN |= {"resistance_n": [0, 0, 0]}


def route(name, circuits):
    """Platforms, like `PA:A`, are 400 m long and others 1000 m: 140 s between two stations."""
    parts = (circuit.partition(":") for circuit in circuits.split())
    return "".join(f"{name},{c},{400 if at else 1000},72,{at},{at and 300}\n" for c, _, at in parts)


DOWN = route("down", "PA:A a1 a2 PB:B b1 b2 PC:C c1 c2 PD:D d1")
UP = route("up", "QD:D e1 e2 QC:C f1 f2 QB:B g1 g2 QA:A h1")
RING = route("ring", "PA:A a1 a2 PB:B b1 b2 PC:C c1 c2")


def clock(time_s):
    return f"{8 + time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def planned(folder, trips, track=DOWN + UP, modes=None, more=None, gtfs=None, **settings):
    """Trips are `line id [block]`, with calls `stop@arrival[-departure]` in seconds after 08:00.

    A stop's station is its first letter, and `!` marks one that is closed to passengers.
    """
    times, stops, rows = [], {*"ABCD"}, []
    for key, calls in trips.items():
        line, trip, block = (*key.split(), "")[:3]
        rows.append(f"{line},all,{trip},{block},{line}")
        for n, call in enumerate(calls.split()):
            stop, _, at = call.strip("!").partition("@")
            arrives_s, departs_s = (int(s) for s in (at.split("-") * 2)[:2])
            closed = int(call.endswith("!"))
            times.append(
                f"{trip},{clock(arrives_s)},{clock(departs_s)},{stop},{n},{closed},{closed}"
            )
            stops.add(stop)
    lines = {key.split()[0]: 2 for key in trips} | (modes or {})
    east = {"A": 0, "B": 0.0215, "X": 0.032, "C": 0.043, "D": 0.0645}
    files = {
        "agency": ["agency_timezone", "UTC"],
        "calendar_dates": ["service_id,date,exception_type", "all,20260303,1", "all,20260305,1"],
        "routes": ["route_id,route_type", *(f"{line},{mode}" for line, mode in lines.items())],
        "trips": ["route_id,service_id,trip_id,block_id,shape_id", *rows],
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(
                f"{s},{s[0]},{0 if s[0] in east else 0.05},{east.get(s[0], 0)}"
                for s in sorted(stops)
            ),
        ],
        "stop_times": [
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type",
            *times,
        ],
    }
    (folder / "feed").mkdir(exist_ok=True)
    for name, text in (files | (more or {})).items():
        (folder / "feed" / f"{name}.txt").write_text("\n".join(text))
    timetable = {"date": "2026-03-03", "gtfs": {"feed": "feed"} | (gtfs or {})}
    line = project(folder, track, train=TRAIN, timetable=timetable, **settings)
    return run_stage(planned_occupancy, line, {}) | {"project": line}


def said(tables, trip):
    rows = tables["timetable_trips"].filter(pl.col("trip").str.ends_with(f" {trip}"))
    return " ".join(f"{outcome}: {why}" for _, outcome, why in rows.rows())


def blocked_s(tables, circuit):
    rows = tables["planned_blocking_times"].filter(circuit=circuit).sort("blocked_from")
    ends = rows.select(
        pl.col("blocked_from", "blocked_until").dt.epoch("ms") / 1000 % 86400 - 28800
    )
    return [pytest.approx(row, abs=0.1) for row in ends.rows()]


STOPPING = "A@0 B@140-170 C@310-340 D@480"


def test_train_on_time_at_its_last_stop_is_not_late(tmp_path):
    tables = planned(tmp_path, {"R t": STOPPING, "R u": "A@1000 B@1130"})
    assert tables["planned_runs"]["late_s"].to_list() == pytest.approx([0, 10], abs=0.01)


def test_stop_that_is_closed_to_passengers_is_a_stop_if_the_train_stands(tmp_path):
    tables = planned(tmp_path, {"R t": "A@0 B@140-440! C@570! D@700"})
    assert tables["planned_runs"]["stops"].to_list() == [3]
    assert blocked_s(tables, "PB") == [(57, 440 + 20 + 2)]


@pytest.mark.parametrize(
    ("calls", "mode", "words"),
    [
        ("Y@600 A2@700 C2@790 Z@900", 2, "timed at 90 s or less, where the track needs 260 s"),
        ("Y@600 A@700 C@790 Z@900", 2, "timed at 90 s"),
        ("Y@600 A2@700 B2@1000 Z@1100", 0, "another route_type"),
        ("Y@600 A2@700 C2@1000 Z@1100", 2, None),  # an express, with platforms of its own
        ("Y@600 A@700 B@850 Z@1100", 1, None),  # a metro that shares the track
        ("A@700 B@760 C@900", 2, None),  # a hop that is carelessly timed
    ],
)
def test_line_that_only_shares_station_names_is_left_out(tmp_path, calls, mode, words):
    tables = planned(tmp_path, {"R t": STOPPING, "M m": calls}, modes={"M": mode})
    assert len(tables["planned_runs"]) == (1 if words else 2)
    assert (words or "taken") in said(tables, "m")
    trusted = {"lines": {"M": ["down"]}}
    tables = planned(tmp_path, {"R t": STOPPING, "M m": calls}, modes={"M": mode}, gtfs=trusted)
    assert len(tables["planned_runs"]) == 2


def test_two_lines_that_fit_alike_are_both_taken_with_a_word(tmp_path):
    trips = {"R t": f"{STOPPING} Y@900", "M m": "A2@700 B2@900 C2@1100 D2@1300 Z@1500"}
    tables = planned(tmp_path, trips, modes={"M": 0})
    assert len(tables["planned_runs"]) == 2 and "may not both use it" in said(tables, "m")


@pytest.mark.parametrize(("bulge", "runs"), [(0.0005, 2), (0.01, 1)])
def test_shape_tells_an_express_from_a_line_of_its_own(tmp_path, bulge, runs):
    shapes = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
    shapes += [f"R,0,{0.0645 * n / 20},{n}" for n in range(21)]
    shapes += [f"M,{bulge * (0 < n < 20)},{0.043 * n / 20},{n}" for n in range(21)]
    tables = planned(tmp_path, {"R t": STOPPING, "M m": "A@700 C@1000"}, more={"shapes": shapes})
    assert len(tables["planned_runs"]) == runs


def test_halt_that_the_track_lacks_is_run_through_but_a_detour_is_not(tmp_path):
    halt = planned(tmp_path, {"R t": "A@0 B@140-170 X@250 C@340-370 D@510"})
    assert halt["planned_runs"]["stops"].to_list() == [4] and "lacks its stop" in said(halt, "t")
    detour = planned(tmp_path, {"R t": "A@0 B@140-170 Y@450 C@740-770 D@910"})
    assert blocked_s(detour, "b2") == []


def test_coupled_trips_are_one_train_until_they_divide(tmp_path):
    both = "A@0 B@140-170 C@310-430"
    tables = planned(tmp_path, {"R front": f"{both} Y@900", "S rear": f"{both} Z@900"})
    day = tables["planned_occupancy"].filter(section="down", window_kind="day").row(0, named=True)
    assert (day["trains"], day["occupancy_time_s"]) == (1, pytest.approx(83 + 120 + 22))
    assert "coupled" in said(tables, "rear")
    branch = route("branch", "PA:A a1 a2 PB:B b1 b2 PC:C x1 x2 PE:E")
    trips = {"R front": f"{both} D@570", "S rear": "A@0 B@140-170 C@310-550 E@690"}
    tables = planned(tmp_path, trips, DOWN + branch)
    assert (len(blocked_s(tables, "PB")), len(blocked_s(tables, "x2"))) == (1, 1)
    assert blocked_s(tables, "PC") == [(227 - 8, 452), (452, 572)]
    assert tables["timetable_conflicts"].is_empty()


def test_trips_that_agree_on_one_hop_only_are_two_trains(tmp_path):
    tables = planned(tmp_path, {"R t": STOPPING, "R u": "A@0 B@140-230 C@370"})
    assert (len(tables["planned_runs"]), len(tables["timetable_conflicts"])) == (2, 1)


@pytest.mark.parametrize("track", [DOWN, DOWN + UP])
@pytest.mark.parametrize("order", ["ACBD", "BACD", "ABDC"])
def test_scrambled_trip_is_mended_and_named(tmp_path, track, order):
    calls = STOPPING.translate(str.maketrans("ABCD", order))
    tables = planned(tmp_path, {"R t": calls}, track)
    assert tables["planned_runs"].select("route", "stops", "late_s").rows() == [("down", 4, 0)]
    assert said(tables, "t").startswith("mended: its calls at")


def test_trips_that_reverse_or_go_the_other_way_are_not_taken_for_scrambled(tmp_path):
    back = planned(tmp_path, {"R t": "B@0 C@140-300 A@560"})
    assert back["planned_runs"]["route"].to_list() == ["down", "up"]
    one_way = planned(tmp_path, {"R t": STOPPING, "R u": "D@0 C@170 B@340 A@480"}, DOWN)
    assert said(one_way, "u") == "left out: no route leads from D to C"


def test_ring_trip_comes_back_to_where_it_began(tmp_path):
    tables = planned(tmp_path, {"O t": "A@0 B@140-170 C@310-340 A@480"}, RING)
    assert tables["planned_runs"].select("stops", "late_s").rows() == [(4, 0)]
    assert blocked_s(tables, "PA") == [(-30, 22), (397, 512)]


def test_trains_that_go_round_and_round_compress_like_those_of_a_line(tmp_path):
    def laps(start_s):
        return " ".join(f"{'ABC'[n % 3]}@{start_s + 170 * n}" for n in range(19))

    tables = planned(tmp_path, {f"O t{n}": laps(60 + 255 * n) for n in range(2)}, RING)
    day = tables["planned_occupancy"].filter(window_kind="day").row(0, named=True)
    assert tables["timetable_conflicts"].is_empty() and day["trains"] == 12
    assert 12 * 135 < day["occupancy_time_s"] < 14 * 160


def test_return_over_the_other_track_is_no_ring(tmp_path):
    tables = planned(tmp_path, {"R t": "A@0 B@170 C@340 D@480-600 A@990"})
    assert tables["planned_runs"]["route"].to_list() == ["down", "up"]


def terminal(*platforms):
    return "".join(
        route(f"in{p}", f"PA:A a1 a2 {p}:B") + route(f"out{p}", f"{p}:B z2 z1 QA:A")
        for p in platforms
    )


@pytest.mark.parametrize(("leaves_s", "held"), [(1340, True), (170, True), (5000, False)])
def test_train_holds_its_platform_between_two_trips(tmp_path, leaves_s, held):
    trips = {"R in unit": "A@0 B@140", "R out unit": f"B@{leaves_s} A@{leaves_s + 140}"}
    tables = planned(tmp_path, trips, terminal("P1"))
    first, second = (row.expected for row in blocked_s(tables, "P1"))
    assert (first[1] == second[0]) == held and tables["timetable_conflicts"].is_empty()
    assert (first[0], second[1]) == pytest.approx((57, leaves_s + 22))
    assert held or "stabled" in said(tables, "out")


def test_second_train_takes_the_free_platform_and_leaves_from_it(tmp_path):
    trips = {"R a one": "A@0 B@140", "R b two": "A@400 B@540"}
    trips |= {"R c two": "B@900 A@1040", "R d one": "B@1300 A@1440"}
    tables = planned(tmp_path, trips, terminal("P1", "P2"))
    assert [name[-2:] for name in tables["planned_runs"]["route"]] in (
        ["P1", "P2", "P2", "P1"],
        ["P2", "P1", "P1", "P2"],
    )
    assert tables["timetable_conflicts"].is_empty()


def test_train_that_runs_on_under_another_trip_counts_once(tmp_path):
    tables = planned(tmp_path, {"R t unit": "A@0 B@140", "R u unit": "B@200 C@340"})
    assert tables["planned_runs"]["stops"].to_list() == [3]
    assert blocked_s(tables, "PB") == [(57, 222)]


def test_overtaking_takes_the_loop_where_the_feed_does_not_say_which_track(tmp_path):
    #  PA - a1 - a2 - PB - b1 - b2 - PC
    #              \- LB -/
    loop = route("loop", "PA:A a1 a2 LB:B b1 b2 PC:C c1 c2 PD:D d1").replace("400,72,B", "400,30,B")
    trips = {"R slow": "A@0 B@180-600 C@780", "R fast": "A@200 C@460", "R later": "A@2000 B@2180"}
    tables = planned(tmp_path, trips, DOWN + loop)
    assert tables["planned_runs"]["route"].to_list() == ["loop", "down", "down"]
    assert tables["timetable_conflicts"].is_empty()
    assert "takes loop, to avoid a conflict" in said(tables, "slow")
    assert len(planned(tmp_path, trips, DOWN)["timetable_conflicts"]) == 1


def test_platform_named_like_the_feeds_stop_is_kept(tmp_path):
    loop = route("loop", "PA:A a1 a2 B9:B b1 b2 PC:C c1 c2 PD:D d1")
    tables = planned(tmp_path, {"R t": "A@0 B9@170 C@340"}, DOWN + loop)
    assert tables["planned_runs"]["route"].to_list() == ["loop"]


def test_feed_covers_the_days_of_its_calendar(tmp_path):
    timetable = planned(tmp_path, {"R t": STOPPING})["project"].timetable
    assert timetable.on(date(2026, 3, 5)).trips == timetable.trips
    assert timetable.on(date(2026, 3, 4)) is None
    before = repr(timetable)
    days = {"calendar_dates": ["service_id,date,exception_type", "all,20260303,1"]}
    assert repr(planned(tmp_path, {"R t": STOPPING}, more=days)["project"].timetable) != before
