"""What can be fitted. Each parameter is a project key or a cell of the track file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from railcap.railway.railway import Railway
from railcap.railway.track import Route, Track, stopping_point_m
from railcap.railway.train import KMH

_OFF_THE_JOINT_M = 0.01


@dataclass(frozen=True)
class Parameter:
    key: str  # `stop_m` for a stopping point
    given: float  # the project's value, in the key's unit
    lowest: float
    highest: float
    scale: float  # with a standard error above this, it keeps the project's value
    places: tuple[tuple[str, int], ...] = ()  # of a stopping point: routes and steps
    platform: str | None = None


def parameters_of(railway: Railway) -> list[Parameter]:
    """Where two cannot be told apart, the later is the one to stay as it is."""
    train, late = railway.train, railway.detection
    traction = [
        _of_train("acceleration_ms2", train.acceleration_ms2, 0.05, 3),
        _of_train("full_power_kmh", train.full_power_ms / KMH, 5, train.max_speed_ms / KMH, 0.05),
    ]
    if train.effort_n:
        traction = []
    return [
        *traction[:1],
        _of_train("braking_ms2", train.braking_ms2, 0.1, 3),
        Parameter("train.cruising_share", train.cruising_share, 0.3, 1, 0.05),
        *_stopping_points(railway),
        Parameter("detection.clear_delay_s", late.clear_delay_s, 0, max(30, late.clear_delay_s), 1),
        _of_train("length_m", train.length_m, max(train.length_m / 4, 1), train.length_m * 4),
        *traction[1:],
    ]


def _of_train(
    name: str, given: float, lowest: float, highest: float, share: float = 0.15
) -> Parameter:
    return Parameter(f"train.{name}", given, min(lowest, given), max(highest, given), share * given)


def _stopping_points(railway: Railway) -> Iterator[Parameter]:
    """Routes that enter a platform from one circuit share its stopping point."""
    places: dict[tuple[str, str | None], list[tuple[str, int]]] = {}
    for route in railway.track.routes:
        for step in route.platforms if route.measured else ():
            before = route.circuits[step - 1].name if step else None
            places.setdefault((route.circuits[step].name, before), []).append((route.name, step))
    for (platform, _), own in places.items():
        circuit = railway.track.route(own[0][0]).circuits[own[0][1]]
        stop_m = stopping_point_m(circuit, railway.train.length_m)
        bounds_m = min(_OFF_THE_JOINT_M, stop_m), circuit.length_m
        scale_m = max(10.0, circuit.length_m / 10)
        yield Parameter("stop_m", stop_m, *bounds_m, scale_m, tuple(own), platform)


def with_values(railway: Railway, values: Mapping[Parameter, float]) -> Railway:
    keys = {parameter.key: value for parameter, value in values.items()}
    train = {key.removeprefix("train."): v for key, v in keys.items() if key.startswith("train.")}
    if "full_power_kmh" in train:
        train["full_power_ms"] = train.pop("full_power_kmh") * KMH
    late_s = keys.get("detection.clear_delay_s", railway.detection.clear_delay_s)
    detection = replace(railway.detection, clear_delay_s=late_s)
    stops_m = {place: value for parameter, value in values.items() for place in parameter.places}
    track = Track(tuple(_with_stops(route, stops_m) for route in railway.track.routes))
    fitted = replace(railway.train, **train)  # type: ignore[arg-type]
    return replace(railway, track=track, train=fitted, detection=detection)


def _with_stops(route: Route, stops_m: Mapping[tuple[str, int], float]) -> Route:
    circuits = (
        replace(circuit, stop_m=stops_m[route.name, step])
        if (route.name, step) in stops_m
        else circuit
        for step, circuit in enumerate(route.circuits)
    )
    return Route(route.name, tuple(circuits))
