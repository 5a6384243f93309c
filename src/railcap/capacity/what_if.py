"""Runs a scenario over the days in a warehouse. It writes nothing."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from railcap.capacity.punctuality.proposal import Proposal
from railcap.capacity.remedies.sections import within
from railcap.errors import InputError
from railcap.files.names import listed, require_known
from railcap.project.layout_names import at_key, circuit_named
from railcap.project.project import Project, code_page_of
from railcap.project.scenario import Scenario
from railcap.project.track_file import read_track
from railcap.railway.design import Design
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.signalling import SpeedCodes
from railcap.railway.track import Circuit, Route, Track
from railcap.replaying.changes import Changes, at_station, dwell_slopes, play, rule_of
from railcap.replaying.days import fitted_days
from railcap.replaying.observed import with_stopping_points
from railcap.replaying.relaying import on_railway
from railcap.replaying.results import Figures, Played, Replay, figures_of
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import require_sound
from railcap.warehouse.reading import scan

log = logging.getLogger(__name__)

_FITTED = ("fitted_runs", "fitted_stops")


def what_if(
    project: Project, folder: OutputFolder, scenario: Scenario, file: Path, day: date | None
) -> Replay:
    """Over one day, or else the rolling window. `file` is the scenario's, or stands for it."""
    window, checks = days_to_replay(project, folder, day)
    _require_names(project.track, scenario, file.name)
    section = section_named(project, scenario.section, f"{file.name}, section")
    days = checks.filter("sound")["service_date"].to_list()
    runs, stops = (scan(folder, name, days).collect() for name in _FITTED)
    occupations = scan(folder, "occupations", days).drop_nulls("run_id").collect()
    require_same_track(project.track, occupations.lazy())
    railway = scenario_railway(project, folder, scenario, file, stops)
    if scenario.dwell_slope == "fitted":
        slopes = dwell_slopes(*(scan(folder, name, window).collect() for name in _FITTED))
    else:
        slopes = dict.fromkeys(
            project.track.stations if scenario.dwell_slope else (), scenario.dwell_slope
        )
    changes = Changes(scenario, project.clock, file.name)
    proposal = Proposal(scenario.timetable, project, file) if scenario.timetable else None
    as_run, changed, unchanged = [], [], []
    for fitted in fitted_days(runs, stops, project.railway, project.clock, occupations):
        fitted = within(fitted, section) if section else fitted
        if not len(fitted.trains):
            continue
        as_run.append(Played.of(fitted, play(fitted, Scenario(), {})))
        own = changes.apply(proposal.apply(fitted) if proposal else fitted)
        own = own if railway is project.railway else on_railway(own, railway, file.name)
        changed.append(Played.of(own, play(own, scenario, slopes)))
        own_rule = scenario.dispatching or scenario.priority or proposal
        if scenario.changes_anything and not own_rule:
            journeys = fitted.network.together(fitted.trains)
            unchanged.append(replace(as_run[-1], journeys=journeys))
    if section and days and not changed:
        cause = f"no train was replayed through {section.name} on those days"
        remedy = "Name another section or day, and see that its routes have all their lengths."
        raise InputError(f"{file.name}, section", cause, remedy)
    if days:
        changes.require_all_met()
        _warn_of_idle_keys(scenario, changed, slopes, file.name)
    figures = figures_of(changed)
    if unchanged:
        figures = _less_the_rule(figures, figures_of(unchanged), figures_of(as_run))
    return Replay(
        **asdict(figures),
        description=scenario.description,
        as_run=figures_of(as_run),
        days=tuple(days),
        left_out=dict(checks.filter(~pl.col("sound")).select("service_date", "doubt").rows()),
        error_s=checks.filter("sound").select(pl.col("error_s").mean().round(2)).item(),
        dispatching=rule_of(scenario),
        dwell_slopes=slopes,
        lateness=pl.concat(map(proposal.lateness, changed)) if proposal and changed else None,
        _scenario=changed,
        _as_run=as_run,
    )


def section_named(project: Project, name: str | None, place: str) -> Section | None:
    sections = {section.name: section for section in project.sections}
    require_known(place, "section", filter(None, [name]), sections)
    return sections.get(name or "")


def _warn_of_idle_keys(
    scenario: Scenario, changed: Sequence[Played], slopes: Mapping[str, float], file: str
) -> None:
    def has_stops(station: str) -> bool:
        dwells_s = (each.day.trains.dwells_s[at_station(each.day, station)] for each in changed)
        return any(np.isfinite(own_s).any() for own_s in dwells_s)

    if idle := [station for station in scenario.dwell_change_s if not has_stops(station)]:
        cause = f"no replayed train stops at {listed(idle)}"
        log.warning("%s, dwell_change_s: %s, so nothing changes there.", file, cause)
    if scenario.dwell_slope == "fitted" and not slopes:
        cause = "the log shows no station where dwells grow with the gap"
        log.warning("%s, dwell_slope: %s, so none does. Give a number to assume one.", file, cause)


