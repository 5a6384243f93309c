"""Fits the parameters to the observed intervals, and finds those that the log leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.optimize import least_squares

from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.train import KMH
from railcap.simulator.calibration.intervals import Intervals, errors_s, observed_intervals
from railcap.simulator.calibration.parameters import Parameter, parameters_of, with_values
from railcap.simulator.calibration.patterns import Pattern
from railcap.simulator.records import Floats

# An interval is expected to miss by this much and this share; far more counts as an outlier.
EXPECTED_S, EXPECTED_SHARE = 0.2, 0.02
FEW_RUNS = 10  # a median of so many has half the weight of a certain one
_LEAST_SCATTER = 0.25  # of the expected misses: even an exact fit is trusted no further
_PULL = 0.001  # towards the project's values, which holds only what nothing else does
_NUDGE = 0.02  # of a parameter's scale, for the Jacobian
_CANNOT_RUN = 1e3


@dataclass(frozen=True)
class Estimate:
    parameter: Parameter
    value: float | None  # None where the log cannot determine it
    standard_error: float | None = None
    remark: str | None = None


@dataclass(frozen=True)
class Fit:
    railway: Railway  # with the values that were determined
    estimates: list[Estimate]
    runs: int


def fit_railway(railway: Railway, patterns: Sequence[Pattern], min_runs: int) -> Fit | None:
    """None without enough unhindered runs. A first fit tells better which runs those are."""
    parameters = parameters_of(railway)
    if not (observed := observed_intervals(railway, patterns, min_runs)):
        return None
    problem = _Problem(railway, observed, parameters)
    values = min(map(problem.solve, _starts(parameters, railway)), key=problem.loss)
    observed = observed_intervals(with_values(railway, values), patterns, min_runs) or observed
    determined, remarks = _sift(values, *_Problem(railway, observed, parameters).slopes(values))
    problem = _Problem(railway, observed, determined)
    values = problem.solve(values) if determined else {}
    errors = dict(zip(determined, _standard_errors(*problem.slopes(values)), strict=True))
    estimates = [
        Estimate(each, _rounded(each, values[each]), errors[each] * each.scale, _edge(each, values))
        if each in values
        else Estimate(each, None, remark=remarks[each])
        for each in parameters
    ]
    adopted = {each.parameter: each.value for each in estimates if each.value is not None}
    runs = sum(each.unhindered_runs for each in observed)
    return Fit(with_values(railway, adopted), estimates, runs)


def _starts(parameters: Sequence[Parameter], railway: Railway) -> list[dict[Parameter, float]]:
    """The project's values, and a gentler train.

    Braking that begins beyond the last passing, or full power above the line's speed, has no effect
    that a small change would show. So a fit that begins too high may stay there.
    """
    limits_ms = [c.speed_limit_ms for route in railway.track.routes for c in route.circuits]
    usual_kmh = min(float(np.median(limits_ms)), railway.train.max_speed_ms) / KMH
    most = {"train.full_power_kmh": usual_kmh / 2, "train.braking_ms2": 0.5}
    most |= {"train.acceleration_ms2": 0.7, "train.cruising_share": 0.9}
    return [
        {each: each.given for each in parameters},
        {each: min(each.given, most.get(each.key, each.given)) for each in parameters},
    ]


class _Problem:
    """Its unknowns are the parameters' departures from the project's values, in their scales."""

    def __init__(
        self, railway: Railway, observed: Sequence[Intervals], parameters: Sequence[Parameter]
    ) -> None:
        self._railway, self._parameters = railway, parameters
        self._routes = [list(own) for _, own in groupby(observed, lambda o: o.pattern.route.name)]
        self._known: dict[object, Floats] = {}
        self._given, self._scales, *bounds = np.reshape(
            [(p.given, p.scale, p.lowest, p.highest) for p in parameters], (-1, 4)
        ).T
        self._lowest, self._highest = ((each - self._given) / self._scales for each in bounds)

    def solve(self, start: dict[Parameter, float]) -> dict[Parameter, float]:
        def misses(x: Floats) -> Floats:
            return np.append(self._misses(x), _PULL * x)

        def jacobian(x: Floats) -> Floats:
            return np.vstack((self._jacobian(x), _PULL * np.eye(len(x))))

        found = least_squares(
            misses,
            self._unknowns(start).clip(self._lowest + _NUDGE, self._highest - _NUDGE),
            jacobian,
            bounds=(self._lowest, self._highest),
            loss="soft_l1",
            ftol=1e-4,
            xtol=1e-4,
            max_nfev=40,
        )
        return self._values(found.x)

    def loss(self, values: dict[Parameter, float]) -> float:
        return float(np.sqrt(1 + self._misses(self._unknowns(values)) ** 2).sum())

    def slopes(self, values: dict[Parameter, float]) -> tuple[Floats, float]:
        """The Jacobian, with outliers weighed down as the loss does; and the misses' scatter."""
        x = self._unknowns(values)
        misses = self._misses(x)
        weights = (1 + misses**2) ** -0.25
        scatter = np.sqrt(np.sum((weights * misses) ** 2) / max(len(misses) - len(x), 1))
        return weights[:, None] * self._jacobian(x), max(float(scatter), _LEAST_SCATTER)

    def _unknowns(self, values: dict[Parameter, float]) -> Floats:
        return np.asarray(([values[p] for p in self._parameters] - self._given) / self._scales)

    def _values(self, x: Floats) -> dict[Parameter, float]:
        values = zip(self._parameters, (self._given + x * self._scales).tolist(), strict=True)
        return {p: min(max(value, p.lowest), p.highest) for p, value in values}

    def _jacobian(self, x: Floats) -> Floats:
        misses, jacobian = self._misses(x), []
        for n, nudge in enumerate(np.where(x + _NUDGE > self._highest, -_NUDGE, _NUDGE)):
            jacobian.append((self._misses(x + nudge * np.eye(len(x))[n]) - misses) / nudge)
        return np.reshape(jacobian, (len(x), len(misses))).T

    def _misses(self, x: Floats) -> Floats:
        """A stopping point bears on its own routes alone, so the others are not run again."""
        railway, misses = with_values(self._railway, self._values(x)), []
        for observed in self._routes:
            key = (
                railway.track.route(observed[0].pattern.route.name),
                railway.train,
                railway.detection,
            )
            if key not in self._known:
                self._known[key] = _weighed_misses(railway, observed)
            misses.append(self._known[key])
        return np.concatenate(misses)


