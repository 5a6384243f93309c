"""A log's columns and vocabulary, from its first rows: the settings under which it reads."""

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from railcap.errors import InputError
from railcap.files.names import column_key, listed, shown, tidy
from railcap.logs.reading.chunks import as_text, stored_chunk
from railcap.logs.reading.clocks import Plausibility
from railcap.logs.reading.columns import (
    DEFAULT_HEADINGS,
    PARTS,
    REQUIRED,
    Columns,
    header_test,
    positions,
)
from railcap.logs.reading.formats import open_tables
from railcap.logs.reading.patterns import NamePattern
from railcap.logs.reading.stamps import UNREAD, StampReader
from railcap.logs.reading.words import (
    RELAY_DOWN,
    RELAY_UP,
    briefer_value,
    is_relay,
    opposites,
    state_words,
    word,
)
from railcap.logs.survey.kinds import feed_roles, speaks_of_stops
from railcap.logs.survey.relays import other_relays, track_relay_ending
from railcap.project.code_file import parse_code
from railcap.project.logs import Kind, LogSettings

_SAMPLE_ROWS = 20_000
_ELEMENT_HINT = re.compile("circuit|track|element|asset|object|section|^tc|^cv|^cdv|name")
_TRAIN_HINT = re.compile("train|tren|zug|headcode")
_DIRECTION_HINT = re.compile("^dir|route|line")
_SUREST_FIRST: tuple[Kind, ...] = ("stop_events", "steps", "intervals", "states")
_IN_WORDS = {"stop_events": "arrivals and departures", "steps": "steps", "intervals": "intervals"}
_OR_ANOTHER_KIND = "If this is no log of circuits' states, pass --kind."
_TELLING = {  # the roles that no other kind has
    "stop_events": {"arrived_at"},
    "steps": {"from", "to", "train"},
    "intervals": {"occupied_at", "cleared_at"},
}


@dataclass(frozen=True)
class _Sample:
    place: str
    headings: tuple[str, ...]
    cells: pl.DataFrame  # as tidy text


def detect_layout(path: Path, given: LogSettings) -> LogSettings:
    """`given`, completed. What the log cannot settle is an InputError that names the option."""
    candidates, refusals = [], []
    kinds = _possible_kinds(given)
    for sample in _samples(path, given, kinds):
        try:
            candidates.append((sample, *_kind_and_roles(sample, given, kinds)))
        except InputError as refusal:
            refusals.append(refusal)
    if not candidates:
        empty = InputError(path.name, "the log has no rows", "Give one with some trains in it.")
        raise refusals[0] if refusals else empty
    sample, kind, roles = max(candidates, key=lambda candidate: candidate[0].cells.height)
    given = given.model_copy(update={"kind": kind})
    defaults = positions(sample.headings, given)[0]
    named = {role: n for role, n in roles.items() if defaults.get(role) != n}
    if all(sample.headings[n] for n in roles.values()):
        columns = {role: sample.headings[n] for role, n in named.items()}
    else:
        columns = {role: str(n + 1) for role, n in roles.items()}
    update = _states_vocabulary(sample, given, roles) if kind == "states" else {}
    update["columns"] = given.columns.model_dump(exclude_none=True) | columns
    return LogSettings.model_validate(given.model_dump(exclude_defaults=True) | update)


def _possible_kinds(given: LogSettings) -> list[Kind]:
    """The one that is given, or else those that have all the roles that are."""
    if "kind" in given.model_fields_set:
        return [given.kind]
    roles = given.columns.model_dump(exclude_none=True).keys()
    kinds = [kind for kind in _SUREST_FIRST if roles <= DEFAULT_HEADINGS[kind].keys()]
    return kinds or ["states"]


