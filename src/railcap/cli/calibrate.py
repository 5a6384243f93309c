"""`railcap calibrate`."""

import json
from functools import partial
from typing import TYPE_CHECKING

import typer

from railcap.cli.options import (
    FromOption,
    JsonOption,
    OutputOption,
    ProjectArgument,
    ToOption,
    require_in_order,
    span_in_words,
)
from railcap.cli.sql import print_table
from railcap.errors import InputError

if TYPE_CHECKING:
    from railcap.replaying.calibration.fit import Estimate
    from railcap.replaying.calibration.study import Calibration

_HEADINGS = {
    "from_station": "from",
    "to_station": "to",
    "observed_s": "observed, s",
    "simulated_s": "fitted, s",
    "error_pct": "error, %",
    "error_before_pct": "was, %",
    "simulated_stop_to_stop_s": "stop to stop, s",
    "stop_to_stop_low_s": "observed from",
    "stop_to_stop_high_s": "up to",
}


def calibrate(
    project: ProjectArgument,
    output: OutputOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the simulator to the log on some days, and test it on the others."""
    from railcap.capacity.what_if import require_same_track
    from railcap.project.project import load_project
    from railcap.project.track_text import track_csv
    from railcap.replaying.calibration import adoption, study
    from railcap.warehouse.disk import replace_file
    from railcap.warehouse.folder import OutputFolder
    from railcap.warehouse.reading import scan

    require_in_order(first, last)
    loaded, folder = load_project(project), OutputFolder.of(project, output)
    folder.require_results()
    statistics = loaded.settings.statistics
    days = sorted(scan(folder, "day_quality").filter("passed").collect()["service_date"])
    if not days:
        remedy = "Add logs and run `railcap run`; `railcap status` says why a day failed."
        raise InputError(str(folder.root), "no service day here has passed its checks", remedy)
    span = first.date() if first else None, last.date() if last else None
    fitted, tested = study.divide_days(days, *span, statistics.window_days)
    if not fitted:
        remedy = f"Those that did run from {days[0]} to {days[-1]}."
        raise InputError("--from and --to", "no day in this span has passed its checks", remedy)
    require_same_track(loaded.track, scan(folder, "occupations", [*fitted, *tested]))
    found = study.calibrate(
        loaded.railway, partial(scan, folder), fitted, tested, statistics.min_samples
    )
    home = folder.root / "calibration"
    files = {
        home / "calibration.yaml": adoption.keys_yaml(found),
        home / "track.csv": track_csv(found.railway.track),
    }
    for path, text in files.items():
        replace_file(path, text.encode())
    if not tested:
        typer.echo("Warning: no day is left to test on, so the errors flatter the fit.", err=True)
    if as_json:
        typer.echo(json.dumps(_report(found) | {"files": list(files)}, default=str, indent=1))
        return
    _print(found)
    typer.echo(f"\nYour files are unchanged. To adopt the values, see {home}")


def _report(found: "Calibration") -> dict[str, object]:
    before_s, after_s = found.passing_errors_s or (None, None)
    return {
        "fitted_days": found.fitted_days,
        "tested_days": found.tested_days,
        "runs": found.runs,
        "parameters": [
            {
                "key": each.parameter.key,
                "platform": each.parameter.platform,
                "routes": [route for route, _ in each.parameter.places],
                "given": round(each.parameter.given, 6),
                "fitted": each.value,
                "standard_error": each.standard_error,
                "determined": each.determined,
                "remark": each.remark,
            }
            for each in found.estimates
        ],
        "running_times": found.running_times.drop("from_step").to_dicts(),
        "dwells": found.dwells.drop("step").to_dicts(),
        "worst_error_pct": found.running_times["error_pct"].abs().max(),
        "worst_stop_to_stop_error_pct": found.running_times["stop_to_stop_error_pct"].abs().max(),
        "passing_error_before_s": before_s,
        "passing_error_s": after_s,
    }


def _print(found: "Calibration") -> None:
    typer.echo(f"Fitted to {found.runs:,} runs of {span_in_words(found.fitted_days)}.\n")
    named = [
        (f"{p.key} of {p.platform}, {p.places[0][0]}" if p.platform else p.key, p.given, each)
        for each in found.estimates
        for p in [each.parameter]
    ]
    print_table(
        ("parameter", "project", "fitted", "standard error", ""),
        (
            (name, float(given), each.value, float(f"{each.standard_error:.2g}"), _caveats(each))
            for name, given, each in named
            if each.value is not None
        ),
    )
    if any(each.value is not None and not each.determined for each in found.estimates):
        typer.echo("Undetermined values fit the log together, but each may be more than 3% off.")
    typer.echo("\nThe log says too little of these, so they stay as they are:")
    for name, given, each in named:
        if each.value is None:
            typer.echo(f"  {name} ({given:.4g}): {each.remark}")
    days = (
        f"{span_in_words(found.tested_days)}, not fitted"
        if found.tested_days
        else "the fitted days"
    )
    typer.echo(f"\nMedian times of unhindered runs between the platforms on {days}:\n")
    shown = found.running_times.select("route", "pattern", "runs", *_HEADINGS).rename(_HEADINGS)
    print_table(shown.columns, (tuple(map(_tenths, row)) for row in shown.iter_rows()))
    typer.echo("The log shows no arrival or departure, so it gives stop to stop only as a range.")
    _print_open_dwells(found)
    if found.passing_errors_s:
        before_s, after_s = found.passing_errors_s
        typer.echo(
            f"\nBetween two passings, the median error is {after_s:.2f} s; it was {before_s:.2f} s."
        )


def _print_open_dwells(found: "Calibration") -> None:
    from railcap.replaying.calibration.ranges import WIDE_S

    dwells = found.dwells.filter(
        found.dwells["dwell_high_s"] - found.dwells["dwell_low_s"] > WIDE_S
    )
    if dwells.height:
        typer.echo("\nThese platforms' circuits are so long that the median dwell is not known:\n")
        print_table(
            ("route", "pattern", "station", "runs", "estimated, s", "at least", "at most"),
            (tuple(map(_tenths, row)) for row in dwells.drop("step").iter_rows()),
        )
        typer.echo("Adopting the fitted values moves such estimates, and makes them no truer.")


def _caveats(estimate: "Estimate") -> str:
    return "; ".join(
        filter(None, (None if estimate.determined else "undetermined", estimate.remark))
    )


def _tenths(value: object) -> object:
    return round(value, 1) + 0.0 if isinstance(value, float) else value
