"""How far a day's log can be trusted. Whatever is in doubt links to its moment in the player."""

from datetime import date

import polars as pl

from railcap.logs.feeds.blind_spots import cannot_tell
from railcap.report import words
from railcap.report.blocks import Block, Figure, Fold, Part, Row, Source, Text, grid
from railcap.report.pages.delays import moment_cell, train_cell
from railcap.report.player.links import moment_link
from railcap.report.results import Results

MOST_DOUBTS = 500
FAULTS = ("flicker", "entry", "exit", "both")  # the repairs that a sound log never needs


def blind_spots(results: Results) -> Part:
    sentences = cannot_tell(results.project) if results.days else []
    return Part("What this log cannot tell", [Text(" ".join(sentences))] if sentences else [])


def check_blocks(results: Results, day: date | None, sample: str) -> list[Block | None]:
    """The failures first. `day` is None for the tables that are not stored by day."""
    own, origin = pl.col("service_date").eq_missing(day), f"observed in {results.log}"
    days = [day] if day else []
    checks = results.scan("quality_results", days).filter(own).collect()
    failed = checks.filter(~pl.col("passed"))
    blocks: list[Block | None] = [
        Text(
            words.sentence(row["finding"] or f"{row['measure']}: {words.number(row['observed'])}")
            + " That leaves the day out." * (row["excludes_day"] is not False and bool(day)),
            "near" if row["excludes_day"] is False else "bad",
        )
        for row in failed.to_dicts()
    ]
    if failed.height:
        rows = results.scan("unexpected_rows", days).filter(own).collect()
        figure = Figure("The rows that failed", "", origin, words.count(rows.height, "row"))
        shown: dict[str, Source] = {"Table": "table_name", "Check": "expectation", "Row": "row"}
        blocks.append(grid(figure, rows, shown, most=20))
    columns: dict[str, Source] = {
        "Table": "table_name",
        "Measure": "measure",
        "Value": "observed",
        "At least": ("lowest", 0),
        "At most": ("highest", 0),
        "Result": lambda row: "✓ passed" if row["passed"] else "! failed",
    }
    figure = Figure("Checks", "The limits are under `quality` in the project file.", origin, sample)
    table = grid(figure, checks.sort("passed", maintain_order=True), columns, checks.height)
    passed = f"{checks.height - failed.height} of {words.count(checks.height, 'check')} passed"
    return [*blocks, Fold(passed, [table])]


def _doubts(results: Results, day: date) -> pl.DataFrame:
    def of(table: str, at: pl.Expr, what: pl.Expr, **more: str) -> pl.DataFrame:
        rows = results.on(table, [day]).drop_nulls("doubt")
        return rows.select("service_date", "doubt", at=at, what=what, **more)

    windows = results.on("occupancy", [day]).drop_nulls("doubt")
    windows = windows if results.project.has_track_file else windows.clear()
    section = pl.col("section").replace(results.routes)
    found = [
        windows.select(
            "service_date",
            "doubt",
            at="window_start",
            what=pl.format("the {} on {}", "window_kind", section),
        ),
        of("runs", pl.col("started_at"), pl.lit("a run"), run_id="run_id"),
        of(
            "stops",
            pl.coalesce("arrived_at", "departed_at"),
            pl.format("a stop at {}", "station"),
            run_id="run_id",
            circuit="platform",
        ),
    ]
    return pl.concat(found, how="diagonal").sort("at", "what", nulls_last=True)


def _suspects(results: Results, day: date) -> pl.DataFrame:
    """Each with its first faulty occupation; failing that, its first event."""
    suspects = results.on("circuit_health", [day]).filter("suspect")
    if suspects.is_empty():
        return suspects
    names = suspects["circuit"].implode()
    stray = pl.col("run_id").is_null() & pl.col("shunting").ne_missing(True)
    faults = results.on("occupations", [day]).filter(stray | pl.col("repair").is_in(FAULTS))
    events = results.scan("events", [day]).filter(pl.col("element").is_in(names))
    first = pl.concat(
        [
            faults.group_by("circuit").agg(at=pl.col("occupied_at").min()),
            events.group_by(circuit="element").agg(at=pl.col("logged_at").min()).collect(),
        ]
    )
    return suspects.join(first.unique("circuit", keep="first"), "circuit", "left").sort("circuit")


def log_part(results: Results, day: date) -> Part:
    origin = f"observed in {results.log}"
    sample = words.count(results.on("coverage", [day])["events"].sum(), "event")
    outages = grid(
        Figure("Outages of the recorder", "", f"estimated from {results.log}", sample),
        results.on("outages", [day]),
        {"From": moment_cell("silent_from"), "Until": "silent_until", "Evidence": "evidence"},
    )

    def circuit(row: Row) -> object:
        return moment_link(row["circuit"], day, row["at"], circuit=row["circuit"])

    suspects = grid(
        Figure("Suspect circuits", "Each opens in the player at its first fault.", origin, sample),
        _suspects(results, day),
        {"Circuit": circuit, "Trains": "trains", "Finding": "finding"},
        MOST_DOUBTS,
    )
    rows = _doubts(results, day)
    doubts = grid(
        Figure("Doubts", "A time opens that moment in the player.", origin, sample),
        rows,
        {
            "At": moment_cell("at"),
            "In doubt": "what",
            "Train": train_cell(results, day, "run_id", "at"),
            "Why": "doubt",
        },
        MOST_DOUBTS,
    )
    sound = None if cannot_tell(results.project) else Text("No circuit is suspect.", "good")
    blocks = [
        *check_blocks(results, day, sample),
        Fold(words.count(rows.height, "doubt"), [doubts]),
        outages,
        suspects or sound,
    ]
    return Part("The log", blocks)
