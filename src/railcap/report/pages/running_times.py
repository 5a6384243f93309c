"""Simulated against observed running times."""

import polars as pl

from railcap.report import words
from railcap.report.blocks import Figure, Part, Source, Text, grid
from railcap.report.results import Results

MOST_ROWS = 12


def running_times_part(results: Results) -> Part:
    times = results["running_times"].drop_nulls("drifted")
    if times.is_empty():
        return Part("", [])
    limit = f"{results.project.settings.calibration.drift_limit_pct:g}%"
    if drifted := times["drifted"].sum():
        verdict = Text(
            f"{drifted} of {words.count(times.height, 'running time')} differ from the log by more "
            f"than {limit}, so the simulated capacities are in doubt. Check the track file, "
            "and run `railcap calibrate`.",
            "bad",
        )
    else:
        verdict = Text(f"Every simulated running time lies within {limit} of the log's.", "good")
    figure = Figure(
        "Running times, the furthest apart first",
        "Each runs from leaving one platform's circuit to entering the next. "
        "The observed time is the median of the unhindered trains.",
        f"simulated, and observed in {results.log}",
        results.over_window(int(times["runs"].sum()), "run"),
    )
    columns: dict[str, Source] = {
        "From": "from_station",
        "To": "to_station",
        "Route": lambda row: results.route(row["route"]),
        "Pattern": "pattern",
        "Runs": "runs",
        "Observed, s": "observed_s",
        "Simulated, s": "simulated_s",
        "Error, %": lambda row: words.number(row["error_pct"], signed=True),
        "Drifted": "drifted",
    }
    worst = times.sort(pl.col("error_pct").abs(), descending=True, maintain_order=True)
    return Part(
        "The project's train against the log's running times",
        [verdict, grid(figure, worst, columns, MOST_ROWS)],
    )
