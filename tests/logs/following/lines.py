"""Small railways with simulated traffic, and the means to hold followed trains against it."""

from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from functools import cache

import numpy as np
import polars as pl

from railcap.assets.stage import MARGIN
from railcap.logs.following.day import Day, follow_day
from railcap.project.following import FollowingSettings
from railcap.project.synth import SynthSettings
from railcap.railway.calendar import Clock, Periods
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Circuit, Detection, Route, Track
from railcap.railway.train import Train
from railcap.simulator.synthetic import synthesise

CLOCK = Clock("Europe/Madrid", time(3))
DAY = date(2026, 3, 2)
TRAIN_M = 80.0
PROMPT = Detection()


def track_of(seed=0, **routes):
    """`P:Name` is a platform, and `<` marks a reversal. Lengths are drawn, some under a train's."""
    random, lengths, laid = np.random.default_rng(seed), {}, []
    for route, words in routes.items():
        circuits = []
        for word in words.split():
            name, _, station = word.rstrip("<").partition(":")
            drawn = random.uniform(105, 140) if station else random.uniform(45, 230)
            length_m = lengths.setdefault(name, round(drawn))
            stop_m = length_m - 12.0 if station else None
            circuits.append(
                Circuit(
                    name, length_m, 60 / 3.6, 0, name, station or None, stop_m, None, "<" in word
                )
            )
        laid.append(Route(route, tuple(circuits)))
    return Track(tuple(laid))


def changed(track, names=None, **values):
    """The track with other values on the named circuits, or on all."""

    def change(circuit):
        return replace(circuit, **values) if names is None or circuit.name in names else circuit

    return Track(tuple(Route(r.name, tuple(map(change, r.circuits))) for r in track.routes))


PLAIN = "a b P1:Ash c d e f P2:Birch g h i j P3:Cedar k l m n P4:Dale o p q"
LAYOUTS = {
    "plain": {"up": PLAIN},
    #  a1 b1 P1 \             / j1 k1 P5 l1 m1
    #            c d e P3 f g h
    #  a2 b2 P2 /             \ j2 k2 P6 l2 m2
    "junctions": {
        f"{n}_{m}": f"a{n} b{n} P{n}:Ash c d e P3:Birch f g h j{m} k{m} P{4 + m}:End{m} l{m} m{m}"
        for n, m in ((1, 1), (2, 2), (1, 2), (2, 1))
    },
    #  a b P1 c d \   / T1 |
    #              x
    #  h g P2 f e /   \ T2 |
    "terminal": {f"via_{n}": f"a b P1:Ash c d x T{n}:Terminus< x e f P2:Ash g h" for n in (1, 2)},
    #  a b c P1 d e f T |
    "stub": {"shuttle": "a b c P1:Ash d e f T:Terminus< f e d P1:Ash c b a"},
    #          / L1 \
    #  a b c d        e f g h
    #          \ L2 /
    "single_track": {
        "east": "a b c d L1:Loop e f g h",
        "west": "h g f e L2:Loop d c b a",
    },
    "short_workings": {
        "long": PLAIN,
        "early_end": PLAIN.partition(" l ")[0],
        "late_start": "e f" + PLAIN.partition(" f")[2],
    },
}
TRAINS_PER_HOUR = {"stub": 8, "single_track": 14, "terminal": 24}


@dataclass(frozen=True)
class Traffic:
    track: Track
    events: pl.DataFrame
    occupations: pl.DataFrame
    stops: pl.DataFrame

    @property
    def trains(self):
        return self.occupations["run_id"].n_unique()


def simulate(track, seed=0, per_hour=28, hours=("08:00", "10:00"), cycle=None, days=1, **railway):
    railway = {"train": Train(TRAIN_M), "signalling": Lineside(2)} | railway
    rates = {hours[0]: per_hour} | ({hours[1]: 0} if hours[1] else {})
    flow = {"cycle": cycle or [{"route": r.name} for r in track.routes], "trains_per_hour": rates}
    settings = SynthSettings.model_validate(
        {"first_day": DAY, "days": days, "seed": seed, "flows": [flow], "driving_spread": 0.08}
    )
    log = synthesise(Railway(track, **railway), Periods(CLOCK, {}), settings)
    return Traffic(track, as_logged(log.events), log.occupations, log.stops)


@cache
def traffic_on(layout, seed=0):
    return simulate(track_of(seed, **LAYOUTS[layout]), seed, TRAINS_PER_HOUR.get(layout, 28))


def states(occupations):
    """The log of these occupations."""
    rows = (
        occupations.select(
            logged_at=column, element="circuit", kind=pl.lit("circuit"), value=pl.lit(value)
        )
        for column, value in (("occupied_at", "occupied"), ("cleared_at", "clear"))
    )
    return as_logged(pl.concat(rows))


