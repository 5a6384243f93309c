"""A stand-alone study's pattern of trains, simulated on a project's railway."""

from pathlib import Path

import numpy as np

from railcap.capacity.fuzzy.dwells import Dwells
from railcap.capacity.fuzzy.model import cycle_through, dwells_of
from railcap.capacity.fuzzy.questions import FuzzyCapacity
from railcap.capacity.fuzzy.services import Service
from railcap.errors import InputError
from railcap.files.names import require_known
from railcap.project.capacity import CapacitySettings
from railcap.project.fuzzy import SimulatedPatternSettings
from railcap.project.project import load_project
from railcap.project.timetable.pattern import StoppingPatternSettings
from railcap.railway.calendar import ALL
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.warehouse.tables.statistics import DWELL_DISTRIBUTION, FUZZY_DWELL


def simulated_capacity(
    pattern: SimulatedPatternSettings, dwell_s: tuple[float, ...], file: Path
) -> FuzzyCapacity:
    place, project = f"{file.name}, pattern", load_project(file.parent / pattern.project)
    sections = {section.name: section for section in project.sections}
    require_known(f"{place}.section", "section", [pattern.section], sections)
    stations = project.track.stations
    require_known(f"{place}.station_dwell_s", "station", pattern.station_dwell_s, stations)
    section, railway = sections[pattern.section], project.railway
    services = [
        _service(f"{place}.trains[{number}]", train, railway, section)
        for number, train in enumerate(pattern.trains, 1)
    ]
    typed = CapacitySettings(dwell_s=dwell_s, station_dwell_s=pattern.station_dwell_s)
    unobserved = Dwells(typed, FUZZY_DWELL.empty(), DWELL_DISTRIBUTION.empty())
    dwells = dwells_of(services, project.track, unobserved, ALL)
    cycle = cycle_through(section, railway)(services, np.arange(len(services)), dwells)
    return FuzzyCapacity(cycle, [dwell.fuzzy for dwell in dwells])


def _service(
    place: str, train: StoppingPatternSettings, railway: Railway, section: Section
) -> Service:
    calls = tuple(train.stations(place, railway))
    route = railway.track.route(train.route)
    if not route.measured:
        cause = f"route {route.name} has circuits of unknown length, so its trains cannot be run"
        raise InputError(place, cause, "Give every length_m in the track file.")
    if not any(circuit.name in section.circuits for circuit in route.circuits):
        cause = f"route {route.name} does not enter section {section.name}"
        raise InputError(place, cause, "List only the trains that run through it.")
    return Service(route.name, 0, len(route.circuits) - 1, calls, train.train)
