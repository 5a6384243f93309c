"""Lateness, regularity and allowances by station, direction and period."""

import polars as pl

from railcap.railway.calendar import ALL

PLACE = ("station", "towards", "period")
SIDES = ("planned_", "")
EARLY_S = 30
# A planned time is about right within both of these.
TOLERANCE_S, TOLERANCE = 5.0, 0.05


def _with_all_day(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([rows, rows.with_columns(period=pl.lit(ALL))])


def _headway_figures(
    side: str, count: pl.Expr, total_s: pl.Expr, squares: pl.Expr
) -> list[pl.Expr]:
    """Who comes at random falls into an interval by its length, and waits for half of it."""
    mean_s = pl.when(total_s > 0).then(total_s / count)
    return [
        count.alias(f"{side}headways"),
        mean_s.alias(f"{side}headway_s"),
        (squares / count / mean_s**2 - 1).clip(0).sqrt().alias(f"{side}headway_cv"),
        (squares / count / mean_s / 2).alias(f"{side}wait_s"),
    ]


_EXCESS = (pl.col("wait_s") - pl.col("planned_wait_s")).alias("excess_wait_s")


def regularity(planned: pl.DataFrame, observed: pl.DataFrame) -> pl.DataFrame:
    """One day's rows, from the place and `headway_s` of each interval."""
    headway_s = pl.col("headway_s")
    sums = pl.len(), headway_s.sum(), (headway_s**2).sum()
    due, seen = (
        _with_all_day(rows).group_by(PLACE).agg(_headway_figures(side, *sums))
        for side, rows in zip(SIDES, (planned, observed), strict=True)
    )
    both = due.join(seen, on=PLACE, how="left", nulls_equal=True)
    return both.with_columns(_EXCESS, pl.col("headways").fill_null(0))


def by_station(punctuality: pl.DataFrame, regularity: pl.DataFrame, fewest: int) -> pl.DataFrame:
    """The rows of `station_punctuality`."""
    late_s = pl.col("late_s")
    figures = {
        "mean_late_s": late_s.clip(0).mean(),
        "median_late_s": late_s.median(),
        "p90_late_s": late_s.quantile(0.9, "linear"),
        "early_pct": 100 * ((late_s < -EARLY_S) & (pl.col("event") == "departure")).mean(),
        **{f"within_{n}_min_pct": 100 * (late_s <= 60 * n).mean() for n in (1, 3, 5)},
    }
    lateness = _with_all_day(punctuality).group_by(PLACE).agg(trains=pl.len(), **figures)

    def pooled(side: str) -> list[pl.Expr]:
        count = pl.col(f"{side}headways")
        total_s = count * pl.col(f"{side}headway_s")
        squares = 2 * total_s * pl.col(f"{side}wait_s")
        enough = pl.when(count.sum() >= fewest).then(count.sum())
        return _headway_figures(side, enough, total_s.sum(), squares.sum())

    waits = regularity.group_by(PLACE).agg(figure for side in SIDES for figure in pooled(side))
    return lateness.join(waits, on=PLACE, how="left", nulls_equal=True).with_columns(
        _EXCESS, pl.when(pl.col("trains") >= fewest).then(pl.col(list(figures)))
    )


def allowances(punctuality: pl.DataFrame, fewest: int) -> pl.DataFrame:
    """The rows of `time_allowances`."""
    to_departure = pl.col("planned_dwell_s").is_null() & (pl.col("event") == "departure")
    running = pl.when(to_departure).then(pl.lit("running and dwell")).otherwise(pl.lit("running"))
    kinds = {
        "dwell_s": (pl.lit("dwell"), pl.lit(None, pl.String)),
        "running_s": (running, pl.col("from_station")),
    }
    times = pl.concat(
        punctuality.select(
            *PLACE, kind=kind, from_station=origin, planned_s=f"planned_{name}", observed_s=name
        )
        for name, (kind, origin) in kinds.items()
    ).drop_nulls(["planned_s", "observed_s"])
    over_s = pl.col("observed_s") - pl.col("planned_s")
    rows = (
        _with_all_day(times)
        .group_by("kind", "from_station", *PLACE)
        .agg(
            pl.col("planned_s").median(),
            pl.col("observed_s").median(),
            trains=pl.len(),
            over_s=over_s.median(),
            p90_over_s=over_s.quantile(0.9, "linear"),
        )
    )
    tolerance_s = (TOLERANCE * pl.col("planned_s")).clip(TOLERANCE_S)
    finding = (
        pl.when(pl.col("over_s") > tolerance_s)
        .then(pl.lit("too short"))
        .when(pl.col("p90_over_s") < -tolerance_s)
        .then(pl.lit("too long"))
        .otherwise(pl.lit("about right"))
    )
    figures = pl.col("observed_s", "over_s", "p90_over_s", "finding")
    return rows.with_columns(finding=finding).with_columns(
        pl.when(pl.col("trains") >= fewest).then(figures)
    )
