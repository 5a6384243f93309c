"""The code table: a row for each occupied circuit, a column for each circuit in rear."""

import re
from pathlib import Path

from railcap.errors import InputError, choose_from
from railcap.files.names import fold, respell, shown
from railcap.files.sheets import Row, read_sheet
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.track import Track

FASTEST_KMH = 500

_SPEED = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_CODE = re.compile(rf"'?{_SPEED} ?/ ?{_SPEED}(?: ?km/h)?")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+.*|\d+[- ][a-z]{3,4}\.?|[a-z]{3,4}[- ]\d+|\d{5}")
_NOTHING = ("", "-", "–", "—")
_HEADINGS = dict.fromkeys(("occupied circuit", "occupied track circuit"), "occupied")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source")


def parse_code(text: str) -> SpeedCode | None:
    """`60/30`, however it is spaced; None for anything else, or a target above its ceiling."""
    match = _CODE.fullmatch(fold(text))
    if not match:
        return None
    ceiling_kmh, target_kmh = (float(speed.replace(",", ".")) for speed in match.groups())
    return SpeedCode(ceiling_kmh, target_kmh) if target_kmh <= ceiling_kmh <= FASTEST_KMH else None


def read_code_table(path: Path, track: Track) -> CodeTable:
    """The row whose `occupied` is `-` has the codes with nothing ahead; empty cells add nothing."""
    sheet = read_sheet(path, ["occupied"], aliases=_HEADINGS)
    headings = [name for name in sheet.columns if fold(name) not in ("occupied", *_REMARKS)]
    spelling = respell(headings, track.circuit_names)
    spelling |= respell((row.text("occupied") for row in sheet.rows), track.circuit_names)
    columns = {_circuit(name, spelling, track, sheet.place): name for name in headings}
    if len(columns) < len(headings):
        raise InputError(sheet.place, "a circuit has two columns", "Keep one of them.")
    rows: dict[str, dict[str, SpeedCode]] = {}
    for row in sheet.rows:
        given = row.text("occupied")
        occupied = "-" if given in _NOTHING else _circuit(given, spelling, track, row.place)
        if occupied in rows:
            raise InputError(row.place, f"{occupied} has a second row", "Keep one of them.")
        rows[occupied] = {
            circuit: _code(row, columns[circuit])
            for circuit in track.circuit_names
            if circuit in columns and row.text(columns[circuit]) not in _NOTHING
        }
    if not any(rows.values()):
        remedy = "Add a row for each occupied circuit, with codes like 60/30 on those in rear."
        raise InputError(path.name, "there are no codes", remedy)
    return CodeTable(rows.pop("-", {}), rows)


def _circuit(given: str, spelling: dict[str, str], track: Track, place: str) -> str:
    name = spelling.get(given, given)
    if name not in track.circuit_names:
        cause = f"circuit {shown(given)} is not in the track file"
        raise InputError(place, cause, choose_from(given, track.circuit_names))
    return name


def _code(row: Row, column: str) -> SpeedCode:
    text = row.text(column)
    if code := parse_code(text):
        return code
    cause = f"the code for {column} is '{shown(text)}'"
    if _DATE.fullmatch(fold(text)):
        remedy = "Format the cells as text, and type the codes again."
        raise InputError(row.place, f"{cause}: a spreadsheet has made a date of it", remedy)
    remedy = "Write the ceiling and then the target, which is no higher, in km/h: 60/30."
    raise InputError(row.place, cause, remedy)
