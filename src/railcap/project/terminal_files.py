"""A terminal's tables: its intervals, its layout, and a plan to evaluate."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, Field

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings, read_document
from railcap.files.mistakes import Mistakes
from railcap.files.names import fold, listed, loose, shown
from railcap.files.sheets import Row, read_sheet
from railcap.project.track_file import read_track
from railcap.railway.terminal import KINDS, Event, Interval, Kind, Move, Plan, Terminal
from railcap.railway.track import Route, Track

LONGEST_S = 36_000
MOST_EVENTS = 1000  # in a plan
MOST_INTERVALS = 100_000

_EVENT = re.compile(r"(arrival|departure|a|d)[\s_-]*(\S.*)", re.IGNORECASE)
_SPELLING = "Write A for an arrival or D for a departure, and then the platform, like A1 or D2."

logger = logging.getLogger(__name__)


def read_intervals(
    path: Path, platforms: tuple[str, ...], trains: Collection[str], services: int
) -> tuple[tuple[str, ...], tuple[Interval, ...]]:
    """The platforms, which the table's events name if none are given, and the intervals."""
    optional = ("first_train", "second_train", "circuit", "route_setting_s")
    aliases = {"first_event": "first", "second_event": "second", "interval": "interval_s"}
    sheet = read_sheet(
        path, ("first", "second", "interval_s"), optional, aliases, most_rows=MOST_INTERVALS
    )
    if not sheet.rows:
        remedy = "Add a row for each two events that conflict, like D1,A2,120."
        raise InputError(path.name, "there are no intervals", remedy)
    events = [(row.place, row.text(end)) for row in sheet.rows for end in ("first", "second")]
    platforms = platforms or _platforms_named(events, services)
    found: dict[tuple[Move, Move], Interval] = {}
    with Mistakes() as mistakes:
        read = [
            (r, i) for r in sheet.rows if (i := mistakes.attempt(_interval, r, platforms, trains))
        ]
    for row, interval in read:
        first, second = interval.first, interval.second
        if (first.kind, second.kind) == KINDS and first.platform == second.platform:
            logger.warning(f"{row.place}: {first} to {second} is left to each turnaround_s.")
        elif found.setdefault((first, second), interval).interval_s != interval.interval_s:
            cause = (
                f"{first} to {second} was given before, as {found[first, second].interval_s:g} s"
            )
            raise InputError(row.place, cause, "Keep one of the two rows.")
    return platforms, tuple(found.values())


def _parse(place: str, text: str) -> tuple[Kind, str]:
    if not (match := _EVENT.fullmatch(text)):
        raise InputError(place, f"there is no event '{shown(text)}'", _SPELLING)
    return KINDS[match[1][0].lower() == "d"], match[2]


def _platforms_named(events: Iterable[tuple[str, str]], services: int) -> tuple[str, ...]:
    """A slip of the finger must not make a platform that conflicts with almost nothing.

    Where the services need every platform that is named, none of them is likely to be a slip.
    """
    seen: dict[str, dict[Kind, tuple[str, str, str]]] = {}
    for place, text in events:
        kind, name = _parse(place, text)
        seen.setdefault(loose(name), {}).setdefault(kind, (place, text, name))
    for kinds in seen.values():
        if len(kinds) == 1:
            ((kind, (place, text, name)),) = kinds.items()
            lacking = KINDS[kind == "arrival"]
            cause = f"event {shown(text)} is unknown: no row has platform {shown(name)}'s {lacking}"
            if len(seen) > services:
                remedy = "Correct the event, or list all `platforms` in the study."
                raise InputError(place, cause, remedy)
            logger.warning(f"{place}: no row has platform {shown(name)}'s {lacking}; it is free.")
    first_mentions = (next(iter(kinds.values())) for kinds in seen.values())
    return _in_natural_order(name for _, _, name in first_mentions)


def _in_natural_order(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name)))


def _move(place: str, text: str, platforms: tuple[str, ...]) -> Move:
    kind, name = _parse(place, text)
    for platform in platforms:
        if loose(platform) == loose(name):
            return Move(kind, platform)
    cause = f"event {shown(text)} is unknown: there is no platform {shown(name)}"
    raise InputError(place, cause, f"Use one of platforms {listed(platforms)}.")


