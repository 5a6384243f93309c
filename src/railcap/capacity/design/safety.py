"""The braking check of a layout, whatever its signalling."""

from bisect import bisect_right
from collections.abc import Iterator

from railcap.capacity.design.code_check import (
    AS_BASE,
    FAILS,
    PASSES,
    TOLERANCE_M,
    check_codes,
    verdict,
)
from railcap.railway.braking import BrakingRules
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Route

BUILDABLE = (PASSES, AS_BASE)


class BrakingCheck:
    """Holds other layouts of a railway against today's.

    Speed codes have the code check. A lineside signal must be announced at the service braking
    distance, or no later than today's signal there. ETCS supervises the braking curve itself, so
    any layout passes.
    """

    def __init__(self, base: Railway, rules: BrakingRules) -> None:
        self._rules, self._findings = rules, check_codes(base, rules)
        self._today = {route.name: list(_signals(route, base)) for route in base.track.routes}

    def verdict(self, railway: Railway) -> str:
        found = verdict(check_codes(railway, self._rules), self._findings) or PASSES
        for route in railway.track.routes:
            today = self._today[route.name]
            for name, at_m, lacking_m in _signals(route, railway):
                if lacking_m > TOLERANCE_M:
                    same = [each for each in today if each[0] == name]
                    rear = today[: bisect_right(today, at_m, key=lambda each: each[1])][-1:]
                    if lacking_m > max((m for *_, m in same or rear), default=0) + TOLERANCE_M:
                        return FAILS
                    found = AS_BASE
        return found


def _signals(route: Route, railway: Railway) -> Iterator[tuple[str, float, float]]:
    """Each lineside signal, its place, and by how much its first warning comes too late."""
    signalling, train = railway.signalling, railway.train
    if not isinstance(signalling, Lineside) or not route.measured:
        return
    steps = [step for step, circuit in enumerate(route.circuits) if circuit.signal]
    places_m = [route.joints_m[n] - route.circuits[n].signal_setback_m for n in steps]
    for n, step in enumerate(steps):
        circuit, warning = route.circuits[step], n - (signalling.aspects - 2)
        distant_m = circuit.distant_m or signalling.distant_m
        if warning < 0 and not distant_m:
            continue  # its warning stands before the track that is known
        approach = route.circuits[max(min(steps[max(warning, 0)], step - 1), 0) : max(step, 1)]
        top_ms = max(part.speed_limit_ms for each in approach for part in each.ground)
        top_ms = min(top_ms, train.max_speed_ms)
        warned_m = distant_m or places_m[n] - places_m[warning] or signalling.sighting_s * top_ms
        yield circuit.signal or "", places_m[n], top_ms**2 / (2 * train.braking_ms2) - warned_m
