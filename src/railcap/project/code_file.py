"""The code table: a row for each occupied circuit, a column for each circuit in rear."""

import re
from functools import lru_cache
from pathlib import Path

from railcap.errors import InputError, choose_from
from railcap.files.mistakes import Mistakes
from railcap.files.names import fold, respell, shown
from railcap.files.sheets import Row, Sheet, read_sheet
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.track import Track

FASTEST_KMH = 500
MAX_ROWS = 5000

_SPEED = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_CODE = re.compile(rf"'?{_SPEED} ?/ ?{_SPEED}(?: ?km/h)?")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+.*|\d+[- ][a-z]{3,4}\.?|[a-z]{3,4}[- ]\d+|\d{5}")
_NOTHING = ("", "-", "–", "—")
_HEADINGS = dict.fromkeys(("occupied circuit", "occupied track circuit"), "occupied")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "source")


@lru_cache(maxsize=1024)
def parse_code(text: str) -> SpeedCode | None:
    """`60/30`, however it is spaced; None for anything else, or a target above its ceiling."""
    match = _CODE.fullmatch(fold(text))
    if not match:
        return None
    ceiling_kmh, target_kmh = (float(speed.replace(",", ".")) for speed in match.groups())
    if any(0 < kmh < 1 for kmh in (ceiling_kmh, target_kmh)):
        return None
    return SpeedCode(ceiling_kmh, target_kmh) if target_kmh <= ceiling_kmh <= FASTEST_KMH else None


def read_code_table(path: Path, track: Track) -> CodeTable:
    """The row whose `occupied` is `-` has the codes with nothing ahead; empty cells add nothing."""
    with Mistakes() as mistakes:
        sheet = read_sheet(
            path, ["occupied"], aliases=_HEADINGS, most_rows=MAX_ROWS, mistakes=mistakes
        )
        rows = _rows(sheet, track, mistakes)
    if not any(rows.values()):
        remedy = "Add a row for each occupied circuit, with codes like 60/30 on those in rear."
        raise InputError(path.name, "there are no codes", remedy)
    return CodeTable(rows.pop("-", {}), rows)


def _rows(sheet: Sheet, track: Track, mistakes: Mistakes) -> dict[str, dict[str, SpeedCode]]:
    headings = [name for name in sheet.columns if fold(name) not in ("occupied", *_REMARKS)]
    spelling = {name: name for name in track.circuit_names}
    spelling |= respell(headings, track.circuit_names)
    spelling |= respell((row.text("occupied") for row in sheet.rows), track.circuit_names)

    def circuit(given: str, place: str) -> str:
        if given not in spelling:
            cause = f"circuit {shown(given)} is not in the track file"
            mistakes.add(place, cause, choose_from(given, track.circuit_names))
        return spelling.get(given, given)

    columns: dict[str, str] = {}
    for heading in headings:
        if columns.setdefault(name := circuit(heading, sheet.place), heading) != heading:
            mistakes.add(sheet.place, f"circuit {name} has two columns", "Keep one of them.")
    columns = {name: columns[name] for name in track.circuit_names if name in columns} | columns
    rows: dict[str, dict[str, SpeedCode]] = {}
    for row in sheet.rows:
        given = row.text("occupied")
        occupied = "-" if given in _NOTHING else circuit(given, row.place)
        if occupied in rows:
            mistakes.add(row.place, f"{occupied} has a second row", "Keep one of them.")
        rows[occupied] = {
            name: code
            for name, heading in columns.items()
            if row.text(heading) not in _NOTHING and (code := mistakes.attempt(_code, row, heading))
        }
    return rows


def _code(row: Row, column: str) -> SpeedCode:
    text = row.text(column)
    if code := parse_code(text):
        return code
    cause = f"the code for {column} is '{shown(text)}'"
    if _DATE.fullmatch(fold(text)):
        remedy = "Format the cells as text, and type the codes again."
        raise InputError(row.place, f"{cause}: a spreadsheet has made a date of it", remedy)
    remedy = "Write the ceiling and then the target, which is no higher, like 60/30."
    raise InputError(row.place, cause, f"{remedy} Each is 0, or from 1 to {FASTEST_KMH} km/h.")
