"""Braking distance, and the headway that it allows at each speed."""

from math import ceil, floor, inf, sqrt

from railcap.capacity.analytic.arguments import not_negative, positive, whole


def reaction_time_s(*, driver_s: float, brake_delay_s: float, build_up_s: float) -> float:
    """The time before the brakes act in full, counting half of their build-up. Eq. 20."""
    not_negative(driver_s=driver_s, brake_delay_s=brake_delay_s, build_up_s=build_up_s)
    return driver_s + brake_delay_s + build_up_s / 2


def braking_distance_m(speed_ms: float, *, braking_ms2: float, reaction_s: float = 0) -> float:
    """The distance to a stand on the level. Eq. 21, or Eq. 19 with no reaction time."""
    not_negative(speed_ms=speed_ms, reaction_s=reaction_s)
    positive(braking_ms2=braking_ms2)
    return speed_ms**2 / (2 * braking_ms2) + reaction_s * speed_ms


def possible_speed_ms(distance_m: float, *, braking_ms2: float, reaction_s: float = 0) -> float:
    """The highest speed from which a train stops within the distance. Eq. 22."""
    not_negative(distance_m=distance_m, reaction_s=reaction_s)
    positive(braking_ms2=braking_ms2)
    return braking_ms2 * (sqrt(reaction_s**2 + 2 * distance_m / braking_ms2) - reaction_s)


def continuous_atc_headway_s(
    speed_ms: float,
    *,
    block_m: float,
    train_length_m: float,
    braking_ms2: float,
    reaction_s: float = 0,
    safety_m: float = 0,
) -> float:
    """The headway at a steady speed when a train learns at once that a block has cleared. Eq. 25.

    Trains run a braking distance, a block, the safety distance and a train's length apart.
    A `block_m` of 0 is moving block.
    """
    positive(speed_ms=speed_ms, train_length_m=train_length_m)
    not_negative(block_m=block_m, safety_m=safety_m)
    braking_m = braking_distance_m(speed_ms, braking_ms2=braking_ms2, reaction_s=reaction_s)
    return (braking_m + block_m + safety_m + train_length_m) / speed_ms


def discrete_atc_headway_s(
    speed_ms: float,
    *,
    block_m: float,
    train_length_m: float,
    braking_ms2: float,
    reaction_s: float = 0,
    safety_m: float = 0,
    blocks_ahead: int | None = None,
) -> float:
    """The headway at a steady speed when a train learns only at signals. Eqs. 23 to 25.

    The braking distance counts in whole blocks. The headway is infinite where that is more than
    the `blocks_ahead` that the system can announce.
    """
    positive(speed_ms=speed_ms, block_m=block_m, train_length_m=train_length_m)
    not_negative(safety_m=safety_m)
    braking_m = braking_distance_m(speed_ms, braking_ms2=braking_ms2, reaction_s=reaction_s)
    # The best speeds fill their blocks exactly, and rounding must not spill them into one more.
    blocks = max(1, ceil(braking_m / block_m - 1e-9))
    if blocks > _reach(blocks_ahead):
        return inf
    return ((blocks + 1) * block_m + safety_m + train_length_m) / speed_ms


def best_continuous_atc_speed_ms(
    *,
    top_speed_ms: float,
    block_m: float,
    train_length_m: float,
    braking_ms2: float,
    safety_m: float = 0,
) -> float:
    """The speed of least `continuous_atc_headway_s`, which the reaction time does not move."""
    positive(top_speed_ms=top_speed_ms, train_length_m=train_length_m, braking_ms2=braking_ms2)
    not_negative(block_m=block_m, safety_m=safety_m)
    return min(top_speed_ms, sqrt(2 * braking_ms2 * (block_m + safety_m + train_length_m)))


def best_discrete_atc_speed_ms(
    *,
    top_speed_ms: float,
    block_m: float,
    train_length_m: float,
    braking_ms2: float,
    reaction_s: float = 0,
    safety_m: float = 0,
    blocks_ahead: int | None = None,
) -> float:
    """The speed of least `discrete_atc_headway_s`: the top speed, or one that fills whole blocks.

    At those the two systems have the same headway, so the best lies next to the continuous one's.
    """
    positive(block_m=block_m)
    brakes = {"braking_ms2": braking_ms2, "reaction_s": reaction_s}
    line = {"block_m": block_m, "train_length_m": train_length_m, "safety_m": safety_m}
    ideal_ms = best_continuous_atc_speed_ms(
        top_speed_ms=top_speed_ms, braking_ms2=braking_ms2, **line
    )
    below = floor(braking_distance_m(ideal_ms, **brakes) / block_m)
    counts = (min(max(1, blocks), _reach(blocks_ahead)) for blocks in (below, below + 1))
    speeds_ms = (min(top_speed_ms, possible_speed_ms(n * block_m, **brakes)) for n in counts)
    return min(
        speeds_ms, key=lambda v: discrete_atc_headway_s(v, blocks_ahead=None, **brakes, **line)
    )


def buffer_time_s(*, planned_headway_s: float, minimum_headway_s: float) -> float:
    """What the timetable leaves over; below 0 where it cannot be run. Eq. 26."""
    positive(planned_headway_s=planned_headway_s, minimum_headway_s=minimum_headway_s)
    return planned_headway_s - minimum_headway_s


def _reach(blocks_ahead: int | None) -> float:
    if blocks_ahead is None:
        return inf
    positive(blocks_ahead=blocks_ahead)
    whole(blocks_ahead=blocks_ahead)
    return blocks_ahead
