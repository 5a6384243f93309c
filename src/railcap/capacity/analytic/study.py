"""Every analytical method, applied to one line.

The results are rows of the tables in `warehouse.tables.analytic`, which explains each figure.
"""

from dataclasses import dataclass, field
from math import floor, isfinite
from typing import Any

from railcap.capacity import analytic
from railcap.capacity.analytic.lines import Line, Link
from railcap.capacity.analytic.runs import run_between_stops
from railcap.project.analytic import AnalyticSettings, ProposalSettings, SingleTrackSettings
from railcap.railway.train import KMH, Train

Row = dict[str, Any]

EXISTING, PROPOSED = "existing", "proposed"
_KWH_J = 3.6e6


@dataclass(frozen=True)
class Results:
    capacity: list[Row] = field(default_factory=list)
    sections: list[Row] = field(default_factory=list)
    single_track: list[Row] = field(default_factory=list)
    headway_against_speed: list[Row] = field(default_factory=list)


def analyse(lines: list[Line], train: Train, settings: AnalyticSettings) -> Results:
    cases = {EXISTING: ProposalSettings(headway_s=_mixed_headway_s(settings))}
    if settings.proposal:
        cases[PROPOSED] = settings.proposal
    results = Results()
    for line in lines:
        for scenario, case in cases.items():
            key = {"route": line.name, "scenario": scenario}
            sections = [
                key | {"position": position} | _section(link, train, settings, case)
                for position, link in enumerate(line.links)
            ]
            shared = [
                key | _single_track(track, train, settings, case)
                for track in settings.single_track
                if line.name in (track.routes or [line.name])
            ]
            figures = _line(sections, shared, settings, case)
            figures |= _passengers(figures["uic405_tph"], settings, today=scenario == EXISTING)
            results.capacity.append(key | figures)
            results.sections.extend(sections)
            results.single_track.extend(shared)
        results.headway_against_speed.extend(_against_speed(line, train, settings))
    return results


def _mixed_headway_s(settings: AnalyticSettings) -> float | None:
    if not (mix := settings.uic405.mix):
        return None
    headways_s = {(a, b): row.headway_s[b] for a, row in mix.items() for b in mix}
    return analytic.mean_headway_s({name: row.trains for name, row in mix.items()}, headways_s)


def _first(*values: float | None) -> float:
    return next(value for value in values if value is not None)


def _section(link: Link, train: Train, settings: AnalyticSettings, case: ProposalSettings) -> Row:
    brakes = {"braking_ms2": train.braking_ms2, "reaction_s": settings.reaction_s}
    allowed_m = analytic.braking_distance_m(link.speed_ms, **brakes) + case.extra_block_m
    speed_ms = min(analytic.possible_speed_ms(allowed_m, **brakes), train.max_speed_ms)
    terms = analytic.section_headway(
        length_m=link.length_m,
        speed_ms=speed_ms,
        train_length_m=train.length_m,
        dwell_s=_first(case.dwell_s, link.dwell_s, settings.dwell_s),
        operating_margin_s=settings.operating_margin_s,
        **brakes,
    )
    run = run_between_stops(link, speed_ms, train)
    energy_j = run and analytic.train_energy_j(
        run[1],
        efficiency=settings.traction_efficiency,
        auxiliary_w=settings.auxiliary_kw * 1000,
        time_s=run[0] + terms.dwell_s,
    )
    return {
        "section": link.name,
        "length_m": link.length_m,
        "speed_kmh": speed_ms / KMH,
        "braking_distance_m": analytic.braking_distance_m(speed_ms, **brakes),
        **vars(terms),
        "headway_s": terms.headway_s,
        "capacity_tph": analytic.line_capacity_tph(terms.headway_s),
        "running_time_s": run and run[0],
        "energy_kwh": energy_j and energy_j / _KWH_J,
    }


def _single_track(
    track: SingleTrackSettings, train: Train, settings: AnalyticSettings, case: ProposalSettings
) -> Row:
    time_s = analytic.single_track_time_s(
        length_m=track.length_m,
        speed_ms=min(track.speed_kmh * KMH, train.max_speed_ms),
        train_length_m=train.length_m,
        braking_ms2=train.braking_ms2,
        stations=track.stations,
        dwell_s=_first(case.dwell_s, settings.dwell_s),
        jerk_s=track.jerk_s,
        reaction_s=settings.reaction_s,
        speed_margin=track.speed_margin,
        operating_margin_s=settings.operating_margin_s,
    )
    headway_s = analytic.single_track_headway_s(time_s, switch_s=track.switch_s)
    return {
        "section": track.name,
        "length_m": track.length_m,
        "occupation_s": time_s,
        "headway_s": headway_s,
        "capacity_tph": analytic.line_capacity_tph(headway_s),
    }


