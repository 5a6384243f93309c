from pathlib import Path

import pytest
from pydantic import ValidationError

from railcap.errors import InputError
from railcap.project.signalling import SignallingSettings
from railcap.project.train import TrainSettings
from railcap.railway.signalling import ATO, MANUAL, Etcs, Lineside, MovingBlock
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import Train
from tests.small_line import refresh, table


def signalling(**keys):
    return SignallingSettings(**keys).build(Path(), Track(()))


def test_the_documented_defaults_are_the_ones_simulated():
    assert TrainSettings(**TrainSettings().model_dump()).build(Path()) == Train(80)
    assert signalling() == Lineside()
    assert signalling(kind="etcs") == Etcs(MANUAL)
    assert signalling(kind="moving_block", driving="ato") == MovingBlock(ATO)


def test_a_trains_keys_come_out_in_si_units():
    keys = {"mass_t": 200, "resistance_n": (2000, 10, 0.5), "effort_kn": ((0, 180), (72, 90))}
    train = TrainSettings(max_speed_kmh=90, **keys).build(Path())
    davis = train.resistance
    assert (train.max_speed_ms, train.mass_kg) == (pytest.approx(25), 200_000)
    assert train.effort_n[1] == pytest.approx((20, 90_000))
    assert davis.a_n + 20 * davis.b_ns_m + 400 * davis.c_ns2_m2 == pytest.approx(2000 + 720 + 2592)


def test_one_delay_of_etcs_can_be_set_apart_from_the_way_of_driving():
    curves = signalling(kind="etcs", driving="ato", driver_s=1).curves
    assert (curves.driver_s, curves.service_build_up_s) == (1, 0)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (SignallingSettings, {"kind": "etcs", "aspects": 4}, "aspects has no effect on etcs"),
        (SignallingSettings, {"codes": "codes.csv"}, "set kind to atp"),
        (SignallingSettings, {"aspects": 5}, "less than or equal to 4"),
        (TrainSettings, {"effort_kn": [(0, 100)]}, "Add mass_t"),
        (TrainSettings, {"effort_kn": [(9, 100), (0, 9)], "mass_t": 9}, "do not rise"),
        (TrainSettings, {"file": "a.yaml", "acceleration_ms2": 1}, "both give the traction"),
        (SignallingSettings, {"kind": "etcs", "distant_m": 900}, "distant_m has no effect"),
        (SignallingSettings, {"hindered_from": "indication"}, "set kind to etcs or moving_block"),
    ],
)
def test_a_key_that_would_be_ignored_is_refused(model, keys, message):
    with pytest.raises(ValidationError, match=message):
        model(**keys)


def test_moving_block_over_a_route_too_long_to_simulate_is_refused():
    track = Track((Route("up", (Circuit("A", 200_000, 20), Circuit("B", 167_000, 20))),))
    with pytest.raises(InputError, match=r"route up: its 367 km pass .* limit of 250 km"):
        SignallingSettings(kind="moving_block").build(Path(), track)


def test_a_distant_signal_needs_its_block_from_where_it_is_sighted(tmp_path):
    # Sighting 8 s, then 1000 m + 4000 m + the train's 200 m at 30 m/s, and 2 s to release.
    rows = (f"down,B{n},4000,108,1000" for n in range(4))
    header = "route,circuit,length_m,speed_limit_kmh,distant_m"
    (tmp_path / "track.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "railcap.yaml").write_text(
        "train: {length_m: 200}\nsignalling: {aspects: 2}\ntimetable: {file: timetable.csv}"
    )
    (tmp_path / "timetable.csv").write_text("train,route,station,departure\none,down,,08:00:00")
    refresh(tmp_path)
    block = table(tmp_path, "planned_blocking_times").filter(circuit="B2").row(0, named=True)
    blocked_s = (block["blocked_until"] - block["blocked_from"]).total_seconds()
    assert blocked_s == pytest.approx(8 + 5200 / 30 + 2, abs=0.01)
