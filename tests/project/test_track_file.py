from dataclasses import replace
from math import inf
from random import Random

import pytest

from railcap.errors import InputError
from railcap.project.code_file import read_code_table
from railcap.project.track_file import read_track
from railcap.project.track_text import track_csv
from railcap.railway.codes import SpeedCode
from railcap.railway.track import SHORTEST_M, Circuit, Route, Track, on_ground, turned
from railcap.railway.train import Davis, Train
from railcap.simulator.runtime import shortest_run


@pytest.fixture
def track(tmp_path):
    def track(columns, *rows):
        (tmp_path / "track.csv").write_text("\n".join([f"route,circuit,{columns}", *rows]))
        return read_track(tmp_path / "track.csv")

    return track


def test_a_circuit_has_a_signal_unless_a_signal_column_says_otherwise(track):
    def signals(*table):
        return [circuit.signal for circuit in track(*table).routes[0].circuits]

    assert signals("length_m", "up,A,", "up,B,") == ["A", "B"]
    assert signals("signal", "up,A,S1", "up,B,") == ["S1", None]


def test_a_shared_circuit_needs_its_length_once_and_others_may_wait(track):
    up, down = track("length_m", "up,A,100", "up,B,50", "down,b,", "down,C,").routes
    assert (up.joints_m, up.measured, up.circuits[0].speed_limit_ms) == ((0, 100, 150), True, inf)
    assert (down.circuits[0].name, down.joints_m[1], down.measured) == ("B", 50, False)


def test_the_two_ways_over_a_switch_may_differ_in_length(track):
    rows = (
        "a,A,100",
        "a,J,50",
        "a,C,90",
        "b,B,100",
        "b,J,70",
        "b,C,",
        "back,C,",
        "back,J,",
        "back,B,",
    )
    assert [route.joints_m[-1] for route in track("length_m", *rows).routes] == [240, 260, 260]


@pytest.mark.parametrize(("names", "mark"), [("ABPBA", ""), ("ABPCA", "Yes")])
def test_a_train_reverses_where_the_route_turns_back_or_says_so(track, names, mark):
    (route,) = track("reverses", *(f"r,{c},{mark * (c == 'P')}" for c in names)).routes
    assert [circuit.reverses for circuit in route.circuits] == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (("length_m", "r,A,5", "r,GR4,-1"), "line 3: circuit GR4 has length -1 m"),
        (("length_m", "r,A,5", "r,B,167000000"), "line 3: .* 167000000 m.* limit of 200,000 m"),
        (("length_m", "r,A,0", "r,B,0"), "every circuit of route r has length 0"),
        (("length_m", *(f"r,C{n},200000" for n in range(16))), "3,200 km long.*limit of 3,000"),
        (("note", *(f"r,C{n}," for n in range(5001))), "line 5002: .* limit of 5,000"),
        (("note", *(f"r{n},A," for n in range(1001))), "line 1002: .* limit of 1,000"),
        (("length_m,speed_limit_kmh", "r,A,90000,1", "r,B,90000,1"), "180 hours.*limit of 100"),
        (("length_m,station", *(f"r,C{n},150,S{n}" for n in range(800))), "640,000 for route r"),
        (
            ("length_m,station", *(f"r{n // 700},C{n},150,S{n}" for n in range(7700))),
            "line 7002: .* limit of 5,000,000",
        ),
        (("note", *["r,A,"] * 50_001), "line 50002: .* limit of 50,000"),
        (("station", "r,A," + "x" * 201), "station is longer than the limit of 200"),
        (("curve_radius_m", "r,A,0.3"), "radius 0.3 m"),
        (("speed_limit_kmh", "r,A,0.01"), "speed limit 0.01"),
        (("signal,distant_m", "r,A,S1,", "r,B,,900"), "line 3: .* distant_m but no signal"),
        (("length_m,signal_setback_m", "r,A,90,", "r,B,90,95"), "B is set back to or behind"),
        (("length_m", "r,A,90", "r,A,90"), "comes twice.*change_at_m"),
        (("length_m,change_at_m", "r,A,90,5"), "first row of circuit A"),
        (("length_m,change_at_m", "r,A,90,", "r,A,,90"), "90 is not between 0 m and 90 m"),
        (("length_m,change_at_m", "r,A,90,", "r,A,,50", "r,A,,40"), "40 is not between 50 m"),
        (("change_at_m", "r,A,", "r,A,50"), "change_at_m but no length"),
        (("length_m,change_at_m,station", "r,A,90,,", "r,A,,50,S"), "station stands on a later"),
        (("length_m", "r,A,5", "r,B,5", "s,B,6", "s,A,5"), "line 4: .* 6 m, but 5 m on line 3"),
        (("length_m,station,stop_m", "r,A,100,S,101"), "stop_m 101 lies outside circuit A"),
        (("length_m,station,stop_m", "r,A,,S,-1"), "stop_m -1 lies outside"),
        (("stop_m", "r,A,5"), "no station"),
        (("speed_limit_kmh", "r,A,0"), "speed limit 0"),
        (("gradient_permille", "r,A,200"), "1 in 200 is 5"),
        (("speed_mph", "r,A,50"), "speed_mph would be ignored.*speed_limit_kmh"),
        (("length_km", "r,A,1"), "length_km would be ignored.*length_m"),
        (("signals", "r,A,S1"), "signals would be ignored"),
        (("reverses", "r,A,", "r,B,", "r,C,", "r,A,"), "line 5: circuit A comes twice"),
        (("reverses", "r,A,", "r,P,yes", "r,P,"), "line 4: circuit P comes twice"),
        (("reverses", "r,A,", "r,P,no", "r,A,"), "line 3: .* reverses is no"),
        (("reverses", "r,A,perhaps"), "yes or no"),
        (("note", "up,A,", "upp,B,", "up,C,"), r"line 3: .* Did you mean up\?"),
        (("note", "up,,total"), "circuit is empty"),
        (("note",), "no circuits"),
    ],
)
def test_a_track_that_cannot_be_is_refused(track, table, message):
    with pytest.raises(InputError, match=f"^track.csv.*{message}"):
        track(*table)


