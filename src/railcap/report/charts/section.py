"""The pictures of a line section: occupancy, stairways and fuzzy capacity."""

from collections.abc import Sequence

import polars as pl

from railcap.report.blocks import Chart, Figure, Row
from railcap.report.charts.marks import (
    BLUE,
    CLOCK_LABELS,
    GREEN,
    INK,
    RED,
    SKY,
    ZOOM,
    axis,
    labelled_rule,
    layer,
    layered,
    names,
    series,
    tips,
)

FIRST_MINUTES = 20


def heat_map(figure: Figure, hours: pl.DataFrame, row: str) -> Chart:
    """Each clock hour's occupancy, with a line of cells for each value of the column `row`."""
    hour = pl.col("window_start").dt.strftime("%H")
    again = hour.cum_count().over(row, hour) > 1  # when the clocks go back
    rate, over = pl.col("occupancy_rate_pct"), pl.col("occupancy_rate_pct") > pl.col("limit_pct")
    mark = pl.when(pl.col("doubt").is_not_null()).then(pl.lit("?")).when(over).then(pl.lit("!"))
    cells = hours.select(
        "trains",
        pl.col("doubt").fill_null("none"),
        row=row,
        hour=pl.when(again).then(hour + "′").otherwise(hour),
        turn=(
            pl.col("window_start").dt.replace_time_zone(None) - pl.col("service_date")
        ).dt.total_hours(),
        rate=rate.round(1),
        over=over.fill_null(False),
        label=pl.concat_str(rate.round().cast(pl.Int64), mark, ignore_nulls=True),
    )
    # Hours without traffic keep their place.
    idle = {(turn, f"{turn % 24:02}") for turn in range(min(cells["turn"]), max(cells["turn"]))}
    order = [name for _, name in sorted(idle | set(cells.select("turn", "hour").rows()))]
    place = {
        "x": names("hour", "Hour beginning", scale={"domain": order}, axis={"labelAngle": 0}),
        "y": names("row", axis={"labelLimit": 190}),
    }
    shade = axis(
        "rate",
        None,
        legend=None,
        scale={"domain": [0, 90], "range": ["#f1f6fb", "#7db7dd"], "interpolate": "rgb"},
    )
    spec = layered(
        layer(
            "cells",
            "rect",
            {"stroke": "white", "invalid": "show"},
            color={"condition": {"test": "datum.over", "value": "#f4b183"}, **shade},
            tooltip=tips(row="", hour="hour", trains="trains", rate="occupancy, %", doubt="doubt"),
            **place,
        ),
        layer("cells", "text", {"fontSize": 11}, text={"field": "label"}, **place),
    )
    least_width = min(200, 20 + 6 * max(map(len, cells["row"]))) + 25 * len(order)
    spec |= {"height": 24 * cells["row"].n_unique(), "usermeta": {"leastWidth": least_width}}
    return Chart(figure, spec, {"cells": cells}, wide=True)


def stairway_chart(
    figure: Figure, treads: pl.DataFrame, circuits: Sequence[str], *, compressed: bool
) -> Chart:
    """Time runs to the right, and the trains down through the circuits."""
    start = pl.col("blocked_from").min()
    if compressed:
        zero_s = pl.col("compressed_from_s").min()
        span = [pl.col(f"compressed_{end}_s") - zero_s for end in ("from", "until")]
    else:
        ends = (pl.col(f"blocked_{end}") - start for end in ("from", "until"))
        span = [end.dt.total_milliseconds() / 1000 for end in ends]
    rows = treads.select(
        "run_id",
        "circuit",
        "critical",
        odd=pl.col("position") % 2 == 1,
        start=span[0] / 60,
        end=span[1] / 60,
        blocked_s=(span[1] - span[0]).round(1),
    )
    used = set(treads["circuit"])
    order = [name for name in dict.fromkeys(circuits) if name in used]
    journey = rows.group_by("run_id").agg(pl.col("end").max() - pl.col("start").min())["end"]
    until = min(max(FIRST_MINUTES, 1.5 * max(journey)), max(rows["end"]))
    scale = {"domain": [0, until], "nice": False}
    x = axis("start", "Minutes from the first blocking time", scale=scale)
    y = names(
        "circuit",
        sort=order,
        axis={"labelFontSize": 10, "labelOverlap": True, "ticks": False, "labelPadding": 4},
    )
    bars = layer(
        "treads",
        "rect",
        {"stroke": "white", "strokeWidth": 0.6, "clip": True},
        x=x,
        x2={"field": "end"},
        y=y,
        color={"condition": {"test": "datum.odd", "value": SKY}, "value": BLUE},
        tooltip=tips(run_id="train", circuit="circuit", blocked_s="blocked for, s"),
    )
    diamond = {"shape": "diamond", "filled": True, "color": RED, "stroke": INK, "opacity": 1}
    touches = layer("touches", "point", {**diamond, "size": 90, "clip": True}, x=x, y=y)
    spec = layered(bars | {"params": [ZOOM]}, touches, height=min(max(15 * len(order), 120), 420))
    data = {"treads": rows, "touches": rows.filter(pl.col("critical") & compressed)}
    return Chart(figure, spec, data, wide=True)


