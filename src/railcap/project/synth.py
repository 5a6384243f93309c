"""synth.yaml: the traffic from which `railcap synth` makes logs."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from railcap.errors import InputError, choose_from
from railcap.files.documents import Settings, read_document
from railcap.files.names import shown
from railcap.project.statistics import TimeOfDay
from railcap.railway.railway import Railway

SYNTH_FILE = "synth.yaml"
MOST_DAYS = 366


def _rises(dwell_s: tuple[float, float, float]) -> tuple[float, float, float]:
    least, median, long = dwell_s
    if not (0 <= least < median <= long <= 3600 or 0 <= least == median == long <= 3600):
        raise ValueError(
            "these are not the least, the median and the 95th percentile of a dwell. "
            "Write them rising and within an hour, like [18, 28, 45]"
        )
    return dwell_s


Dwell = Annotated[tuple[float, float, float], AfterValidator(_rises)]
Rates = dict[TimeOfDay, Annotated[float, Field(ge=0, le=120)]]


class TurnSettings(Settings):
    route: str
    """The route that the train takes."""
    train: str | None = None
    """One of the project's `trains`; by default the usual one."""
    skips: tuple[str, ...] = ()
    """The stations that it runs through."""
    interval: float = Field(1, ge=0.001, le=100)
    """Its interval behind the train before, relative to the others of the cycle."""
    priority: int = Field(0, ge=0, le=9)
    """At a junction it goes before a train of lower priority, by two minutes for each level."""
    returns: str | None = None
    """The route of its vehicle's next run, which calls everywhere and carries its lateness."""
    layover_s: float = Field(300, ge=0, le=7200)
    """With `returns`: the timetable's time between the two runs. It needs `train.reversal_s`."""


class FlowSettings(Settings):
    cycle: tuple[TurnSettings, ...] = Field(min_length=1, max_length=1000)
    """The trains of the flow, which come in turn."""
    trains_per_hour: Rates
    """From each local time of a service day to the next; none run before the first."""
    weekend_trains_per_hour: Rates | None = None
    """The same for Saturday and Sunday, where they differ."""
    spread_s: float = Field(15, ge=0, le=3600)
    """Standard deviation of the time at which a train reaches its route."""


class SynthSettings(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    first_day: date = Field(date(2026, 1, 5), ge=date(1970, 1, 2), le=date(2200, 1, 1))
    """The first service day, unless `--from` gives another."""
    days: int = Field(1, ge=1, le=MOST_DAYS)
    """How many days, unless `--days` says."""
    seed: int = Field(1, ge=0)
    """Seeds every draw, unless `--seed` does."""
    flows: tuple[FlowSettings, ...] = Field((), max_length=200)
    """The traffic. Without any: twelve trains an hour from 06:00 to 23:00, shared by the routes."""
    dwell_s: Dwell = (18, 28, 45)
    """The least dwell, the median and the 95th percentile, of a shifted log-normal distribution."""
    station_dwell_s: dict[str, Dwell] = Field(default_factory=dict)
    """The same by station, where it differs."""
    peak_dwell_factor: float = Field(1, ge=0.1, le=10)
    """Multiplies the dwells of the trains that start in one of the project's peaks."""
    driving_spread: float = Field(0.03, ge=0, le=0.2)
    """Relative standard deviation, between trains, of traction and braking; speeds get half."""

    def flows_on(self, railway: Railway) -> tuple[FlowSettings, ...]:
        cycle = [{"route": route.name} for route in railway.track.routes]
        usual = {"cycle": cycle, "trains_per_hour": {"06:00": 12, "23:00": 0}}
        return self.flows or (FlowSettings.model_validate(usual),)


def read_synth(folder: Path, railway: Railway) -> SynthSettings:
    """The defaults, where the project has no such file."""
    if not (folder / SYNTH_FILE).exists():
        return SynthSettings()
    settings, track = read_document(folder / SYNTH_FILE, SynthSettings), railway.track
    for station in settings.station_dwell_s:
        _require("station_dwell_s", "station", station, list(track.stations))
    for number, flow in enumerate(settings.flows, 1):
        for position, turn in enumerate(flow.cycle, 1):
            key = f"flows[{number}].cycle[{position}]"
            _require(key, "route", turn.route, [route.name for route in track.routes])
            if turn.returns is not None:
                _require(key, "route", turn.returns, [route.name for route in track.routes])
            if turn.train is not None:
                _require(key, "train type", turn.train, list(railway.trains))
            stations = [c.station for c in track.route(turn.route).circuits if c.station]
            for station in turn.skips:
                _require(key, f"station on route {turn.route} named", station, stations)
    return settings


def _require(key: str, what: str, name: str, known: list[str]) -> None:
    if name not in known:
        cause = f"there is no {what} {shown(name)}"
        raise InputError(f"{SYNTH_FILE}, {key}", cause, choose_from(name, known))
