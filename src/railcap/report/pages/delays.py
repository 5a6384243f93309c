"""Incidents with their pictures, and the page on where delay begins."""

from collections.abc import Callable
from datetime import date, timedelta

import polars as pl

from railcap.report import incidents, words
from railcap.report.blocks import (
    Block,
    Figure,
    Fold,
    Link,
    Page,
    Part,
    Row,
    Source,
    Text,
    Verdict,
    bar,
    day_link,
    grid,
    link_to,
)
from railcap.report.charts.incident import incident_chart
from railcap.report.charts.traffic import train_paths
from railcap.report.pages.running_times import running_times_part
from railcap.report.player.links import moment_link
from railcap.report.results import Results

DELAYS = Link("Delays", "delays.html")
OPEN_PICTURES, MOST_PICTURES, MOST_INCIDENTS = 2, 12, 500
MARGIN, LONGEST = timedelta(minutes=3), timedelta(minutes=60)


def _fitted(results: Results) -> str:
    return f"fitted, by replaying {results.log}"


def train_cell(results: Results, day: date, column: str, at: str | None = None) -> Source:
    """The train in `column`, which opens in the player."""

    def cell(row: Row) -> Link | None:
        run_id = row[column]
        name = results.trains(day).get(run_id, "").removeprefix("the ")
        return moment_link(name, day, row[at] if at else None, run_id=run_id) if name else None

    return cell


def moment_cell(column: str) -> Callable[[Row], Link | None]:
    """The time in `column`, which opens in the player with the row's train and circuit."""

    def cell(row: Row) -> Link | None:
        at, marked = row[column], {key: row.get(key) for key in ("run_id", "circuit")}
        return at and moment_link(f"{at:%H:%M:%S}", row["service_date"], at, **marked)

    return cell


def _picture(results: Results, incident: Row, prefix: str = "") -> Block | None:
    day, start, run_id = incident["service_date"], incident["started_at"], incident["run_id"]
    runs = results.on("runs", [day])
    corridor = results.corridor_of(runs.filter(run_id=run_id)["route"].item())
    if corridor is None:
        return None
    waits = results.on("waits", [day]).filter(
        pl.col("incident_at") == start, pl.col("cause_run_id") == run_id, pl.col("run_id") != run_id
    )
    over = max([start + timedelta(seconds=incident["primary_s"] + 30), *waits["released_at"]])
    span = start - MARGIN, min(over + MARGIN, start + LONGEST)
    near = runs.filter(pl.col("ended_at") >= span[0], pl.col("started_at") <= span[1])
    chosen = pl.col("run_id").is_in(near["run_id"].implode())
    paths = train_paths(
        corridor, *(results.on(name, [day]).filter(chosen) for name in ("occupations", "stops"))
    )
    close = pl.col("at").is_between(span[0] - 3 * MARGIN, span[1] + 3 * MARGIN)
    paths = paths.filter(close | (pl.col("run_id") == run_id))
    if paths.is_empty():
        return None
    figure = Figure(
        prefix + incidents.in_words(incident).text.rstrip("."),
        f"The first is {results.trains(day)[run_id]}. Each line is a train, and is flat where it "
        "stands."
        + " A dot gives a train's wait, some of which may have come anyway."
        * bool(waits.height),
        f"observed in {results.log}" + "; the losses are fitted" * bool(waits.height),
        words.count(paths["run_id"].n_unique(), "train"),
        incidents.watch(incident),
    )
    return incident_chart(figure, corridor, incident, paths, waits, span)


def telling_picture(results: Results) -> Block | None:
    """The latest day's worst incident; if that delayed nobody, the worst of the rolling window."""
    rows = incidents.incidents_on(results, results.latest).head(1)
    if rows.is_empty() or rows["trains_delayed"][0] == 0:
        rows = incidents.worst_first(results.on("incidents", results.window))
        rows = rows.filter(pl.col("trains_delayed") > 0).head(1)
    for row in rows.to_dicts():
        return _picture(results, row, f"{words.short_day(row['service_date'])}. ")
    return None


def _pictures(results: Results, day: date, most: int, skip: int = 0) -> list[Block]:
    rows = incidents.incidents_on(results, day)[skip:most].to_dicts()
    return [picture for row in rows if (picture := _picture(results, row))]


def _incidents_table(
    results: Results, title: str, rows: pl.DataFrame, first: dict[str, Source], most: int
) -> Block | None:
    costed = rows["knock_on_s"].is_not_null().any()
    figure = Figure(
        title,
        "A time opens that moment in the player."
        + " The costs of incidents that overlap do not add up." * costed,
        _fitted(results) if costed else results.stop_origin,
        words.count(rows.height, "incident"),
    )
    columns: dict[str, Source] = {
        "The train": incidents.what_happened,
        "Others delayed": "trains_delayed",
        "They lost, s": bar("knock_on_s", rows["knock_on_s"]),
    }
    return grid(figure, rows, first | columns, most)


