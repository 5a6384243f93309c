"""The code table: a row for each occupied circuit, a column for each circuit in rear."""

from pathlib import Path

from railcap.files.sheets import read_sheet
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.track import Track


def read_code_table(path: Path, track: Track) -> CodeTable:
    """The row whose `occupied` is `-` has the codes with nothing ahead; empty cells add nothing."""
    rows = {
        row.text("occupied"): {
            circuit: SpeedCode(*map(float, row.text(circuit).split("/")))
            for circuit in track.circuit_names
            if row.text(circuit) not in ("", "-")
        }
        for row in read_sheet(path, ["occupied"]).rows
    }
    return CodeTable(rows.pop("-", {}), rows)