def _kind_and_roles(
    sample: _Sample, given: LogSettings, kinds: list[Kind]
) -> tuple[Kind, dict[str, int]]:
    """Any table has some column with two values, so states are what is left at the end."""
    top = _Sample(sample.place, sample.headings, sample.cells.head(300))
    stamped = cache(lambda time, date: _stamps_us(top, given, Columns(time, 0, date=date)))
    settings = {kind: given.model_copy(update={"kind": kind}) for kind in kinds}
    if len(kinds) == 1:
        _refuse_absent_columns(sample, settings[kinds[0]])
    usual = [kind for kind in kinds if not positions(sample.headings, settings[kind])[1]]
    for kind in usual or kinds:
        if kind == "states":
            continue
        roles = feed_roles(sample.headings, top.cells, settings[kind], stamped)
        # A row for each arrival and each departure stands for both their columns.
        by_rows = kind == "stop_events" and {"time", "value"} <= roles.keys()
        known = roles.keys() | ({"arrived_at", "departed_at"} if by_rows else set())
        telling = known >= _TELLING[kind] or (
            kind == "stop_events" and speaks_of_stops(sample.headings)
        )
        if kind in usual or not (missing := [r for r in REQUIRED[kind] if r not in known]):
            if kind in usual or len(kinds) == 1 or not _says_states(top):
                return kind, roles
        elif len(kinds) == 1 or (telling and not _says_states(top)):
            cause = (
                f"this looks like a table of {_IN_WORDS[kind]}, but no column looks like "
                f"{missing[0]}, among {listed(sample.headings)}"
            )
            remedy = f"Name it with --column {missing[0]}=HEADING, or pass another --kind."
            raise InputError(sample.place, cause, remedy)
    return "states", _roles(sample, given)


def _says_states(sample: _Sample) -> bool:
    """Whether some column has occupied and clear, or a relay's up and down, in plain words."""
    words = {*state_words(LogSettings()), *RELAY_DOWN, *RELAY_UP}
    return any(
        _share(cells, lambda text: word(text) in words) > 0.5
        for heading, cells in zip(sample.headings, sample.cells, strict=True)
        if not _DIRECTION_HINT.search(column_key(heading)) and cells.n_unique() > 1
    )


def _states_vocabulary(
    sample: _Sample, given: LogSettings, roles: dict[str, int]
) -> dict[str, Any]:
    rows = pl.DataFrame(
        {
            "us": _stamps_us(sample, given, Columns.of(roles, "states")),
            "element": sample.cells.to_series(roles["element"]),
            "value": sample.cells.to_series(roles["value"]),
        }
    ).filter(pl.col("us").is_not_null(), pl.col("element") != "", pl.col("value") != "")
    return _vocabulary(rows, given, sample.headings[roles["value"]], sample.place)


def _samples(path: Path, given: LogSettings, kinds: list[Kind]) -> Iterable[_Sample]:
    tests = [header_test(given.model_copy(update={"kind": kind})) for kind in kinds]
    for table in open_tables(path, given, lambda row: any(fits(row) for fits in tests)):
        if chunk := next(table.chunks, None):
            columns = (
                as_text(column).fill_null("").str.strip_chars().alias(str(n))
                for n, column in enumerate(chunk.cells.head(_SAMPLE_ROWS))
            )
            cells = pl.DataFrame(list(columns)).filter(pl.any_horizontal(pl.all() != ""))
            if cells.height:
                yield _Sample(table.place, table.columns, cells)


def _stamps_us(sample: _Sample, given: LogSettings, columns: Columns) -> pl.Series:
    """Null where there is no plausible stamp. The date order is settled later, by the reader."""
    chunk = stored_chunk(sample.cells, 1)
    reader = StampReader(
        sample.place, given, given.timezone or "UTC", lambda: iter([(chunk, columns)])
    )
    try:
        stamps = reader.read(chunk, columns)
    except InputError:
        assumed = given.model_copy(update={"date_order": "day_first"})
        stamps = replace(reader, settings=assumed).read(chunk, columns)
    good = stamps.us != UNREAD
    good &= ~Plausibility().strays(stamps.us, good)
    return pl.select(pl.when(pl.Series(good)).then(pl.Series(stamps.us))).to_series()


def _refuse_absent_columns(sample: _Sample, given: LogSettings) -> None:
    found = positions(sample.headings, given)[0]
    for role, heading in given.columns.model_dump(exclude_none=True).items():
        if role not in found:
            cause = f"there is no column {shown(heading)} among {listed(sample.headings)}"
            raise InputError(sample.place, cause, f"Correct --column {role}=...")