def day_delays_part(results: Results, day: date) -> Part:
    answer, rows = incidents.went_wrong(results, day, most=0), incidents.incidents_on(results, day)
    late = results.on("delays", [day]).filter(pl.col("knock_on_s") >= 1)
    trains = grid(
        Figure(
            "The trains that lost most behind others",
            "Open a train for its speed beside its run alone, its dwells and its waits.",
            _fitted(results),
            words.count(late.height, "delayed train"),
        ),
        late.sort("knock_on_s", descending=True, maintain_order=True),
        {
            "Train": train_cell(results, day, "run_id"),
            "Lost, s": bar("knock_on_s", late["knock_on_s"]),
            "Waited for": lambda row: row["station"] or row["circuit"],
            "Behind": train_cell(results, day, "behind_run_id"),
        },
        most=10,
    )
    first: dict[str, Source] = {
        "At": moment_cell("started_at"),
        "The train": incidents.what_happened,
        "Open it": train_cell(results, day, "run_id"),
    }
    every = _incidents_table(results, "Incidents, the worst first", rows, first, MOST_INCIDENTS)
    spread = rows.filter(pl.col("trains_delayed") > 0).height
    more = _pictures(results, day, min(spread, MOST_PICTURES), OPEN_PICTURES)
    blocks = [
        Text(f"{answer.value}. {answer.detail}", links=[moment_link("Watch the day", day)]),
        *_pictures(results, day, min(max(spread, 1), OPEN_PICTURES)),
        Fold("Pictures of the other incidents that spread", more),
        every if rows.height <= 10 else Fold(f"All {rows.height:,} incidents", [every]),
        trains,
    ]
    return Part("What went wrong", blocks)


def causes_table(results: Results, most: int) -> Block | None:
    causes, stations = results["delay_causes"], results.project.track.stations
    figure = Figure(
        "The places that cause the most delay",
        "Each chain of delays counts where it began, not where the trains waited.",
        _fitted(results),
        words.count(max(causes["days"], default=0), "day"),
    )
    columns: dict[str, Source] = {
        "Place": lambda row: (
            link_to("stations", place)
            if (place := row["place"]) in stations
            else f"circuit {place}"
        ),
        "Delay to others, s": bar("knock_on_s", causes["knock_on_s"]),
        "Share, %": ("share_pct", 0),
        "Trains delayed": "trains_delayed",
        "Incidents": "incidents",
        "From those, s": ("from_incidents_s", 0),
    }
    return grid(figure, causes, columns, most)


def _finding(results: Results, checks: pl.DataFrame) -> Verdict:
    causes, days = results["delay_causes"], checks["sound"].sum()
    if not days:
        why = checks["doubt"].drop_nulls().tail(1).to_list()
        detail = " ".join(["No day's replay is sound, so nothing is predicted.", *why])
        return Verdict("Who delayed whom is unknown", "plain", detail)
    span = words.count(days, "day")
    if causes.is_empty():
        return Verdict("No train delayed another", "good", f"That holds over {span}.")
    top, lost_s = causes.row(0, named=True), float(causes["knock_on_s"].sum())
    return Verdict(
        f"{top['share_pct']:.0f}% of the delay begins at {top['place']}",
        "plain",
        f"In {span}, trains cost each other {words.duration(lost_s)}. Incidents caused "
        f"{float(causes['from_incidents_s'].sum()) / lost_s:.0%} of it, and the rest came from "
        "trains that ran close together.",
    )


def delays_page(results: Results) -> Page:
    checks = results.on("replay_checks", results.window).filter(pl.col("runs") > 0)
    first: dict[str, Source] = {"Day": lambda row: day_link(row["service_date"])}
    worst = _incidents_table(
        results,
        "The worst incidents",
        incidents.worst_first(results.on("incidents", results.window)),
        first | {"At": moment_cell("started_at")},
        most=15,
    )
    closeness = grid(
        Figure(
            "Each day's replay against its log",
            "An error is how far apart a replayed and a logged train enter a circuit, on average. "
            "No prediction rests on a day that is not sound.",
            _fitted(results),
            words.count(checks["runs"].sum(), "train"),
        ),
        checks.reverse(),
        first
        | {
            "Replay": lambda row: "✓ sound" if row["sound"] else "! not sound",
            "Trains": "runs",
            "Hindered": "hindered_runs",
            "Error, s": ("error_s", 2),
            "Of the hindered, s": ("hindered_error_s", 2),
            "Why": "doubt",
        },
    )
    parts = [
        Part("", [causes_table(results, most=20), worst]),
        Part("How far to trust the replay", [closeness, running_times_part(results).folded()]),
    ]
    return Page(DELAYS.path, DELAYS.text, parts, _finding(results, checks))
