"""Cuts a scene into what the page loads: an index of the day, and a reel for each hour.

A run is whole in the reel of the hour in which it began, and the index says until when each reel
is needed. Times are whole tenths of a second from the start of the service day. A run's steps and
entries are given as differences, which are short. `static/player-day.js` reads all this.
"""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from railcap.report.player.scenes import Movements, Scene

HOUR, BIN = 36_000, 3_000  # in tenths; the slider shows the time lost in each BIN
MOST_ROWS = 40_000  # a busier hour has several reels, so that none is much over a megabyte
_LISTED = "id", "start", "route", "number"  # what the index knows of a run
_TIMES = pl.selectors.by_name(
    "on", "off", "arrived", "departed", "since", "until", "at", require_all=False
)


def tenths(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns((_TIMES * 10).round().cast(pl.Int64, strict=False))


def cut(scene: Scene, timezone: str) -> tuple[dict[str, Any], list[str]]:
    """The index, and the JSON of each reel that it lists."""
    waits, incidents = tenths(scene.waits), tenths(scene.incidents).drop_nulls("at")
    runs = _runs(scene, waits)
    kinds = {"runs": runs, "loose": _loose(scene, runs), "codes": _codes(scene, runs)}
    listed: list[dict[str, Any]] = []
    reels: list[str] = []
    for kind, rows in kinds.items():
        for own in _by_hour(rows):
            held = own.select(_LISTED).rows() if kind == "runs" else []
            listed.append({"span": (own["start"].min(), own["end"].max()), "runs": held})
            reels.append(f'{{"{kind}":{own.drop("rows").write_json()}}}')
    lost = waits.group_by(bin=pl.col("until") // BIN).agg(pl.col("lost_s").sort().sum().round())
    shown = incidents.select(
        "run_id", "kind", "station", "circuit", "at", "primary_s", "knock_on_s"
    )
    index = {
        "day": scene.day.isoformat(),
        "zero_ms": round(scene.zero.timestamp() * 1000),
        "offsets": clock_offsets(scene.zero, timezone),
        "reels": listed,
        "opening": _opening(runs, waits, incidents),
        "bin_s": BIN // 10,
        "lost": lost.sort("bin").rows(),
        "incidents": shown.with_columns(pl.selectors.float().round(1)).sort("at").to_dicts(),
        "usual_dwells": _usual_dwells(scene),
        "outages": scene.outages,
        "logged_codes": not kinds["codes"].is_empty(),
        "has_circuits": not (scene.moved.passes.is_empty() and scene.loose.is_empty()),
        "has_inferred": scene.moved.passes["inferred"].any(),
        "has_loose": not kinds["loose"].is_empty(),
        "doubt": scene.doubt,
    }
    return index, reels


def as_script(key: str, content: object) -> str:
    """A page that is opened as a file can load scripts, but no JSON. This one is safe inline."""
    text = content if isinstance(content, str) else json.dumps(content, separators=(",", ":"))
    safe = text.replace("<", "\\u003c")
    return f"Player.receive({json.dumps(key)},{safe});\n"


def _passes(moved: Movements) -> pl.DataFrame:
    """A row for each run."""
    passes = tenths(moved.passes).with_columns(held=pl.col("off") - pl.col("on"))
    lists = passes.group_by("run_id").agg(
        "step",
        "on",
        "held",
        inferred=pl.col("step").filter("inferred"),
        first=pl.col("on").min(),
        last=pl.max_horizontal(pl.col("on").max(), pl.col("off").max()),
        rows=pl.len(),
    )
    differences = pl.element() - pl.element().shift(fill_value=0)
    return lists.with_columns(pl.col("step", "on").list.eval(differences))


def _stops(moved: Movements) -> pl.DataFrame:
    stops = tenths(moved.stops).with_columns(pl.col("stop_m").round(1))
    return stops.group_by("run_id").agg("step", "arrived", "departed", "stop_m", "doubt")


def _runs(scene: Scene, waits: pl.DataFrame) -> pl.DataFrame:
    wait = pl.struct(
        "circuit", "station", "since", "until", pl.col("lost_s").round(2), "behind", "cause"
    )
    passed, timed = ("step", "on"), ("step", "arrived", "departed", "stop_m")
    passes = pl.struct(*passed, "held", "inferred")
    parts = [
        _passes(scene.moved).select("run_id", "first", "last", "rows", passes=passes),
        _stops(scene.moved).select("run_id", stops=pl.struct(*timed, "doubt")),
        waits.group_by("run_id").agg(waits=wait),
    ]
    if scene.alone:
        parts.append(_passes(scene.alone).select("run_id", alone_passes=pl.struct(passed)))
        parts.append(_stops(scene.alone).select("run_id", alone_stops=pl.struct(timed)))
    runs = scene.runs
    for part in parts:
        runs = runs.join(part, "run_id", how="left")
    stood = [pl.col("stops").struct.field(name).list for name in ("arrived", "departed")]
    routes = pl.Enum([route.name for route in scene.track.routes])
    return (
        runs.with_columns(
            pl.col("route").cast(routes).to_physical(),
            pl.col("length_m", "knock_on_s").round(1),
            start=pl.min_horizontal("first", *(times.min() for times in stood)),
            end=pl.max_horizontal("last", *(times.max() for times in stood)),
            rows=pl.col("rows").fill_null(0) + 3 * stood[0].len().fill_null(0) + 20,
        )
        .drop("first", "last")
        .drop_nulls("start")
        .rename({"run_id": "id"})
        .sort("start", "id")
    )


def _numbered(rows: pl.DataFrame, scene: Scene) -> pl.DataFrame:
    circuits = pl.Enum(scene.track.circuit_names)
    number = pl.col("circuit").cast(circuits, strict=False).to_physical()
    return tenths(rows).with_columns(number).drop_nulls("circuit")


def _loose(scene: Scene, runs: pl.DataFrame) -> pl.DataFrame:
    """One that the log breaks off in lasts to the next outage or the last train, or a minute."""
    if scene.loose.is_empty():
        return scene.loose
    breaks = [*sorted(round(10 * since) for since, _ in scene.outages), runs["end"].max() or 0]
    loose, ends = _numbered(scene.loose, scene), pl.Series(breaks, dtype=pl.Int64).sort()
    until = ends.gather(ends.search_sorted(loose["on"]).clip(0, len(ends) - 1))
    end = pl.col("off").fill_null(pl.max_horizontal(pl.col("on") + 600, until))
    return loose.select("circuit", start="on", end=end, rows=2).sort("start", "circuit")


def _codes(scene: Scene, runs: pl.DataFrame) -> pl.DataFrame:
    """A row for each circuit and hour, which begins with the code that was then in force."""
    codes = _numbered(scene.codes, scene) if scene.codes.height else scene.codes
    if codes.is_empty():
        return codes
    codes = codes.sort("at", maintain_order=True)
    last = max(codes["at"][-1], runs.select(pl.col("end").max()).item() or 0)
    hours = pl.select(at=pl.int_range(codes["at"][0] // HOUR, last // HOUR + 1) * HOUR)
    marks = hours.join(codes.select("circuit").unique(), how="cross").sort("at")
    carried = marks.join_asof(codes, on="at", by="circuit", check_sortedness=False)
    every = pl.concat([codes, carried.drop_nulls("code")], how="diagonal")
    every = every.sort("at", maintain_order=True).with_columns(start=pl.col("at") // HOUR * HOUR)
    hourly = every.group_by("start", "circuit").agg("at", "code", rows=pl.len())
    return hourly.with_columns(end=pl.col("start") + HOUR).sort("start", "circuit")


def _by_hour(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    if rows.height:
        hour = pl.col("start") // HOUR
        keyed = rows.with_columns(hour=hour, share=pl.col("rows").cum_sum().over(hour) // MOST_ROWS)
        yield from keyed.partition_by("hour", "share", include_key=False)


def clock_offsets(zero: datetime, timezone: str) -> list[tuple[int, int]]:
    """From which second on the clocks are how many seconds ahead of UTC."""
    offsets: list[tuple[int, int]] = []
    for at_s in range(0, 36 * 3600, 60):
        local = (zero + timedelta(seconds=at_s)).astimezone(ZoneInfo(timezone))
        ahead_s = round((local.utcoffset() or timedelta()).total_seconds())
        if not offsets or offsets[-1][1] != ahead_s:
            offsets.append((at_s, ahead_s))
    return offsets


def _opening(runs: pl.DataFrame, waits: pl.DataFrame, incidents: pl.DataFrame) -> int:
    """The longest wait's end, or else the worst incident's, or else the busiest time."""
    if waits.height:
        return int(waits.sort("lost_s", "until")["until"][-1])
    if incidents.height:
        at, primary_s = incidents.sort("primary_s", "at").select("at", "primary_s").row(-1)
        return int(at + 10 * primary_s)
    if runs.is_empty():
        return 0
    running = pl.int_range(pl.len()) - pl.col("end").sort().search_sorted(pl.col("start"))
    return int(runs.select(pl.col("start").get(running.arg_max())).item()) + 100


def _usual_dwells(scene: Scene) -> list[tuple[str, int, float]]:
    """The day's median, by route and step."""
    sound = scene.moved.stops.filter(pl.col("doubt").is_null()).join(scene.runs, "run_id")
    usual_s = (pl.col("departed") - pl.col("arrived")).median().round(1)
    return sound.group_by("route", "step").agg(usual_s).drop_nulls().sort("route", "step").rows()
