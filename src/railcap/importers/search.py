"""The cheapest ways through a graph that is explored as the search goes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Generic, TypeVar

State = TypeVar("State", bound=Hashable)


class Search(Generic[State]):
    """Dijkstra's. Iterating gives the states, the cheapest first."""

    def __init__(
        self,
        starts: Iterable[tuple[float, State]],
        moves: Callable[[State], Iterable[tuple[float, State]]],
    ) -> None:
        self.cost: dict[State, float] = {}
        self._before: dict[State, State | None] = {}
        self._starts, self._moves = starts, moves

    def __iter__(self) -> Iterator[State]:
        order = count()
        waiting: list[tuple[float, int, State, State | None]]
        waiting = [(cost, next(order), state, None) for cost, state in self._starts]
        heapify(waiting)
        while waiting:
            cost, _, state, before = heappop(waiting)
            if state not in self.cost:
                self.cost[state], self._before[state] = cost, before
                yield state
                for more, then in self._moves(state):
                    heappush(waiting, (cost + more, next(order), then, state))

    def before(self, state: State) -> Iterator[State]:
        """The states by which it was reached, the latest first."""
        while (earlier := self._before.get(state)) is not None:
            yield (state := earlier)

    def path_to(self, state: State) -> list[State]:
        return [state, *self.before(state)][::-1]
