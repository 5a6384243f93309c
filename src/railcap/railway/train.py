"""Rolling stock."""

from dataclasses import dataclass

GRAVITY_MS2 = 9.80665
KMH = 1 / 3.6

_MASS_KG_PER_M = 2000.0


@dataclass(frozen=True)
class Davis:
    """Running resistance in newtons: a + b v + c v², with v in m/s."""

    a_n: float
    b_ns_m: float
    c_ns2_m2: float


@dataclass(frozen=True)
class Train:
    """The defaults are those of a loaded suburban electric unit, and are assumed."""

    length_m: float
    max_speed_ms: float = 160 * KMH
    acceleration_ms2: float = 0.9  # starting effort over inertia, before resistance and gradient
    full_power_ms: float = 40 * KMH  # constant effort up to here, constant power above
    braking_ms2: float = 0.8  # held on any gradient
    emergency_braking_ms2: float = 1.0  # guaranteed on the level; ETCS curves rest on it
    cruising_share: float = 1.0  # of the permitted speed, at which it is driven
    mass_kg: float | None = None  # None: from its length
    rotating_mass_factor: float = 1.08
    davis: Davis | None = None  # None: from its mass
    effort_n: tuple[tuple[float, float], ...] = ()  # (m/s, N); replaces the two-part curve
    reversal_s: float = 120.0  # to change ends, where no dwell is given
    reaction_s: float = 0.0  # from a restrictive signal or code clearing until the driver acts

    @property
    def loaded_mass_kg(self) -> float:
        return self.mass_kg or _MASS_KG_PER_M * self.length_m

    @property
    def inertia_kg(self) -> float:
        return self.loaded_mass_kg * self.rotating_mass_factor

    def pull_ms2(self, gradient_permille: float) -> float:
        """The deceleration that a climb gives it."""
        return GRAVITY_MS2 * gradient_permille / 1000 / self.rotating_mass_factor

    @property
    def resistance(self) -> Davis:
        """Unless given: 1.5‰ of its weight, 0.01‰ more for each km/h, and a blunt nose's drag."""
        permille_n = self.loaded_mass_kg * GRAVITY_MS2 / 1000
        return self.davis or Davis(1.5 * permille_n, 0.01 * permille_n / KMH, 6.0)
