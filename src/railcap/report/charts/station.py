"""The pictures of a platform: curves, T_BT, speeds and dwells."""

import numpy as np
import polars as pl

from railcap.capacity.disturbed.fitting import running_times_s, t_btp_of
from railcap.report.blocks import Chart, Figure, Row
from railcap.report.charts.marks import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    axis,
    labelled_rule,
    layer,
    layered,
    series,
    tips,
)

T_BT_FROM_S = -20
T_BT_TITLE = "T_BT: seconds too close"
CURVE_TITLES = {"i_da_s": "I_DA: departure to arrival, s", "t_r_s": "T_R: running time, s"}
_THRESHOLD = pl.DataFrame({"at": [0.0], "label": ["disturbed →"]})


def _t_bt_axis(until_s: float) -> dict[str, object]:
    scale = {"domain": [T_BT_FROM_S, until_s], "nice": False}
    return axis("t_bt_s", T_BT_TITLE, scale=scale)


def extended(curve: pl.DataFrame, widest_gap_s: float, closest_gap_s: float) -> pl.DataFrame:
    """A simulated curve from one gap to another: undisturbed before it, and standing after it."""
    gaps_s = curve["gap_s"].to_numpy()
    inner_s = gaps_s[(gaps_s < widest_gap_s) & (gaps_s > closest_gap_s)]
    gaps_s = np.array([widest_gap_s, *inner_s, closest_gap_s])
    t_r_s = running_times_s(curve, gaps_s)
    columns = {"t_bt_s": t_btp_of(curve) - gaps_s, "gap_s": gaps_s, "i_da_s": gaps_s + t_r_s}
    return pl.DataFrame(columns | {"t_r_s": t_r_s})


def curve_chart(
    figure: Figure, column: str, simulated: pl.DataFrame, observed: pl.DataFrame, until_s: float
) -> Chart:
    """Against T_BT; or against the gap, where there is no simulation to give T_BTp."""
    y = axis(column, CURVE_TITLES[column])
    shown = tips(t_bt_s="T_BT, s", gap_s="gap, s", i_da_s="I_DA, s", t_r_s="T_R, s")
    dots = {"filled": True, "color": ORANGE, "stroke": INK, "strokeWidth": 0.5, "size": 45}
    tooltip = [*shown, *tips(pairs="pairs")]
    observed = observed.select("t_bt_s", "gap_s", "i_da_s", "t_r_s", "pairs")
    if simulated.is_empty():
        x = axis("gap_s", "Gap between the two departures, s")
        spec = layered(layer("observed", "point", dots, x=x, y=y, tooltip=tooltip))
        return Chart(figure, spec, {"observed": observed})
    x = _t_bt_axis(until_s)
    observed = observed.with_columns(
        pl.col("t_bt_s").fill_null(t_btp_of(simulated) - pl.col("gap_s"))
    )
    spec = layered(
        layer("observed", "point", dots, x=x, y=y, tooltip=tooltip),
        layer("simulated", "line", {"color": BLUE}, x=x, y=y, tooltip=shown),
        *labelled_rule("threshold", "x"),
    )
    data = {
        "simulated": extended(
            simulated, t_btp_of(simulated) - T_BT_FROM_S, t_btp_of(simulated) - until_s
        ),
        "observed": observed.filter(pl.col("t_bt_s").is_between(T_BT_FROM_S, until_s)),
        "threshold": _THRESHOLD,
    }
    return Chart(figure, spec, data)


def t_bt_chart(figure: Figure, bins: pl.DataFrame, until_s: float) -> Chart:
    rows = bins.filter(pl.col("t_bt_s").is_between(T_BT_FROM_S, until_s, closed="right")).select(
        "pairs", upper_s="t_bt_s", t_bt_s=pl.col("t_bt_s") - 1
    )
    bars = layer(
        "bins",
        "rect",
        {"stroke": "white", "strokeWidth": 0.5},
        x=_t_bt_axis(until_s),
        x2={"field": "upper_s"},
        y=axis(
            "pairs",
            "Train pairs",
            scale={"domain": [0, 1.12 * max(5, *rows["pairs"])]},
            axis={"tickMinStep": 1, "format": "d"},
        ),
        y2={"datum": 0},
        color={"condition": {"test": "datum.upper_s > 0", "value": RED}, "value": GREY},
        tooltip=tips(upper_s="T_BT up to, s", pairs="pairs"),
    )
    spec = layered(bars, *labelled_rule("threshold", "x"))
    return Chart(figure, spec, {"bins": rows, "threshold": _THRESHOLD})


