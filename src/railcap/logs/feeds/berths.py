"""A describer names a berth within its area, and a track file may leave the area out."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import polars as pl

from railcap.files.names import loose, respell
from railcap.logs.reading.records import AREA_MARK
from railcap.railway.track import Track

_JOINERS = (AREA_MARK, "", " ", "-", "_", ".", "/")


def berth_names(events: pl.DataFrame, track: Track) -> dict[str, str]:
    """The track's circuit for each berth such as `SK:0123` that has one.

    It is `SK:0123`, `SK0123` or the like, or else `0123`. Where several areas have a berth of that
    name, it goes to the one whose steps follow the track.
    """
    moves = events.filter(kind="step").group_by("from_element", "element").len().rows()
    berths = {name for move in moves for name in move[:2] if name and AREA_MARK in name}
    circuits = {loose(name): name for name in track.circuit_names}
    names = {}
    for berth in berths:
        spellings = (loose(berth.replace(AREA_MARK, joiner, 1)) for joiner in _JOINERS)
        if circuit := next((circuits[each] for each in spellings if each in circuits), None):
            names[berth] = circuit
    bare = _bare_names(berths - names.keys(), set(track.circuit_names) - set(names.values()))
    joints = {(a.name, b.name) for route in track.routes for a, b in pairwise(route.circuits)}
    fitting: Counter[str] = Counter()  # by berth, and by area
    for rear, ahead, trains in moves:
        if tuple(names.get(berth) or bare.get(berth) for berth in (rear, ahead)) in joints:
            fitting.update(dict.fromkeys((rear, ahead, _area(rear), _area(ahead)), trains))
    claims = sorted(bare, key=lambda berth: (fitting[berth], fitting[_area(berth)], berth))
    # An area none of whose steps follow the track is another line's, if some other area's do.
    owners = {bare[berth]: berth for berth in claims if fitting[_area(berth)] or not fitting}
    return names | {berth: circuit for circuit, berth in owners.items()}


def _area(berth: str) -> str:
    return berth.partition(AREA_MARK)[0] + AREA_MARK


def _bare_names(berths: Iterable[str], circuits: set[str]) -> dict[str, str]:
    names = {berth: berth.partition(AREA_MARK)[2] for berth in berths}
    spelling = respell(names.values(), circuits)
    return {
        b: found for b, name in names.items() if (found := spelling.get(name, name)) in circuits
    }


def name_berths(events: pl.DataFrame, track: Track) -> pl.DataFrame:
    if not (events["kind"] == "step").any():
        return events
    return events.with_columns(
        pl.col("element", "from_element").replace(berth_names(events, track))
    )
