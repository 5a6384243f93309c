"""A table of blocking times, observed or planned, cut into each section's stairways."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from railcap.arrays import Flags, Integers
from railcap.capacity.uic406.compression import Stairways
from railcap.railway.calendar import Window
from railcap.railway.sections import Section
from railcap.railway.track import Track
from railcap.warehouse.instants import seconds_of
from railcap.warehouse.numbering import numbered

BLOCKING_INSTANTS = ("occupied_at", "blocked_from", "blocked_until")


@dataclass(frozen=True)
class SectionTraffic:
    section: Section
    traffic: "Traffic"
    stairways: Stairways
    rows: Integers  # of each blocking time: where it is in `traffic`'s arrays
    counted: Flags  # of each stairway: false where a train only closes its round of a ring

    @property
    def trains(self) -> int:
        return int(self.counted.sum()) or len(self.counted)

    def window_s(self, window: Window) -> tuple[float, float]:
        start_s = (window.start - self.traffic.origin).total_seconds()
        return start_s, start_s + window.length_s

    def during(self, window: Window) -> "SectionTraffic":
        """The trains whose head enters the section in the window."""
        trains = self.stairways.entering(*self.window_s(window))
        rows = self.rows[self.stairways.rows(*trains)]
        stairways, counted = self.stairways.part(*trains), self.counted[slice(*trains)]
        return SectionTraffic(self.section, self.traffic, stairways, rows, counted)

    def passages(self, track: Track) -> pl.DataFrame:
        """Each train's run_id, route, entered_at and passed_at, as in `section_trains`."""
        train, blocking = self.stairways.train, self.traffic.blocking
        firsts = np.searchsorted(train, np.arange(self.stairways.trains))
        step = self.traffic.step[self.rows]
        trains = blocking["run_id", "route", "occupied_at"][self.rows[firsts]]
        trains = trains.rename({"occupied_at": "entered_at"})
        if trains.is_empty():
            return trains.with_columns(passed_at="entered_at")
        ways = _ways_through(self.section, track)
        route, routes = numbered(trains["route"])
        length, meeting = np.array([ways[name] for name in routes])[route].T
        # A run that lacks the meeting circuit is timed at its own nearest.
        before = np.add.reduceat(step < meeting[train], firsts, dtype=np.int64)
        lasts = np.append(firsts[1:], len(train)) - 1
        passed_at = blocking["occupied_at"].gather(self.rows[np.minimum(firsts + before, lasts)])
        through = pl.Series(2 * (step[lasts] - step[firsts] + 1) > length)
        return trains.with_columns(passed_at=pl.when(through).then(passed_at)).filter(self.counted)


class Traffic:
    """`blocking` has the columns of `blocking_times`, and if planned also `cell` and `lap`.

    Each lap of a ring is a stairway of its own, or no train could be pushed up to the one ahead.
    """

    def __init__(self, blocking: pl.DataFrame, origin: datetime) -> None:
        blocking = blocking.drop_nulls(["run_id", *BLOCKING_INSTANTS])
        run, self.run_ids = numbered(blocking["run_id"])
        step = blocking["step"].to_numpy()
        lap = blocking["lap"].fill_null(0).to_numpy() if "lap" in blocking else 0
        stairway = run * (np.max(lap, initial=0) + 1) + lap
        place = stairway * (step.max(initial=0) + 1) + step
        circuit, self.circuits = numbered(blocking["circuit"])
        cell = numbered(blocking["cell"])[0] if "cell" in blocking else None
        order: Integers | slice = slice(None)
        if (place[1:] < place[:-1]).any():
            order = np.argsort(place, kind="stable")
        self.blocking: pl.DataFrame = blocking[order]  # by run, and then along its route
        self.origin = origin
        self.step, self.run, self._stairway = step[order], run[order], stairway[order]
        self._circuit = circuit[order]
        self.cell = self._circuit if cell is None else cell[order]
        self.head_s, self.from_s, self.until_s = (
            seconds_of(self.blocking[name], origin) for name in BLOCKING_INSTANTS
        )

    def through(self, section: Section) -> SectionTraffic:
        inside = self.circuits.is_in(section.circuits).to_numpy()
        rows = np.flatnonzero(inside[self._circuit])
        firsts = np.flatnonzero(np.diff(self._stairway[rows], prepend=-1))
        counted = self._counted(rows[firsts], rows[np.append(firsts, len(rows))[1:] - 1])
        order = np.argsort(self.head_s[rows[firsts]], kind="stable")
        sizes = np.diff(firsts, append=len(rows))[order]
        train = np.repeat(np.arange(len(order)), sizes)
        entry_s = self.head_s[rows[firsts[order]]]
        rows = rows[np.arange(len(rows)) + (firsts[order] - sizes.cumsum() + sizes)[train]]
        stairways = Stairways(
            entry_s, train, self.cell[rows], self.from_s[rows], self.until_s[rows]
        )
        return SectionTraffic(section, self, stairways, rows, counted[order])

    def _counted(self, firsts: Integers, lasts: Integers) -> Flags:
        """From each stairway's end rows. A last lap that only returns to the start is no train."""
        run = self.run[firsts]
        begun, ended = (np.searchsorted(run, run, side) for side in ("left", "right"))
        closing = (np.arange(len(run)) == ended - 1) & (ended - begun > 1)
        return np.asarray(~closing | (self.step[lasts] > self.step[firsts[begun]]))

    def circuit_of(self, cell: int) -> str:
        if self.cell is not self._circuit:
            cell = int(self._circuit[np.argmax(self.cell == cell)])
        return str(self.circuits[cell])


def _ways_through(section: Section, track: Track) -> dict[str, tuple[int, int]]:
    """By route: its steps in the section, and the first of them that most routes share."""
    sharing = Counter(name for r in track.routes for name in {c.name for c in r.circuits})
    inside, ways = set(section.circuits), {}
    for route in track.routes:
        shared = {i: sharing[c.name] for i, c in enumerate(route.circuits) if c.name in inside}
        if shared:
            ways[route.name] = len(shared), max(shared, key=shared.__getitem__)
    return ways
