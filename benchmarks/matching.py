"""Days with late, cancelled, swapped and extra trains, for which the right matching is known.

Run it as `python -m benchmarks.matching` for the share of trains that are matched rightly.
"""

from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from operator import itemgetter

import numpy as np
import polars as pl

from railcap.capacity.punctuality.day import compare_day
from railcap.railway.calendar import Clock, Periods
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.timetable import Call, Timetable, Trip
from railcap.railway.track import Circuit, Detection, Route, Track
from railcap.railway.train import Train
from railcap.warehouse.tables.quality import DAY_ROWS
from railcap.warehouse.tables.runs import OUTAGES, RUNS, STOPS

DAY = date(2026, 3, 3)
PERIODS = Periods(Clock("UTC", time(3)), {})
START = PERIODS.clock.day(DAY).start
ROUTES = {"red": "ABCDEF", "blue": "ABCDGH", "back": "FEDCBA"}
RUNNING_S, DWELL_S, CLOSEST_S = 90, 30, 80
RAILWAY = Railway(
    track=Track(
        tuple(
            Route(
                name,
                tuple(Circuit(at + "'" * (name == "back"), 900, 20, station=at) for at in stations),
            )
            for name, stations in ROUTES.items()
        )
    ),
    train=Train(100),
    signalling=Lineside(),
    detection=Detection(),
    trains={},
)


@dataclass(frozen=True)
class Day:
    """Trains leave A in turn. One cannot follow another within `CLOSEST_S`, so delays spread."""

    headway_s: float = 180
    services: tuple[str, ...] = ("red", "blue", "red BC")  # a route, and the stations it skips
    trains: int = 300
    mean_late_s: float = 30
    least_late_s: float = -5
    incidents: float = 0.02  # the share of trains that start 2 to 10 minutes late
    cancelled: float = 0.03
    swapped: float = 0.03  # the share that let the next train go first
    extra: float = 0.0
    numbered: bool = False
    passed: bool = False  # a late train waits aside, and holds no other

    def timetable(self) -> Timetable:
        trips = []
        for n in range(self.trains):
            route, _, skips = self.services[n % len(self.services)].partition(" ")
            steps = [step for step, at in enumerate(ROUTES[route]) if at not in skips]
            first_s = 7200 + n * self.headway_s
            calls = tuple(
                Call(step, DWELL_S, first_s + step * RUNNING_S + made * DWELL_S, "both")
                for made, step in enumerate(steps)
            )
            trips.append(Trip(f"T{n}", route, 0, 5, calls, numbers=(f"T{n}",)))
        return Timetable(DAY, tuple(trips))

    def log(self, seed: int) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, str | None]]:
        """Runs, stops, and the trip that each run truly made."""
        random, trips = np.random.default_rng(seed), self.timetable().trips
        order = [trip for trip in trips if random.random() >= self.cancelled]
        for n in np.flatnonzero(random.random(len(order) - 1) < self.swapped):
            order[n], order[n + 1] = order[n + 1], order[n]
        runs, stops, truth, free_s = [], [], {}, 0.0

        def ready(trip: Trip) -> tuple[float, Trip]:
            ready_s = trip.starts_s + random.exponential(self.mean_late_s) + self.least_late_s
            return ready_s + random.uniform(120, 600) * (random.random() < self.incidents), trip

        in_turn = map(ready, order)
        for ready_s, trip in sorted(in_turn, key=itemgetter(0)) if self.passed else in_turn:
            for name in (trip.name, None)[: 1 + (random.random() < self.extra)]:
                left_s = max(ready_s, free_s)
                run_id, late_s, free_s = f"r{len(runs)}", left_s - trip.starts_s, left_s + CLOSEST_S
                truth[run_id], run = name, {"run_id": run_id, "route": trip.route}
                number = (name or "9X99") if self.numbered else None
                runs.append(
                    run | {"started_at": START + timedelta(seconds=left_s), "train_number": number}
                )
                for call in trip.calls:
                    circuit = RAILWAY.track.route(trip.route).circuits[call.step]
                    left_at = START + timedelta(seconds=(call.departs_s or 0) + late_s)
                    times = {
                        "arrived_at": left_at - timedelta(seconds=DWELL_S),
                        "departed_at": left_at,
                    }
                    place = {
                        "step": call.step,
                        "station": circuit.station,
                        "platform": circuit.name,
                    }
                    stops.append(run | place | times | {"dwell_s": DWELL_S})
                    late_s += random.normal(2, 6)
        return pl.DataFrame(runs, RUNS.schema), pl.DataFrame(stops, STOPS.schema), truth

    def compare(
        self, runs: pl.DataFrame, stops: pl.DataFrame, outages: pl.DataFrame | None = None
    ) -> tuple[pl.DataFrame, ...]:
        outages = OUTAGES.empty() if outages is None else outages
        return compare_day(
            self.timetable(), runs, stops, outages, DAY_ROWS.empty(), RAILWAY, PERIODS
        )

    def right_pct(self, seeds: range) -> float:
        """Of the runs and the cancelled trips."""
        right = total = 0
        for seed in seeds:
            runs, stops, truth = self.log(seed)
            names = {trip.name for trip in self.timetable().trips}
            pairs = {*truth.items(), *((None, name) for name in names - set(truth.values()))}
            found = set(self.compare(runs, stops)[1].select("run_id", "trip").iter_rows())
            right, total = right + len(pairs & found), total + len(pairs)
        return 100 * right / total


MIXED = Day()
ALIKE = Day(services=("red",), swapped=0)
DAYS = {
    "Three services, every 3 min": MIXED,
    "The same, every 2 min": replace(MIXED, headway_s=120),
    "The same, every 5 min, 90 s late on average": replace(
        MIXED, headway_s=300, trains=200, mean_late_s=90
    ),
    "Three services, with extra trains": replace(MIXED, extra=0.02),
    "Three services, late trains are passed": replace(MIXED, passed=True, swapped=0),
    "All alike, every 5 min": replace(ALIKE, headway_s=300, trains=200),
    "All alike, every 3 min": ALIKE,
    "All alike, every 2 min": replace(ALIKE, headway_s=120),
    "All alike, every 3 min, mostly early": replace(
        ALIKE, least_late_s=-45, mean_late_s=15, incidents=0
    ),
    "All alike, every 3 min, all 100 s late": replace(
        ALIKE, least_late_s=100, mean_late_s=15, incidents=0
    ),
    "All alike, every 5 min, swapped": replace(ALIKE, headway_s=300, trains=200, swapped=0.03),
    "All alike, every 2 min, swapped, extra, numbered": replace(
        ALIKE, headway_s=120, swapped=0.03, extra=0.02, numbered=True
    ),
}

if __name__ == "__main__":
    for title, day in DAYS.items():
        print(f"{title:<52}{day.right_pct(range(2000, 2010)):6.1f}%")
