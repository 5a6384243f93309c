"""A scenario beside the days as run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date

import numpy as np
import polars as pl

from railcap.replaying.days import Day
from railcap.replaying.network import Journeys
from railcap.replaying.waits import find_waits


@dataclass(frozen=True)
class Figures:
    """Simulated. All but `trains` are None where no day allows a prediction."""

    trains: int
    mean_journey_s: float | None = None
    knock_on_s: float | None = None  # summed over the trains
    trains_per_hour: float | None = None  # the mean of the days'
    energy_kwh: float | None = None  # work of traction at the wheels, summed over the trains


@dataclass(frozen=True)
class Played:
    """One day under one scenario."""

    day: Day
    journeys: Journeys
    alone: Journeys

    @classmethod
    def of(cls, day: Day, journeys: Journeys) -> "Played":
        return cls(day, journeys, day.network.alone(day.trains))

    def runs(self) -> pl.DataFrame:
        return self.day.origins().select(
            pl.lit(self.day.service_date).alias("service_date"),
            "run_id",
            "route",
            due_at=self.day.instants(self.day.trains.due_s),
            journey_s=self.journeys.journey_s,
            knock_on_s=self.journeys.journey_s - self.alone.journey_s,
            energy_kwh=self.journeys.traffic.energy_kwh,
        )

    def waits(self) -> pl.DataFrame:
        waits = find_waits(self.day.network, self.journeys, self.alone)
        return self.day.places(waits.row, waits.step).select(
            "circuit", station="next_station", lost_s=waits.lost_s
        )

    def occupations(self) -> pl.DataFrame:
        there = np.nonzero(~np.isnan(self.journeys.occupied_s))
        times_s = {"occupied_at": self.journeys.occupied_s, "cleared_at": self.journeys.cleared_s}
        return self.day.places(*there).select(
            pl.lit(self.day.service_date).alias("service_date"),
            "run_id",
            "route",
            "step",
            "circuit",
            **{k: self.day.instants(s[there]) for k, s in times_s.items()},
            lost_s=(self.journeys.occupied_s - self.alone.occupied_s)[there].round(2),
        )


def figures_of(played: Sequence[Played]) -> Figures:
    if not played:
        return Figures(0)
    journeys_s = np.concatenate([each.journeys.journey_s for each in played])
    alone_s = sum(each.alone.journey_s.sum() for each in played)
    rates = [rate for each in played if (rate := each.journeys.trains_per_hour)]
    return Figures(
        len(journeys_s),
        round(float(journeys_s.mean()), 2),
        round(float(journeys_s.sum() - alone_s), 1) + 0.0,
        round(float(np.mean(rates)), 3) if rates else None,
        round(float(sum(each.journeys.traffic.energy_kwh.sum() for each in played)), 1),
    )


@dataclass(frozen=True, kw_only=True)
class Replay(Figures):
    """A scenario's figures, with those of the same days as run."""

    description: str | None
    as_run: Figures
    days: tuple[date, ...]
    left_out: Mapping[date, str]  # the days that allow no prediction, each with the reason
    error_s: float | None  # of the replay as run against the log: the mean over the days
    dispatching: str
    dwell_slopes: Mapping[str, float]
    lateness: pl.DataFrame | None = field(default=None, repr=False)  # by call of a timetable
    _scenario: Sequence[Played] = field(repr=False)
    _as_run: Sequence[Played] = field(repr=False)

    def runs(self) -> pl.DataFrame:
        """A row for each train. The scenario's columns are null for one that it cancels."""
        if not self.days:
            return pl.DataFrame()
        own, as_run = (pl.concat(p.runs() for p in each) for each in (self._scenario, self._as_run))
        keys = ["service_date", "run_id", "route"]
        both = own.join(as_run, keys, how="full", coalesce=True, suffix="_as_run")
        return both.sort(pl.coalesce("due_at", "due_at_as_run"), "run_id")

    def queues(self) -> pl.DataFrame:
        """A row for each circuit that trains wait for, the worst under the scenario first."""
        if not self.days:
            return pl.DataFrame()
        own, as_run = (
            pl.concat(p.waits() for p in each)
            .group_by("circuit", maintain_order=True)
            .agg(pl.col("station").first(), trains=pl.len(), lost_s=pl.col("lost_s").sum().round(1))
            for each in (self._scenario, self._as_run)
        )
        both = own.join(as_run, "circuit", how="full", coalesce=True, suffix="_as_run")
        both = both.with_columns(pl.col("station").fill_null(pl.col("station_as_run")))
        both = both.drop("station_as_run").with_columns(pl.selectors.numeric().fill_null(0))
        return both.sort("lost_s", "lost_s_as_run", "circuit", descending=[True, True, False])

    def played(self) -> list[tuple[Played, Played]]:
        """Internal: each day as run, and under the scenario."""
        return list(zip(self._as_run, self._scenario, strict=True))

    def punctuality(self) -> pl.DataFrame:
        """Of a scenario's timetable: a row for all calls, with no station, and one for each."""
        if self.lateness is None or self.lateness.is_empty():
            return pl.DataFrame()
        late_s = pl.col("late_s").clip(0)
        figures = {
            "calls": pl.len(),
            "within_1_min_pct": (100 * (late_s <= 60).mean()).round(2),
            "within_3_min_pct": (100 * (late_s <= 180).mean()).round(2),
            "mean_late_s": late_s.mean().round(2),
            "worst_late_s": late_s.max(),
        }
        everywhere = self.lateness.with_columns(station=pl.lit(None, pl.String))
        both = pl.concat([everywhere, self.lateness])
        return both.group_by("station", maintain_order=True).agg(**figures)

    def occupations(self) -> pl.DataFrame:
        """When each train holds each circuit under the scenario, and what it has lost by then."""
        frames = [each.occupations() for each in self._scenario]
        return pl.concat(frames) if frames else pl.DataFrame()

    def summary(self) -> dict[str, object]:
        """What `railcap replay --json` prints."""
        return {
            **{name: getattr(self, name) for name in asdict(self.as_run)},
            "as_run": asdict(self.as_run),
            "description": self.description,
            "days": [day.isoformat() for day in self.days],
            "left_out": {day.isoformat(): reason for day, reason in self.left_out.items()},
            "error_s": self.error_s,
            "dispatching": self.dispatching,
            "dwell_slopes": dict(self.dwell_slopes),
            "queues": self.queues().to_dicts(),
            "punctuality": self.punctuality().to_dicts(),
        }
