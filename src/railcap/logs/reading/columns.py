"""Which column of a log holds what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from railcap.errors import InputError
from railcap.files.names import column_key, listed, shown
from railcap.logs.reading.chunks import Fits, LogTable
from railcap.logs.reading.formats import open_tables
from railcap.project.logs import ColumnSettings, LogSettings

DEFAULT_HEADINGS = {
    "time": ("timestamp", "time"),
    "element": ("circuit",),
    "value": ("state",),
    "date": ("date",),
    "code": ("code", "speed_code"),
    "train": ("train", "train_number", "train_id", "headcode"),
}
_REQUIRED = ("time", "element", "value")


@dataclass(frozen=True)
class Columns:
    """Positions in a table, from 0."""

    time: int
    element: int
    value: int
    date: int | None = None
    code: int | None = None
    train: int | None = None


def _headings(role: str, settings: ColumnSettings) -> tuple[str, ...]:
    given = getattr(settings, role)
    return DEFAULT_HEADINGS[role] if given is None else (given,)


def positions(headings: Sequence[str], settings: ColumnSettings) -> tuple[dict[str, int], str]:
    """The roles that are found, and the first that is wanted but missing."""
    keys = [column_key(heading) for heading in headings]
    if _numbered(settings):
        keys = [str(n + 1) for n in range(len(headings))]
    found: dict[str, int] = {}
    given = settings.model_dump(exclude_none=True)
    for role in sorted(DEFAULT_HEADINGS, key=lambda role: role not in given):
        for key in map(column_key, _headings(role, settings)):
            if key in keys and (role in given or keys.index(key) not in found.values()):
                found.setdefault(role, keys.index(key))
    if "value" not in found and "value" not in given and "code" in found:
        found["value"] = found.pop("code")  # a file of speed codes alone
    return found, next((role for role in (*_REQUIRED, *given) if role not in found), "")


def _numbered(settings: ColumnSettings) -> bool:
    given = settings.model_dump(exclude_none=True).values()
    return bool(given) and all(heading.isdigit() for heading in given)


def header_test(settings: ColumnSettings) -> Fits:
    """Where the columns are numbered, no row is known for the header by its words."""
    numbered = _numbered(settings)
    return lambda row: len(row) > 1 and not numbered and not positions(row, settings)[1]


def log_tables(path: Path, settings: LogSettings) -> Iterator[tuple[LogTable, Columns]]:
    """A file's tables that have a log's columns. Refuses a file that has none of them."""
    refusals, any_read = [], False
    for table in open_tables(path, settings, header_test(settings.columns)):
        found, missing = positions(table.columns, settings.columns)
        if not missing:
            if not _numbered(settings.columns):
                _refuse_twins(table, found)
            any_read = True
            yield table, Columns(**found)
        elif table.among_others and not {"time", "element"} <= found.keys():
            refusals.append((len(found), _missing_column(table, missing, settings.columns)))
        else:
            raise _missing_column(table, missing, settings.columns)
    if refusals and not any_read:
        raise max(refusals, key=lambda refusal: refusal[0])[1]


def _refuse_twins(table: LogTable, found: dict[str, int]) -> None:
    keys = [column_key(heading) for heading in table.columns]
    for position in found.values():
        if keys.count(keys[position]) > 1:
            cause = f"there are two columns {shown(table.columns[position])}"
            raise InputError(table.place, cause, "Rename one, or number them in logs.columns.")


def _missing_column(table: LogTable, role: str, settings: ColumnSettings) -> InputError:
    wanted = shown(_headings(role, settings)[0])
    if table.columns[0] == "1":
        remedy = "Number its columns in logs.columns, like {time: 1, element: 2, value: 3}."
        return InputError(table.place, f"there is no header, so no column {wanted}", remedy)
    cause = f"there is no column {wanted} among {listed(filter(None, table.columns))}"
    remedy = f"Set logs.columns.{role} in railcap.yaml to the column that holds the {role}."
    return InputError(table.place, cause, remedy)
