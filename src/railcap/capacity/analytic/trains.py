"""From headways to trains, and from trains to passengers."""

from collections.abc import Mapping
from itertools import product

from railcap.capacity.analytic.arguments import not_negative, positive, share, whole

_UIC_405_MARGINS = {0.75: 0.33, 0.6: 0.67}  # by utilisation, as the leaflet rounds them
_UIC_405_SECTION_S = 15
_DAY_S = 86_400


def line_capacity_tph(headway_s: float, *, dwell_s: float = 0, tracks: int = 1) -> float:
    """Trains an hour past a point. Eqs. 1 and 17; give `dwell_s` if the headway leaves it out."""
    positive(headway_s=headway_s, tracks=tracks)
    not_negative(dwell_s=dwell_s)
    whole(tracks=tracks)
    return tracks * 3600 / (headway_s + dwell_s)


def mean_headway_s(
    trains: Mapping[str, float], headways_s: Mapping[tuple[str, str], float]
) -> float:
    """UIC 405's t_fm: the mean minimum headway of a mix of trains in random order. Eq. 29.

    `trains` counts each type, and `headways_s` has the headway for each (leader, follower).
    """
    not_negative(**{f"the number of {name} trains": count for name, count in trains.items()})
    total = sum(trains.values())
    positive(**{"the number of trains": total})
    weighted_s = 0.0
    running = [name for name, count in trains.items() if count]
    for pair in product(running, running):
        name = f"the headway of {pair[1]} behind {pair[0]}"
        if pair not in headways_s:
            raise ValueError(f"{name} is missing from headways_s")
        positive(**{name: headways_s[pair]})
        weighted_s += trains[pair[0]] * trains[pair[1]] * headways_s[pair]
    return weighted_s / total**2


def uic405_headway_s(headway_s: float, *, sections: int, utilisation: float = 0.75) -> float:
    """The practical headway t_fm + t_r + t_zu, from the mean minimum one. Eq. 28.

    t_r is 0.33 t_fm at a utilisation of 0.75, 0.67 t_fm at 0.6, and (1 / utilisation - 1) t_fm at
    any other. t_zu is a quarter of a minute for each section.
    """
    positive(headway_s=headway_s)
    whole(sections=sections)
    share(utilisation=utilisation)
    margin = _UIC_405_MARGINS.get(utilisation, 1 / utilisation - 1)
    return (1 + margin) * headway_s + _UIC_405_SECTION_S * sections


def uic405_trains(
    headway_s: float,
    *,
    sections: int,
    utilisation: float = 0.75,
    window_s: float = 3600,
    maintenance_s: float = 0,
) -> float:
    """The trains that fit in a window, an hour unless given, less its maintenance. Eq. 28."""
    practical_s = uic405_headway_s(headway_s, sections=sections, utilisation=utilisation)
    return _open_s(window_s, maintenance_s) / practical_s


def scott_trains_per_day(time_s: float, *, efficiency: float, maintenance_s: float = 0) -> float:
    """Scott's formula, K (1440 - W) / T in minutes.

    `time_s` is for how long the slowest train holds the longest section, and `efficiency` is K.
    On single track the result counts the trains of both directions.
    """
    positive(time_s=time_s)
    share(efficiency=efficiency)
    return efficiency * _open_s(_DAY_S, maintenance_s) / time_s


def design_capacity_pph(
    trains_per_hour: float, *, passengers_per_car: float, cars: int = 1
) -> float:
    """Passengers an hour in one direction, with every train full. Eqs. 16 and 17."""
    not_negative(trains_per_hour=trains_per_hour)
    positive(passengers_per_car=passengers_per_car, cars=cars)
    whole(cars=cars)
    return trains_per_hour * passengers_per_car * cars


def achievable_capacity_pph(design_pph: float, *, peak_hour_factor: float) -> float:
    """The design capacity, less what uneven demand leaves empty. Eq. 18."""
    not_negative(design_pph=design_pph)
    share(peak_hour_factor=peak_hour_factor)
    return design_pph * peak_hour_factor


def available_capacity_pph(achievable_pph: float, *, used_pph: float) -> float:
    """Practical less used capacity, below 0 on an overloaded line. The thesis has it reversed."""
    not_negative(achievable_pph=achievable_pph, used_pph=used_pph)
    return achievable_pph - used_pph


def _open_s(window_s: float, maintenance_s: float) -> float:
    positive(window_s=window_s)
    not_negative(maintenance_s=maintenance_s)
    if maintenance_s > window_s:
        raise ValueError(f"maintenance_s is {maintenance_s}, more than the window's {window_s} s")
    return window_s - maintenance_s
