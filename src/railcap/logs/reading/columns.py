"""Which column of a log holds what, in each kind of feed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path

from railcap.errors import InputError
from railcap.files.names import column_key, listed, shown
from railcap.logs.reading.chunks import Fits, LogTable, Warn
from railcap.logs.reading.formats import open_tables
from railcap.project.logs import Kind, LogSettings

_DATE = {
    "date": "date service_date",
    "year": "year yyyy",
    "month": "month",
    "day": "day dd",
}
_CLOCK = {
    "hour": "hour hours hh hr",
    "minute": "minute minutes min",
    "second": "second seconds sec secs ss",
    "millisecond": "ms msec msecs millis milli millisec millisecond milliseconds",
    "microsecond": "us usec micros microsecond microseconds",
    "am_pm": "am_pm meridiem",
    "utc_offset": "utc_offset tz_offset",
}
_TIME = {"time": "timestamp time"}
_TRAIN = "train train_number train_id headcode"


def _actual(*words: str) -> str:
    """Such headings come before a plain `arrival_time`, which beside them is the planned one."""
    marks = ("actual", "act", "real", "observed", "obs", "recorded", "ist")
    return " ".join(
        heading
        for mark, word, unit in product(marks, words, ("", "_time", "_timestamp"))
        for heading in (f"{mark}_{word}{unit}", f"{word}_{mark}{unit}", f"{word}{unit}_{mark}")
    )


_USUAL: dict[Kind, dict[str, str]] = {
    "states": {
        **_TIME,
        "element": "circuit",
        "value": "state",
        **_DATE,
        "date": "date",
        "code": "code speed_code",
        "train": _TRAIN,
        **_CLOCK,
    },
    "intervals": {
        "element": "circuit track_circuit",
        "occupied_at": "occupied_at",
        "cleared_at": "cleared_at",
        "train": _TRAIN,
        **_DATE,
        "end_date": "end_date",
    },
    "steps": {
        **_TIME,
        "train": f"{_TRAIN} descr description",
        "from": "from from_berth berth_from",
        "to": "to to_berth berth_to",
        "area": "area area_id",
        "value": "msg_type",
        **_DATE,
        **_CLOCK,
    },
    "stop_events": {
        "train": f"{_TRAIN} trip_id trip",
        "station": "station parent_station stop_name stop_id stop",
        "arrived_at": f"arrived_at {_actual('arrival', 'arr', 'ankunft')} ata arrival_time "
        "arrival stop_timestamp",
        "departed_at": f"departed_at {_actual('departure', 'dep', 'abfahrt')} atd departure_time "
        "departure",
        "set_off_at": "set_off_at move_timestamp",
        "route": "route route_id line",
        "direction": "direction direction_id",
        "time": "timestamp time event_time",  # with a row for each arrival and each departure
        "value": "event_type event",
        **_DATE,
        "end_date": "end_date",
    },
}
DEFAULT_HEADINGS = {
    kind: {role: tuple(headings.split()) for role, headings in roles.items()}
    for kind, roles in _USUAL.items()
}
REQUIRED: dict[Kind, tuple[str, ...]] = {
    "states": ("time", "element", "value"),
    "intervals": ("element", "occupied_at", "cleared_at"),
    "steps": ("time", "train", "from", "to"),
    "stop_events": ("train", "station", "arrived_at", "departed_at"),
}
# What each kind calls the fields of `Columns`, where it has a word of its own.
OWN_ROLES: dict[Kind, dict[str, str]] = {
    "states": {},
    "intervals": {"time": "occupied_at", "end": "cleared_at"},
    "steps": {"element": "to", "origin": "from"},
    "stop_events": {
        "element": "station",
        "time": "arrived_at",
        "end": "departed_at",
        "set_off": "set_off_at",
    },
}
PARTS = ("year", "month", "day", *_CLOCK)


@dataclass(frozen=True)
class Columns:
    """Positions in a table, from 0."""

    time: int | None  # None where the hour, minute and second stand apart
    element: int
    value: int | None = None
    date: int | None = None
    code: int | None = None
    train: int | None = None
    end: int | None = None
    end_date: int | None = None
    set_off: int | None = None
    origin: int | None = None
    area: int | None = None
    route: int | None = None
    direction: int | None = None
    parts: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, roles: Mapping[str, int], kind: Kind) -> "Columns":
        fields = {own: name for name, own in OWN_ROLES[kind].items()}
        found = {fields.get(role, role): n for role, n in roles.items() if role not in PARTS}
        parts = {role: n for role, n in roles.items() if role in PARTS}
        return cls(found.pop("time", None), parts=parts, **found)

    @property
    def dated(self) -> bool:
        """Whether the date stands apart from the time of day."""
        return self.date is not None or "day" in self.parts

    @property
    def used(self) -> set[int]:
        return {n for n in (*vars(self).values(), *self.parts.values()) if isinstance(n, int)}


def _given(settings: LogSettings) -> dict[str, str]:
    return settings.columns.model_dump(exclude_none=True)


_key = lru_cache(maxsize=4096)(column_key)


def positions(headings: Sequence[str], settings: LogSettings) -> tuple[dict[str, int], str]:
    """The roles that are found, and the first that is wanted but missing."""
    keys, given = [_key(heading) for heading in headings], _given(settings)
    if numbered(settings):
        keys = [str(n + 1) for n in range(len(headings))]
    usual = DEFAULT_HEADINGS[settings.kind]
    if foreign := [role for role in given if role not in usual]:
        cause = f"a log of kind {settings.kind} has no {foreign[0]}"
        remedy = f"Correct logs.kind, or use its roles: {listed(usual, 20)}."
        raise InputError(f"logs.columns.{foreign[0]}", cause, remedy)
    found: dict[str, int] = {}
    for role in sorted(usual, key=lambda role: role not in given):
        for key in map(_key, (given[role],) if role in given else usual[role]):
            if key in keys and (role in given or keys.index(key) not in found.values()):
                found.setdefault(role, keys.index(key))
    wanted = [*_settle(found, settings.kind, given), *given]
    return found, next((role for role in wanted if role not in found), "")


def _settle(found: dict[str, int], kind: Kind, given: Mapping[str, str]) -> list[str]:
    """Drops the roles that others make needless. Returns those that the table then needs."""

    def drop(*roles: str) -> None:
        for role in roles:
            if role not in given:
                found.pop(role, None)

    wanted = list(REQUIRED[kind])
    if "date" in found or not {"year", "month", "day"} <= found.keys():
        drop("year", "month", "day")
    if found.keys() & {"year", "month", "day"}:
        wanted += ["year", "month", "day"]
    if "time" in found:
        drop("hour", "minute")
    elif "hour" in found and "time" in wanted:
        wanted = [role for role in wanted if role != "time"] + ["minute", "second"]
    if kind == "states" and "value" not in found and "value" not in given and "code" in found:
        found["value"] = found.pop("code")  # a file of speed codes alone
    if kind == "stop_events":
        if "arrived_at" not in found and {"time", "value"} <= found.keys():
            drop("departed_at", "set_off_at")
            return ["train", "station"]
        drop("time", "value")
        if "set_off_at" in given or ("set_off_at" in found and "departed_at" not in found):
            wanted.remove("departed_at")
            drop("departed_at")
        else:
            drop("set_off_at")
    return wanted


def numbered(settings: LogSettings) -> bool:
    given = _given(settings).values()
    return bool(given) and all(heading.isdigit() for heading in given)


def header_test(settings: LogSettings) -> Fits:
    """Where the columns are numbered, no row is known for the header by its words."""
    by_number = numbered(settings)
    return lambda row: len(row) > 1 and not by_number and not positions(row, settings)[1]


def kinds_that_fit(headings: Sequence[str]) -> list[Kind]:
    """The kinds of feed whose usual headings are all there."""
    return [kind for kind in REQUIRED if not positions(headings, LogSettings(kind=kind))[1]]


def log_tables(
    path: Path, settings: LogSettings, warn: Warn = lambda _: None
) -> Iterator[tuple[LogTable, Columns]]:
    """A file's tables that have a log's columns. Refuses a file that has none of them.

    Another table may be passed over, but not one that is plainly a log under other headings.
    """
    refusals, any_read = [], False
    needed = REQUIRED[settings.kind]
    for table in open_tables(path, settings, header_test(settings), warn):
        found, missing = positions(table.columns, settings)
        if not missing:
            if not numbered(settings):
                _refuse_twins(table, found)
            any_read = True
            yield table, Columns.of(found, settings.kind)
            continue
        refusal, shared = _missing_column(table, missing, settings), found.keys() & set(needed)
        plainly = len(shared) == len(needed) - 1 and (table.packed or missing == needed[-1])
        if plainly or not table.among_others:
            raise refusal
        refusals.append((len(found), refusal))
        if table.packed or (shared - {"element", "station"} and table.columns[0] != "1"):
            warn(f"{refusal.place} is not read: {refusal.cause}.")
    if refusals and not any_read:
        raise max(refusals, key=lambda refusal: refusal[0])[1]


def _refuse_twins(table: LogTable, found: dict[str, int]) -> None:
    keys = [column_key(heading) for heading in table.columns]
    for position in found.values():
        if keys.count(keys[position]) > 1:
            cause = f"there are two columns {shown(table.columns[position])}"
            raise InputError(table.place, cause, "Rename one, or number them in logs.columns.")


def _missing_column(table: LogTable, role: str, settings: LogSettings) -> InputError:
    wanted = shown(_given(settings).get(role) or DEFAULT_HEADINGS[settings.kind][role][0])
    if table.columns[0] == "1":
        example = ", ".join(f"{role}: {n}" for n, role in enumerate(REQUIRED[settings.kind], 1))
        remedy = f"Number its columns in logs.columns, like {{{example}}}."
        return InputError(table.place, f"there is no header, so no column {wanted}", remedy)
    cause = f"there is no column {wanted} among {listed(filter(None, table.columns))}"
    remedy = f"Set logs.columns.{role} in railcap.yaml to the column that holds the {role}."
    if others := [kind for kind in kinds_that_fit(table.columns) if kind != settings.kind]:
        remedy = f"These are the columns of another kind of log: set logs.kind to {others[0]}."
    return InputError(table.place, cause, remedy)
