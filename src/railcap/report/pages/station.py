"""A page for each station, and their list."""

from collections.abc import Callable, Iterator
from math import floor

import polars as pl

from railcap.logs.platforms import platform_calls
from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Page,
    Part,
    Row,
    Source,
    Text,
    Verdict,
    grid,
    page_path,
    period_order,
    station_link,
)
from railcap.report.charts import station as charts
from railcap.report.pages.remedies import remedies_table
from railcap.report.results import Results
from railcap.report.verdict import queue_in_words, queues

FROM_THE_RISE = "estimated from where running times start to rise"
SPREADS = ("dwell", "stops"), ("headway", "headways")

SPREAD: dict[str, Source] = {
    "Mean, s": "mean_s",
    "Shortest, s": "min_s",
    "5%, s": "p05_s",
    "Median, s": "median_s",
    "95%, s": "p95_s",
    "Longest, s": "max_s",
}


def with_interval(name: str, unit: str, digits: int = 1) -> Callable[[Row], str]:
    columns = (f"{name}_{unit}", f"{name}_low_{unit}", f"{name}_high_{unit}")
    return lambda row: words.interval(row[columns[0]], row[columns[1]], row[columns[2]], digits)


def _way(results: Results, approach: str, from_station: str | None, several: bool) -> str:
    route, through = approach.removesuffix(", through"), approach.endswith(", through")
    origin = f"running through {from_station}" if through else f"from {from_station}"
    return f"{origin} ({results.route(route)})" if several else origin


def _ways(results: Results, platform: str) -> dict[str, str]:
    """Each approach to a platform, in words."""
    tables = (results.of(name, platform=platform) for name in ("approaches", "through_approaches"))
    before = {way["approach"]: way["from_station"] for rows in tables for way in rows.to_dicts()}
    several = results.of("approaches", platform=platform)["approach"].n_unique() > 1
    return {name: _way(results, name, station, several) for name, station in before.items()}


def _curve_blocks(results: Results, platform: str, until_s: float) -> list[Block | None]:
    blocks: list[Block | None] = []
    drawn = set()
    for approach, way in _ways(results, platform).items():
        simulated, estimated, dots = (
            results.of(
                "disturbance_curves",
                platform=platform,
                design="base",
                approach=approach,
                source=source,
            )
            for source in ("simulated", "estimated", "observed")
        )
        line, fitted = (estimated, True) if estimated.height else (simulated, False)
        shape = tuple(line["t_r_s"].round(1))
        if dots.is_empty() and (not shape or shape in drawn):
            continue
        drawn.add(shape)
        reading = f"The line is {FROM_THE_RISE if fitted else 'simulated'}. " * bool(shape) + (
            "Each dot is the median of the observed pairs in 2 s."
            if dots.height
            else "Too few trains ran this close to show beside it."
        )
        origin = words.listed(
            ["simulated"] * (bool(shape) and not fitted)
            + [f"estimated from {results.log}"] * bool(dots.height or fitted)
        )
        whole = results.of("disturbed_capacity", platform=platform, design="base", period="all")
        sample = (
            results.over_window(int((whole if fitted else dots)["pairs"].sum()), "pair")
            if dots.height or fitted
            else f"{line.height} runs"
        )
        for column, title in (("i_da_s", "I_DA against T_BT"), ("t_r_s", "T_R against T_BT")):
            title = title if shape else title.replace("T_BT", "the gap")
            figure = Figure(f"{title}, {way}", reading, origin, sample)
            blocks.append(charts.curve_chart(figure, column, line, dots, until_s))
    return blocks


def _closeness_block(results: Results, platform: str, until_s: float) -> Block | None:
    bins = results.of("t_bt_distribution", platform=platform, period="all")
    near = bins.filter(pl.col("t_bt_s").is_between(charts.T_BT_FROM_S, until_s, closed="right"))
    if near.is_empty():
        return None
    total = int(bins["pairs"].sum())
    figure = Figure(
        "How close the trains ran",
        f"Pairs of trains by T_BT. {total - near['pairs'].sum():,} more lie outside the axis.",
        f"estimated from {results.log} and T_BTp",
        results.over_window(total, "pair"),
    )
    return charts.t_bt_chart(figure, bins, until_s)


def _dwell_block(results: Results, platform: str) -> Block:
    bins = results.of("dwell_distribution", platform=platform, period="all")
    if bins.is_empty():
        return Text("No sound stop was observed at this platform, so it has no dwells to show.")
    fuzzy = results.of("fuzzy_dwell", platform=platform, period="all").row(0, named=True)
    corners = [fuzzy[corner] for corner in ("low_s", "core_s", "high_s")]
    reading = "There are too few stops for a fuzzy dwell."
    if corners[0] is not None:
        reading = f"The triangle is the fuzzy dwell: {words.listed(map(words.number, corners))} s."
    if platform in results.rough:
        reading += (
            " These dwells are rough, perhaps by tens of seconds: "
            "the joints lie far from the stop, or their places are unknown."
        )
    figure = Figure(
        "Dwells",
        reading,
        results.stop_origin,
        results.over_window(fuzzy["stops"], "stop"),
    )
    return charts.dwell_chart(figure, bins, fuzzy)


