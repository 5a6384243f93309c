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