def speed_chart(figure: Figure, profiles: pl.DataFrame) -> Chart:
    """The codes drawn are those of the most disturbed run."""
    seconds = pl.col("t_bt_s").cast(pl.Int64)
    runs = profiles.select(
        "distance_m",
        "speed_kmh",
        "circuit",
        "code",
        "time_s",
        run=pl.when(seconds > 0)
        .then(pl.format("T_BT {} s", seconds))
        .otherwise(pl.lit("undisturbed")),
    )
    order = runs["run"].unique(maintain_order=True).to_list()
    closest = runs.filter(run=order[-1])
    circuits = closest.group_by("circuit", maintain_order=True).agg(
        start_m=pl.col("distance_m").min(),
        distance_m=(pl.col("distance_m").min() + pl.col("distance_m").max()) / 2,
        code=pl.col("code").first(),
    )
    # A sliver of a circuit has no room for its name.
    circuits = circuits.filter(
        pl.col("distance_m") - pl.col("start_m") > 0.025 * max(runs["distance_m"])
    )
    ceiling = closest.drop_nulls("code").select(
        "distance_m", speed_kmh=pl.col("code").str.split("/").list.first().cast(pl.Float64)
    )
    top = float(max(runs["speed_kmh"].to_list() + ceiling["speed_kmh"].to_list())) * 1.25
    x = axis(
        "distance_m", "Distance from the start, m", scale={"nice": False}, axis={"grid": False}
    )
    y = axis("speed_kmh", "Speed, km/h", scale={"domain": [0, top]})
    tooltip = tips(run="run", circuit="circuit", code="code", speed_kmh="km/h", time_s="time, s")
    label = {"fontSize": 10, "limit": 46}
    spec = layered(
        layer(
            "ceiling",
            "area",
            {"color": "#eef1f5", "interpolate": "step-after"},
            x=x,
            y=y | {"stack": None},
        ),
        layer("circuits", "rule", {"color": "#d3d9e2"}, x=x | {"field": "start_m"}),
        layer("circuits", "text", {"y": 8, **label}, x=x, text={"field": "circuit"}),
        layer("codes", "text", {"y": 20, **label}, x=x, text={"field": "code"}),
        layer(
            "runs",
            "line",
            x=x,
            y=y,
            order={"field": "time_s"},
            tooltip=tooltip,
            **series("run", order),
        ),
    )
    data = {"runs": runs, "circuits": circuits, "codes": circuits.drop_nulls("code")}
    return Chart(figure, spec, data | {"ceiling": ceiling})


def dwell_chart(figure: Figure, bins: pl.DataFrame, fuzzy: Row) -> Chart:
    """The axis ends not far past the fuzzy number, so that one long stand does not crush it."""
    corners = [fuzzy["low_s"], fuzzy["core_s"], fuzzy["high_s"]]
    known = corners[0] is not None
    rows = bins.filter(pl.col("dwell_s") <= (1.6 * corners[2] if known else float("inf"))).select(
        "stops", "dwell_s", from_s=pl.col("dwell_s") - 0.5, until_s=pl.col("dwell_s") + 0.5
    )
    x = axis("from_s", "Dwell, s")
    bars = layer(
        "bins",
        "rect",
        {"color": GREY, "opacity": 0.75},
        x=x,
        x2={"field": "until_s"},
        y=axis("stops", "Stops", zero=True, axis={"tickMinStep": 1, "format": "d"}),
        y2={"datum": 0},
        tooltip=tips(dwell_s="dwell, s", stops="stops"),
    )
    if not known:
        return Chart(figure, layered(bars), {"bins": rows})
    triangle = layer(
        "triangle",
        "line",
        {"color": BLUE, "point": {"color": BLUE}},
        x=x,
        y=axis("alpha", "Possibility of the dwell", axis={"orient": "right", "grid": False}),
        tooltip=tips(from_s="dwell, s", alpha="possibility"),
    )
    spec = layered(bars, triangle) | {"resolve": {"scale": {"y": "independent"}}}
    shape = pl.DataFrame({"from_s": corners, "alpha": [0.0, 1.0, 0.0]})
    return Chart(figure, spec, {"bins": rows, "triangle": shape})
