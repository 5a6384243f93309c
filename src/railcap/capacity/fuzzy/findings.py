"""What a section's models say, as rows of the warehouse's tables."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from railcap.arrays import Floats
from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import Model
from railcap.capacity.fuzzy.monte_carlo import knock_on
from railcap.capacity.fuzzy.questions import ALPHAS, capacity_tph, cut_at
from railcap.capacity.fuzzy.sensitivity import vary_dwells
from railcap.project.capacity import CapacitySettings
from railcap.railway.calendar import ALL
from railcap.railway.railway import Railway

Row = dict[str, object]

CROSSING_DOUBT = (
    "opposing trains are taken to cross in every loop, and to lose only the time that they wait "
    "there; for the Monte Carlo check, divide the section at its loops"
)
LOOP_DOUBT = (
    "its trains are taken one after another, so the capacity is too low if they overtake in it; "
    "divide the section at its loops"
)


def busiest(models: Sequence[Model]) -> Model:
    """The period with the most trains an hour; of equals, the first."""
    return max(models, key=lambda model: (model.period != ALL, round(model.operative_tph, 1)))


def cuts(model: Model) -> Iterator[Row]:
    for alpha in ALPHAS:
        yield _about(model) | asdict(cut_at(model.capacity, alpha, model.operative_tph))


def answers(model: Model) -> Row:
    capacity, operative_tph = model.capacity, model.operative_tph
    achievable = capacity.achievable(operative_tph)
    within = capacity.within(operative_tph, model.limit_pct)
    lows_s, highs_s = np.array([dwell.cut_s(0) for dwell in capacity.dwells]).reshape(-1, 2).T
    corners_tph = [_tph(model, highs_s), _tph(model, lows_s)]
    return _about(model) | {
        "trains": model.trains,
        "cycle_trains": model.cycle.trains,
        "cycle_s": model.cycle.at(model.cores_s).time_s,
        "critical_circuit": model.cycle.critical_circuit(model.cores_s),
        "crisp_tph": capacity.crisp_tph(),
        "achievable_possibility": achievable.possibility,
        "achievable_necessity": achievable.necessity,
        "within_uic_possibility": within.possibility,
        "within_uic_necessity": within.necessity,
        "ends_suffice": np.allclose(corners_tph, [capacity.lower_tph(0), capacity.upper_tph(0)]),
        "doubt": CROSSING_DOUBT if model.cycle.crosses else LOOP_DOUBT if model.has_loop else None,
    }


def targets(model: Model, settings: CapacitySettings) -> Iterator[Row]:
    for measure, level in dict.fromkeys(target.build() for target in settings.targets):
        tph = model.capacity.highest_operative_tph(measure, level, model.limit_pct)
        yield _about(model) | {"measure": measure, "level": level, "highest_operative_tph": tph}


def sensitivity(model: Model, settings: CapacitySettings) -> Iterator[Row]:
    levels = list(dict.fromkeys(target.build() for target in settings.targets))
    shapes_s = settings.sensitivity.shapes_s if model.felt else []
    for variant in vary_dwells(model.capacity, shapes_s, levels, model.limit_pct):
        yield _about(model) | asdict(variant)


def ranking(model: Model) -> Iterator[Row]:
    """The stations, by the capacity that one second less dwell would gain."""
    cores_s, now_tph = model.cores_s, model.capacity.crisp_tph()
    lows_s = np.array([dwell.fuzzy.low_s for dwell in model.dwells])
    gains: dict[str, tuple[float, ...]] = {}
    for station in dict.fromkeys(model.dwells[n].station for n in model.felt):
        there = np.array([dwell.station == station for dwell in model.dwells])
        trials_s = (np.where(there, to_s, cores_s) for to_s in ((cores_s - 1).clip(0), lows_s))
        gains[station] = tuple(round(_tph(model, s) - now_tph, 6) + 0.0 for s in trials_s)
    for station, gain_tph in gains.items():
        dwell = next(model.dwells[n] for n in model.felt if model.dwells[n].station == station)
        yield _about(model) | {
            "station": station,
            "rank": 1 + sum(other > gain_tph for other in gains.values()),
            "gain_tph": gain_tph[0],
            "gain_at_low_tph": gain_tph[1],
            "low_s": dwell.fuzzy.low_s,
            "core_s": dwell.fuzzy.core_s,
            "high_s": dwell.fuzzy.high_s,
            "dwell_source": dwell.source,
        }


def delays(
    model: Model, railway: Railway, dwells: Dwells, settings: CapacitySettings, seed: int
) -> Iterator[Row]:
    """The Monte Carlo check, with the fuzzy answer for the same traffic beside it."""
    # Where trains cross, delay follows from where the timetable lets them meet, not from the load.
    if not settings.monte_carlo.hours or model.cycle.crosses:
        return
    crisp_tph = model.capacity.crisp_tph()
    rates_tph = {crisp_tph * load / 100 for load in settings.monte_carlo.loads_pct}
    rates = sorted({*rates_tph, model.operative_tph})
    for result in knock_on(model, railway, dwells, rates, settings.monte_carlo.hours, seed):
        yield (
            _about(model)
            | asdict(result)
            | asdict(model.capacity.achievable(result.offered_tph))
            | {
                "load_pct": 100 * result.offered_tph / crisp_tph,
                "operative": result.offered_tph == model.operative_tph,
            }
        )


def _tph(model: Model, dwells_s: Floats) -> float:
    return capacity_tph(model.cycle.trains, model.cycle.at(dwells_s).time_s)


def _about(model: Model) -> Row:
    return {
        "section": model.section.name,
        "period": model.period,
        "basis": model.basis,
        "dwell_source": model.dwell_source,
        "operative_tph": model.operative_tph,
        "limit_pct": model.limit_pct,
    }