def _membership(cuts: pl.DataFrame, low: str, high: str) -> pl.DataFrame:
    rising = cuts.sort("alpha")
    sides = [rising.select("alpha", at=low), rising.reverse().select("alpha", at=high)]
    return pl.concat(sides).drop_nulls().with_row_index("turn")


def _membership_chart(figure: Figure, title: str, shape: pl.DataFrame, marks: list[Row]) -> Chart:
    values = [*shape["at"], *(mark["at"] for mark in marks)]
    pad, middle = 0.08 * (max(values) - min(values)) + 0.1, (min(values) + max(values)) / 2
    x = axis("at", title, scale={"domain": [min(values) - pad, max(values) + pad], "nice": False})
    ticks = {"values": [0, 0.25, 0.5, 0.75, 1], "format": ".2~f"}
    y = axis("alpha", "Possibility", scale={"domain": [0, 1.2]}, axis=ticks)
    outline = {"color": BLUE, "fill": BLUE, "fillOpacity": 0.12}
    tooltip = tips(at=title, alpha="possibility")
    spec = layered(
        layer("shape", "line", outline, x=x, y=y, order={"field": "turn"}, tooltip=tooltip),
        *labelled_rule("marks", "x", RED),
    )
    rules = [
        mark | {"row": row, "side": "left" if mark["at"] > middle else "right"}
        for row, mark in enumerate(marks)
    ]
    return Chart(figure, spec, {"shape": shape, "marks": pl.DataFrame(rules)})


def fuzzy_capacity_chart(figure: Figure, cuts: pl.DataFrame, answer: Row) -> Chart:
    running, limit = answer["operative_tph"], answer["limit_pct"]
    needed = 100 * running / limit
    marks = [
        {"at": running, "label": f"running: {running:.1f}"},
        {"at": needed, "label": f"needed to keep {limit:g}%: {needed:.1f}"},
    ]
    shape = _membership(cuts, "lower_tph", "upper_tph")
    return _membership_chart(figure, "Maximum capacity, trains/h", shape, marks)


def fuzzy_rate_chart(figure: Figure, cuts: pl.DataFrame, answer: Row) -> Chart:
    marks = [{"at": answer["limit_pct"], "label": f"UIC limit: {answer['limit_pct']:g}%"}]
    shape = _membership(cuts, "lower_rate_pct", "upper_rate_pct")
    return _membership_chart(figure, "Occupancy, %", shape, marks)


def knock_on_chart(figure: Figure, delays: pl.DataFrame) -> Chart:
    titles = {"mean_delay_s": "mean", "p95_delay_s": "one train in twenty"}
    rows = delays.rename(titles).unpivot(
        list(titles.values()),
        index=["offered_tph", "possibility", "necessity"],
        value_name="delay_s",
    )
    tooltip = tips(
        offered_tph="trains/h", delay_s="delay, s", possibility="possibility", necessity="necessity"
    )
    curves = layer(
        "delays",
        "line",
        x=axis("offered_tph", "Trains offered, an hour"),
        y=axis("delay_s", "Knock-on delay, s", zero=True),
        tooltip=tooltip,
        **series("variable", list(titles.values())),
    )
    running = delays.filter("operative").select(at="offered_tph", label=pl.lit("running"))
    spec = layered(curves, *labelled_rule("running", "x", GREEN))
    return Chart(figure, spec, {"delays": rows, "running": running})


def line_chart(
    figure: Figure,
    rows: pl.DataFrame,
    x_title: str,
    y_title: str,
    *,
    zero: bool = False,
    clock: bool = False,
) -> Chart:
    """Of the columns `x` and `y`, with a line for each `name`. A `clock` is in hours."""
    order = rows["name"].unique(maintain_order=True).to_list()
    x, y = axis("x", x_title), axis("y", y_title, zero=zero)
    tooltip = tips(name="", y=y_title) if clock else tips(name="", x=x_title, y=y_title)
    if clock:
        x["axis"] = {"labelExpr": CLOCK_LABELS, "tickMinStep": 0.5, "labelSeparation": 8}
    lines = layer("rows", "line", x=x, y=y, tooltip=tooltip, **series("name", order))
    return Chart(figure, layered(lines), {"rows": rows.select("name", "x", "y")}, wide=clock)
