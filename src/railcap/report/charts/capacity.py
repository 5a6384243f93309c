"""The capacity curve."""

import polars as pl

from railcap.report.blocks import Chart, Figure
from railcap.report.charts.marks import (
    BLUE,
    GREY,
    INK,
    axis,
    layer,
    layered,
    tips,
    with_halo,
)

ROW_PX = 15


def capacity_chart(figure: Figure, curve: pl.DataFrame, marks: pl.DataFrame) -> Chart:
    """`marks` have a `label`. The labels form a stair in the corner that the curve leaves free."""
    saturated = marks.filter(mark="saturation").row(0, named=True)
    last_tph = 1.05 * saturated["trains_per_hour"]
    first_tph = 0.97 * min([*curve["offered_tph"], *marks["trains_per_hour"]])
    upto = curve.filter(pl.col("offered_tph") <= saturated["trains_per_hour"] + 0.01)
    top_s = 1.1 * max([10.0, *upto["knock_on_high_s"], *marks["knock_on_s"].drop_nulls()])
    rows = marks.sort("trains_per_hour", descending=True, maintain_order=True).select(
        "label",
        "knock_on_s",
        offered_tph=pl.col("trains_per_hour").clip(None, last_tph),
        inside=pl.col("trains_per_hour") <= last_tph,
        today=pl.col("mark") == "today",
        top=10 + ROW_PX * pl.int_range(pl.len()),
    )
    priced = rows.drop_nulls("knock_on_s")
    x = axis(
        "offered_tph",
        "Trains an hour",
        scale={"domain": [first_tph, last_tph], "nice": False},
        axis={"grid": False, "tickCount": 8},
    )
    y = axis(
        "knock_on_s",
        "Delay to each train, s",
        scale={"domain": [0, top_s], "nice": False},
        axis={"grid": False, "tickCount": 5},
    )
    level = {"expr": "datum.top"}
    thin = {"color": GREY, "strokeWidth": 1, "strokeDash": [2, 2]}
    weight = {"expr": "datum.today ? 'bold' : 'normal'"}
    tooltip = tips(
        offered_tph="offered, trains/h",
        delivered_tph="delivered, trains/h",
        knock_on_s="delay, s",
        knock_on_low_s="lowest, s",
        knock_on_high_s="highest, s",
    )
    spec = layered(
        layer(
            "curve",
            "area",
            {"color": BLUE, "opacity": 0.15, "clip": True},
            x=x,
            y=y | {"field": "knock_on_low_s"},
            y2={"field": "knock_on_high_s"},
            tooltip=tooltip,
        ),
        layer("marks", "rule", {**thin, "y": level, "y2": level}, x=x, x2={"value": 6}),
        layer("inside", "rule", {**thin, "y": level, "y2": {"expr": "height"}}, x=x),
        layer("line", "line", {"color": BLUE, "clip": True}, x=x, y=y),
        layer(
            "priced",
            "point",
            {"stroke": INK, "strokeWidth": 1.5, "opacity": 1},
            x=x,
            y=y,
            fill={"condition": {"test": "datum.today", "value": INK}, "value": "white"},
            size={"condition": {"test": "datum.today", "value": 110}, "value": 45},
            tooltip=tips(label=""),
        ),
        *with_halo(
            layer(
                "marks",
                "text",
                {"x": 6, "y": level, "align": "left", "fontWeight": weight},
                text={"field": "label"},
            )
        ),
        height=220,
    )
    data = {
        "curve": curve.drop("section", "period"),
        "line": pl.concat(each.select("offered_tph", "knock_on_s") for each in (curve, priced)),
        "marks": rows,
        "inside": rows.filter("inside"),
        "priced": priced,
    }
    return Chart(figure, spec, data, wide=True)