def _less_the_rule(scenario: Figures, unchanged: Figures, as_run: Figures) -> Figures:
    """Serving trains as they come is the model's choice, so its own effect is taken out."""
    by_rule_s = (unchanged.knock_on_s or 0.0) - (as_run.knock_on_s or 0.0)
    by_rule_s = min(by_rule_s, max(scenario.knock_on_s or 0.0, 0.0))
    return replace(
        scenario,
        mean_journey_s=round((scenario.mean_journey_s or 0.0) - by_rule_s / scenario.trains, 2),
        knock_on_s=round((scenario.knock_on_s or 0.0) - by_rule_s, 1),
    )


def days_to_replay(
    project: Project, folder: OutputFolder, day: date | None
) -> tuple[list[date], pl.DataFrame]:
    """The rolling window with that day, and the checks of the days to replay."""
    folder.require_results()
    require_sound(folder, ("day_quality", "replay_checks", *_FITTED))
    if not any(route.measured for route in project.track.routes):
        cause = "no route has all its lengths, so no day can be replayed"
        raise InputError("the track", cause, "Give a track file with each circuit's length_m.")
    checks = scan(folder, "replay_checks").collect()
    if checks.is_empty():
        remedy = "Add logs and run `railcap run`, which fits each day's trains."
        raise InputError(str(folder.root), "there is no fitted day here to replay", remedy)
    quality = scan(folder, "day_quality").filter("in_rolling_figures").collect()
    window, known = quality["service_date"].to_list(), checks["service_date"].sort().to_list()
    if day and day not in known:
        remedy = f"There are logs for {listed(known[::-1])}."
        raise InputError(str(day), "there is no log of this service day", remedy)
    if not (day or window):
        remedy = "`railcap status` says why. To replay one all the same, name it with --day."
        raise InputError(str(folder.root), "no recent day has passed its checks", remedy)
    wanted = [day] if day else window
    return [*window, *wanted], checks.filter(pl.col("service_date").is_in(wanted))


def require_same_track(track: Track, occupations: pl.LazyFrame) -> None:
    """The log's steps mean nothing on a track whose circuits have changed since."""
    places = {(r.name, n, c.name) for r in track.routes for n, c in enumerate(r.circuits)}
    logged = occupations.select("route", "step", "circuit").drop_nulls().unique().collect()
    if not places.issuperset(logged.iter_rows()):
        cause = "its routes are not those with which the results were made"
        raise InputError("the track file", cause, "Run `railcap run` first.")


def _require_names(track: Track, scenario: Scenario, file: str) -> None:
    def require(key: str, kind: str, names: Iterable[str | None]) -> None:
        known = track.stations if kind == "station" else [route.name for route in track.routes]
        require_known(f"{file}, {key}", kind, filter(None, names), known)

    require("dwell_change_s", "station", scenario.dwell_change_s)
    for key in ("hold", "skip_stops", "add_stops"):
        require(key, "station", (each.station for each in getattr(scenario, key)))
    require("priority", "route", scenario.priority)
    for key in ("add", "cancel", "hold", "skip_stops", "add_stops"):
        require(key, "route", (each.route for each in getattr(scenario, key)))


def scenario_railway(
    project: Project, folder: OutputFolder, scenario: Scenario, file: Path, stops: pl.DataFrame
) -> Railway:
    """The project's own, where the scenario changes nothing of it. `stops` are the fitted ones."""
    railway, settings = project.railway, project.settings
    if scenario.track:
        with code_page_of(settings):
            railway = replace(railway, track=read_track(file.parent / scenario.track))
    if scenario.design is not None:
        from railcap.capacity.design.safe_codes import with_its_codes

        if isinstance(scenario.design, str):
            design = _named_design(project, folder, scenario.design, f"{file.name}, design")
        else:
            keys = settings.train, settings.signalling
            design = scenario.design.build(file, "", with_stopping_points(railway, stops), keys)
        railway = with_its_codes(design, project.braking_rules).railway
    if scenario.track and isinstance(railway.signalling, SpeedCodes):
        new = set(railway.track.circuit_names) - set(project.track.circuit_names)
        if uncoded := sorted(new - railway.signalling.table.clear.keys()):
            cause = f"the code table has nothing for {listed(uncoded)}"
            raise InputError(f"{file.name}, track", cause, "Add `design: {codes: generated}`.")
    for n, restriction in enumerate(scenario.speed_restrictions, 1):
        with at_key(f"{file.name}, speed_restrictions[{n}]"):
            names = {circuit_named(railway.track, name) for name in restriction.circuits}
        railway = replace(railway, track=_slowed(railway.track, names, restriction.limit_kmh / 3.6))
    return railway


def _named_design(project: Project, folder: OutputFolder, name: str, place: str) -> Design:
    from railcap.capacity.design.best import every_design

    designs = every_design(project, folder)
    require_known(place, "design", [name], designs)
    return designs[name]


def _slowed(track: Track, names: set[str], limit_ms: float) -> Track:
    def slowed(circuit: Circuit) -> Circuit:
        lower_ms = min(circuit.speed_limit_ms, limit_ms)
        return replace(
            circuit, speed_limit_ms=lower_ms, stretches=tuple(map(slowed, circuit.stretches))
        )

    return Track(
        tuple(
            Route(route.name, tuple(slowed(c) if c.name in names else c for c in route.circuits))
            for route in track.routes
        )
    )
