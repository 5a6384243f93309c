"""A metro line, a network and their traffic, as railcap's values and as Eclipse SUMO's input."""

import subprocess
import time
from dataclasses import dataclass
from itertools import pairwise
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


def network(seed: int) -> Railway:
    r"""Two branches that merge, share a trunk with a loop for overtaking, and part.

    local    A [PA] A \                / [PD] \                / C [PF] C
                       T [PC] T ------<        >-- T [PE] T --<
    express  B [PB] B /                \  M   /                \ D [PG] D
    """
    random = np.random.default_rng(seed)

    def plain(name: str, count: int) -> list[Circuit]:
        lengths_m = random.integers(120, 260, count).tolist()
        return [Circuit(f"{name}{n}", m, 70 * KMH, signal=name) for n, m in enumerate(lengths_m)]

    def platform(name: str) -> list[Circuit]:
        return [Circuit(f"P{name}", 120, 70 * KMH, signal=name, station=name, stop_m=108)]

    def branch(name: str, before: int, after: int) -> list[Circuit]:
        return plain(f"{name}a", before) + platform(name) + plain(f"{name}b", after)

    trunk = branch("C", 3, 4), branch("E", 4, 2)
    local = branch("A", 2, 3) + trunk[0] + platform("D") + trunk[1] + branch("F", 2, 2)
    express = branch("B", 2, 3) + trunk[0] + plain("M", 1) + trunk[1] + branch("G", 2, 2)
    routes = Route("local", tuple(local)), Route("express", tuple(express))
    signalling = Lineside(2, sighting_s=15, release_s=0, route_setting_s=0)
    return Railway(Track(routes), Train(80), signalling)


@dataclass(frozen=True)
class SumoResult:
    arrived_s: np.ndarray  # (train, platform)
    departed_s: np.ndarray
    passed_s: np.ndarray  # (head or tail, train, joint), on request
    loading_cpu_s: float
    running_cpu_s: float


