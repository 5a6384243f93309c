"""Fits the parameters to the observed intervals, and finds those that the log leaves open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import hypot

import numpy as np
from scipy.optimize import least_squares

from railcap.arrays import Floats
from railcap.errors import InputError
from railcap.railway.railway import Railway
from railcap.railway.train import KMH
from railcap.replaying.calibration.intervals import OWN, Intervals, observed_intervals
from railcap.replaying.calibration.parameters import Parameter, parameters_of, with_values
from railcap.replaying.observed import Observed

# An interval is expected to miss by this much and this share; far more counts as an outlier.
EXPECTED_S, EXPECTED_SHARE = 0.2, 0.02
FEW_RUNS = 10  # a mean of so many has half the weight of a certain one
DETERMINED_SHARE, SURE_ERRORS = 0.03, 3  # so many standard errors must lie within this share
_LEAST_SCATTER = 0.01  # of the expected misses: even an exact fit is trusted no further
_PULL = 0.001  # towards the project's values, which holds only what nothing else does
_NUDGE = 0.002  # of a parameter's scale, for the Jacobian
_INSIDE = 0.02  # of its scale: nearer than this, it is at its bound
_AS_GOOD = 1.5  # times the least loss: the model's own misses are not random, and can favour a fit
_CANNOT_RUN = 1e3
_FULL_POWER = "train.full_power_kmh"


@dataclass(frozen=True)
class Estimate:
    parameter: Parameter
    value: float | None  # None where the log says too little to change the project's
    standard_error: float | None = None
    remark: str | None = None

    @property
    def determined(self) -> bool:
        """If not, a value still fits the log together with the others, but is no measurement."""
        if self.value is None or self.standard_error is None:
            return False
        return SURE_ERRORS * self.standard_error <= DETERMINED_SHARE * self.value


@dataclass(frozen=True)
class Fit:
    railway: Railway  # with the fitted values
    estimates: list[Estimate]
    runs: int


def fit_railway(railway: Railway, sampled: Sequence[Observed], min_runs: int) -> Fit | None:
    """None without enough runs. After a first fit, the trains are fitted again on its values."""
    parameters = parameters_of(railway)
    if not (observed := observed_intervals(railway, sampled, min_runs)):
        return None
    problem = _Problem(railway, observed, parameters)
    values = min(map(problem.solve, _starts(parameters, railway)), key=problem.loss)
    observed = observed_intervals(with_values(railway, values), sampled, min_runs) or observed
    problem = _Problem(railway, observed, parameters)
    rivals = [problem.solve(values), *_at_other_powers(railway, observed, values)]
    free = problem.solve(min(rivals, key=problem.loss))
    slopes = problem.slopes(free)
    as_good = _AS_GOOD * problem.loss(free) + (SURE_ERRORS * slopes.scatter) ** 2
    rivals = [free, *(rival for rival in rivals if problem.loss(rival) < as_good)]
    kept, remarks = _sift(free, slopes.jacobian, slopes.scatter)
    values = _Problem(railway, observed, kept).solve(free) if kept else {}
    estimates = [
        _estimate(
            each,
            values[each],
            hypot(error * each.scale, values[each] * _by_chance(each, observed)),
            [rival[each] for rival in rivals],
        )
        if each in values
        else Estimate(each, None, remark=remarks[each])
        for each, error in zip(parameters, slopes.standard_errors(), strict=True)
    ]
    adopted = {each.parameter: each.value for each in estimates if each.value is not None}
    runs = sum(each.used_runs for each in observed)
    return Fit(with_values(railway, adopted), estimates, runs)


def _by_chance(parameter: Parameter, observed: Sequence[Intervals]) -> float:
    """The relative standard error that comes of which trains happened to be in the log."""
    if parameter.key not in OWN:
        return 0.0
    shares = np.concatenate([each.seen.trains.driving[:, OWN[parameter.key]] for each in observed])
    return float(shares.std() / np.sqrt(len(shares)))


def _starts(parameters: Sequence[Parameter], railway: Railway) -> list[dict[Parameter, float]]:
    """The project's values, and a gentler train.

    Braking that begins beyond the last passing, or full power above the line's speed, has no effect
    that a small change would show. So a fit that begins too high may stay there.
    """
    most = {_FULL_POWER: _line_speed_kmh(railway) / 2, "train.braking_ms2": 0.5}
    most |= {"train.acceleration_ms2": 0.7, "train.cruising_share": 0.9}
    return [
        {each: each.given for each in parameters},
        {each: min(each.given, most.get(each.key, each.given)) for each in parameters},
    ]


def _at_other_powers(
    railway: Railway, observed: Sequence[Intervals], values: dict[Parameter, float]
) -> Iterator[dict[Parameter, float]]:
    """Fits with the speed of full power held, as no slope leads back from above cruising speed."""
    others = [each for each in values if each.key != _FULL_POWER]
    for power in values.keys() - others:
        for share in (0.45, 0.6, 0.75, 1.0):
            held = {power: min(max(share * _line_speed_kmh(railway), power.lowest), power.highest)}
            yield (
                values | held | _Problem(with_values(railway, held), observed, others).solve(values)
            )


def _line_speed_kmh(railway: Railway) -> float:
    limits_ms = [c.speed_limit_ms for route in railway.track.routes for c in route.circuits]
    return min(float(np.median(limits_ms)), railway.train.max_speed_ms) / KMH


@dataclass(frozen=True)
class _Slopes:
    """A fit made linear at its solution, with outliers weighed down as the loss does."""

    jacobian: Floats
    scatter: float  # of the misses

    def standard_errors(self) -> Floats:
        """From what the model misses."""
        return np.asarray(np.sqrt(np.abs(np.diag(_covariance(self.jacobian, self.scatter)))))


class _Problem:
    """Its unknowns are the parameters' departures from the project's values, in their scales."""

    def __init__(
        self, railway: Railway, observed: Sequence[Intervals], parameters: Sequence[Parameter]
    ) -> None:
        self._railway, self._parameters = railway, parameters
        self._observed = observed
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
            self._unknowns(start).clip(self._lowest + _INSIDE, self._highest - _INSIDE),
            jacobian,
            bounds=(self._lowest, self._highest),
            loss="cauchy",
            ftol=1e-4,
            xtol=1e-4,
            max_nfev=40,
        )
        return self._values(found.x)

    def loss(self, values: dict[Parameter, float]) -> float:
        return float(np.log1p(self._misses(self._unknowns(values)) ** 2).sum())

    def slopes(self, values: dict[Parameter, float]) -> _Slopes:
        x = self._unknowns(values)
        misses = self._misses(x)
        weights = (1 + misses**2) ** -0.5
        scatter = np.sqrt(np.sum((weights * misses) ** 2) / max(len(misses) - len(x), 1))
        jacobian = weights[:, None] * self._jacobian(x)
        return _Slopes(jacobian, max(float(scatter), _LEAST_SCATTER))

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
        for observed in self._observed:
            key = observed, railway.track.route(observed.route), railway.train, railway.detection
            if key not in self._known:
                self._known[key] = _weighed_misses(railway, observed)
            misses.append(self._known[key])
        return np.concatenate(misses)


def _weights(observed: Intervals) -> Floats:
    expected_s = EXPECTED_S + EXPECTED_SHARE * np.abs(observed.typical_s)
    return np.asarray(np.sqrt(observed.runs / (observed.runs + FEW_RUNS)) / expected_s)


def _weighed_misses(railway: Railway, observed: Intervals) -> Floats:
    weights = _weights(observed)
    try:
        return weights * observed.errors_s(railway)
    except InputError:  # The solver tried a train that stalls, or that its brakes cannot hold.
        return np.full(len(weights), _CANNOT_RUN)


def _covariance(jacobian: Floats, scatter: float) -> Floats:
    """In the parameters' scales; immense for one that others can make up for."""
    normal = jacobian.T @ jacobian / scatter**2 + 1e-6 * np.eye(jacobian.shape[1])
    return np.asarray(np.linalg.inv(normal), dtype=np.float64)


