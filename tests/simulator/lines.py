"""Small railways for the simulator's tests."""

from dataclasses import replace
from math import inf

from hypothesis import strategies as st

from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import ATO, MANUAL, Etcs, Lineside, MovingBlock, SpeedCodes
from railcap.railway.track import Circuit, Detection, Route, Track
from railcap.railway.train import Davis, Train

# 1 m/s² up and down, at any speed and with no resistance, so that runs have closed forms.
IDEAL = Train(
    length_m=100,
    max_speed_ms=40,
    acceleration_ms2=1,
    full_power_ms=100,
    braking_ms2=1,
    rotating_mass_factor=1,
    mass_kg=100_000,
    davis=Davis(0, 0, 0),
)


def circuit(name, length_m, limit_ms=20.0, **more):
    return Circuit(name, length_m, limit_ms, **{"signal": name} | more)


def railway(*circuits, train=IDEAL, signalling=None, **routes):
    """One route, `main`, or several by name."""
    routes = routes or {"main": circuits}
    track = Track(tuple(Route(name, tuple(own)) for name, own in routes.items()))
    return Railway(track, train, signalling or Lineside())


def plain_line(count=10, length_m=500):
    return [circuit(f"C{n}", length_m) for n in range(count)]


def stepped_codes(circuits):
    """0/0, 30/0 and 60/30 behind every circuit, whether or not there is room to brake in them."""
    names = [c.name for c in circuits]
    steps = (SpeedCode(0, 0), SpeedCode(30, 0), SpeedCode(60, 30))
    behind = {name: dict(zip(names[:n][::-1], steps, strict=False)) for n, name in enumerate(names)}
    return SpeedCodes(CodeTable(dict.fromkeys(names, SpeedCode(60, 60)), behind))


KINDS = {
    "two aspects": lambda _: Lineside(2),
    "three aspects": lambda _: Lineside(3, overlap_m=50),
    "four aspects": lambda _: Lineside(4),
    "atp": stepped_codes,
    "etcs": lambda _: Etcs(MANUAL),
    "etcs with ato": lambda _: Etcs(ATO, overlap_m=50),
    "moving block": lambda _: MovingBlock(ATO),
}


@st.composite
def railways(draw, kinds=tuple(KINDS)):
    """One route with at least two stations, awkward lengths, and stops on or beside joints."""
    circuits = []
    count = draw(st.integers(4, 9))
    stations = draw(st.sets(st.integers(0, count - 1), min_size=2, max_size=3))
    for n in range(count):
        length_m = draw(st.sampled_from([1, 30, 80, 100]) | st.floats(20, 500))
        stops_m = [None, 0.001, length_m / 3, length_m - 0.001, length_m]
        circuits.append(
            Circuit(
                f"C{n}",
                length_m,
                draw(st.sampled_from([5, 30 / 3.6, 60 / 3.6, 25, inf])),
                draw(st.sampled_from([0, 0, -35, -10, 15, 35])),
                signal=draw(st.sampled_from([f"S{n}", f"S{n}", None])),
                station=f"P{n}" if n in stations else None,
                stop_m=draw(st.sampled_from(stops_m)) if n in stations else None,
                curve_radius_m=draw(st.sampled_from([None, 200])),
            )
        )
    train = Train(
        length_m=draw(st.sampled_from([20, 80, 100, 230])),
        max_speed_ms=28,
        acceleration_ms2=draw(st.floats(0.5, 1.4)),
        braking_ms2=draw(st.floats(0.5, 1.3)),
        cruising_share=draw(st.sampled_from([1, 0.9])),
    )
    signalling = KINDS[draw(st.sampled_from(kinds))](circuits)
    track = Track((Route("main", tuple(circuits)),))
    return Railway(track, train, signalling, Detection(0.3, draw(st.sampled_from([0, 1.5]))))


@st.composite
def out_and_back(draw):
    """Such a line up to a stub, in which trains reverse to come back the way they went."""
    line = draw(railways())
    out = line.track.routes[0].circuits
    stub = circuit("STUB", draw(st.sampled_from([150, 260])), 10, station="End", reverses=True)
    stub = replace(stub, stop_m=stub.length_m - draw(st.sampled_from([0, 10, 50])))
    back = (
        replace(c, gradient_permille=-c.gradient_permille, station=None, stop_m=None)
        for c in out[::-1]
    )
    route = Route("main", (circuit("IN", 300), *out, stub, *back, circuit("IN", 300)))
    return replace(line, track=Track((route,)))
