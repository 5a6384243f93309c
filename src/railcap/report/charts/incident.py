"""An incident on the time-distance diagram."""

from datetime import datetime

import numpy as np
import polars as pl

from railcap.report.blocks import Chart, Figure, Row
from railcap.report.charts.marks import (
    BLUE,
    CLOCK_LABELS,
    INK,
    RED,
    axis,
    layer,
    layered,
    names,
    tips,
    with_halo,
)
from railcap.report.charts.traffic import clock_hour, distance_axis, station_lines
from railcap.report.corridors import Corridor

ROLES = {  # colour, dash and width
    "the first train": (RED, [1, 0], 3.5),
    "delayed by it": (BLUE, [6, 2], 2),
    "other trains": ("#aab2bf", [1, 0], 1),
}
STATIONS_AROUND = 2
MOST_LABELS = 12


def _stretch(corridor: Corridor, at_m: pl.Series) -> tuple[float, float]:
    """From a few stations before these places to a few after."""
    places = corridor.places
    stops_m = places.drop_nulls("station").unique("station", keep="first")["stop_m"].sort()
    before = stops_m.filter(stops_m < min(at_m) - 1)[::-1]
    after = stops_m.filter(stops_m > max(at_m) + 1)
    return (
        before[STATIONS_AROUND - 1] - 100 if len(before) > STATIONS_AROUND else 0.0,
        after[STATIONS_AROUND - 1] + 100 if len(after) > STATIONS_AROUND else max(places["end_m"]),
    )


def incident_chart(
    figure: Figure,
    corridor: Corridor,
    incident: Row,
    paths: pl.DataFrame,
    waits: pl.DataFrame,
    span: tuple[datetime, datetime],
) -> Chart:
    """`waits` are those that the incident caused. Each train has its longest marked."""
    run, first, delayed, other = pl.col("run_id"), *ROLES
    hour = clock_hour(pl.col("at"), incident["service_date"], span[0])
    behind = run.is_in(waits["run_id"].implode())
    role = pl.when(run == incident["run_id"]).then(pl.lit(first)).when(behind).then(pl.lit(delayed))
    rows = paths.select("run_id", "distance_m", hour=hour, role=role.otherwise(pl.lit(other)))
    moments = pl.concat(
        [
            pl.DataFrame([incident]).select("run_id", at="started_at", lost_s="primary_s"),
            waits.sort("lost_s")
            .group_by("run_id")
            .agg(pl.col("released_at").last().alias("at"), pl.col("lost_s").sum()),
        ],
        how="vertical_relaxed",
    )
    ends = pl.DataFrame({"at": span}).select(hour).to_series().to_list()
    spots = [
        {
            "hour": at,
            "distance_m": float(np.interp(at, own["hour"], own["distance_m"])),
            "label": f"+{lost_s:.0f} s",
        }
        for run_id, at, lost_s in moments.sort("at").select("run_id", hour, "lost_s").rows()
        if (own := rows.filter(run_id=run_id)).height and at <= ends[1]
    ]
    losses = pl.DataFrame(spots, {"hour": float, "distance_m": float, "label": str})
    low_m, high_m = _stretch(corridor, (losses if spots else rows)["distance_m"])
    step = next((s for s in (1, 2, 5) if (ends[1] - ends[0]) * 60 / s <= 12), 10) / 60
    ticks = [n * step for n in range(int(ends[0] / step), int(ends[1] / step) + 1)]
    x = axis(
        "hour",
        "Local time",
        scale={"domain": ends, "nice": False, "zero": False},
        axis={"labelExpr": CLOCK_LABELS, "values": ticks, "labelSeparation": 8, "grid": False},
    )
    y = distance_axis(corridor) | {
        "scale": {"domain": [low_m, high_m], "nice": False, "zero": False}
    }
    shown = [name for name in ROLES if name in rows["role"]]
    styles = {
        channel: names(
            "role",
            scale={"domain": shown, "range": [ROLES[name][n] for name in shown]},
            legend={"symbolType": "stroke"},
        )
        for n, channel in enumerate(("color", "strokeDash"))
    }
    widths = [{"test": f"datum.role === '{name}'", "value": ROLES[name][2]} for name in ROLES]
    styles["strokeWidth"] = {"condition": widths, "value": 1}
    rules, *labels = station_lines()
    above = {"dx": -5, "dy": -9, "align": "right", "fontWeight": "bold"}
    spec = layered(
        rules,
        layer(
            "paths",
            "line",
            {"clip": True},
            x=x,
            y=y,
            detail={"field": "run_id"},
            tooltip=tips(run_id="run"),
            **styles,
        ),
        *labels,
        layer("losses", "point", {"color": INK, "filled": True, "opacity": 1}, x=x, y=y),
        *with_halo(layer("labels", "text", above, x=x, y=y, text={"field": "label"})),
        height=280,
    )
    data = {
        "paths": rows,
        "losses": losses,
        "labels": losses.gather_every(max(1, -(-losses.height // MOST_LABELS))),
        "stations": corridor.station_labels(low_m, high_m),
    }
    return Chart(figure, spec, data, wide=True, digits=5)