def _unless_too_few(cell: Callable[[Row], object]) -> Source:
    return lambda row: "too few" if row["disturbed_pairs"] and row["i_dap_s"] is None else cell(row)


def _no_capacity(results: Results, rows: pl.DataFrame) -> str | None:
    """Why a platform has no figures, if it has none."""
    if rows.is_empty():
        return "No station lies before this platform, so it has no disturbance curves."
    if rows["t_btp_s"].is_null().all():
        rise = ", and no rise was seen in the running times of close trains" * bool(results.days)
        return f"Its capacity is unknown: the circuits' lengths are not given{rise}."
    return None


def _capacity_blocks(results: Results, rows: pl.DataFrame) -> list[Block | None]:
    whole = rows.filter(period="all").row(0, named=True)
    estimated = whole["basis"] == "estimated"
    basis = FROM_THE_RISE if estimated else f"set by circuit {whole['critical_circuit']}"
    summary = (
        f"A follower is undisturbed down to a gap of {words.number(whole['t_btp_s'], 1, 's')} "
        f"(T_BTp), {basis}. It then arrives "
        f"{words.number(whole['i_da_0_s'], 1, 's')} after the leader left; a slowed one as soon as "
        f"{words.number(whole['i_da_lowest_s'], 1, 's')} after."
    )
    figure = Figure(
        "Capacity of the platform",
        "Theoretical capacity is that of trains just undisturbed. "
        "Slowed trains follow more closely, "
        "so C_D can be the higher, at the price of running time. Neither has a margin. "
        "In brackets are 95% intervals, for sampling"
        + ("." if estimated else " and for the difference between simulator and log."),
        f"curves {FROM_THE_RISE if estimated else 'simulated'}, "
        f"and weighed by the gaps in {results.log}",
        results.over_window(whole["pairs"], "pair"),
    )
    columns: dict[str, Source] = {
        "Period": "period",
        "Pairs": "pairs",
        "Disturbed": "disturbed_pairs",
        "Dwell, s": "dwell_s",
        "Theoretical, trains/h": "c_tph",
        "C_D, trains/h": _unless_too_few(with_interval("c_d", "tph")),
        "I_DAP, s": _unless_too_few(with_interval("i_dap", "s")),
        "T_RD, s": _unless_too_few(with_interval("t_rd", "s")),
        "Undisturbed run, s": "t_r_free_s",
    }
    used = period_order(rows.filter(pl.col("pairs") > 0), results.project.periods.names)
    return [Text(summary), grid(figure, used, columns)]


def _speed_blocks(results: Results, platform: str) -> list[Block | None]:
    blocks: list[Block | None] = []
    for approach, way in _ways(results, platform).items():
        rows = results.of("approach_profiles", platform=platform, approach=approach)
        if rows.is_empty():
            continue
        reading = "The follower's speed at several values of T_BT, with the circuits above."
        if rows["code"].is_not_null().any():
            reading += (
                " Under each circuit is the code on entering it for the closest run, as ceiling / "
                "target in km/h; the shading is that run's ceiling."
            )
        sample = words.count(rows["t_bt_s"].n_unique(), "run")
        figure = Figure(f"Speed {way}", reading, "simulated", sample)
        blocks.append(charts.speed_chart(figure, rows))
    return blocks


def _spread(results: Results, platform: str, thing: str, counted: str) -> Block | None:
    rows = results.of(f"{thing}_statistics", platform=platform)
    sample = results.over_window(int(rows.filter(period="all")[counted].sum()), counted[:-1])
    origin = results.stop_origin if thing == "dwell" else f"observed in {results.log}"
    figure = Figure(f"{thing.capitalize()}s by period", "", origin, sample)
    columns = {"Period": "period", counted.capitalize(): counted} | SPREAD
    return grid(figure, period_order(rows, results.project.periods.names), columns)


def _platform_part(results: Results, platform: str, routes: list[str]) -> Part:
    rows = results.of("disturbed_capacity", platform=platform, design="base")
    curves = results.of("disturbance_curves", platform=platform, design="base")
    until_s = max([30.0, *curves["t_bt_s"].drop_nulls()]) + 2
    why = _no_capacity(results, rows)
    text = why or queue_in_words(results, rows.filter(period="all").row(0, named=True))
    capacity = [] if why else _capacity_blocks(results, rows)
    method = [
        *capacity,
        *_curve_blocks(results, platform, until_s),
        *_speed_blocks(results, platform),
    ]
    spreads = [_spread(results, platform, *each) for each in SPREADS]
    blocks = [
        Text(text) if text else None,
        _dwell_block(results, platform) if results.days else None,
        _closeness_block(results, platform, until_s),
        # With no log, the simulation is all that there is to see.
        *([Fold("Capacity, curves and speeds", method)] if results.days else method),
        Fold("Dwells and headways by period", spreads),
    ]
    name = f"Platform {platform}," if results.project.has_track_file else "Trains"
    return Part(f"{name} from {results.ends(routes)}", blocks)


