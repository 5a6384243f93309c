"""Events to stops on a made-up month of seven busy routes, against sorting the same events.

Run it as `python -m benchmarks.following [DAYS]`. Times are CPU seconds, summed over threads.
"""

import sys
from collections.abc import Callable
from datetime import date, time, timedelta
from time import process_time

import numpy as np
import polars as pl

from railcap.assets.stage import MARGIN
from railcap.logs.following.day import follow_day
from railcap.project.following import FollowingSettings
from railcap.project.synth import SynthSettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Circuit, Detection, Route, Track
from railcap.railway.train import Train
from railcap.simulator.synthetic import synthesise

CLOCK = Clock("UTC", time(3))
DAY = date(2026, 3, 3)
TRAIN_M = 80.0


def network() -> Track:
    random = np.random.default_rng(1)

    def circuit(route: int, step: int) -> Circuit:
        name = f"R{route}-{step:02}"
        if step % 6 == 2:
            return Circuit(name, 120.0, 60 / 3.6, 0, name, f"Station {name}", 108.0)
        return Circuit(name, float(random.integers(50, 220)), 60 / 3.6, 0, name)

    return Track(tuple(Route(f"R{r}", tuple(circuit(r, s) for s in range(46))) for r in range(7)))


def window_of_events(track: Track) -> pl.DataFrame:
    """A day and its margins, with one row in 250 lost."""
    rates = {"05:00": 26, "01:00": 0}
    flows = [{"cycle": [{"route": r.name}], "trains_per_hour": rates} for r in track.routes]
    settings = SynthSettings.model_validate(
        {"first_day": DAY - timedelta(days=1), "days": 3, "flows": flows}
    )
    railway = Railway(track, Train(TRAIN_M), Lineside(2))
    events = synthesise(railway, Periods(CLOCK, {}), settings).events
    day = CLOCK.day(DAY)
    events = events.filter(pl.col("logged_at").is_between(day.start - MARGIN, day.end + MARGIN))
    return events.filter(np.random.default_rng(1).random(events.height) > 0.004).with_columns(
        train_number=pl.lit(None, pl.String), source_file=pl.lit("log.csv")
    )


def cpu_s(work: Callable[[], object], times: int) -> float:
    work()
    start = process_time()
    for _ in range(times):
        work()
    return process_time() - start


def main(days: int) -> None:
    track = network()
    events = window_of_events(track)
    arguments = (events, DAY, CLOCK, track, TRAIN_M, Detection(), FollowingSettings())
    coverage = follow_day(*arguments).coverage.row(0, named=True)
    following_s = cpu_s(lambda: follow_day(*arguments), days)
    sorting_s = cpu_s(lambda: events.sort("element", "logged_at"), days)
    print(
        f"{days} days: {days * coverage['events']:,} events, {days * coverage['runs']:,} runs, "
        f"{days * coverage['stops']:,} stops"
    )
    print(f"events to stops {following_s:.1f} s, {following_s / sorting_s:.1f} times a sort")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
