"""A calibration: the fit on some days, and its errors on others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time

import numpy as np
import polars as pl

from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.signalling import SpeedCodes
from railcap.replaying.calibration.code_delay import code_delay
from railcap.replaying.calibration.fit import Estimate, fit_railway
from railcap.replaying.calibration.intervals import errors_s, observed_intervals, samples
from railcap.replaying.calibration.parameters import Parameter
from railcap.replaying.calibration.patterns import Pattern, observed_patterns
from railcap.replaying.calibration.ranges import stop_ranges
from railcap.replaying.calibration.running_times import running_times
from railcap.replaying.observed import Observed

# A table by its name, cut to some service days.
Tables = Callable[[str, Sequence[date]], pl.LazyFrame]


@dataclass(frozen=True)
class Calibration:
    railway: Railway  # with the fitted values
    estimates: list[Estimate]
    runs: int  # of a sample of the fitted days
    fitted_days: list[date]
    tested_days: list[date]  # empty where the errors are those of the fitted days
    running_times: pl.DataFrame  # simulated with the fitted values
    dwells: pl.DataFrame  # as `stops` has them, and the range that the passings allow
    passing_errors_s: tuple[float, float] | None  # median absolute, before and after


def divide_days(
    days: Sequence[date], first: date | None, last: date | None, window_days: int
) -> tuple[list[date], list[date]]:
    """Days to fit, and days to test on: without a span, the last third of the rolling window."""
    if first or last:
        fitted = [day for day in days if (first or day) <= day <= (last or day)]
        return fitted, [day for day in days if day not in fitted][-window_days:]
    recent = [day for day in days if (days[-1] - day).days < window_days]
    cut = len(recent) - (len(recent) + 1) // 3
    return recent[:cut], recent[cut:]


def calibrate(
    railway: Railway, tables: Tables, fitted: list[date], tested: list[date], min_runs: int
) -> Calibration:
    def patterns_of(days: list[date]) -> list[Pattern]:
        runs, occupations, stops = (tables(name, days) for name in ("runs", "occupations", "stops"))
        return observed_patterns(runs, occupations, stops, railway.track)

    def samples_of(days: list[date]) -> list[Observed]:
        frames = (tables(name, days).collect() for name in ("runs", "occupations", "stops"))
        runs, occupations, stops = frames
        return samples(runs, occupations, stops, railway, datetime.combine(days[0], time(), UTC))

    if not any(route.measured for route in railway.track.routes):
        remedy = "Give each circuit's length_m in the track file."
        raise InputError(
            "the track", "no route has all its lengths, so none can be simulated", remedy
        )
    sampled = samples_of(fitted)
    if (fit := fit_railway(railway, sampled, min_runs)) is None:
        cause = f"no stopping pattern has {min_runs} whole runs"
        remedy = "Add days, or look in the table `runs` for why so few are whole."
        raise InputError(f"{fitted[0]} to {fitted[-1]}", cause, remedy)
    delay = _release_delay(railway, tables, fitted, min_runs)
    after = fit.railway
    if delay.value is not None:
        after = replace(after, signalling=replace(after.signalling, release_s=delay.value))
    patterns = patterns_of(tested or fitted)
    ranges = stop_ranges(after, patterns, min_runs)
    return Calibration(
        after,
        [*fit.estimates, *_traction_table(railway), _occupy_delay(railway), delay],
        fit.runs,
        fitted,
        tested,
        _running_times(railway, after, patterns, ranges).filter(pl.col("runs") >= min_runs),
        ranges.drop("onward_low_s", "onward_high_s").drop_nulls("dwell_low_s"),
        _passing_errors_s(railway, after, samples_of(tested) if tested else sampled, min_runs),
    )


def _release_delay(railway: Railway, tables: Tables, days: list[date], min_runs: int) -> Estimate:
    signalling = railway.signalling
    if isinstance(signalling, SpeedCodes):
        return code_delay(tables("events", days), tables("occupations", days), signalling, min_runs)
    parameter = Parameter("signalling.release_s", signalling.release_s, 0, 300, 1)
    return Estimate(
        parameter,
        None,
        remark="it cannot be told from the drivers' reaction, which each replay fits",
    )


def _occupy_delay(railway: Railway) -> Estimate:
    given = Parameter("detection.occupy_delay_s", railway.detection.occupy_delay_s, 0, 30, 1)
    remark = "its effect cannot be told from that of detection.clear_delay_s"
    return Estimate(given, None, remark=remark)


def _traction_table(railway: Railway) -> list[Estimate]:
    train = railway.train
    if not train.effort_n:
        return []
    given = Parameter("train.acceleration_ms2", train.effort_n[0][1] / train.inertia_kg, 0, 3, 1)
    return [Estimate(given, None, remark="the train's table of tractive effort is kept as it is")]


def _running_times(
    before: Railway, after: Railway, patterns: list[Pattern], ranges: pl.DataFrame
) -> pl.DataFrame:
    """The fitted train says which runs were unhindered, for both."""
    key = ["route", "pattern", "from_step"]
    today = running_times(before, patterns).select(*key, before_s="simulated_s")
    both = running_times(after, patterns).join(
        today.unique(key, keep="first"), key, how="left", maintain_order="left"
    )
    onward = ranges.select(
        "route",
        "pattern",
        from_step="step",
        stop_to_stop_low_s="onward_low_s",
        stop_to_stop_high_s="onward_high_s",
    )
    both = both.join(onward.unique(key, keep="first"), key, how="left", maintain_order="left")
    return both.with_columns(
        error_pct=_error_pct("simulated_s", "observed_s"),
        error_before_pct=_error_pct("before_s", "observed_s"),
        stop_to_stop_error_pct=_error_pct("simulated_stop_to_stop_s", "observed_stop_to_stop_s"),
    ).drop("before_s")


def _error_pct(simulated: str, observed: str) -> pl.Expr:
    return 100 * (pl.col(simulated) / pl.col(observed) - 1)


def _passing_errors_s(
    before: Railway, after: Railway, sampled: list[Observed], min_runs: int
) -> tuple[float, float] | None:
    if not (observed := observed_intervals(after, sampled, min_runs)):
        return None
    today_s, fitted_s = (np.median(abs(errors_s(each, observed))) for each in (before, after))
    return float(today_s), float(fitted_s)
