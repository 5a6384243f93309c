import random
from dataclasses import replace
from pathlib import Path

import pytest

from railcap.capacity.design.layouts import Freedom, Stretch
from railcap.capacity.design.safety import BrakingCheck
from railcap.project.designs import DesignSettings
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.braking import BrakingRules
from railcap.railway.joints import split_circuit
from railcap.railway.signalling import Etcs, Lineside
from tests.simulator.lines import circuit, plain_line, railway

RULES = BrakingRules((), ((0.0, 0.0),))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["up", "down"])
def test_the_keys_of_any_layout_build_that_layout_on_single_track(name, seed):
    circuits = [circuit(f"C{n}", 150 + 30 * n) for n in range(7)]
    circuits[3] = replace(circuits[3], station="S", stop_m=170)
    line = railway(up=circuits, down=circuits[::-1])
    route = line.track.route(name)
    stretch = Stretch(line, route, range(1, 6), RULES, Freedom(50, 100, 5))
    layout, choose = stretch.today, random.Random(seed).choice
    for _ in range(6):
        layout = choose([*stretch.splits(layout), *stretch.moves(layout)])
    keys = TrainSettings(), SignallingSettings()
    design = DesignSettings(**stretch.keys(layout))
    built = design.build(Path(), "", line, keys).railway.track.route(name)
    assert built.joints_m[1:-1] == pytest.approx([joint.at_m for joint in layout])
    assert min(each.length_m for each in built.circuits) >= 49.9
    (step,) = built.platforms
    assert built.joints_m[step] + built.circuits[step].stop_m == route.joints_m[3] + 170


def test_a_circuit_with_a_switch_is_neither_split_nor_shortened():
    trunk = plain_line(3)
    line = railway(**{name: [circuit(name + n, 500) for n in "12"] + trunk for name in "ab"})
    stretch = Stretch(line, line.track.route("a"), range(1, 4), RULES, Freedom(50, 100, 5))
    layouts = [*stretch.splits(stretch.today), *stretch.moves(stretch.today)]
    assert layouts
    assert not any(1000 < joint.at_m < 1500 for layout in layouts for joint in layout)


@pytest.mark.parametrize(
    ("signalling", "first_m", "verdict"),
    [  # From 20 m/s at 1 m/s², a train needs 200 m.
        (Lineside(3), 200, "passes"),
        (Lineside(3), 199, "fails"),
        (Lineside(3), 301, "fails"),
        (Lineside(4), 100, "passes"),
        (Lineside(2, sighting_s=10), 50, "passes"),
        (Lineside(2, sighting_s=5), 50, "as base"),
        (Lineside(3, distant_m=250), 50, "passes"),
        (Etcs(), 50, "passes"),
    ],
)
def test_a_new_signal_must_be_announced_in_time(signalling, first_m, verdict):
    line = railway(*plain_line(8), signalling=signalling)
    track = split_circuit(line.track, "C4", {"C4": first_m, "new": 500 - first_m}, 100)
    assert BrakingCheck(line, RULES).verdict(replace(line, track=track)) == verdict