def _interval(row: Row, platforms: tuple[str, ...], trains: Collection[str]) -> Interval:
    moves = []
    for end in ("first", "second"):
        train = row.text(f"{end}_train") or None
        if train and train not in trains:
            cause = f"there is no type of train {shown(train)}"
            raise InputError(row.place, cause, choose_from(train, trains))
        moves.append(replace(_move(row.place, row.text(end), platforms), train=train))
    interval_s = row.number("interval_s")
    if interval_s is None or not 0 <= interval_s <= LONGEST_S:
        cause = f"interval_s is {shown(row.text('interval_s')) or 'empty'}"
        remedy = f"Give from 0 to {LONGEST_S} seconds, or remove the row if the pair is free."
        raise InputError(row.place, cause, remedy)
    circuit = row.text("circuit") or None
    return Interval(moves[0], moves[1], interval_s, circuit, row.number("route_setting_s"))


def read_layout(path: Path) -> tuple[tuple[str, ...], Track]:
    """A track file with a route into and out of each platform, renamed as `Move` writes them."""
    routes: dict[tuple[Kind, str], Route] = {}
    names: dict[str, str] = {}
    for route in read_track(path).routes:
        place = f"{path.name}, route {shown(route.name)}"
        kind, name = _parse(place, route.name)
        name = names.setdefault(loose(name), name)
        if (kind, name) in routes:
            raise InputError(place, f"platform {name} has two {kind} routes", "Keep one of them.")
        if not route.measured:
            raise InputError(place, "a circuit has no length", "Give every circuit its length_m.")
        if any(circuit.reverses for circuit in route.circuits[1:-1]):
            raise InputError(place, "the train reverses on it", "Give each way a route of its own.")
        routes[kind, name] = replace(route, name=str(Move(kind, name)))
    for name in names.values():
        place = f"{path.name}, platform {shown(name)}"
        for kind in KINDS:
            if (kind, name) not in routes:
                raise InputError(place, f"it has no {kind} route", f"Add route {Move(kind, name)}.")
        end, start = routes["arrival", name].circuits[-1], routes["departure", name].circuits[0]
        if end.name != start.name:
            cause = f"its arrival ends in {end.name}, but its departure begins in {start.name}"
            raise InputError(place, cause, "List each route's circuits in running order.")
    return _in_natural_order(names.values()), Track(tuple(routes.values()))


class _EventSettings(Settings):
    model_config = ConfigDict(extra="ignore")

    time_s: float
    service: str
    kind: Literal["arrival", "departure"]
    platform: str


class _PlanSettings(Settings):
    model_config = ConfigDict(extra="ignore")

    period_s: float = Field(gt=0)
    events: tuple[_EventSettings, ...] = Field(max_length=MOST_EVENTS)


def read_plan(path: Path, terminal: Terminal, period_s: float | None) -> Plan:
    """A document as `railcap terminal --json` prints it, or a sheet of events."""
    if path.suffix.lower() in (".json", ".yaml", ".yml"):
        document = read_document(path, _PlanSettings)
        period_s = period_s or document.period_s
        rows = [
            (f"{path.name}, event {n}", Event(**event.model_dump()))
            for n, event in enumerate(document.events, 1)
        ]
    else:
        sheet = read_sheet(path, ("time_s", "service", "kind", "platform"), most_rows=MOST_EVENTS)
        with Mistakes() as mistakes:
            rows = [(r.place, e) for r in sheet.rows if (e := mistakes.attempt(_event, r))]
    if not period_s:
        raise InputError(path.name, "a sheet does not say when it repeats", "Add --period SECONDS.")
    services = [service.name for service in terminal.services]
    events = (
        Event(
            event.time_s % period_s,
            _known(place, "service", event.service, services),
            event.kind,
            _known(place, "platform", event.platform, terminal.platforms),
        )
        for place, event in rows
    )
    return Plan(period_s, tuple(sorted(events, key=lambda event: event.time_s)))


def _event(row: Row) -> Event:
    if (time_s := row.number("time_s")) is None:
        raise InputError(row.place, "time_s is empty", "Give the seconds from the period's start.")
    for kind in KINDS:
        if fold(row.text("kind")) in (kind, kind[0]):
            return Event(time_s, row.text("service"), kind, row.text("platform"))
    cause = f"kind is '{shown(row.text('kind'))}'"
    raise InputError(row.place, cause, "Write arrival or departure.")


def _known(place: str, what: str, given: str, names: Collection[str]) -> str:
    alike = [given] if given in names else [name for name in names if loose(name) == loose(given)]
    if not alike:
        raise InputError(place, f"there is no {what} '{shown(given)}'", choose_from(given, names))
    return alike[0]
