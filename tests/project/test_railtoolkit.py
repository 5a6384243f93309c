import csv
import json
from math import sqrt

import pytest

from railcap.cli.runtime import runtime
from railcap.errors import InputError
from railcap.project.railtoolkit import read_path, read_rolling_stock
from railcap.project.train import TrainSettings
from railcap.railway.train import GRAVITY_MS2

PATH = """\
paths:
  - id: level
    characteristic_sections: [[0, 72, 0], [1000, 72, 0]]
  - id: backwards
    characteristic_sections: [[5100, 72, 0], [5050, 72, 0], [5000, 72, 0]]
"""
STOCK = """\
trains:
  - {id: light, formation: [unit]}
  - {id: hauled, formation: [unit, coach, unit]}
vehicles:
  - id: unit
    vehicle_type: multiple unit
    length: 40
    mass: 80
    load_limit: 20
    rotation_mass: 1
    speed_limit: 120
    a_braking: -1
    tractive_effort: [[0, 100000], [120, 100000]]
  - {id: coach, vehicle_type: passenger, length: 25, mass: 40, load_limit: 10, speed_limit: 100,
     base_resistance: 2, rolling_resistance: 1, air_resistance: 4}
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "path.yaml").write_text(PATH)
    (tmp_path / "stock.yaml").write_text(STOCK)
    return tmp_path / "path.yaml", tmp_path / "stock.yaml"


def running_time_s(capsys, *files, **ids):
    runtime(*files, as_json=True, **ids)
    return json.loads(capsys.readouterr().out)["running_time_s"]


def test_all_twelve_running_times_are_within_one_per_cent_of_trainruns(shared, capsys):
    folder = shared / "data/railtoolkit"
    cases = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(cases) == 12
    for case in cases:
        files = folder / f"paths/{case['path']}.yaml", folder / f"trains/{case['train']}.yaml"
        assert running_time_s(capsys, *files) == pytest.approx(
            float(case["running_time_s"]), rel=0.01
        )


def test_a_run_goes_from_rest_to_rest_whichever_way_the_kilometres_count(files, capsys):
    assert running_time_s(capsys, *files) == 70
    assert running_time_s(capsys, *files, path_id="backwards") == 2 * sqrt(100)


def test_a_formation_adds_up_its_vehicles(files):
    train = read_rolling_stock(files[1], "hauled")
    assert (train.length_m, train.mass_kg, train.effort_n[0]) == (105, 250_000, (0, 200_000))
    assert train.max_speed_ms == pytest.approx(100 / 3.6)
    davis, speed_ms = train.resistance, 85 / 3.6
    resistance_n = davis.a_n + davis.b_ns_m * speed_ms + davis.c_ns2_m2 * speed_ms**2
    assert resistance_n == pytest.approx(50 * GRAVITY_MS2 * (2 + 0.85 + 4))


def test_a_project_may_use_such_a_train_and_override_it(files):
    train = TrainSettings(file="stock.yaml", braking_ms2=0.7).build(files[1].parent)
    assert (train.length_m, train.mass_kg, train.braking_ms2) == (40, 100_000, 0.7)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[unit]", "[unti]", "no vehicle with the id `unti`. Did you mean unit"),
        ("[unit]", "[coach]", "nothing in the train can pull"),
        ("tractive_effort", "effort", "line 5.*no tractive_effort"),
        ("[120, 100000]", "[0, 90000]", "do not rise"),
        ("100000]", "0]", "cannot move it"),
        ("100000]", "9000000]", "above the limit of 10"),
        ("a_braking: -1", "a_braking: -0.00001", "no train brakes"),
        ("length: 40", "length: 40000", "10,000 at most"),
    ],
)
def test_a_train_that_cannot_run_is_an_error(files, right, wrong, message):
    files[1].write_text(STOCK.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        read_rolling_stock(files[1])


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [("[1000, 72", "[0, 72", "has no length"), ("[0, 72", "[0, 0", "limit at 0 m is 0 km/h")],
)
def test_a_path_that_cannot_be_run_is_an_error(files, right, wrong, message):
    files[0].write_text(PATH.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        read_path(files[0])


def test_the_two_files_in_the_wrong_order_are_an_error(files):
    with pytest.raises(InputError, match=r"stock\.yaml.*paths"):
        runtime(*files[::-1])


def test_a_file_of_vehicles_alone_gives_its_powered_vehicle(files, caplog):
    light = read_rolling_stock(files[1], "light")
    vehicles = STOCK[STOCK.index("vehicles:") :]
    files[1].write_text(vehicles)
    assert read_rolling_stock(files[1]) == light
    assert "unit runs alone" in caplog.text
    files[1].write_text(vehicles.replace("passenger", "multiple unit, tractive_effort: [[0, 9]]"))
    with pytest.raises(InputError, match="unit, coach could each be one"):
        read_rolling_stock(files[1])
    assert read_rolling_stock(files[1], "unit") == light


def test_the_newer_schemas_named_sections_and_simplified_trains_are_read(files, capsys):
    files[0].write_text(
        'schema_version: "2024.07"\npaths:\n- characteristic_sections:\n'
        "  - {position: 0, speed: 72}\n  - {position: 400, resistance: 0}\n  - {position: 1000}"
    )
    files[1].write_text(
        'schema_version: "2024.07"\ntrains:\n- simplified_characteristics:\n'
        "    {speed_limit: 160, length: 80, acceleration: 0.5, deceleration: -1}"
    )
    assert running_time_s(capsys, *files) == 40 + 20 + 20


def test_what_is_not_read_of_another_schema_is_refused_by_its_version(files):
    detailed = STOCK.replace("a_braking: -1", "brakes: {deceleration: -1}")
    files[1].write_text(f'schema_version: "2024.07"\n{detailed}')
    with pytest.raises(InputError, match=r"`brakes` block.*schema 2024\.07"):
        read_rolling_stock(files[1])
