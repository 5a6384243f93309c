import re
from datetime import datetime, timedelta

import pytest

from railcap.logs.survey.layout import detect_layout
from railcap.project.logs import LogSettings


def junction_log(circuits, normal, reverse, signal):
    """Trains pass the circuits. The points are thrown between them, and the signal follows."""
    rows = []
    for train in range(12):
        start_s = 600 * train + 37 * (train % 4)
        for n, circuit in enumerate(circuits):
            rows += [(start_s + 13 * n, circuit, "Down"), (start_s + 13 * n + 19, circuit, "Up")]
        lost, gained = (normal, reverse) if train % 2 else (reverse, normal)
        rows += [(start_s + 200, lost, "Down"), (start_s + 203, gained, "Up")]
        if signal:
            rows += [(start_s - 60, signal, "Up"), (start_s + 1, signal, "Down")]
    start = datetime(2026, 3, 2, 6)
    lines = (f"{start + timedelta(seconds=s)},{name},{state}\n" for s, name, state in sorted(rows))
    return "timestamp,circuit,state\n" + "".join(lines)


@pytest.mark.parametrize(
    ("circuits", "others"),
    [
        (["1TPR", "2TPR", "3TPR", "4TPR"], ["21NWKR", "21RWKR", "S5HR"]),
        (["AATR", "ABTR", "ACTPR", "ADTR"], ["101A_NWKPR", "101A_RWKPR", "12RGPR"]),
        (["AA", "AB", "AR", "DR"], ["21 NWKR", "21 RWKR", "S5 RGE"]),
        (["CV1", "CV2", "CV3", "CV4"], ["Aguja 7 normal", "Aguja 7 invertida", None]),
    ],
)
def test_relays_of_points_and_signals_are_no_track_circuits(tmp_path, circuits, others):
    (tmp_path / "log.csv").write_text(junction_log(circuits, *others))

    pattern = detect_layout(tmp_path / "log.csv", LogSettings()).circuit_pattern

    assert [name for name in circuits + others if name and re.fullmatch(pattern, name)] == circuits


def line_log(signal_s=None, overlap_s=6):
    """Circuits B1, B2... alternate with P1, P2..., and a signal X stands at each B."""
    rows = []
    for train in range(12):
        start_s, pace = 600 * train + 7 * train**2, 1 + train % 3 / 5
        for n in range(8):
            on_s = start_s + 13 * n * pace
            name, off_s = f"{'BP'[n % 2]}{n // 2}", on_s + (13 + overlap_s) * pace
            rows += [(on_s, name, "Down"), (off_s, name, "Up")]
            if signal_s and n % 2 == 0:
                rows += zip(signal_s(on_s, off_s), [f"X{n}"] * 2, ("Down", "Up"), strict=True)
    start = datetime(2026, 3, 2, 6)
    lines = (f"{start + timedelta(seconds=s)},{name},{state}\n" for s, name, state in sorted(rows))
    return "timestamp,circuit,state\n" + "".join(lines)


@pytest.mark.parametrize(
    "signal_s",
    [
        lambda on_s, off_s: (on_s + 0.4, off_s + 1),
        lambda on_s, _: (on_s + 0.4, on_s - 20 - on_s % 90),
    ],
    ids=["automatic", "controlled"],
)
def test_signals_are_known_by_how_they_answer_the_circuits(tmp_path, signal_s):
    (tmp_path / "log.csv").write_text(line_log(signal_s))
    pattern = detect_layout(tmp_path / "log.csv", LogSettings(occupied="Down")).circuit_pattern
    assert [name for name in ("B1", "P1", "X2") if re.fullmatch(pattern, name)] == ["B1", "P1"]


@pytest.mark.parametrize("overlap_s", [0, 1, 13, 14])
def test_circuits_that_clear_as_another_is_entered_are_no_signals(tmp_path, overlap_s):
    (tmp_path / "log.csv").write_text(line_log(overlap_s=overlap_s))
    assert detect_layout(tmp_path / "log.csv", LogSettings()).circuit_pattern is None


def test_two_tracks_whose_trains_keep_time_with_each_other_are_both_circuits(tmp_path):
    header, *rows = line_log().splitlines(keepends=True)
    mirrored = [row.replace(",B", ",C").replace(",P", ",Q") for row in rows]
    (tmp_path / "log.csv").write_text("".join([header, *sorted(rows + mirrored)]))
    assert detect_layout(tmp_path / "log.csv", LogSettings()).circuit_pattern is None