class SumoLine:
    """A level railway that is worked one way, with a signal at every joint, built in `folder`."""

    def __init__(self, railway: Railway, folder: Path) -> None:
        import sumo

        self.routes, self.train, self.folder = railway.track.routes, railway.train, folder
        # Each route runs out over one more edge, so that a tail can leave its last circuit.
        self.edges = [[*(c.name for c in r.circuits), f"{r.name}_out"] for r in self.routes]
        ends = {
            (name, end): f"{name}_{end}" for own in self.edges for name in own for end in (0, 1)
        }
        for rear, ahead in (pair for own in self.edges for pair in pairwise(own)):
            same = ends[rear, 1], ends[ahead, 0]
            ends = {key: same[0] if node in same else node for key, node in ends.items()}
        nodes, edges, links = map(ElementTree.Element, ("nodes", "edges", "connections"))
        placed: set[str | tuple[str, str]] = set()
        for y, (route, own) in enumerate(zip(self.routes, self.edges, strict=True)):
            for n, name in enumerate(own):
                for end in (0, 1):
                    if (node := ends[name, end]) not in placed:
                        kind = "rail_signal" if 0 < n + end < len(own) - 1 else "priority"
                        _add(nodes, "node", id=node, x=200 * (n + end), y=10 * y, type=kind)
                    placed.add(node)
                circuit = route.circuits[min(n, len(own) - 2)]
                if name not in placed:
                    size = {"length": circuit.length_m, "speed": circuit.speed_limit_ms}
                    between = {"from": ends[name, 0], "to": ends[name, 1]}
                    _add(edges, "edge", id=name, allow="rail", **between, **size)
                if n and (own[n - 1], name) not in placed:
                    _add(links, "connection", **{"from": own[n - 1], "to": name})
                placed |= {name, (own[n - 1], name)}
        self.network = folder / "line.net.xml"
        command = [
            Path(sumo.SUMO_HOME) / "bin/netconvert",
            "--no-internal-links",
            "-o",
            self.network,
        ]
        command += ["-n", self._write(nodes, "nod"), "-e", self._write(edges, "edg")]
        command += ["-x", self._write(links, "con"), "--xml-validation", "never"]
        subprocess.run(command, check=True, capture_output=True)

    def run(
        self,
        start_s: np.ndarray,
        dwells_s: np.ndarray,
        route: np.ndarray | None = None,
        driving: np.ndarray | None = None,
        passings: bool = False,
    ) -> SumoResult:
        """Trains enter at line speed, in this order, and stop at every platform.

        `driving` has each one's shares of traction, braking and speed, and its time to start.
        """
        import libsumo

        route = np.zeros(len(start_s), int) if route is None else route
        stops, trains = self.folder / "stops.xml", self._trains(start_s, dwells_s, route, driving)
        options = ["-n", self.network, "-r", self._write(trains, "rou")]
        options += ["--step-length", STEP_S, "--time-to-teleport", -1, "--no-warnings"]
        options += ["--stop-output", stops, "--no-step-log", "--xml-validation", "never"]
        options += ["-a", self._write(self._detectors(), "add")] * passings
        began = time.process_time()
        libsumo.start(["sumo", *map(str, options)])
        loaded = time.process_time()
        libsumo.simulationStep(float(start_s[-1]))
        while libsumo.simulation.getMinExpectedNumber():
            libsumo.simulationStep(libsumo.simulation.getTime() + 30)
        ended = time.process_time()
        libsumo.close()
        times_s = np.full((2, *dwells_s.shape), np.nan)
        lanes = [[f"{r.circuits[step].name}_0" for step in r.platforms] for r in self.routes]
        for stop in ElementTree.parse(stops).getroot():
            train = int(stop.attrib["id"])
            place = train, lanes[route[train]].index(stop.attrib["lane"])
            times_s[:, *place] = float(stop.attrib["started"]), float(stop.attrib["ended"])
        passed_s = np.full((2, len(start_s), max(map(len, self.edges))), np.nan)
        for seen in ElementTree.parse(self.folder / "passings.xml").getroot() if passings else ():
            if (state := seen.attrib["state"]) != "stay":
                train = int(seen.attrib["vehID"])
                joint = self.edges[route[train]].index(seen.attrib["id"])
                passed_s[int(state == "leave"), train, joint] = float(seen.attrib["time"])
        return SumoResult(*times_s, passed_s, loaded - began, ended - loaded)

    def _detectors(self) -> ElementTree.Element:
        detectors = ElementTree.Element("additional")
        for name in dict.fromkeys(name for own in self.edges for name in own):
            place = {"lane": f"{name}_0", "pos": 0.01, "file": "passings.xml"}
            _add(detectors, "instantInductionLoop", id=name, **place)
        return detectors

    def _trains(
        self,
        start_s: np.ndarray,
        dwells_s: np.ndarray,
        route: np.ndarray,
        driving: np.ndarray | None,
    ) -> ElementTree.Element:
        routes = ElementTree.Element("routes")
        for n, own in enumerate([(1, 1, 1, 0)] if driving is None else driving):
            self._add_type(routes, n, *own)
        for n, own in enumerate(self.edges):
            _add(routes, "route", id=n, edges=" ".join(own))
        for n, (depart_s, own_s) in enumerate(zip(start_s, dwells_s, strict=True)):
            entry = {"depart": f"{depart_s:.1f}", "departPos": 0, "departSpeed": "max"}
            kind = f"type{n * (driving is not None)}"
            vehicle = _add(routes, "vehicle", id=n, type=kind, route=route[n], **entry)
            for step, dwell_s in zip(self.routes[route[n]].platforms, own_s, strict=False):
                platform = self.routes[route[n]].circuits[step]
                place = {"lane": f"{platform.name}_0", "endPos": platform.stop_m}
                _add(vehicle, "stop", duration=f"{dwell_s:.1f}", **place)
        return routes

    def _add_type(
        self,
        routes: ElementTree.Element,
        n: int,
        traction: float,
        braking: float,
        speed: float,
        start_up_s: float,
    ) -> None:
        train, davis = self.train, self.train.resistance
        speeds_ms = np.arange(0, train.max_speed_ms + 1)
        effort_n = traction * train.inertia_kg * train.acceleration_ms2
        effort_n = effort_n / np.maximum(speeds_ms / train.full_power_ms, 1)
        resistance_n = np.polyval((davis.c_ns2_m2, davis.b_ns_m, davis.a_n), speeds_ms)
        _add(
            routes,
            "vType",
            id=f"type{n}",
            vClass="rail",
            carFollowModel="Rail",
            trainType="custom",
            length=train.length_m,
            maxSpeed=train.max_speed_ms,
            speedFactor=speed,
            speedDev=0,
            startupDelay=start_up_s,
            decel=braking * train.braking_ms2,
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
