"""Headways of the sections between stations, and of single track."""

from collections.abc import Mapping
from dataclasses import dataclass

from railcap.capacity.analytic.arguments import not_negative, positive, whole
from railcap.capacity.analytic.braking import braking_distance_m


@dataclass(frozen=True)
class SectionHeadway:
    """The terms of Eq. 27."""

    travel_s: float
    braking_s: float
    release_s: float
    dwell_s: float
    operating_margin_s: float

    @property
    def headway_s(self) -> float:
        running_s = self.travel_s + self.braking_s + self.release_s
        return running_s + self.dwell_s + self.operating_margin_s


def section_headway(
    *,
    length_m: float,
    speed_ms: float,
    train_length_m: float,
    braking_ms2: float,
    dwell_s: float,
    reaction_s: float = 0,
    operating_margin_s: float = 0,
) -> SectionHeadway:
    """The headway between two stations, with one train between them at a time. Eq. 27."""
    positive(length_m=length_m, speed_ms=speed_ms, train_length_m=train_length_m)
    not_negative(dwell_s=dwell_s, operating_margin_s=operating_margin_s)
    braking_m = braking_distance_m(speed_ms, braking_ms2=braking_ms2, reaction_s=reaction_s)
    travel_s, braking_s, release_s = (m / speed_ms for m in (length_m, braking_m, train_length_m))
    return SectionHeadway(travel_s, braking_s, release_s, dwell_s, operating_margin_s)


def weakest_link(headways_s: Mapping[str, float]) -> str:
    """The name of the section with the longest headway, which is the line's. Section 3.2.1."""
    if not headways_s:
        raise ValueError("headways_s is empty, and must hold at least one section")
    positive(**{f"the headway of {name}": value for name, value in headways_s.items()})
    return max(headways_s, key=headways_s.__getitem__)


def single_track_time_s(
    *,
    length_m: float,
    speed_ms: float,
    train_length_m: float,
    braking_ms2: float,
    stations: int = 0,
    dwell_s: float = 0,
    jerk_s: float = 0,
    reaction_s: float = 0,
    speed_margin: float = 1,
    operating_margin_s: float = 0,
) -> float:
    """The time for which one train holds a single track, calling at its stations. Eq. 15.

    `speed_margin`, 1 or more, stretches the running time for drivers who keep below the limit.
    """
    positive(length_m=length_m, speed_ms=speed_ms, train_length_m=train_length_m)
    positive(braking_ms2=braking_ms2, speed_margin=speed_margin)
    not_negative(dwell_s=dwell_s, jerk_s=jerk_s, reaction_s=reaction_s)
    not_negative(operating_margin_s=operating_margin_s)
    whole(stations=stations)
    if speed_margin < 1:
        raise ValueError(f"speed_margin is {speed_margin}, and must be a factor of 1 or more")
    stopping_s = (stations + 1) / 2 * (3 * speed_ms / braking_ms2 + jerk_s + reaction_s)
    running_s = (length_m + train_length_m) / speed_ms
    return speed_margin * (stopping_s + running_s) + stations * dwell_s + operating_margin_s


def single_track_headway_s(time_s: float, *, switch_s: float = 0) -> float:
    """The headway in each direction: a train each way, and the switches set for each.

    `time_s` is `single_track_time_s`. Section 3.4.1.
    """
    positive(time_s=time_s)
    not_negative(switch_s=switch_s)
    return 2 * (time_s + switch_s)
