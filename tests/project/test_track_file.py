from math import inf

import pytest

from railcap.errors import InputError
from railcap.project.code_file import read_code_table
from railcap.project.track_file import read_track
from railcap.railway.codes import SpeedCode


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


@pytest.mark.parametrize(("names", "mark"), [("ABPBA", ""), ("ABPCA", "Yes")])
def test_a_train_reverses_where_the_route_turns_back_or_says_so(track, names, mark):
    (route,) = track("reverses", *(f"r,{c},{mark * (c == 'P')}" for c in names)).routes
    assert [circuit.reverses for circuit in route.circuits] == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (("length_m", "r,A,5", "r,GR4,0"), "line 3: circuit GR4 has length 0 m"),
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
