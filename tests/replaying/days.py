"""Days whose truth is known: simulated, written as a log, followed, and explained."""

from datetime import UTC, date, datetime, time
from types import SimpleNamespace

import numpy as np
import polars as pl

from railcap.logs.following.day import follow_day
from railcap.project.following import FollowingSettings
from railcap.railway.calendar import Clock
from railcap.railway.signalling import Lineside
from railcap.railway.train import Train
from railcap.replaying.nightly import explain_day
from railcap.simulator.course import course
from railcap.simulator.traffic import Circumstances, Driving, Line
from railcap.warehouse.tables import replay as tables
from railcap.warehouse.tables import runs as followed
from tests.simulator.lines import circuit, railway

DAY, CLOCK = date(2026, 3, 2), Clock("UTC", time(3))
ZERO = datetime(2026, 3, 2, 3, tzinfo=UTC)
TABLES = ("DELAYS", "WAITS", "INCIDENTS", "REPLAY_CHECKS", "FITTED_RUNS", "FITTED_STOPS")


def stretch(name, count):
    """Some circuits, and the platform of the station that they lead to."""
    plain = [circuit(f"{name}{n}", 140 + 20 * n, 17) for n in range(count)]
    return [*plain, circuit(f"P{name}", 120, 17, station=name, stop_m=108)]


def metro(signalling=None, counts=(2, 3, 3, 3)):
    circuits = [c for name, n in zip("ABCD", counts, strict=True) for c in stretch(name, n)]
    signalling = signalling or Lineside(2, sighting_s=15)
    return railway(*circuits, *stretch("Z", 3)[:-1], train=Train(80), signalling=signalling)


def traffic(line, seed=1, trains=50, headway_s=130):
    """Starts, dwells and driving that a test may change before it runs them."""
    random, route = np.random.default_rng(seed), line.track.routes[0]
    shares = random.normal((1.05, 0.95, 0.96), (0.06, 0.06, 0.015), (trains, 3))
    return SimpleNamespace(
        start_s=15_000 + headway_s * np.arange(trains) + random.uniform(-25, 25, trains),
        dwells_s=random.uniform(20, 32, (trains, len(route.platforms))),
        driving=np.column_stack((shares, np.tile((1, 1, 0, 2), (trains, 1)))),
        lost_s=np.zeros((trains, len(route.circuits))),
    )


def simulate(line, trains, alone=False):
    def shaped(values):
        return values[:, None] if alone else values

    ran = Line([course(line, "main")]).run(
        shaped(trains.start_s),
        shaped(trains.dwells_s),
        driving=Driving(*map(shaped, trains.driving.T)),
        circumstances=Circumstances(shaped(trains.lost_s)),
    )
    times_s = [s.reshape(len(trains.start_s), -1) for s in (ran.occupied_s, ran.cleared_s)]
    return times_s[0][:, -1] - trains.start_s, *times_s


def events_of(line, occupied_s, cleared_s, route=0):
    names = np.tile([c.name for c in line.track.routes[route].circuits], len(occupied_s))
    parts = [
        pl.DataFrame({"s": times_s.ravel(), "element": names, "kind": "circuit", "value": value})
        for times_s, value in ((cleared_s, "clear"), (occupied_s, "occupied"))
    ]
    logged_at = pl.lit(ZERO) + pl.duration(milliseconds=(pl.col("s") * 1000).cast(pl.Int64))
    rows = pl.concat(parts).sort("s", maintain_order=True)
    return rows.with_columns(logged_at=logged_at.cast(pl.Datetime("us", "UTC")), service_date=DAY)


def explained(line, events, limit_s=5):
    """The six tables, by their names in lower case."""
    events = events.with_columns(train_number=pl.lit(None, pl.String), source_file=pl.lit("log"))
    known = line.track, line.train.length_m, line.detection, FollowingSettings()
    frames = follow_day(events, DAY, CLOCK, *known)[:3]
    declared = followed.RUNS, followed.OCCUPATIONS, followed.STOPS
    seen = [
        t.conform(f.with_columns(service_date=DAY)) for t, f in zip(declared, frames, strict=True)
    ]
    found = explain_day(*seen, line, DAY, ZERO, limit_s)
    return SimpleNamespace(
        occupations=seen[1],
        **{
            name.lower(): getattr(tables, name).conform(
                rows.with_columns(service_date=DAY) if rows.height else rows
            )
            for name, rows in zip(TABLES, found, strict=True)
        },
    )


def known_day(line, trains, believed=None, **options):
    """The tables, and each train's true knock-on delay."""
    journey_s, *times_s = simulate(line, trains)
    found = explained(believed or line, events_of(line, *times_s), **options)
    return found, journey_s - simulate(line, trains, alone=True)[0]