def _line(
    sections: list[Row], shared: list[Row], settings: AnalyticSettings, case: ProposalSettings
) -> Row:
    links = {str(n): row for n, row in enumerate(sections + shared)}  # a route may repeat a name
    weakest = links[analytic.weakest_link({n: row["headway_s"] for n, row in links.items()})]
    # A typed headway or mix speaks of trains that follow each other, and lifts no single track.
    headway_s = max([case.headway_s or weakest["headway_s"], *(r["headway_s"] for r in shared)])
    count, uic = len(sections), settings.uic405
    practical_s = analytic.uic405_headway_s(headway_s, sections=count, utilisation=uic.utilisation)
    energies_kwh = [row["energy_kwh"] for row in sections]
    return {
        "weakest_link": weakest["section"],
        "weakest_headway_s": weakest["headway_s"],
        "theoretical_tph": weakest["capacity_tph"],
        "sections": count,
        "minimum_headway_s": headway_s,
        "uic405_headway_s": practical_s,
        "uic405_tph": analytic.line_capacity_tph(practical_s),
        "uic405_trains_per_day": analytic.uic405_trains(
            headway_s,
            sections=count,
            utilisation=uic.utilisation,
            window_s=86_400,
            maintenance_s=uic.maintenance_s,
        ),
        "scott_trains_per_day": analytic.scott_trains_per_day(
            weakest["headway_s"],
            efficiency=settings.scott_efficiency,
            maintenance_s=uic.maintenance_s,
        ),
        "energy_kwh": None if None in energies_kwh else sum(energies_kwh),
    }


def _passengers(practical_tph: float, settings: AnalyticSettings, today: bool) -> Row:
    row: Row = dict.fromkeys(("loaded_tph", "design_pph", "achievable_pph", "available_pph"))
    if (load := settings.passengers) is None:
        return row
    # Whole trains, as in the thesis, unless there is less than one an hour.
    whole_tph = float(floor(practical_tph + 1e-9)) or practical_tph
    row["loaded_tph"] = tph = _first(load.operated_tph if today else None, whole_tph)
    row["design_pph"] = design = analytic.design_capacity_pph(
        tph, passengers_per_car=load.per_train
    )
    achievable = analytic.achievable_capacity_pph(design, peak_hour_factor=load.peak_hour_factor)
    row["achievable_pph"] = achievable
    if load.used_pph is not None:
        row["available_pph"] = analytic.available_capacity_pph(achievable, used_pph=load.used_pph)
    return row


def _against_speed(line: Line, train: Train, settings: AnalyticSettings) -> list[Row]:
    """At each whole km/h, and at each system's best speed."""
    atc, top_ms, reaction_s = settings.atc, train.max_speed_ms, settings.reaction_s
    block_m = atc.block_m or line.block_m
    common: dict[str, Any] = {
        "block_m": block_m,
        "train_length_m": train.length_m,
        "braking_ms2": train.braking_ms2,
        "safety_m": atc.safety_m,
    }
    discrete = common | {"reaction_s": reaction_s, "blocks_ahead": atc.blocks_ahead}
    best_ms = {
        "discrete": analytic.best_discrete_atc_speed_ms(top_speed_ms=top_ms, **discrete),
        "continuous": analytic.best_continuous_atc_speed_ms(top_speed_ms=top_ms, **common),
    }
    rows = []
    for system, best in best_ms.items():
        whole_kmh = range(5, floor(top_ms / KMH + 1e-9) + 1)
        best_kmh = round(best / KMH, 9)
        for speed_kmh in sorted({best_kmh, *map(float, whole_kmh)}):
            speed_ms = best if speed_kmh == best_kmh else speed_kmh * KMH
            headway_s = (
                analytic.discrete_atc_headway_s(speed_ms, **discrete)
                if system == "discrete"
                else analytic.continuous_atc_headway_s(speed_ms, reaction_s=reaction_s, **common)
            )
            if isfinite(headway_s):
                row = {
                    "route": line.name,
                    "atc": system,
                    "block_m": block_m,
                    "speed_kmh": speed_kmh,
                }
                row |= {"headway_s": headway_s, "best": speed_kmh == best_kmh}
                row["buffer_s"] = atc.planned_headway_s and analytic.buffer_time_s(
                    planned_headway_s=atc.planned_headway_s, minimum_headway_s=headway_s
                )
                rows.append(row)
    return rows
