"""A page for each station, and their list."""

import polars as pl

from railcap.logs.platforms import platform_calls
from railcap.report import words
from railcap.report.blocks import (
    Block,
    Figure,
    Page,
    Part,
    Source,
    Text,
    grid,
    link_to,
    page_path,
    period_order,
)
from railcap.report.charts import station as charts
from railcap.report.results import Results

SPREAD: dict[str, Source] = {
    "Mean, s": "mean_s",
    "Shortest, s": "min_s",
    "5%, s": "p05_s",
    "Median, s": "median_s",
    "95%, s": "p95_s",
    "Longest, s": "max_s",
}


def with_interval(name: str, unit: str, digits: int = 1) -> Source:
    columns = (f"{name}_{unit}", f"{name}_low_{unit}", f"{name}_high_{unit}")
    return lambda row: words.interval(row[columns[0]], row[columns[1]], row[columns[2]], digits)


def curve_blocks(results: Results, platform: str, *, every_approach: bool) -> list[Block | None]:
    """The curves and the T_BT histogram, all on one axis."""
    bins = results["t_bt_distribution"].filter(platform=platform, period="all")
    curves = results["disturbance_curves"].filter(platform=platform, design="base")
    ways = (
        results["approaches"]
        .filter(platform=platform)
        .unique("approach", keep="first", maintain_order=True)
    )
    simulated, observed = (curves.filter(source=source) for source in ("simulated", "observed"))
    until_s = max([30.0, *simulated["t_bt_s"], *observed["t_bt_s"].drop_nulls()]) + 2
    blocks: list[Block | None] = []
    for way in ways.head(ways.height if every_approach else 1).to_dicts():
        line, dots = (rows.filter(approach=way["approach"]) for rows in (simulated, observed))
        if line.is_empty() and dots.is_empty():
            continue
        source = f"from {way['from_station']}" + (
            f" on {way['approach']}" if ways.height > 1 else ""
        )
        reading = "The line is simulated. " * bool(line.height) + (
            "Each dot is the median of the observed pairs in 2 s."
            if dots.height
            else "Too few trains ran this close to show beside it."
        )
        origin = words.listed(
            ["simulated"] * bool(line.height)
            + [f"estimated from {results.log}"] * bool(dots.height)
        )
        sample = (
            results.over_window(int(dots["pairs"].sum()), "pair")
            if dots.height
            else f"{line.height} runs"
        )
        for column, title in (("i_da_s", "I_DA against T_BT"), ("t_r_s", "T_R against T_BT")):
            title = title if line.height else title.replace("T_BT", "the gap")
            figure = Figure(f"{title}, {source}", reading, origin, sample)
            blocks.append(charts.curve_chart(figure, column, line, dots, until_s))
    near = bins.filter(pl.col("t_bt_s").is_between(charts.T_BT_FROM_S, until_s, closed="right"))
    if near.height:
        total = int(bins["pairs"].sum())
        figure = Figure(
            "How close the trains ran",
            f"Pairs of trains by T_BT. {total - near['pairs'].sum():,} more lie outside the axis.",
            f"estimated from {results.log} and the simulated T_BTp",
            results.over_window(total, "pair"),
        )
        blocks.append(charts.t_bt_chart(figure, bins, until_s))
    return blocks


def dwell_block(results: Results, platform: str) -> Block:
    bins = results["dwell_distribution"].filter(platform=platform, period="all")
    if bins.is_empty():
        return Text("No sound stop was observed at this platform, so it has no dwells to show.")
    fuzzy = results["fuzzy_dwell"].filter(platform=platform, period="all").row(0, named=True)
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
        f"estimated from {results.log}",
        results.over_window(fuzzy["stops"], "stop"),
    )
    return charts.dwell_chart(figure, bins, fuzzy)


