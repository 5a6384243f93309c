"""Which ways through a network become routes.

Every combination of switches would be thousands. So each thing that trains must be able to pass (a
route of the interlocking, or else a signal, a platform or an open end) gets the straightest way
from end to end through it, unless a way that was chosen before passes it already.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, groupby, pairwise

from railcap.importers.graph import Graph, Section, Step
from railcap.importers.network import Join, SetRoute
from railcap.importers.search import Search

MOST_WAYS = 200
MOST_VISITS = 5000  # in the search for one route of an interlocking, or one part of a logged one
MOST_LOST_ROUTES = 100

# Costs, in kilometres of plain running.
DIVERGING = 20.0
UNUSUAL = 100.0  # a piece that is a siding, run against its direction, or on none of the routes
DEAD_END = 10_000.0

Way = list[Step]


class Ways:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._usual: set[Step] = set()
        self._set = self._interlocking_routes()
        self._usual = {step for way in self._set.values() for step in way}
        self._from_an_end = self._tree(graph.behind, graph.ahead)
        self._to_an_end = self._tree(graph.ahead, graph.behind)

    def _cost(self, step: Step, join: Join | None) -> float:
        segment, length_m = self.graph.start(step).segment, self.graph.length_m(step)
        usual = not segment.siding and segment.only_up in (None, step % 2 == 0)
        unusual = length_m > 0 and not (step in self._usual if self._usual else usual)
        return length_m / 1000 + UNUSUAL * unusual + DIVERGING * bool(join and join.diverges)

    def _is_dead_end(self, step: Step) -> bool:
        """Whether it meets a buffer stop at which there is no platform."""
        piece = self.graph.pieces[step // 2]
        return (piece.low.blocks or piece.high.blocks) and not piece.low.segment.platforms

    def _tree(
        self, outwards: list[dict[Step, Join | None]], inwards: list[dict[Step, Join | None]]
    ) -> Search[Step]:
        ends = (step for step in self.graph.steps if not outwards[step])
        search = Search(
            ((DEAD_END * self._is_dead_end(step) + self._cost(step, None), step) for step in ends),
            lambda step: ((self._cost(then, join), then) for then, join in inwards[step].items()),
        )
        for _ in search:
            pass
        return search

    def _interlocking_routes(self) -> dict[str, Way]:
        """Where a route's switches do not lead to its exit, its two ends are trusted."""
        found, lost = {}, list[str]()
        for route in self.graph.network.routes:
            if len(lost) < MOST_LOST_ROUTES and (
                way := self._set_for(route) or self._set_for(route._replace(barred=frozenset()))
            ):
                found[route.name] = way
            else:
                lost.append(route.name)
        self.graph.network.left_out["routes whose way could not be found"] += lost
        return found

    def _set_for(self, route: SetRoute) -> Way | None:
        graph = self.graph
        firsts = [s for s in graph.steps_from(route.entry) if route.up in (None, s % 2 == 0)]
        search: Search[Step] = Search(
            ((0.0, step) for step in firsts),
            lambda step: (
                (self._cost(then, join), then)
                for then, join in graph.ahead[step].items()
                if join not in route.barred
            ),
        )
        for step, _ in zip(search, range(MOST_VISITS), strict=False):
            if graph.finish(step) is route.exit:
                return search.path_to(step)
        return None

    def through(self) -> Iterator[Way]:
        """The ways from end to end, the straightest and then the longest first."""
        wanted = [*self._set.items(), *self._places()] if self._set else list(self._places())
        passing: dict[Step, set[int]] = defaultdict(set)
        numbers = count()
        for name, part in sorted(wanted, key=lambda each: self._merit(each[1])):
            if set.intersection(*(passing[step] for step in part)):
                continue
            if (number := next(numbers)) >= MOST_WAYS:
                beyond = f"ways beyond the limit of {MOST_WAYS} routes, through"
                self.graph.network.left_out[beyond].append(name)
                continue
            way = self._extended(part)
            for step in way:
                passing[step].add(number)
            yield way

    def _merit(self, part: Way) -> tuple[float, float]:
        cost = self._from_an_end.cost.get(part[0], 0) + self._to_an_end.cost.get(part[-1], 0)
        joins = (self.graph.ahead[a][b] for a, b in pairwise(part))
        cost += DIVERGING * sum(bool(join and join.diverges) for join in joins)
        return cost // DIVERGING, -cost

    def _places(self) -> Iterator[tuple[str, Way]]:
        """Each main signal. With no routes of the interlocking, each platform and open end too."""
        graph = self.graph
        for step in graph.steps:
            piece, mark, up = graph.pieces[step // 2], graph.start(step), step % 2 == 0
            segment = mark.segment
            if mark.signal and mark.signal.up == up and mark.signal.main is not False:
                yield mark.name, [step]
            if self._set or segment.only_up not in (None, up):
                continue
            for p in segment.platforms:
                if piece.low.at_m <= (p.from_m + p.until_m) / 2 <= piece.high.at_m:
                    yield from [(p.station, [step])] if p.up in (None, up) else ()
            at_an_end = not graph.ahead[step] or not graph.behind[step]
            if at_an_end and not segment.siding and not self._is_dead_end(step):
                yield segment.name, [step]
        if not self._from_an_end.cost or self._is_bare():
            longest = 2 * max(range(len(graph.pieces)), key=lambda n: graph.pieces[n].length_m)
            yield from ((graph.start(step).segment.name, [step]) for step in (longest, longest + 1))

    def _is_bare(self) -> bool:
        """Whether buffer stops close every end, with no platform at any of them."""
        ends = (step for step in self.graph.steps if not self.graph.ahead[step])
        return not self._set and all(map(self._is_dead_end, ends))

    def _extended(self, part: Way) -> Way:
        rear = list(self._from_an_end.before(part[0]))[::-1]
        way = [*rear, *part, *self._to_an_end.before(part[-1])]
        # On a ring there is no end to make for, so the way goes once round.
        passed = set(way)
        while ahead := self.graph.ahead[way[-1]]:
            step = min(ahead, key=lambda then: self._cost(then, ahead[then]))
            if step in passed:
                return self._from_a_joint(way) if step == way[0] else way
            passed.add(step)
            way.append(step)
        return way

    def _from_a_joint(self, ring: Way) -> Way:
        first = next((n for n, step in enumerate(ring) if self.graph.start(step).detects), 0)
        return ring[first:] + ring[:first]

    def along(self, sections: Sequence[Section], logged: set[Section]) -> Iterator[Way]:
        """The ways over these sections in order, which pass no other that is `logged`.

        There is more than one way where no train could go on from one section to the next.
        """
        while len(sections) > 1:
            reached, way = self._as_far_as_possible(sections, logged)
            if reached:
                yield self._to_the_joints(way)
            sections = sections[max(reached, 1) :]

    def _as_far_as_possible(
        self, sections: Sequence[Section], logged: set[Section]
    ) -> tuple[int, Way]:
        graph = self.graph

        def moves(state: tuple[Step, int]) -> Iterator[tuple[float, tuple[Step, int]]]:
            step, n = state
            for then, join in graph.ahead[step].items():
                if (section := graph.section(then)) is sections[n + 1]:
                    yield self._cost(then, join), (then, n + 1)
                elif section is graph.section(step) or section not in logged:
                    yield self._cost(then, join), (then, n)

        search = Search(((0.0, (step, 0)) for step in sections[0].steps), moves)
        best, in_vain = (sections[0].steps[0], 0), 0
        for state in search:
            best, in_vain = (state, 0) if state[1] > best[1] else (best, in_vain + 1)
            if best[1] == len(sections) - 1 or in_vain > MOST_VISITS:
                break
        return best[1], [step for step, _ in search.path_to(best)]

    def _to_the_joints(self, way: Way) -> Way:
        """On to the far ends of its first and last sections."""
        section = self.graph.section
        for moves in (self.graph.behind, self.graph.ahead):
            way.reverse()
            while inside := [s for s in moves[way[-1]] if section(s) is section(way[-1])]:
                step = min(inside, key=lambda then: self._cost(then, moves[way[-1]][then]))
                if step in way:
                    break
                way.append(step)
        return way

    def once_through(self, way: Way) -> Iterator[Way]:
        """A route meets a circuit only once, so a way that comes back to one is cut before it."""
        visits = [list(steps) for _, steps in groupby(way, self.graph.section)]
        first, met = 0, set[Section]()
        for n, (step, *_) in enumerate(visits):
            if (section := self.graph.section(step)) in met and section.length_m > 0:
                yield [step for steps in visits[first:n] for step in steps]
                first, met = n - 1, {self.graph.section(visits[n - 1][0])}
            met.add(section)
        yield [step for steps in visits[first:] for step in steps]
