"""Which kind of log a table is, where its headings are not the usual ones."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations

import polars as pl

from railcap.files.names import column_key
from railcap.logs.reading.columns import positions
from railcap.logs.reading.records import ARRIVAL, DEPARTURE, stop_event
from railcap.project.logs import Kind, LogSettings

_PLANNED = re.compile("sched|plan|timetab|booked|wtt|gbtt|soll|aimed|expect|predict|prognos|teoric")
_ACTUAL = re.compile("actual|r[eé]e?al|réel|observ|^ist|ist$")
# What each role's heading may contain, the surest first.
_TRAIN = (
    "trip train tren zug trein poci[aą]g vlak circulation headcode descr fahrt journey course "
    "^run ^rid$ vehicle unit"
)
_HINTS: dict[Kind, dict[str, str]] = {
    "stop_events": {
        "arrived_at": f"{ARRIVAL} ^ata$",
        "departed_at": f"{DEPARTURE} ^atd$",
        "station": "station esta[cç] bahnhof gare stazione sta[cn]i?[jc] halt arrêt parada fermata "
        "stop(?!seq|count) location tiploc stanox",
        "train": _TRAIN,
    },
    "steps": {
        "from": "from ^von ^desde ^(old|prev).*(berth|signal)",
        "to": "^to to$ ^nach ^hasta ^(new|next).*(berth|signal)",
        "train": _TRAIN,
    },
    "intervals": {"element": "circuit track section block ^tc ^cv ^cdv element asset object name"},
}
_MOST_NAME_COLUMNS = 12  # that are tried for a describer's train, from and to
_RECEIPT = re.compile("receiv|recv|recib|logged|insert|server|export|creat|updat|import")
_TIMES = ("arrived_at", "departed_at", "occupied_at", "cleared_at")

# The stamps in a column, given the column of dates; null where there is none.
Stamped = Callable[[int, int | None], pl.Series]


def feed_roles(
    headings: Sequence[str], cells: pl.DataFrame, given: LogSettings, stamped: Stamped
) -> dict[str, int]:
    """As many of the roles of `given.kind` as the headings and the cells show."""
    found = positions(headings, given)[0]
    keys = [column_key(heading) for heading in headings]
    date = found.get("date", next((n for n, k in enumerate(keys) if _is_date(cells[:, n])), None))
    stamps = {n: stamped(n, date) for n in range(cells.width) if n != date}
    times = [n for n, us in stamps.items() if us.count() > len(us) / 2 and us.n_unique() > 1]
    if given.kind == "steps":  # under `from` and `to`, stamps are an interval's
        found = {r: n for r, n in found.items() if r not in ("from", "to") or n not in times}
    free = [n for n, key in enumerate(keys) if not _PLANNED.search(key) and n != date]
    free.sort(key=lambda n: not _ACTUAL.search(keys[n]))
    names = [n for n in free if n not in times and _holds_names(cells[:, n])]
    if given.kind == "stop_events" and "arrived_at" not in found:
        event = next((n for n in free if _says_arrival_or_departure(cells[:, n])), None)
        time = next((n for n in free if n in times), None)
        if event is not None and time is not None:
            found = {"value": event, "time": time} | found
    if given.kind == "steps" and times and not found.keys() & {"from", "to"}:
        found = _steps(cells[stamps[times[0]].arg_sort()], names) | found
    for role, hint in _HINTS[given.kind].items():
        complete = role in _TIMES and found.keys() & {"set_off_at", "time"}
        for word in () if complete else hint.split():
            for n in free:
                suits = (n in times) == (role in _TIMES) and cells[:, n].n_unique() > 1
                if suits and re.search(word, keys[n]) and n not in found.values():
                    found.setdefault(role, n)
    spare = [n for n in times if n in free and n not in found.values()]
    if given.kind == "steps" and spare and "hour" not in found:
        found.setdefault("time", spare[0])
    spare = [n for n in spare if not _RECEIPT.search(keys[n])]
    if given.kind == "intervals":
        found = _ordered_times(("occupied_at", "cleared_at"), found, spare, stamps) | found
        # With two columns of names, these could as well be a train's stops at stations.
        if len(names) == 1 and "occupied_at" in found and names[0] not in found.values():
            found.setdefault("element", names[0])
    elif "station" in found and not found.keys() & {"set_off_at", "time"}:
        found = _ordered_times(("arrived_at", "departed_at"), found, spare, stamps) | found
    timed = [n for role, n in found.items() if role in (*_TIMES, "time")]
    if date is not None and any(not stamped(n, None).count() for n in timed):
        found["date"] = date
    return found


def speaks_of_stops(headings: Sequence[str]) -> bool:
    """Whether there are headings for an arrival and a departure, whatever they hold."""
    keys = [column_key(heading) for heading in headings]
    return all(any(re.match(words, key) for key in keys) for words in (ARRIVAL, DEPARTURE))


def _holds_names(cells: pl.Series) -> bool:
    return 2 < cells.n_unique() <= 0.7 * len(cells)


def _says_arrival_or_departure(cells: pl.Series) -> bool:
    """In words, as A and D could stand for anything."""
    meant = [stop_event(text) if len(text) > 2 else "" for text in cells]
    return {"stop", "departure"} <= set(meant) and 2 * meant.count("") < len(meant)


def _steps(cells: pl.DataFrame, names: list[int]) -> dict[str, int]:
    """A train leaves the berth that it last entered, and seldom comes back to one."""
    values = {n: set(cells[:, n]) for n in names[:_MOST_NAME_COLUMNS]}
    for roles in permutations(values, 3):
        if 2 * len(values[roles[1]] & values[roles[2]]) > len(values[roles[1]]):
            train, left, entered = (pl.col(cells.columns[n]) for n in roles)
            onward = (left == entered.shift().over(train)).mean() > 0.7
            if cells.select(onward & (2 * pl.struct(train, entered).n_unique() > pl.len())).item():
                return dict(zip(("train", "from", "to"), roles, strict=True))
    return {}


def _is_date(cells: pl.Series) -> bool:
    dates = cells.str.contains(
        r"^([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}( 0?0:00:00)?|20[0-9]{6})$"
    )
    return 2 * int(dates.sum()) > len(cells)


def _ordered_times(
    roles: tuple[str, str], found: dict[str, int], spare: list[int], stamps: dict[int, pl.Series]
) -> dict[str, int]:
    """Two columns of which one is later, by as long as trains take and not by a recorder's lag."""
    firsts, seconds = ([found[role]] if role in found else spare for role in roles)
    for first in firsts:
        for second in seconds:
            held_s = ((stamps[second] - stamps[first]).drop_nulls() / 1e6).to_numpy()
            if len(held_s) and (held_s >= 0).mean() > 0.9 and (held_s > 3).mean() > 0.5:
                return dict(zip(roles, (first, second), strict=True))
    return {}