@pytest.fixture
def codes(track, tmp_path):
    def codes(text):
        (tmp_path / "codes.csv").write_text(text)
        return read_code_table(tmp_path / "codes.csv", track("note", "r,0012,", "r,GR2,", "r,PR2,"))

    return codes


def test_the_code_table_reads_as_the_paper_prints_it_even_after_a_spreadsheet(codes):
    table = codes(
        "Table 1\n\nOccupied Track Circuit\t12\tgr2\n-\t60/60\t\nPR2\t30 / 0\t0/0\n12\t-\t-"
    )
    assert table.clear == {"0012": SpeedCode(60, 60)}
    assert table.behind == {"PR2": {"0012": SpeedCode(30, 0), "GR2": SpeedCode(0, 0)}, "0012": {}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("occupied,GR2\nPR2,Jan-00", "line 2: .* made a date of it"),
        ("occupied,GR2\nPR2,2026-10-30 00:00:00", "made a date of it"),
        ("occupied,GR2\nPR2,30/60", "no higher"),
        ("occupied,GR22\nPR2,0/0", r"line 1: circuit GR22 .* Did you mean GR2\?"),
        ("occupied,GR2\nPR22,0/0", r"line 2: circuit PR22 .* Did you mean PR2\?"),
        ("occupied,GR2\nPR2,0/0\nPR2,30/0", "line 3: PR2 has a second row"),
        ("occupied,GR2\nPR2,-", "no codes"),
    ],
)
def test_a_code_table_that_does_not_fit_the_track_is_refused(codes, text, message):
    with pytest.raises(InputError, match=f"^codes.csv.*{message}"):
        codes(text)


def test_every_mistake_of_a_code_table_is_told_at_once(codes):
    with pytest.raises(InputError) as refusal:
        codes("occupied,GR2,GR9\nPR2,30/60,\nPR9,0/0,fast")
    lines = [line.partition(":")[0] for line in str(refusal.value).splitlines()]
    assert lines == [f"codes.csv, line {n}" for n in (1, 2, 3, 3)]


def test_every_mistake_of_a_track_is_told_at_once_in_the_order_of_its_lines(track):
    rows = "r,A,100,0", "r,B,-5,fast", "r,C,1,2,3", ",D,5,", "r,E,long,60"
    with pytest.raises(InputError) as refusal:
        track("length_m,speed_limit_kmh", *rows)
    lines = [line.partition(":")[0] for line in str(refusal.value).splitlines()]
    assert lines == [f"track.csv, line {n}" for n in (2, 3, 3, 4, 5, 6)]


