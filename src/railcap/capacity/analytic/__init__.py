"""Closed formulas for headway, capacity and energy.

Equation and section numbers are those of Kidist Melaku Mengistu's thesis on the capacity of the
Addis Ababa light rail (2018). Units are SI and stand in the names; `_ms` is metres a second. An
argument outside its range raises ValueError.
"""

from railcap.capacity.analytic.braking import (
    best_continuous_atc_speed_ms,
    best_discrete_atc_speed_ms,
    braking_distance_m,
    buffer_time_s,
    continuous_atc_headway_s,
    discrete_atc_headway_s,
    possible_speed_ms,
    reaction_time_s,
)
from railcap.capacity.analytic.energy import (
    curve_resistance_n,
    effective_mass_kg,
    gradient_resistance_n,
    journey_time_s,
    running_resistance_n,
    traction_power_w,
    tractive_force_n,
    train_energy_j,
    wheel_energy_j,
)
from railcap.capacity.analytic.headways import (
    SectionHeadway,
    section_headway,
    single_track_headway_s,
    single_track_time_s,
    weakest_link,
)
from railcap.capacity.analytic.heterogeneity import (
    cycle_headways_s,
    homogeneity,
    sahr_per_min,
    sshr_per_min,
)
from railcap.capacity.analytic.trains import (
    achievable_capacity_pph,
    available_capacity_pph,
    design_capacity_pph,
    line_capacity_tph,
    mean_headway_s,
    scott_trains_per_day,
    uic405_headway_s,
    uic405_trains,
)

__all__ = [
    "SectionHeadway",
    "achievable_capacity_pph",
    "available_capacity_pph",
    "best_continuous_atc_speed_ms",
    "best_discrete_atc_speed_ms",
    "braking_distance_m",
    "buffer_time_s",
    "continuous_atc_headway_s",
    "curve_resistance_n",
    "cycle_headways_s",
    "design_capacity_pph",
    "discrete_atc_headway_s",
    "effective_mass_kg",
    "gradient_resistance_n",
    "homogeneity",
    "journey_time_s",
    "line_capacity_tph",
    "mean_headway_s",
    "possible_speed_ms",
    "reaction_time_s",
    "running_resistance_n",
    "sahr_per_min",
    "scott_trains_per_day",
    "section_headway",
    "single_track_headway_s",
    "single_track_time_s",
    "sshr_per_min",
    "traction_power_w",
    "tractive_force_n",
    "train_energy_j",
    "uic405_headway_s",
    "uic405_trains",
    "weakest_link",
    "wheel_energy_j",
]