def _sift(
    values: dict[Parameter, float], jacobian: Floats, scatter: float
) -> tuple[list[Parameter], dict[Parameter, str]]:
    """Holds the last loose parameter at the project's value, until none is left.

    One that is two standard errors from that value is not held there, however large they are.
    """
    parameters = list(values)
    away = [abs(values[each] - each.given) / each.scale for each in parameters]
    kept, remarks = list(range(len(parameters))), {}
    while loose := [
        n
        for n, variance in zip(kept, np.diag(_covariance(jacobian[:, kept], scatter)), strict=True)
        if variance > max(1, away[n] / 2) ** 2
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


def _estimate(parameter: Parameter, value: float, error: float, rivals: list[float]) -> Estimate:
    """The error grows to cover its `rivals`: the values that it has in fits no worse than this."""
    error = float(error + max(abs(rival - value) for rival in rivals) / SURE_ERRORS)
    return Estimate(parameter, _rounded(parameter, value), error, _edge(parameter, value))


def _rounded(parameter: Parameter, value: float) -> float:
    digits = 1 if parameter.key.endswith(("_m", "_kmh")) else 2 if parameter.key[-2:] == "_s" else 3
    return min(max(round(value, digits), parameter.lowest), parameter.highest)


def _edge(parameter: Parameter, value: float) -> str | None:
    """No delay, and cruising at the limit, are ordinary values; other bounds are not."""
    near = _INSIDE * parameter.scale
    low = value - parameter.lowest < near and not parameter.key.startswith("detection")
    high = parameter.highest - value < near and parameter.key != "train.cruising_share"
    return "at the end of its range: check the track's lengths and limits" if low or high else None