def _roles(sample: _Sample, given: LogSettings) -> dict[str, int]:
    """Of a log of states. Usual headings are believed, and other columns told by what they hold."""
    _refuse_absent_columns(sample, given)
    found = positions(sample.headings, given)[0]
    in_parts = "time" not in found and {"hour", "minute", "second"} <= found.keys()
    if not in_parts:
        found = {role: n for role, n in found.items() if role not in ("hour", "minute")}
    if given.columns.value is None and "value" in found:
        heading = column_key(sample.headings[found["value"]])
        if heading in map(column_key, DEFAULT_HEADINGS["states"]["code"]):
            del found["value"]  # it may hold states, speed codes or neither
    for role, detect in (("time", _time), ("value", _value), ("element", _element))[in_parts:]:
        if role not in found or (role == "time" and given.columns.time is None):
            free = [n for n in range(sample.cells.width) if n not in found.values()]
            found |= detect(sample, given, found, free)
        if role not in found:
            cause = f"no column looks like the {role}, among {listed(sample.headings)}"
            remedy = f"Name it with --column {role}=HEADING. {_OR_ANOTHER_KIND}"
            raise InputError(sample.place, cause, remedy)
    for n, heading in enumerate(sample.headings):
        cells = sample.cells.to_series(n)
        if n in found.values() or not (cells != "").any():
            continue
        if _share(cells.filter(cells != ""), lambda text: bool(parse_code(text))) > 0.9:
            found.setdefault("code", n)
        elif _TRAIN_HINT.search(column_key(heading)) and cells.n_unique() > 2:
            found.setdefault("train", n)
    return found


def _share(cells: pl.Series, test: Callable[[str], bool]) -> float:
    counts = cells.value_counts(sort=True).head(200).rows()
    return float(sum(count for text, count in counts if test(text)) / max(len(cells), 1))


def _time(
    sample: _Sample, given: LogSettings, found: dict[str, int], free: list[int]
) -> dict[str, int]:
    top = _Sample(sample.place, sample.headings, sample.cells.head(300))

    def merit(time: int, date: int | None) -> int:
        parts = {role: n for role, n in found.items() if role in PARTS}
        us = _stamps_us(top, given, Columns(time, 0, date=date, parts=parts)).drop_nulls()
        # A row number may pass for an epoch time, but it rises by the same step each row.
        counting = len(us) > 20 and us.diff().n_unique() == 2 and top.cells[0, time].isdigit()
        return 0 if len(us) < top.cells.height / 2 or counting else us.n_unique()

    times = [found["time"]] if "time" in found else free
    dates: list[int | None] = [found["date"]] if "date" in found else [None, *free]
    pairs = [(time, date) for time in times for date in dates if time != date]
    pairs = [(t, d) for t, d in pairs if d is None or top.cells.to_series(d).n_unique() < 100]
    time, date = max(pairs, key=lambda pair: merit(*pair), default=(None, None))
    if time is None or not merit(time, date):
        return {}
    return {"time": time} if date is None else {"time": time, "date": date}


def _value(
    sample: _Sample, given: LogSettings, found: dict[str, int], free: list[int]
) -> dict[str, int]:
    states = state_words(given)

    def merit(n: int) -> tuple[float, float]:
        cells = sample.cells.to_series(n)
        counts = cells.filter(cells != "").value_counts(sort=True).rows()
        if len(counts) < 2:
            return 0, 0
        # Every occupation has its release, so a state's two values come about equally often.
        balance = counts[1][1] / len(cells)
        plain = _share(cells, lambda text: word(text) in states)
        paired = word(counts[1][0]) in opposites(word(counts[0][0]))
        return 3 * plain + balance * (1 + paired), -len(counts)

    best = max(free, key=merit, default=None)
    return {} if best is None or merit(best)[0] < 0.1 else {"value": best}


def _element(
    sample: _Sample, given: LogSettings, found: dict[str, int], free: list[int]
) -> dict[str, int]:
    value = pl.col(str(found["value"]))

    def merit(n: int) -> float:
        """Each element's value changes from one of its rows to the next."""
        names = sample.cells.to_series(n)
        if not 2 <= names.n_unique() <= max(2, 0.6 * len(names)):
            return 0
        changes = sample.cells.select((value != value.shift()).over(str(n)).mean()).item()
        heading = column_key(sample.headings[n])
        hint = bool(_ELEMENT_HINT.search(heading)) - bool(_TRAIN_HINT.search(heading))
        letters = float(names.str.len_chars().to_numpy().mean())
        return float(changes or 0) + 0.02 * hint - letters / 10_000

    best = max(free, key=merit, default=None)
    return {} if best is None or merit(best) <= 0 else {"element": best}