def _findings(results: Results, station: str) -> Iterator[tuple[str, str]]:
    """Each as a headline and as a sentence, the weightiest first."""
    limits = results.of("capacity_answers", station=station).drop_nulls("saturation_tph")
    for row in limits.sort("saturation_tph", "section").head(1).to_dicts():
        section, most = results.route(row["section"]), floor(row["saturation_tph"])
        terminal = f" The terminal at {row['terminal']} allows fewer still." * bool(row["terminal"])
        yield (
            f"{station} limits {section} to {most} trains an hour",
            f"{row['today_tph']:.0f} run now ({words.period(row['period'])}).{terminal}",
        )
    for row in results.of("delay_causes", place=station).to_dicts():
        share = f"{row['share_pct']:.0f}%" if row["share_pct"] >= 1 else "Under 1%"
        detail = (
            f"Delay that began here cost {words.count(row['trains_delayed'], 'train')} "
            f"{words.duration(row['knock_on_s'])} in {words.count(row['days'], 'day')}, "
            f"which is {share.lower()} of the line's."
        )
        yield f"{share} of the line's delay begins at {station}", detail
    rows = results.of("disturbed_capacity", station=station, design="base", period="all")
    known = rows.filter(pl.col("pairs") > 0).drop_nulls("disturbed_pairs")
    if known.height:
        worst = known.sort("disturbed_pairs").row(-1, named=True)
        state = "queue" if queues(results, worst) else "seldom queue"
        yield f"Trains {state if worst['disturbed_pairs'] else 'do not queue'} for {station}", ""
    dwells = results.of("dwell_statistics", station=station, period="all")
    if medians := sorted({round(s) for s in dwells["median_s"].drop_nulls()}):
        span = f"{medians[0]} to {medians[-1]}" if medians[1:] else str(medians[0])
        yield f"Trains usually stand {span} s at {station}", f"The median dwell is {span} s."
    if gaps := rows["i_da_0_s"].drop_nulls().to_list():
        yield f"A train can reach {station} unhindered {max(gaps):.0f} s after another leaves", ""


def station_page(results: Results, station: str) -> Page:
    platforms: dict[str, list[str]] = {}
    for route in results.project.track.routes:
        for step in route.platforms:
            if route.circuits[step].station == station:
                platforms.setdefault(route.circuits[step].name, []).append(route.name)
    found = list(_findings(results, station)) or [(f"There is no figure for {station}", "")]
    detail = " ".join(sentence for _, sentence in found if sentence)
    remedies = results.of("remedies", station=station)
    parts = [
        Part("", [remedies_table(results, "What would help here", remedies, most=5)]),
        *(_platform_part(results, *each) for each in platforms.items()),
    ]
    finding = Verdict(found[0][0], "plain", detail, subject=f"Station {station}")
    return Page(page_path("stations", station), station, parts, finding)


def stations_page(results: Results) -> Page:
    rows = (
        platform_calls(results.project.track)
        .select("station", "platform")
        .unique(maintain_order=True)
        .join(
            results["dwell_statistics"].filter(period="all"),
            "platform",
            "left",
            maintain_order="left",
        )
        .join(
            results["disturbed_capacity"]
            .filter(design="base", period="all")
            .drop("station", "period"),
            "platform",
            "left",
            maintain_order="left",
        )
    )
    bases = [
        FROM_THE_RISE if b == "estimated" else b for b in rows["basis"].drop_nulls().unique().sort()
    ]
    origins = [results.stop_origin] * bool(results.days) + [f"capacities {b}" for b in bases]
    stops = results.over_window(int(rows["stops"].sum()), "stop")
    figure = Figure(
        "Every platform, all day",
        "",
        "; ".join(origins) or "the track file",
        stops if results.days else words.count(rows.height, "platform"),
    )
    columns: dict[str, Source] = {
        "Station": station_link,
        "Platform": "platform",
        "Stops": "stops",
        "Median dwell, s": "median_s",
        "Pairs": "pairs",
        "Disturbed": "disturbed_pairs",
        "Theoretical, trains/h": "c_tph",
        "C_D, trains/h": _unless_too_few(lambda row: row["c_d_tph"]),
    }
    table = grid(figure, rows, columns, most=rows.height)
    return Page(
        "stations.html", "Stations", [Part("", [table or Text("The track file names no station.")])]
    )
