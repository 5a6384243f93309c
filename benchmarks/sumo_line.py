"""One metro line and its traffic, both as railcap's values and as Eclipse SUMO's input."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import KMH, Train

STEP_S = 0.1
STATIONS = 10
BLOCKS_M = (230.0, 210.0, 250.0, 190.0, 140.0)  # from one platform to the next, which is the last


def metro() -> Railway:
    """Ten stations and fifty blocks. SUMO's drivers see every signal in time, and react at once."""
    circuits = [
        Circuit(
            f"B{station}_{n}",
            length_m,
            70 * KMH,
            signal=f"S{station}_{n}",
            station=f"P{station}" if n == len(BLOCKS_M) - 1 else None,
            stop_m=length_m - 15 if n == len(BLOCKS_M) - 1 else None,
        )
        for station in range(STATIONS)
        for n, length_m in enumerate(BLOCKS_M)
    ]
    train = Train(80, 90 * KMH, acceleration_ms2=1.0, braking_ms2=0.9)
    signalling = Lineside(2, sighting_s=15, release_s=0)
    return Railway(Track((Route("line", tuple(circuits)),)), train, signalling)


@dataclass(frozen=True)
class SumoResult:
    arrived_s: np.ndarray  # (train, platform)
    departed_s: np.ndarray
    loading_cpu_s: float
    running_cpu_s: float


class SumoLine:
    """The first route of a level railway, with a signal at every joint, built in `folder`."""

    def __init__(self, railway: Railway, folder: Path) -> None:
        import sumo

        self.route, self.train, self.folder = railway.track.routes[0], railway.train, folder
        nodes, edges = ElementTree.Element("nodes"), ElementTree.Element("edges")
        for n, at_m in enumerate(self.route.joints_m):
            kind = "rail_signal" if 0 < n < len(self.route.circuits) else "dead_end"
            _add(nodes, "node", id=f"J{n}", x=at_m, y=0, type=kind)
        for n, circuit in enumerate(self.route.circuits):
            ends = {"from": f"J{n}", "to": f"J{n + 1}"}
            size = {"length": circuit.length_m, "speed": circuit.speed_limit_ms}
            _add(edges, "edge", id=circuit.name, allow="rail", **ends, **size)
        self.network = folder / "line.net.xml"
        command = [
            Path(sumo.SUMO_HOME) / "bin/netconvert",
            "--no-internal-links",
            "-o",
            self.network,
        ]
        command += ["-n", self._write(nodes, "nod"), "-e", self._write(edges, "edg")]
        subprocess.run([*command, "--xml-validation", "never"], check=True, capture_output=True)

    def run(self, start_s: np.ndarray, dwells_s: np.ndarray) -> SumoResult:
        """Trains enter at line speed, in this order, and stop at every platform."""
        import libsumo

        stops = self.folder / "stops.xml"
        options = ["-n", self.network, "-r", self._write(self._trains(start_s, dwells_s), "rou")]
        options += ["--step-length", STEP_S, "--time-to-teleport", -1]
        options += ["--stop-output", stops, "--no-step-log", "--xml-validation", "never"]
        began = time.process_time()
        libsumo.start(["sumo", *map(str, options)])
        loaded = time.process_time()
        libsumo.simulationStep(float(start_s[-1]))
        while libsumo.simulation.getMinExpectedNumber():
            libsumo.simulationStep(libsumo.simulation.getTime() + 30)
        ended = time.process_time()
        libsumo.close()
        times_s = np.full((2, *dwells_s.shape), np.nan)
        lanes = [f"{self.route.circuits[step].name}_0" for step in self.route.platforms]
        for stop in ElementTree.parse(stops).getroot():
            place = int(stop.attrib["id"]), lanes.index(stop.attrib["lane"])
            times_s[:, *place] = float(stop.attrib["started"]), float(stop.attrib["ended"])
        return SumoResult(*times_s, loaded - began, ended - loaded)

    def _trains(self, start_s: np.ndarray, dwells_s: np.ndarray) -> ElementTree.Element:
        routes = ElementTree.Element("routes")
        self._add_type(routes)
        _add(routes, "route", id="line", edges=" ".join(c.name for c in self.route.circuits))
        for n, (depart_s, own_s) in enumerate(zip(start_s, dwells_s, strict=True)):
            entry = {"depart": f"{depart_s:.1f}", "departPos": 0, "departSpeed": "max"}
            vehicle = _add(routes, "vehicle", id=n, type="unit", route="line", **entry)
            for step, dwell_s in zip(self.route.platforms, own_s, strict=True):
                platform = self.route.circuits[step]
                place = {"lane": f"{platform.name}_0", "endPos": platform.stop_m}
                _add(vehicle, "stop", duration=f"{dwell_s:.1f}", **place)
        return routes

    def _add_type(self, routes: ElementTree.Element) -> None:
        train, davis = self.train, self.train.resistance
        speeds_ms = np.arange(0, train.max_speed_ms + 1)
        effort_n = train.inertia_kg * train.acceleration_ms2
        effort_n = effort_n / np.maximum(speeds_ms / train.full_power_ms, 1)
        resistance_n = np.polyval((davis.c_ns2_m2, davis.b_ns_m, davis.a_n), speeds_ms)
        _add(
            routes,
            "vType",
            id="unit",
            vClass="rail",
            carFollowModel="Rail",
            trainType="custom",
            length=train.length_m,
            maxSpeed=train.max_speed_ms,
            speedDev=0,
            decel=train.braking_ms2,
            mass=train.loaded_mass_kg,
            massFactor=train.rotating_mass_factor,
            speedTable=" ".join(map(str, speeds_ms)),
            tractionTable=" ".join(map(str, effort_n / 1000)),
            resistanceTable=" ".join(map(str, resistance_n / 1000)),
        )

    def _write(self, root: ElementTree.Element, kind: str) -> Path:
        path = self.folder / f"line.{kind}.xml"
        ElementTree.ElementTree(root).write(path)
        return path


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: str(v) for key, v in attributes.items()})
