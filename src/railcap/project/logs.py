"""The `logs` key: where the recorder's files are, and how to read them."""

import codecs
import re
from math import prod
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from railcap.errors import choose_from
from railcap.files.documents import Settings
from railcap.files.names import fold, shown
from railcap.project.code_file import parse_code

MAX_REPEATS = 100_000  # all the counts in a pattern's braces, multiplied


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _pattern(text: str) -> str:
    nested = re.findall(r"\)\{([0-9]+)", text)
    plain = max(map(int, re.findall(r"(?<!\))\{([0-9]+)", text)), default=1)
    if plain * prod(int(count) or 1 for count in nested) > MAX_REPEATS:
        raise ValueError(f"the pattern repeats more often than the limit of {MAX_REPEATS:,}. Use +")
    try:
        re.compile(text)
    except (re.error, OverflowError, RecursionError) as error:
        cause = f"`{shown(text)}` is not a regular expression ({error})"
        raise ValueError(f"{cause}. Write it like '(.+) TR'") from None
    return text


def _code(text: str) -> str:
    if code := parse_code(text):
        return str(code)
    raise ValueError(f"`{shown(text)}` is not a speed code. Write ceiling and target, like 60/30")


def _encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
        if codecs.lookup(name).name in ("punycode", "unicode-escape", "raw-unicode-escape"):
            raise LookupError(name)  # Python's own codecs, in which no file is saved
    except (LookupError, ValueError):
        raise ValueError(f"`{shown(name)}` is not an encoding. Write it like cp1251") from None
    return name


def known_zone(name: str) -> str:
    """An IANA time zone's own spelling."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        zones = {zone.casefold(): zone for zone in sorted(available_timezones())}
    if fold(name) in zones:
        return zones[fold(name)]
    near = [zone for key, zone in zones.items() if key.endswith("/" + fold(name))]
    remedy = choose_from(near[0] if near else name, zones.values())
    remedy = remedy if remedy.endswith("?") else "Give an IANA name, such as Europe/Madrid"
    raise ValueError(f"`{shown(name)}` is not a time zone. {remedy}")


Kind = Literal["states", "intervals", "steps", "stop_events"]
Words = Annotated[
    tuple[str, ...],
    BeforeValidator(_as_list, json_schema_input_type=str | int | list[str | int]),
]
Heading = Annotated[str, BeforeValidator(lambda name: name, json_schema_input_type=str | int)]
Pattern = Annotated[str, Field(max_length=4000), AfterValidator(_pattern)]
TimeZone = Annotated[str, AfterValidator(known_zone)]


class ColumnSettings(Settings):
    """Headings, in any letter case; or numbers from 1, for a file with no header."""

    model_config = ConfigDict(serialize_by_alias=True)

    time: Heading | None = None
    """The stamp, or the time of day beside `date`. By default `timestamp`, or else `time`."""
    date: Heading | None = None
    """The date, where it has a column of its own. By default `date`, if there is one."""
    element: Heading | None = None
    """The track circuit or other element. By default `circuit`."""
    value: Heading | None = None
    """The state, or a speed code. By default `state`."""
    code: Heading | None = None
    """Speed codes, where they stand apart. By default `code` or `speed_code`, if there is one."""
    train: Heading | None = None
    """Train numbers. By default `train`, `train_number`, `train_id` or `headcode`, if there."""
    occupied_at: Heading | None = None
    """Of an interval: when the circuit became occupied."""
    cleared_at: Heading | None = None
    """Of an interval: when it cleared."""
    from_: Heading | None = Field(None, alias="from")
    """Of a step: the berth that the train left."""
    to: Heading | None = None
    """Of a step: the berth that it entered."""
    area: Heading | None = None
    """Of a step: the describer's area, where berths are named within one."""
    station: Heading | None = None
    """Of a stop event: the station, or its platform's circuit."""
    arrived_at: Heading | None = None
    """Of a stop event: the arrival."""
    departed_at: Heading | None = None
    """Of a stop event: the departure."""
    set_off_at: Heading | None = None
    """Of a stop event with no departure: when the train left the station before."""
    route: Heading | None = None
    """Of a stop event: the route or line."""
    direction: Heading | None = None
    """Of a stop event: the direction."""
    end_date: Heading | None = None
    """The date of `cleared_at` or `departed_at`, where that has a column of its own."""
    year: Heading | None = None
    """With `month` and `day`: the date, in three columns."""
    month: Heading | None = None
    """The month, as a number or an English name."""
    day: Heading | None = None
    """The day of the month."""
    hour: Heading | None = None
    """With `minute` and `second`: the time of day, in three columns."""
    minute: Heading | None = None
    """The minute."""
    second: Heading | None = None
    """The seconds, where the stamp has none."""
    millisecond: Heading | None = None
    """Milliseconds, where the stamp has whole seconds. By default `ms`, if there is one."""
    microsecond: Heading | None = None
    """Microseconds, likewise."""
    am_pm: Heading | None = None
    """AM or PM, in a column of its own."""
    utc_offset: Heading | None = None
    """The stamp's offset, such as +01:00, in a column of its own."""


ROLES = tuple(field.alias or name for name, field in ColumnSettings.model_fields.items())


class LogSettings(Settings):
    kind: Kind = "states"
    """What a row is: a change of state, an occupation, a describer's step or a train's stop."""
    files: Annotated[Words, Field(min_length=1, max_length=10_000)] = ("logs",)
    """A file, a folder or a pattern such as `logs/**/*.csv`, or a list of them."""
    columns: ColumnSettings = ColumnSettings()
    """Which column holds what."""
    circuit_pattern: Pattern | None = None
    """A regular expression for the elements that are track circuits; its group is the name."""
    occupied: Words = ()
    """Values that mean occupied, besides the plain words. Needed for 0 and 1."""
    clear: Words = ()
    """Values that mean clear, besides the plain words and the opposites of `occupied`."""
    code_pattern: Pattern | None = None
    """A regular expression for the elements that carry speed codes; its group is the circuit."""
    codes: dict[str, Annotated[str, AfterValidator(_code)]] = Field(default_factory=dict)
    """The speed code that each logged value stands for, such as `{F3: 60/30}`."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 03/04/2026, where the file does not show it."""
    time_format: Annotated[str, Field(max_length=200)] | None = None
    """A strftime format such as `%Y%j %H%M%S%.f`, for stamps that are not recognised."""
    timezone: TimeZone | None = None
    """The zone of the recorder's clock, where it is not the line's: often UTC."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """A code page such as `cp1251`, where it is not UTF-8, UTF-16 or Windows-1252."""
    sheet: str | None = None
    """The worksheet to read. By default, each one that has the columns."""
    table: str | None = None
    """The SQLite table or view to read. By default, each table that has the columns."""
    query: str | None = None
    """A SELECT statement that gives an SQLite log's rows in the order of recording."""

    @model_validator(mode="after")
    def _no_value_means_two_things(self) -> Self:
        if both := {fold(word) for word in self.occupied} & {fold(word) for word in self.clear}:
            raise ValueError(f"`{shown(min(both))}` is both occupied and clear. Keep it in one")
        if self.table and self.query:
            raise ValueError("both table and query are given. Keep one of them")
        return self