def capacity_blocks(results: Results, platform: str) -> list[Block | None]:
    rows = results["disturbed_capacity"].filter(platform=platform, design="base")
    if rows.is_empty():
        return [Text("No station lies before this platform, so it has no disturbance curves.")]
    whole = rows.filter(period="all").row(0, named=True)
    if whole["t_btp_s"] is None:
        return [Text("Capacity needs the circuits' lengths, which the track file lacks.")]
    summary = (
        f"A follower is undisturbed down to a gap of {words.number(whole['t_btp_s'], 1, 's')} "
        f"(T_BTp), set by circuit {whole['critical_circuit']}. It then arrives "
        f"{words.number(whole['i_da_0_s'], 1, 's')} after the leader left; a slowed one as soon as "
        f"{words.number(whole['i_da_lowest_s'], 1, 's')} after. "
    )
    if not whole["disturbed_pairs"]:
        summary += "No observed train was disturbed here, so there is no disturbed capacity."
    figure = Figure(
        "Capacity of the platform",
        "Theoretical capacity is that of trains just undisturbed. "
        "Slowed trains follow more closely, "
        "so C_D can be the higher, at the price of running time. Neither has a margin. "
        "In brackets are 95% bootstrap intervals.",
        f"simulated curves, weighed by the gaps in {results.log}",
        results.over_window(whole["pairs"], "pair"),
    )
    columns: dict[str, Source] = {
        "Period": "period",
        "Pairs": "pairs",
        "Disturbed": "disturbed_pairs",
        "Dwell, s": "dwell_s",
        "Theoretical, trains/h": "c_tph",
        "C_D, trains/h": with_interval("c_d", "tph"),
        "I_DAP, s": with_interval("i_dap", "s"),
        "T_RD, s": with_interval("t_rd", "s"),
        "Undisturbed run, s": "t_r_free_s",
    }
    used = period_order(rows.filter(pl.col("pairs") > 0), results.project.periods.names)
    return [Text(summary), grid(figure, used, columns)]


def _speed_blocks(results: Results, platform: str) -> list[Block | None]:
    profiles = results["approach_profiles"].filter(platform=platform)
    blocks: list[Block | None] = []
    for (approach,), rows in profiles.group_by("approach", maintain_order=True):
        reading = "The follower's speed at several values of T_BT, with the circuits above."
        if rows["code"].is_not_null().any():
            reading += (
                " Under each circuit is the code on entering it for the closest run, as ceiling / "
                "target in km/h; the shading is that run's ceiling."
            )
        sample = words.count(rows["t_bt_s"].n_unique(), "run")
        figure = Figure(f"Speed on the approach, route {approach}", reading, "simulated", sample)
        blocks.append(charts.speed_chart(figure, rows))
    return blocks


def _spread(results: Results, platform: str, thing: str, counted: str) -> Block | None:
    rows = results[f"{thing}_statistics"].filter(platform=platform)
    sample = results.over_window(int(rows.filter(period="all")[counted].sum()), counted[:-1])
    origin = f"{'estimated from' if thing == 'dwell' else 'observed in'} {results.log}"
    figure = Figure(f"{thing.capitalize()}s by period", "", origin, sample)
    columns = {"Period": "period", counted.capitalize(): counted} | SPREAD
    return grid(figure, period_order(rows, results.project.periods.names), columns)


def station_page(results: Results, station: str) -> Page:
    platforms: dict[str, list[str]] = {}
    for route in results.project.track.routes:
        for circuit in route.circuits:
            if circuit.station == station:
                platforms.setdefault(circuit.name, []).append(route.name)
    parts = [
        Part(
            f"Platform {platform}, on {words.listed(dict.fromkeys(routes))}",
            [
                *capacity_blocks(results, platform),
                *curve_blocks(results, platform, every_approach=True),
                *_speed_blocks(results, platform),
                dwell_block(results, platform),
                _spread(results, platform, "dwell", "stops"),
                _spread(results, platform, "headway", "headways"),
            ],
        )
        for platform, routes in platforms.items()
    ]
    return Page(page_path("stations", station), station, parts)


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
    figure = Figure(
        "Every platform, all day",
        "",
        f"estimated from {results.log}; capacities also simulated",
        results.over_window(int(rows["stops"].sum()), "stop"),
    )
    columns: dict[str, Source] = {
        "Station": lambda row: link_to("stations", row["station"]),
        "Platform": "platform",
        "Stops": "stops",
        "Median dwell, s": "median_s",
        "Pairs": "pairs",
        "Disturbed": "disturbed_pairs",
        "Theoretical, trains/h": "c_tph",
        "C_D, trains/h": "c_d_tph",
    }
    table = grid(figure, rows, columns, most=rows.height)
    return Page(
        "stations.html", "Stations", [Part("", [table or Text("The track file names no station.")])]
    )