def _weighed_misses(railway: Railway, observed: Sequence[Intervals]) -> Floats:
    medians_s = np.concatenate([each.median_s for each in observed])
    runs = np.concatenate([each.runs for each in observed])
    try:
        missed_s = errors_s(railway, observed)
    except InputError:  # The solver tried a train that stalls, or that its brakes cannot hold.
        return np.full(len(runs), _CANNOT_RUN)
    expected_s = EXPECTED_S + EXPECTED_SHARE * np.abs(medians_s)
    return np.asarray(missed_s / expected_s * np.sqrt(runs / (runs + FEW_RUNS)))


def _standard_errors(jacobian: Floats, scatter: float) -> list[float]:
    """In the parameters' scales; immense for one that others can make up for."""
    normal = jacobian.T @ jacobian / scatter**2 + 1e-6 * np.eye(jacobian.shape[1])
    return [float(error) for error in np.sqrt(np.abs(np.diag(np.linalg.inv(normal))))]


def _sift(
    values: dict[Parameter, float], jacobian: Floats, scatter: float
) -> tuple[list[Parameter], dict[Parameter, str]]:
    """Holds the last undetermined parameter at the project's value, until none is left.

    One that is two standard errors from that value is not held there, however large they are.
    """
    parameters = list(values)
    away = [abs(values[each] - each.given) / each.scale for each in parameters]
    kept, remarks = list(range(len(parameters))), {}
    while loose := [
        n
        for n, error in zip(kept, _standard_errors(jacobian[:, kept], scatter), strict=True)
        if error > max(1, away[n] / 2)
    ]:
        kept.remove(last := loose[-1])
        own = jacobian[:, last]
        if np.linalg.norm(own) < scatter or not kept:
            remarks[parameters[last]] = "it hardly changes the passings that were observed"
            continue
        shares = np.linalg.lstsq(jacobian[:, kept], own, rcond=1e-6)[0]
        other = parameters[kept[np.argmax(abs(shares) * np.linalg.norm(jacobian[:, kept], axis=0))]]
        name = f"{other.key} of {other.platform}" if other.platform else other.key
        remarks[parameters[last]] = f"its effect cannot be told from that of {name}"
    return [parameters[n] for n in kept], remarks


def _rounded(parameter: Parameter, value: float) -> float:
    digits = 1 if parameter.key.endswith(("_m", "_kmh")) else 2 if parameter.key[-2:] == "_s" else 3
    return min(max(round(value, digits), parameter.lowest), parameter.highest)


def _edge(parameter: Parameter, values: dict[Parameter, float]) -> str | None:
    """No delay, and cruising at the limit, are ordinary values; other bounds are not."""
    value, near = values[parameter], _NUDGE * parameter.scale
    low = value - parameter.lowest < near and not parameter.key.startswith("detection")
    high = parameter.highest - value < near and parameter.key != "train.cruising_share"
    return "at the end of its range: check the track's lengths and limits" if low or high else None
