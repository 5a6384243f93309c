"""A remedy as the keys of a scenario, and the judge that replays it."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from railcap.capacity.design.code_check import PASSES
from railcap.capacity.design.safe_codes import with_its_codes
from railcap.capacity.design.safety import BUILDABLE, BrakingCheck
from railcap.capacity.remedies.saturation import Limit, limit_of
from railcap.errors import InputError
from railcap.project.designs import DesignSettings
from railcap.project.scenario import Scenario
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.braking import BrakingRules
from railcap.railway.calendar import Clock
from railcap.railway.railway import Railway
from railcap.replaying.changes import Changes, rule_of
from railcap.replaying.days import Day
from railcap.replaying.network import Journeys, Rule
from railcap.replaying.relaying import on_railway

Keys = Mapping[str, Any]

_SAMPLE_TRAINS, _SAMPLE_PATHS = 48, 6


@dataclass(frozen=True)
class Remedy:
    kind: str
    station: str | None
    description: str
    keys: Keys
    touches: frozenset[str] = frozenset()  # two remedies that share any of these do not combine
    parts: Mapping[str, int] = field(default_factory=dict)  # how many of each of `remedies.costs`


def merged(remedies: Sequence[Remedy]) -> Keys:
    keys: Keys = {}
    for remedy in remedies:
        keys = _merged(keys, remedy.keys)
    return keys


def _merged(one: Any, other: Any) -> Any:
    if isinstance(one, dict):
        return one | {k: _merged(one[k], v) if k in one else v for k, v in other.items()}
    return one + other if isinstance(one, list) else other


def parts_of(remedies: Sequence[Remedy]) -> dict[str, int]:
    """One code table serves any number of changes."""
    parts = sum((Counter(remedy.parts) for remedy in remedies), Counter[str]())
    return {name: 1 if name == "codes" else number for name, number in parts.items()}


@dataclass(frozen=True)
class Setting:
    """What a scenario needs of the project."""

    clock: Clock
    rules: BrakingRules
    keys: tuple[TrainSettings, SignallingSettings]


class Judge:
    """Replays one day's trains under scenarios, as `railcap replay` does."""

    def __init__(self, day: Day, setting: Setting) -> None:
        self.day, self._setting = day, setting
        self.designs: dict[str, Railway] = {}  # those that a scenario may name
        self._laid: dict[str, tuple[Day, str] | None] = {}
        self._rates: dict[str, float] = {}
        self._limits: dict[str, Limit | None] = {}

    @cached_property
    def _check(self) -> BrakingCheck:
        return BrakingCheck(self.day.railway, self._setting.rules)

    def laid(self, design: Keys | str) -> tuple[Day, str] | None:
        """The day on a design, and its braking check. None if it cannot be built."""
        if (key := json.dumps(design)) not in self._laid:
            self._laid[key] = None
            if len(self._laid) > 32:  # a search tries hundreds, and seldom one twice
                del self._laid[next(iter(self._laid))]
            try:
                railway = self._railway(design)
                generated = not isinstance(design, str) and design.get("codes") == "generated"
                if (verdict := PASSES if generated else self._check.verdict(railway)) in BUILDABLE:
                    day = on_railway(self.day, railway)
                    self._laid[key] = (day, verdict) if day.network else None
            except InputError:
                return None
        return self._laid[key]

    def _railway(self, design: Keys | str) -> Railway:
        if isinstance(design, str):
            return self.designs[design]
        built = DesignSettings(**design).build(Path(), "", self.day.railway, self._setting.keys)
        return with_its_codes(built, self._setting.rules).railway

    def _played(self, keys: Keys, *, blocking: bool = False) -> tuple[Day, Journeys, Rule] | None:
        laid = self.laid(keys["design"]) if "design" in keys else (self.day, "")
        if laid is None:
            return None
        scenario = Scenario(**{key: value for key, value in keys.items() if key != "design"})
        rule = rule_of(scenario) if scenario.changes_anything else "as_they_come"
        day = laid[0]
        day.network  # noqa: B018  # laid out once, for all the scenarios that follow
        day = Changes(scenario, self._setting.clock, "").apply(day)
        try:
            return day, day.network.together(day.trains, rule, blocking=blocking), rule
        except InputError:  # such as a train that cannot start from a new signal on a climb
            return None

    def saturation_tph(self, keys: Keys) -> float:
        """0 for what cannot be built."""
        if (key := json.dumps(keys, sort_keys=True)) not in self._rates:
            played = self._played({**keys, "headways": 0})
            self._rates[key] = (played and played[1].trains_per_hour) or 0.0
        return self._rates[key]

    def limit(self, keys: Keys) -> Limit | None:
        if (key := json.dumps(keys, sort_keys=True)) not in self._limits:
            played = self._played({**keys, "headways": 0}, blocking=True)
            self._rates[key] = (played and played[1].trains_per_hour) or 0.0
            self._limits[key] = played and limit_of(played[0].network, *played[1:])
        return self._limits[key]

    def knock_on_s(self, keys: Keys) -> float | None:
        """Summed over the trains, at today's service."""
        if not (played := self._played(keys)):
            return None
        day, journeys, _ = played
        hindered = journeys.traffic.hindered | (day.trains.follows >= 0)
        if not hindered.any():
            return 0.0
        alone = day.network.alone(day.trains.only(hindered))
        return float((journeys.journey_s[hindered] - alone.journey_s).sum())

    def on(self, day: Day) -> "Judge":
        judge = Judge(day, self._setting)
        judge.designs = self.designs
        return judge

    @cached_property
    def busiest(self) -> "Judge":
        """Of a few trains, for sifting."""
        return self.on(_busiest(self.day))


def _busiest(day: Day) -> Day:
    """The trains that came closest together, on the paths that most take."""
    trains = day.trains
    usual = np.argsort(-np.bincount(trains.path), kind="stable")[:_SAMPLE_PATHS]
    rows = np.flatnonzero(np.isin(trains.path, usual))
    count, due_s = min(len(rows), _SAMPLE_TRAINS), trains.due_s[rows]
    first = int(np.argmin(due_s[count - 1 :] - due_s[: len(rows) - count + 1]))
    trains = trains.only(rows[first : first + count])
    paths = [path if n in trains.path else None for n, path in enumerate(trains.paths)]
    steps = [np.arange(path.last - path.first + 1) for path in trains.paths]
    return replace(day, trains=trains.moved(paths, steps))
