"""A day's trains as arrays: when each is due, how it is driven, and how long it stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from railcap.arrays import Flags, Floats, Integers
from railcap.railway.track import Circuit, Track
from railcap.railway.train import Train
from railcap.simulator.traffic import Driving

DRIVING = tuple(field.name for field in fields(Driving))
AS_BUILT = np.array([field.default for field in fields(Driving)], np.float64)


@dataclass(frozen=True)
class Path:
    """The part of a route that a train runs, and what it is."""

    route: str
    first: int
    last: int
    from_rest: bool = False  # it begins where its vehicle's last run ended
    to_rest: bool = False
    length_m: float | None = None  # None: its type's
    train: str | None = None  # None: the usual type

    def circuits(self, track: Track) -> tuple[Circuit, ...]:
        return track.route(self.route).circuits[self.first : self.last + 1]

    def turns(self, track: Track) -> list[bool]:
        """By step: whether the train must stand there, to reverse or between its vehicle's runs."""
        turns = [circuit.reverses for circuit in self.circuits(track)]
        turns[0] |= self.from_rest
        turns[-1] |= self.to_rest
        return turns


@dataclass(frozen=True)
class Trains:
    """A row for each train, in the order in which they are due.

    Times are seconds from the start of the service day. A step counts from its path's first.
    """

    paths: tuple[Path, ...]
    path: Integers
    run_id: NDArray[np.object_]
    due_s: Floats  # when its head would be in its first circuit, with nothing in its way
    driving: Floats  # a column for each of DRIVING
    dwells_s: Floats  # by step: the dwell that it needs; NaN where it does not stop
    earliest_s: Floats  # by step: a timetable's departure, from `due_s`; NaN without one
    gaps_s: Floats  # by step: how long the platform had been empty when it needed that dwell
    lost_s: Floats  # by step: time lost on the way through no other train's fault
    order_s: Floats  # by step: when it was seen to enter; NaN for a train that goes as it comes
    follows: Integers  # the row of its vehicle's last run, or -1
    turn_s: Floats  # the least time that the vehicle needs between the two

    @classmethod
    def plain(
        cls, paths: Sequence[Path], path: Integers, run_id: ArrayLike, due_s: Floats
    ) -> "Trains":
        """Trains that are driven as built, and stop nowhere."""
        shape = len(path), max((each.last - each.first + 1 for each in paths), default=1)
        dwells_s, earliest_s, gaps_s, order_s = np.full((4, *shape), np.nan)
        return cls(
            tuple(paths), path, np.array(run_id, object), due_s, np.tile(AS_BUILT, (len(path), 1)),
            dwells_s, earliest_s, gaps_s, np.zeros(shape), order_s,
            np.full(len(path), -1), np.zeros(len(path)),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.path)

    def of_path(self, value: Callable[[Path], object]) -> NDArray[np.generic]:
        """By train: something that its path decides."""
        return np.array([value(path) for path in self.paths])[self.path]

    @property
    def last_step(self) -> Integers:
        return self.of_path(lambda path: path.last - path.first).astype(np.int64)

    @property
    def route(self) -> NDArray[np.generic]:
        return self.of_path(lambda path: path.route)

    @property
    def from_rest(self) -> Flags:
        return self.of_path(lambda path: path.from_rest).astype(bool)

    def turning(self, track: Track) -> Flags:
        """By train and step: where it reverses, or where its vehicle turns."""
        by_path = np.zeros((len(self.paths), self.dwells_s.shape[1]), bool)
        for own, path in zip(by_path, self.paths, strict=True):
            own[: path.last - path.first + 1] = path.turns(track)
        return by_path[self.path]

    def starting_s(self, usual: Train) -> Floats:
        """By train: how long after a signal clears it starts from a stand."""
        own = [DRIVING.index("reaction_s"), DRIVING.index("start_up_s")]
        return np.asarray(self.driving[:, own].sum(axis=1) + usual.reaction_s)

    def copy(self) -> Self:
        return self.only(np.arange(len(self)))

    def only(self, rows: Integers | Flags) -> Self:
        """Those rows, in that order. A vehicle whose last run is not before it comes unlinked."""
        rows = np.arange(len(self))[rows]
        kept = {f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "paths"}
        place = np.full(len(self) + 1, -1)
        place[rows[::-1]] = np.arange(len(rows))[::-1]
        follows = place[kept["follows"]]
        linked = (follows < np.arange(len(rows))) & (place[rows] == np.arange(len(rows)))
        return replace(self, **kept | {"follows": np.where(linked, follows, -1)})

    def due_at(self, due_s: Floats) -> Self:
        """The same trains at other times, and so perhaps in another order."""
        return replace(self, due_s=due_s).only(np.argsort(due_s, kind="stable"))

    def moved(self, paths: Sequence[Path | None], steps: Sequence[Integers]) -> Self:
        """The same trains on other paths, or left out where there is none.

        `steps` says for each path which new step each of its old ones is; -1 for one that is gone.
        """
        kept = self.only(np.array([path is not None for path in paths])[self.path])
        new = tuple(dict.fromkeys(path for path in paths if path))
        width = max((path.last - path.first + 1 for path in new), default=1)
        onto = np.full((len(paths), self.dwells_s.shape[1]), -1)
        for n, own in enumerate(steps):
            onto[n, : len(own)] = own
        rows, columns = np.nonzero(onto[kept.path] >= 0)
        there = rows * width + onto[kept.path[rows], columns]
        arrays = {"lost_s": np.zeros((len(kept), width))}
        np.add.at(arrays["lost_s"].ravel(), there, kept.lost_s[rows, columns])
        for name in ("dwells_s", "earliest_s", "gaps_s", "order_s"):
            arrays[name] = np.full((len(kept), width), np.nan)
            np.fmin.at(arrays[name].ravel(), there, getattr(kept, name)[rows, columns])
        number = np.array([new.index(path) if path else -1 for path in paths])
        return replace(kept, paths=new, path=number[kept.path], **arrays)  # type: ignore[arg-type]
