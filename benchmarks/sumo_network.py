"""A network day beside Eclipse SUMO: the CPU time, and the replay's predictions on new networks.

    pip install -e '.[sumo]' && python -m benchmarks.sumo_network

SUMO runs each day, railcap reads only its log, and SUMO then runs the days that did not happen.
Exits with 1 if a target is missed.
"""

import sys
import tempfile
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.sumo_line import STEP_S, SumoLine, network
from railcap.railway.railway import Railway
from railcap.replaying.days import Day, fitted_days
from railcap.replaying.network import Network
from tests.replaying.days import CLOCK, ZERO, explained

TRAINS, DAY_TRAINS, SEEDS, ALONE_EVERY_S = 100, 480, (4, 5, 6), 1200


def traffic(seed: int, trains: int) -> tuple[np.ndarray, ...]:
    """Starts, dwells, routes and driving. Every third local waits in the loop to be overtaken."""
    random, route = np.random.default_rng(seed), np.arange(trains) % 2
    start_s = np.sort(135.0 * np.arange(trains) + random.uniform(0, 70, trains)).round(1)
    dwells_s = 14 + random.lognormal(np.log(12), 0.35, (trains, 5))
    dwells_s[:, 1] += 15
    dwells_s[::6, 2] += 140
    dwells_s[[trains // 4, trains // 2 + 1], 1] += random.uniform(100, 170, 2)
    shares = random.normal((1.05, 1.0, 0.96), (0.08, 0.08, 0.02), (trains, 3)).clip(0.8, (2, 2, 1))
    return (
        start_s,
        dwells_s.round(1),
        route,
        np.column_stack((shares, random.uniform(1, 3, trains))),
    )


def fitted(railway: Railway, sumo: SumoLine, passed_s: np.ndarray, route: np.ndarray):
    """The nightly tables and the fitted day, from the log that these passings make."""
    rows = [
        (at_s, name, value)
        for train, own in enumerate(route)
        for step, name in enumerate(sumo.edges[own][:-1])
        for at_s, value in (
            (passed_s[0, train, step], "occupied"),
            (passed_s[1, train, step + 1], "clear"),
        )
    ]
    events = pl.DataFrame(sorted(rows), ["s", "element", "value"], orient="row")
    logged_at = pl.lit(ZERO) + pl.duration(milliseconds=(1000 * (pl.col("s") + 60)).cast(pl.Int64))
    events = events.with_columns(
        logged_at=logged_at.cast(pl.Datetime("us", "UTC")), kind=pl.lit("circuit")
    )
    found = explained(railway, events.with_columns(service_date=ZERO.date()))
    (day,) = fitted_days(found.fitted_runs, found.fitted_stops, railway, CLOCK, found.occupations)
    return found, day


def predictions(seed: int, folder: Path) -> bool:
    railway, (start_s, dwells_s, route, driving) = network(seed), traffic(seed, TRAINS)
    sumo = SumoLine(railway, folder)
    last = np.array([len(own) - 2 for own in sumo.edges])[route]

    def journeys_s(start_s: np.ndarray, dwells_s: np.ndarray = dwells_s):
        passed_s = sumo.run(start_s, dwells_s, route, driving, passings=True).passed_s
        return passed_s[0, np.arange(TRAINS), last] - start_s, passed_s

    as_run_s, passed_s = journeys_s(start_s)
    found, day = fitted(railway, sumo, passed_s, route)
    true_s = as_run_s - journeys_s(ALONE_EVERY_S * np.arange(TRAINS, dtype=float))[0]
    error_s = abs(found.delays["knock_on_s"].to_numpy() - true_s).mean()
    print(f"Network {seed}: knock-on delay {true_s.mean():.1f} s a train, error {error_s:.2f} s")
    met = error_s <= 2 and found.incidents.height == 2
    for incident, train in zip(
        found.incidents.to_dicts(), (TRAINS // 4, TRAINS // 2 + 1), strict=False
    ):
        usual_s = dwells_s.copy()
        usual_s[train, 1] = np.median(dwells_s[:, 1])
        cost_s = np.delete(as_run_s - journeys_s(start_s, usual_s)[0], train).sum()
        print(f"  an incident costs {incident['knock_on_s']:.0f} s; SUMO {cost_s:.0f} s")
        met &= abs(incident["knock_on_s"] - cost_s) <= max(25, cost_s / 4)
    due_s = day.trains.due_s
    denser = day.network.together(replace(day.trains, due_s=0.85 * due_s)).journey_s.mean()
    ours_s = denser - day.network.together(day.trains).journey_s.mean()
    theirs_s = journeys_s((0.85 * start_s).round(1))[0].mean() - as_run_s.mean()
    print(f"  headways of 0.85 add {ours_s:.1f} s to the mean journey; SUMO {theirs_s:.1f} s")
    return met and abs(ours_s - theirs_s) <= max(2, 0.15 * theirs_s)


def replay_cpu_s(day: Day) -> float:
    """From laying out the network onwards. A copied railway shares no course with the day's."""
    began = time.process_time()
    railway = replace(day.railway, signalling=replace(day.railway.signalling))
    Network(railway, day.trains.paths).together(day.trains)
    return time.process_time() - began


def speed(folder: Path) -> bool:
    railway, (start_s, dwells_s, route, driving) = network(0), traffic(0, DAY_TRAINS)
    sumo = SumoLine(railway, folder)
    theirs_s = sumo.run(start_s, dwells_s, route, driving).running_cpu_s
    passed_s = sumo.run(start_s, dwells_s, route, driving, passings=True).passed_s
    found, day = fitted(railway, sumo, passed_s, route)
    ours_s = float(np.median([replay_cpu_s(day) for _ in range(7)]))
    print(f"A day of {DAY_TRAINS} trains: {theirs_s / ours_s:.0f} times faster (target 500)")
    print(f"  SUMO {theirs_s:.2f} s at a step of {STEP_S} s, loading left out")
    error_s = found.replay_checks["error_s"].item()
    print(f"  railcap {1000 * ours_s:.1f} ms, and {error_s} s from SUMO's passings on average")
    return theirs_s / ours_s >= 500


def main() -> int:
    if not find_spec("libsumo"):
        sys.exit("SUMO is not installed. Run: pip install -e '.[sumo]'")
    with tempfile.TemporaryDirectory() as folder:
        met = [speed(Path(folder)), *(predictions(seed, Path(folder)) for seed in SEEDS)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