def held(spans):
    """Occupations from (circuit, entry, exit), in seconds after eight o'clock."""
    start = CLOCK.instant(DAY, time(8))
    rows = [
        (name, *(start + timedelta(seconds=round(s, 3)) for s in span)) for name, *span in spans
    ]
    return pl.DataFrame(rows, ["circuit", "occupied_at", "cleared_at"], orient="row")


def steady(names, from_s, each_s=10):
    """The log of one vehicle that takes so long over each circuit, and half that over a joint."""
    starts_s = (from_s + n * each_s for n in range(len(names)))
    return states(
        held((name, s, s + 1.5 * each_s) for name, s in zip(names, starts_s, strict=True))
    )


def steps(occupations):
    """A describer's messages for these occupations. A number goes as its tail leaves the line."""
    moves = occupations.sort("occupied_at", maintain_order=True).select(
        logged_at="occupied_at",
        element="circuit",
        from_element=pl.col("circuit").shift().over("run_id"),
        train_number="run_id",
        value=pl.when(pl.col("run_id").is_first_distinct()).then(pl.lit("interpose")),
    )
    cancels = occupations.sort("occupied_at").unique("run_id", keep="last", maintain_order=True)
    cancels = cancels.select(
        logged_at="cleared_at", element="circuit", train_number="run_id", value=pl.lit("cancel")
    )
    messages = pl.concat([moves, cancels], how="diagonal")
    return as_logged(messages.with_columns(pl.col("value").fill_null("step"), kind=pl.lit("step")))


def as_logged(events):
    """Rows in any order, as the `events` table has them."""
    optional = ("code", "train_number", "from_element")
    absent = (name for name in optional if name not in events.columns)
    events = events.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
    events = events.select("logged_at", "element", "kind", "value", *optional)
    events = events.with_columns(source_file=pl.lit("log.csv"), source_line=pl.int_range(pl.len()))
    return events.sort("logged_at", maintain_order=True)


def follow(events, track, detection=PROMPT, train_m=TRAIN_M, clock=CLOCK):
    """Every service day of the events, each from the window that the pipeline would give it."""
    first, last = (clock.service_date(events["logged_at"][n]) for n in (0, -1))
    days = []
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        window = clock.day(day)
        near = pl.col("logged_at").is_between(window.start - MARGIN, window.end + MARGIN)
        settings = FollowingSettings()
        tables = follow_day(events.filter(near), day, clock, track, train_m, detection, settings)
        days.append([table.with_columns(service_date=pl.lit(day)) for table in tables])
    return Day(*(pl.concat(tables) for tables in zip(*days, strict=True)))


def assert_orderly(day):
    """What must hold of the tables, whatever the log."""
    assert day.runs["run_id"].is_unique().all()
    assert day.occupations["occupied_at"].null_count() == 0
    assert not (day.occupations["cleared_at"] < day.occupations["occupied_at"]).any()
    assert not (day.runs["ended_at"] < day.runs["started_at"]).any()
    followed = day.occupations.drop_nulls("run_id")
    assert set(followed["run_id"]) == set(day.runs["run_id"]) >= set(day.stops["run_id"])
    assert followed.select((pl.col("step").diff().over("run_id") == 1).all()).item()
    assert (day.stops["departed_at"] > day.stops["arrived_at"]).all()


def identities(found, truth):
    """Each pair of a true train and a run that share a logged entry."""
    on = ("circuit", pl.col("occupied_at").dt.truncate("1s"))
    shared = truth.join(found.drop_nulls("run_id"), on=on, suffix="_found")
    return shared.group_by(train="run_id", run_id="run_id_found").len()


def whole_trains(day, traffic):
    """How many trains are one whole run each, which they share with no other."""
    pairs = identities(day.occupations, traffic.occupations)
    pairs = pairs.filter(pl.col("train").is_unique(), pl.col("run_id").is_unique())
    return pairs.join(day.runs.filter("whole"), on="run_id").height


def swapped_runs(day, traffic):
    pairs = identities(day.occupations, traffic.occupations)
    return pairs.filter(pl.col("run_id").is_duplicated())["run_id"].n_unique()


def stop_errors(day, traffic):
    """Each true stop, with the errors of the one found for it; null where none was."""
    found = day.stops.drop_nulls("dwell_s").select(
        "platform", "doubt", "well_timed", found_at="arrived_at", left_at="departed_at"
    )
    true = traffic.stops.sort("arrived_at").join_asof(
        found.sort("found_at"),
        left_on="arrived_at",
        right_on="found_at",
        by="platform",
        strategy="nearest",
        tolerance="20s",
        check_sortedness=False,
    )
    arrival, departure = (
        (pl.col(ours) - pl.col(theirs)).dt.total_microseconds() / 1e6
        for ours, theirs in (("found_at", "arrived_at"), ("left_at", "departed_at"))
    )
    return true.with_columns(arrival_s=arrival, departure_s=departure, error_s=departure - arrival)
