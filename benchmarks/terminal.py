"""The exact optimiser against the paper's genetic algorithm, on period and time.

    python -m benchmarks.terminal [--limit SECONDS] [--warm]

Both get the same limit, and the genetic algorithm breeds until it is up. The terminals are
synthetic: a fan of platforms behind one crossover, with intervals of the size of the paper's.
`--warm` adds the exact search started from the genetic one's plan, each with half of the limit.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from random import Random

from railcap.capacity.terminal.checker import faults
from railcap.capacity.terminal.exact import solve_exactly
from railcap.capacity.terminal.genetic import solve_genetically
from railcap.capacity.terminal.search import Outcome
from railcap.railway.terminal import Interval, Move, Service, Terminal

PATTERNS = ((2, 2, 1), (3, 3, 2, 1, 1), (4, 4, 2, 2, 2, 1), (4, 4, 3, 3, 2, 2, 1, 1))
SCHEMES = {
    "fixed, regular": (False, True),
    "flexible, regular": (True, True),
    "fixed, free": (False, False),
}


def fan(trains: tuple[int, ...], seed: int = 1) -> Terminal:
    """An arrival crosses the departures from its own platform and those numbered lower."""
    random = Random(seed)
    platforms = range(1, len(trains) + 1)
    intervals = []
    for p, q in product(platforms, repeat=2):
        spans_s = {}
        if p != q:
            spans_s["arrival", "arrival"] = (42, 52)
            spans_s["departure", "departure"] = (47, 63)
        if p > q:
            spans_s["arrival", "departure"] = (8, 8)
        if p <= q:
            spans_s["departure", "arrival"] = (97, 122)
        intervals += [
            Interval(Move(first, str(p)), Move(second, str(q)), round(random.uniform(*span_s), 2))
            for (first, second), span_s in spans_s.items()
        ]
    services = tuple(
        Service(f"S{k + 1}", count, random.choice((45, 60)), 1, 30 * count)
        for k, count in enumerate(trains)
    )
    return Terminal(tuple(map(str, platforms)), services, tuple(intervals), necessity=0.25)


def warm_started(terminal: Terminal, limit_s: float) -> Outcome:
    bred = solve_genetically(terminal, limit_s / 2, generations=10**6)
    return solve_exactly(terminal, limit_s / 2, start=bred.plan)


def cells(terminal: Terminal, solve: Callable[[], Outcome]) -> tuple[str, str, str]:
    began = time.process_time()
    outcome = solve()
    cpu = f"{time.process_time() - began:.1f}"
    if broken := faults(terminal, outcome.plan):
        raise SystemExit(broken[0])
    gap = "proved" if outcome.optimal else f"{outcome.gap_pct:.1f}%"
    return f"{outcome.plan.period_s:.1f}", cpu, gap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=5, help="seconds for each search")
    parser.add_argument("--warm", action="store_true")
    options = parser.parse_args()
    heads = ["Platforms", "Events", "Scheme", "Exact, s", "CPU, s", "Gap", "Genetic, s", "CPU, s"]
    heads += ["Warm start, s"] * options.warm
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    for trains, (scheme, (flexible, regular)) in product(PATTERNS, SCHEMES.items()):
        terminal = replace(fan(trains), flexible=flexible, regular=regular)
        breed = partial(solve_genetically, terminal, options.limit, generations=10**6)
        row = [str(len(trains)), str(2 * sum(trains)), scheme]
        row += cells(terminal, partial(solve_exactly, terminal, options.limit))
        row += cells(terminal, breed)[:2]
        if options.warm:
            row += cells(terminal, partial(warm_started, terminal, options.limit))[:1]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
