"""The time-distance diagram, and figures from day to day."""

from datetime import date, datetime, timedelta

import polars as pl

from railcap.report.blocks import Chart, Figure, Spec
from railcap.report.charts.marks import (
    CLOCK_LABELS,
    COLOURS,
    ZOOM,
    axis,
    labelled_rule,
    layer,
    layered,
    names,
    series,
    tips,
    with_halo,
)
from railcap.report.corridors import Corridor


def train_paths(corridor: Corridor, occupations: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Where each run's head was: at every joint, and at both ends of every stop."""
    places = corridor.places.select("route", "step", "start_m", stand_m="stop_m")
    passing, standing = (rows.join(places, ["route", "step"]) for rows in (occupations, stops))
    points = [
        passing.select("run_id", at="occupied_at", distance_m="start_m"),
        standing.select("run_id", at="arrived_at", distance_m="stand_m"),
        standing.select("run_id", at="departed_at", distance_m="stand_m"),
    ]
    return pl.concat(points).drop_nulls().sort("run_id", "at")


def clock_hour(at: pl.Expr, day: date, near: datetime) -> pl.Expr:
    """Hours since the day's midnight, by the clock as it stands at `near`."""
    since = near.replace(tzinfo=None) - datetime.combine(day, datetime.min.time())
    return since / timedelta(hours=1) + (at - near).dt.total_milliseconds() / 3.6e6


def distance_axis(corridor: Corridor) -> Spec:
    title = "Distance, m" if corridor.measured else "In running order (lengths unknown)"
    ticks = {"grid": False, "labels": corridor.measured, "ticks": corridor.measured}
    return axis("distance_m", title, scale={"nice": False}, axis=ticks)


def station_lines() -> list[Spec]:
    """A rule for each row of the data `stations`, then the labels."""
    rules, labels = labelled_rule("stations", "y", "#5b6676")
    rules["mark"] |= {"color": "#b9c0cb", "strokeDash": [2, 2]}
    return [rules, *with_halo(labels)]


def time_distance_chart(
    figure: Figure,
    corridor: Corridor,
    paths: pl.DataFrame,
    hindered: pl.Series,
    busiest: tuple[date, datetime],
) -> Chart:
    """It opens on the half hour that begins at `busiest`."""
    day, start = busiest
    hour = pl.select(clock_hour(pl.lit(start), day, start)).item()
    state = pl.when(pl.col("run_id").is_in(hindered.implode())).then(pl.lit("hindered"))
    rows = paths.select(
        "run_id",
        pl.col("distance_m").round().cast(pl.Int64),
        second=(pl.col("at") - start).dt.total_seconds(),
        state=state.otherwise(pl.lit("free")),
    )
    clock = {
        "labelExpr": CLOCK_LABELS,
        "values": [n / 12 for n in range(12 * 52)],
        "labelSeparation": 12,
    }
    lines = layer(
        "paths",
        "line",
        {"clip": True, "strokeWidth": 1.3},
        x=axis(
            "hour", "Local time", scale={"domain": [hour, hour + 0.5], "nice": False}, axis=clock
        ),
        y=distance_axis(corridor),
        detail={"field": "run_id"},
        tooltip=tips(run_id="run", state="state"),
        **series("state", ["free", "hindered"]),
    )
    lines |= {
        "params": [ZOOM],
        "transform": [{"calculate": f"{hour} + datum.second / 3600", "as": "hour"}],
    }
    rules, *labels = station_lines()
    data = {"paths": rows, "stations": corridor.station_labels()}
    return Chart(figure, layered(rules, lines, *labels, height=340), data, wide=True)


def trend_chart(figure: Figure, rows: pl.DataFrame, title: str, limits: list[float]) -> Chart:
    """Of `value` by `service_date` and `name`. A day without a value leaves a break."""
    order = rows["name"].unique(maintain_order=True).to_list()
    first, last = rows["service_date"].sort().gather([0, -1])
    days = pl.date_range(first, last, eager=True).to_frame("service_date")
    every = days.join(pl.DataFrame({"name": order}), how="cross")
    points = every.join(rows, ["service_date", "name"], "left", maintain_order="left").select(
        "name", "value", day=pl.col("service_date").cast(pl.String)
    )
    ticks = {"format": "%-d %b", "tickCount": min(days.height, 7)}
    x = {"field": "at", "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": ticks}
    y = axis("value", title, zero=True)
    styles = series("name", order)
    dated = {"transform": [{"calculate": "toDate(datum.day)", "as": "at"}]}
    tooltip = tips(name="", day="day", value=title)
    spec = layered(
        layer("points", "line", x=x, y=y, **styles) | dated,
        layer(
            "points",
            "point",
            {"size": 10, "opacity": 1, "filled": False},
            x=x,
            y=y,
            tooltip=tooltip,
            color=styles["color"],
        )
        | dated,
        *labelled_rule("limits", "y"),
    )
    marks = pl.DataFrame({"at": limits, "label": [f"limit {limit:g}%" for limit in limits]})
    return Chart(figure, spec, {"points": points, "limits": marks})


def platform_chart(figure: Figure, stays: pl.DataFrame, period_s: float) -> Chart:
    """Stays that cross the period's end come in again at its start."""
    repeats = pl.concat(
        stays.select(
            "platform",
            "service",
            start=pl.col("occupied_from_s") + turn * period_s,
            end=pl.col("occupied_until_s") + turn * period_s,
        )
        for turn in (-1, 0, 1)
    ).filter(pl.col("end") > 0, pl.col("start") < period_s)
    rows = repeats.sort("platform", "start").with_columns(
        middle=(pl.col("start").clip(0) + pl.col("end").clip(None, period_s)) / 2
    )
    x = axis("start", "Seconds into the period", scale={"domain": [0, period_s], "nice": False})
    y = names("platform", "Platform", scale={"paddingInner": 0.25})
    bars = layer(
        "stays",
        "rect",
        {"clip": True, "fillOpacity": 0.35, "stroke": "#1c2430", "strokeWidth": 0.7},
        x=x,
        x2={"field": "end"},
        y=y,
        color=names("service", legend=None, scale={"range": COLOURS}),
        tooltip=tips(service="service", start="arrives, s", end="departs, s"),
    )
    labels = layer("stays", "text", x=x | {"field": "middle"}, y=y, text={"field": "service"})
    spec = layered(bars, labels, height=38 * rows["platform"].n_unique())
    return Chart(figure, spec, {"stays": rows}, wide=True)
