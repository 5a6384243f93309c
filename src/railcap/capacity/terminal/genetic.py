"""The paper's two-level method (its section V): a genetic algorithm above a linear program.

It departs from the paper in these ways:

- New genomes are drawn from even timetables, since a shuffled order hardly ever allows one.
- A further mutation moves all of a platform's arrivals, departures or both alike.
- Only one of equally fit genomes survives, and a population that stops gaining is replaced.
- The penalty is smaller (see `timing.PENALTY`), and also counts headways that are too short.
- Events that do not conflict may change order.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor, inf
from random import Random

import numpy as np

from railcap.capacity.terminal.bounds import least_period_s
from railcap.capacity.terminal.problem import ARRIVAL, DEPARTURE, Call, Problem, Timed
from railcap.capacity.terminal.search import (
    TOLERANCE_S,
    Ending,
    Generation,
    Outcome,
    Progress,
    silent,
)
from railcap.capacity.terminal.timing import plain_timing, shortest_timing
from railcap.railway.terminal import Terminal

# Table 3. Its survivors and offspring make 38 of 40; the other two are drawn afresh.
POPULATION, SURVIVORS, MUTATIONS, CROSSOVERS, GENERATIONS = 40, 8, 20, 10, 75
# A population settles early, often on the wrong platforms. After so many generations with no gain
# a new one is drawn.
PATIENCE = 12


@dataclass(frozen=True)
class _Genome:
    """Any genome keeps Eqs. 3 to 10, because a platform's events alternate by construction."""

    sequence: tuple[int, ...]  # for each event, the service whose platform it is at
    openings: tuple[int, ...]  # for each service, the kind of the first event at its platform
    arrivals: tuple[tuple[int, ...], ...]  # for each service, what its trains arrived as
    platforms: tuple[int, ...]

    @classmethod
    def of(cls, calls: Sequence[Call], platforms: tuple[int, ...]) -> "_Genome":
        hosted = [[call for call in calls if call.platform == p] for p in platforms]
        return cls(
            tuple(platforms.index(call.platform) for call in calls),
            tuple(own[0].kind for own in hosted),
            tuple(tuple(call.service for call in own if call.kind == ARRIVAL) for own in hosted),
            platforms,
        )

    def calls(self) -> list[Call]:
        seen = [0] * len(self.platforms)
        calls = []
        for host in self.sequence:
            kind = (self.openings[host] + seen[host]) % 2
            service = self.arrivals[host][seen[host] // 2] if kind == ARRIVAL else host
            calls.append(Call(kind, service, self.platforms[host]))
            seen[host] += 1
        return calls


def solve_genetically(
    terminal: Terminal,
    time_limit_s: float = 60,
    seed: int = 1,
    progress: Progress = silent,
    generations: int = GENERATIONS,
    proved_s: float = 0.0,
) -> Outcome:
    """The bound is found without search, so it is seldom close. It stops at a `proved_s` bound."""
    deadline = time.monotonic() + time_limit_s
    problem = Problem(terminal)
    bound_s = floor(least_period_s(problem, problem.choices) * 1e4) / 1e4
    breeder = _Breeder(problem, Random(seed))
    population = breeder.first_generation()
    best = plain_timing(problem, population[0].platforms)
    ended_by: Ending = "effort"
    history: list[Generation] = []
    fitness_s = bred_s = inf
    for _ in range(generations):
        for genome in population:
            timed = breeder.judge(genome) if time.monotonic() < deadline else None
            fitness_s = min(fitness_s, breeder.fitness.get(genome, inf))
            if timed and timed.period_s < bred_s:
                bred_s, best = timed.period_s, min(best, timed, key=lambda each: each.period_s)
        if fitness_s < inf:
            history.append(Generation(fitness_s, bred_s if bred_s < inf else None))
        progress(best.period_s, bound_s)
        if bred_s <= proved_s + TOLERANCE_S:
            break
        if time.monotonic() >= deadline:
            ended_by = "clock"
            break
        population = breeder.next_generation(population)
    return Outcome(problem.plan(best), bound_s, ended_by, tuple(history))


class _Breeder:
    def __init__(self, problem: Problem, random: Random) -> None:
        self.problem, self.random = problem, random
        self.fitness: dict[_Genome, float] = {}
        self.timings: dict[_Genome, Timed | None] = {}
        self.records: list[float] = []  # the best fitness in each generation of this population

    def judge(self, genome: _Genome) -> Timed | None:
        if genome not in self.fitness:
            timing = shortest_timing(self.problem, genome.calls())
            self.fitness[genome], self.timings[genome] = timing
        return self.timings[genome]

    def draw(self) -> _Genome:
        """With even headways, the order of some even timetable: hardly any other allows them."""
        problem, random = self.problem, self.random
        phases = [(random.random(), random.random()) for _ in problem.services]
        events = sorted(
            ((phase + train) / trains if problem.regular else random.random(), k)
            for k, trains in enumerate(problem.trains)
            for phase in phases[k]
            for train in range(trains)
        )
        costs = [[random.random() for _ in problem.terminal.platforms] for _ in problem.services]
        return _Genome(
            tuple(service for _, service in events),
            tuple(random.randrange(2) for _ in problem.services),
            tuple((k,) * trains for k, trains in enumerate(problem.trains)),
            tuple(problem.an_assignment(problem.choices, np.array(costs))),
        )

    def first_generation(self) -> list[_Genome]:
        self.records = []
        return [self.draw() for _ in range(POPULATION)]

    def next_generation(self, population: list[_Genome]) -> list[_Genome]:
        self.records.append(round(min(self.fitness[genome] for genome in population), 6))
        if self.records.count(self.records[-1]) > PATIENCE:
            return self.first_generation()
        survivors = self._tournament(population)
        mutants = [self._mutate(self.random.choice(survivors)) for _ in range(MUTATIONS)]
        couples = (self.random.choices(survivors, k=2) for _ in range(CROSSOVERS))
        children = [self._if_allowed(replace(a, platforms=b.platforms), a) for a, b in couples]
        bred = survivors + mutants + children
        return bred + [self.draw() for _ in range(POPULATION - len(bred))]

    def _tournament(self, population: list[_Genome]) -> list[_Genome]:
        """Pairs meet and the less fit drops out, so the fittest of all always survives.

        Of equally fit genomes only the youngest enters, or copies of one plan would fill the field.
        """
        entrants = list({round(self.fitness[genome], 6): genome for genome in population}.values())
        while len(entrants) > SURVIVORS:
            entrants.remove(max(self.random.sample(entrants, 2), key=self.fitness.__getitem__))
        return entrants

    def _mutate(self, genome: _Genome) -> _Genome:
        mutations = [self._swap_events, self._swap_platforms, self._shift_platform]
        if self.problem.flexible:
            mutations.append(self._swap_arrivals)
        return self._if_allowed(self.random.choice(mutations)(genome), genome)

    def _shift_platform(self, genome: _Genome) -> _Genome:
        """Moves a platform's arrivals, departures or both. Unlike a swap, that keeps them even."""
        if (timed := self.timings[genome]) is None:
            return self._swap_events(genome)
        platform, by_s = self.random.choice(genome.platforms), self.random.random() * timed.period_s
        kinds = self.random.choice(([ARRIVAL], [DEPARTURE], [ARRIVAL, DEPARTURE]))
        moves = [call.platform == platform and call.kind in kinds for call in timed.calls]
        order = np.argsort((timed.times_s + by_s * np.array(moves)) % timed.period_s, kind="stable")
        shifted = _Genome.of([timed.calls[n] for n in order], genome.platforms)
        return self._swap_platforms(shifted) if self.random.random() < 0.3 else shifted

    def _swap_events(self, genome: _Genome) -> _Genome:
        """Where both are at one platform, its arrivals and departures change places."""
        sequence, openings = list(genome.sequence), list(genome.openings)
        i, j = self.random.sample(range(len(sequence)), 2)
        sequence[i], sequence[j] = sequence[j], sequence[i]
        openings[sequence[i]] ^= sequence[i] == sequence[j]
        return replace(genome, sequence=tuple(sequence), openings=tuple(openings))

    def _swap_platforms(self, genome: _Genome) -> _Genome:
        service = self.random.choice(self.problem.services)
        old = genome.platforms[service]
        new = self.random.choice([p for p in self.problem.choices[service] if p != old] or [old])
        swap = {old: new, new: old}
        return replace(genome, platforms=tuple(swap.get(p, p) for p in genome.platforms))

    def _swap_arrivals(self, genome: _Genome) -> _Genome:
        arrivals = [list(trains) for trains in genome.arrivals]
        first = self.random.choice(self.problem.services)
        second = self.random.choice(self.problem.hosts(first))
        i, j = (self.random.randrange(len(arrivals[host])) for host in (first, second))
        arrivals[first][i], arrivals[second][j] = arrivals[second][j], arrivals[first][i]
        return replace(genome, arrivals=tuple(map(tuple, arrivals)))

    def _if_allowed(self, child: _Genome, parent: _Genome) -> _Genome:
        choices = self.problem.choices
        return child if all(c.platform in choices[c.service] for c in child.calls()) else parent