def test_a_file_that_is_wrong_throughout_is_not_listed_to_its_end(track):
    with pytest.raises(InputError, match=r"stopped after 50 mistakes\.$") as refusal:
        track("length_m", *(f"r,C{n},x" for n in range(500)))
    assert len(str(refusal.value).splitlines()) == 51


def test_a_column_of_the_users_own_is_not_taken_for_a_distant_signal(track, caplog):
    (route,) = track("distance_m,distant_km", "r,A,0,1", "r,B,900,1").routes
    assert [circuit.distant_m for circuit in route.circuits] == [None, None]
    assert [message.split()[4] for message in caplog.messages] == ["distant_km"]


STEADY = Train(100, acceleration_ms2=1, full_power_ms=200, braking_ms2=1, davis=Davis(0, 0, 0))


def test_a_circuit_of_no_length_takes_no_time(track):
    (route,) = track("length_m,speed_limit_kmh", "r,A,500,72", "r,B,0,72", "r,C,500,72").routes
    assert shortest_run(route, STEADY).running_time_s == pytest.approx(20 + 30 + 20, abs=0.001)


def test_a_restriction_inside_a_circuit_slows_the_train_only_there(track):
    # 30 s each to start and stop, 20 s each down to 10 m/s and up again, 600 m at 10 m/s.
    rows = "r,LONG,6000,,108", "r,LONG,,2500,36", "r,LONG,,3000,108"
    (route,) = track("length_m,change_at_m,speed_limit_kmh", *rows).routes
    assert len(route.circuits) == 1
    at_speed_s = (6000 - 900 - 800 - 600) / 30
    assert shortest_run(route, STEADY).running_time_s == pytest.approx(160 + at_speed_s, abs=0.01)


def test_what_a_change_leaves_empty_goes_on_and_is_mirrored_after_a_reversal(track):
    columns = "length_m,change_at_m,speed_limit_kmh,gradient_permille,curve_radius_m"
    (route,) = track(columns, "r,A,400,,36,10,300", "r,A,,100,,-10,", "r,A,,200,none,,0").routes
    (circuit,) = route.circuits

    def ground(circuit):
        parts = circuit.stretches
        return [
            (p.length_m, p.speed_limit_ms, p.gradient_permille, p.curve_radius_m) for p in parts
        ]

    assert ground(circuit) == [(100, 10, 10, 300), (100, 10, -10, 300), (200, inf, -10, None)]
    assert (circuit.speed_limit_ms, circuit.gradient_permille) == (10, -5)
    assert ground(turned(circuit)) == [
        (200, inf, 10, None),
        (100, 10, 10, 300),
        (100, 10, -10, 300),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_written_track_reads_back_as_the_same_track(tmp_path, seed):
    pick = Random(seed).choice
    circuits = []
    for name in ("0012", "=A1+1", "Plaça, 2", "-4", 'the "up"'):
        ground = [
            (
                pick((12.345, 100, 1234.5)),
                Circuit("", 0, pick((10, 20, inf)), pick((0, -2.125)), curve_radius_m=radius_m),
            )
            for radius_m in pick(([None], [300, None, 300], [None, None]))
        ]
        length_m = round(sum(length_m for length_m, _ in ground), 6)
        circuit = Circuit(name, length_m, 0, signal=f"S{name}", distant_m=pick((None, 700)))
        circuits.append(on_ground(replace(circuit, signal_setback_m=pick((0, 5))), ground))
    track = Track((Route("up", (*circuits, Circuit("nothing", SHORTEST_M, inf))),))
    text = track_csv(track, {"0012": "assumed"})
    (tmp_path / "track.csv").write_text(text, "utf-8")
    assert read_track(tmp_path / "track.csv") == track
    assert ",=" not in text


def test_a_speed_limit_that_means_none_is_taken(track):
    [route] = track("length_m,speed_limit_kmh", "up,A,100,9999", "up,B,100,36").routes
    assert [c.speed_limit_ms for c in route.circuits] == pytest.approx([2777.5, 10])