def _vocabulary(rows: pl.DataFrame, given: LogSettings, heading: str, place: str) -> dict[str, Any]:
    update: dict[str, Any] = {}
    if rows.is_empty():  # the reader says why
        return update
    names = [tidy(name) for name in rows["element"].unique().sort()]
    pattern = given.circuit_pattern or _relay_pattern(names, rows)
    if pattern:
        update["circuit_pattern"] = pattern
    naming = NamePattern(pattern or ".+", "circuit_pattern")
    fitting = [name for name in rows["element"].unique() if naming.circuit(name)]
    values = rows["value"].unique().to_list()
    coded = pl.col("value").is_in([value for value in values if parse_code(value)])
    state_rows = rows.filter(pl.col("element").is_in(fitting), ~coded)
    states = state_words(given, heading)
    known = [value for value in values if word(value) in states]
    if state_rows.height and state_rows["value"].is_in(known).sum() <= 0.1 * state_rows.height:
        update["occupied"] = [_relay_down(state_rows, given, place)]
        states = state_words(given.model_copy(update={"occupied": update["occupied"]}))
    elif given.occupied and not given.clear and len({states[word(v)] for v in known}) < 2:
        update["clear"] = _partner(state_rows, known)
        states |= {word(value): "clear" for value in update["clear"]}
    stated = pl.col("value").is_in([value for value in values if word(value) in states])
    circuits = set(state_rows.filter(stated)["element"])
    coding = set(rows.filter(coded)["element"]) - circuits
    if not pattern and circuits and (others := set(rows["element"]) - circuits - coding):
        update["circuit_pattern"] = pattern = _pattern_without(circuits, others)
    if code_pattern := _code_pattern(coding, circuits, pattern):
        update["code_pattern"] = code_pattern
    return update


def _relay_pattern(names: list[str], rows: pl.DataFrame) -> str | None:
    """By the British habit, `TA-1 TR` is the track relay of circuit TA-1."""
    if ending := track_relay_ending(names):
        return "(.+)" + _literal(ending)
    values = rows["value"].value_counts().sort("count", "value", descending=True)["value"][:50]
    values = values.filter([not parse_code(value) for value in values])[:2]
    states = rows.filter(pl.col("value").is_in(values.to_list()))
    others = other_relays(states.with_columns(occupied=pl.col("value") == values.first()))
    if not others:
        return None
    circuits = set(states["element"]) - others
    if all(re.fullmatch("(?i).+TP*R", name) for name in circuits):
        return "(.+TP*R)"
    return _pattern_without(circuits, set(rows["element"]) - circuits)


def _literal(text: str) -> str:
    return re.escape(text).replace("\\ ", " ").replace("\\-", "-")


def _relay_down(rows: pl.DataFrame, given: LogSettings, place: str) -> str:
    counts = rows["value"].value_counts().sort("count", "value", descending=True)
    values = sorted(counts["value"][:2])
    likely = briefer_value(rows.filter(pl.col("value").is_in(values)))
    if likely and is_relay(values, likely) and not given.occupied:
        return likely
    options = [f"--occupied {_argument(value)}" for value in values]
    remedy = f"Pass {' or '.join(options)}."
    if likely:
        remedy = f"Pass --occupied {_argument(likely)}: circuits hold it for the shorter time."
    if given.occupied:
        raise InputError(place, f"no circuit has the value {listed(given.occupied)}", remedy)
    cause = f"it is ambiguous which of {' and '.join(map(shown, values))} means occupied"
    raise InputError(place, cause, f"{remedy} That sets logs.occupied. {_OR_ANOTHER_KIND}")


def _argument(value: str) -> str:
    return f'"{value}"' if re.fullmatch(r"\w+( \w+)+", value) else shlex.quote(shown(value))


def _partner(rows: pl.DataFrame, occupied: list[str]) -> list[str]:
    """The value that usually follows an occupation."""
    after = rows.filter(pl.col("value").shift().over("element").is_in(occupied))["value"]
    return [str(value) for value in after.filter(~after.is_in(occupied)).mode().sort().head(1)]


def _pattern_without(circuits: set[str], others: set[str]) -> str:
    """Excludes the others by their shapes, such as S\\d+, so that unseen circuits still pass."""
    parts = set()
    for name in others:
        shape = re.sub(r"[0-9]+", r"\\d+", _literal(name))
        clashes = any(re.fullmatch(shape, circuit, re.I) for circuit in circuits)
        parts.add(_literal(name) if clashes else shape)
    return f"(?!(?:{'|'.join(sorted(parts))})$)(.+)"


def _code_pattern(coding: set[str], circuits: set[str], pattern: str | None) -> str | None:
    """Where codes come from elements such as `GR4 ATP`, the pattern that leaves the circuit."""
    names = set(
        filter(None, map(NamePattern(pattern or ".+", "circuit_pattern").circuit, circuits))
    )
    affixes = []
    for element in sorted(coding):
        if name := max((name for name in names if name in element), key=len, default=None):
            before, _, after = element.partition(name)
            affixes.append((before, after))
    if not affixes:
        return None
    before, after = max(affixes, key=affixes.count)
    return f"{_literal(before)}(.+){_literal(after)}"
