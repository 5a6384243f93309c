"""A network cut at every mark into pieces, which are joined again into circuits."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from railcap.importers.imported import distinct
from railcap.importers.network import Join, Mark, Network, Port

# A step is a piece run in one direction: twice the piece's number going up, plus 1 going down.
Step = int


class Piece(NamedTuple):
    low: Mark
    high: Mark

    @property
    def length_m(self) -> float:
        return self.high.at_m - self.low.at_m


@dataclass(eq=False)
class Section:
    """What is left in one piece when the track is cut at every detector."""

    name: str = ""
    aliases: list[str] = field(default_factory=list)  # by which a log may know it
    length_m: float = 0.0  # of all the track in it
    bounds: list[Mark] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


class Graph:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.pieces: list[Piece] = []
        self._piece_at: dict[Port, int] = {}
        for segment in network.segments.values():
            inner = sorted(segment.marks, key=lambda mark: mark.at_m)
            for low, high in pairwise([segment.begin, *inner, segment.end]):
                self._piece_at[Port(low, True)] = len(self.pieces)
                self._piece_at[Port(high, False)] = len(self.pieces)
                self.pieces.append(Piece(low, high))
        self.steps = range(2 * len(self.pieces))
        self.ahead: list[dict[Step, Join | None]] = [{} for _ in self.steps]
        self.behind: list[dict[Step, Join | None]] = [{} for _ in self.steps]
        for one, other, join in self._moves():
            arriving, leaving = self.leaving(one) ^ 1, self.leaving(other)
            self.ahead[arriving][leaving] = self.behind[leaving][arriving] = join
        self._section_of = self._sections()
        self.sections = [s for s in dict.fromkeys(self._section_of) if s.length_m > 0]
        self._name_sections()

    def leaving(self, port: Port) -> Step:
        """The step away from a mark, on that side of it."""
        return 2 * self._piece_at[port] + (not port.above)

    def steps_from(self, mark: Mark) -> list[Step]:
        ports = (Port(mark, above) for above in (True, False))
        return [self.leaving(port) for port in ports if port in self._piece_at]

    def start(self, step: Step) -> Mark:
        return self.pieces[step // 2][step % 2]

    def finish(self, step: Step) -> Mark:
        return self.start(step ^ 1)

    def length_m(self, step: Step) -> float:
        return self.pieces[step // 2].length_m

    def section(self, step: Step) -> Section:
        return self._section_of[step // 2]

    def _moves(self) -> Iterator[tuple[Port, Port, Join | None]]:
        for segment in self.network.segments.values():
            for mark in segment.marks:
                if not mark.blocks:
                    yield Port(mark, False), Port(mark, True), None
                    yield Port(mark, True), Port(mark, False), None
        for join in self.network.joins:
            yield join.one, join.other, join
            if join.both_ways:
                yield join.other, join.one, join

    def _sections(self) -> list[Section]:
        """By piece."""
        network, joined = self.network, DisjointSet(range(len(self.pieces)))
        groups = [[m] for s in network.segments.values() for m in s.marks if not m.detects]
        groups += [[join.one.mark, join.other.mark] for join in network.joins]
        groups += [*map(list, network.touching), *(switch.marks for switch in network.switches)]
        for marks in groups:
            for one, other in pairwise(step for mark in marks for step in self.steps_from(mark)):
                joined.merge(one // 2, other // 2)
        by_root: dict[int, Section] = defaultdict(Section)
        sections = [by_root[joined[number]] for number in range(len(self.pieces))]
        for step in self.steps:
            section, mark = sections[step // 2], self.finish(step)
            section.steps.append(step)
            section.length_m += self.length_m(step) / 2
            if mark.detects or (mark.name and not self.ahead[step]):
                section.bounds.append(mark)
        return sections

    def _name_sections(self) -> None:
        """As the file names it, or else by its switches, or else by what bounds it."""
        for circuit in self.network.named:
            if section := self._bounded_by(circuit.marks):
                section.aliases += circuit.names
        of_switches: dict[Section, list[str]] = defaultdict(list)
        for switch in self.network.switches:
            of_switches[self.section(self.steps_from(switch.marks[0])[0])].append(switch.name)
        for section in self.sections:
            switches = of_switches[section]
            track = self.start(max(section.steps, key=self.length_m)).segment
            bounds = list(dict.fromkeys(mark.name for mark in section.bounds if mark.name))
            section.aliases += ["+".join(switches[:3])] if switches else []
            section.aliases += ["/".join(bounds)] if len(bounds) == 2 else []
            section.aliases += [f"{track.name}/{bounds[0]}"] if len(bounds) == 1 else []
            section.aliases += [track.name, "/".join(reversed(bounds)), *switches]
        names = distinct(section.aliases[0] for section in self.sections)
        for section, name in zip(self.sections, names, strict=True):
            section.name = name

    def _bounded_by(self, marks: list[Mark]) -> Section | None:
        sides = [{self.section(step) for step in self.steps_from(mark)} for mark in marks]
        fitting = [s for s in set.intersection(*sides) if s.length_m > 0] if sides else []
        if len(fitting) > 1:
            fitting = [s for s in fitting if {m for m in s.bounds if m.detects} <= set(marks)]
        return fitting[0] if len(fitting) == 1 else None
