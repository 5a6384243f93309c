import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from railcap.capacity.design.code_check import check_codes, verdict
from railcap.capacity.design.distances import NEVER_M, BrakingDistances
from railcap.capacity.design.safe_codes import generate_codes
from railcap.cli.main import app
from railcap.errors import InputError
from railcap.project.code_file import read_code_table
from railcap.project.project import load_project
from railcap.railway.braking import BrakingRules
from railcap.railway.codes import CodeTable, SpeedCode
from railcap.railway.railway import Railway
from railcap.railway.signalling import Lineside, SpeedCodes
from railcap.railway.track import Circuit, Route, Track
from railcap.railway.train import Train
from tests.capacity.design.valles import SAMPLE

VALLES = load_project(SAMPLE)
RULES = VALLES.braking_rules
PHYSICS = BrakingRules((), ((0, 2),), (30, 45, 60))


def findings_of(name):
    return check_codes(next(d for d in VALLES.designs if d.name == name).railway, RULES)


def test_option_a_needs_303_m_where_it_has_120_and_192():
    found = findings_of("A")
    metres = [
        (found[k].required_m, found[k].available_m) for k in (("PC18", "GR2"), ("PR2", "GR4"))
    ]
    assert metres == [(303.3, 120.2), (303.3, 192)]
    assert verdict(found, check_codes(VALLES.railway, RULES)) == "fails"


@pytest.mark.parametrize("name", ["B1", "B2"])
def test_option_b_passes_the_rows_that_the_paper_checks_but_deepens_another(name):
    base, found = check_codes(VALLES.railway, RULES), findings_of(name)
    assert not [key for key in found if key[0] in ("PR2", "PC18")]
    assert (base["PC18a", "GR2"].available_m, found["PC18a", "GR2"].available_m) == (229.2, 225.7)
    assert verdict(found, base) == "worse than base"


@pytest.mark.parametrize("kmh", [25, 38, 55, 75])
def test_speeds_between_the_columns_follow_the_tables_parabolas(kmh):
    distances, v = BrakingDistances(replace(RULES, overspeed_kmh=((0, 0),)), Train(80)), kmh / 3.6
    parabolas_m = [0.628 * v**2 + 5.44 * v + 23.3, 0.500 * v**2 + 4.31 * v + 21.0]
    assert distances.required_m(kmh, [-25, 0]) == pytest.approx(parabolas_m, abs=0.3)


def test_beyond_the_table_a_climb_earns_nothing_and_a_descent_costs_more():
    distances = BrakingDistances(RULES, Train(80))
    climb_m, descent_m, cliff_m = distances.required_m(60, [20, -40, -140])
    assert climb_m == pytest.approx(243.6)
    assert descent_m > 303.3 + 15 / 25 * (303.3 - 243.6)
    assert cliff_m == NEVER_M
    assert [distances.basis(60, g) for g in (-25, -40)] == ["table", "beyond the table"]


def test_without_a_table_a_train_powers_until_cut_off_and_then_brakes():
    # 18 km/h + 2 is 5.556 m/s; 2 s at 0.9 m/s², 0.5 s at 0.4 m/s², and a stop at 1 m/s².
    worked_m = (5.556 + 7.356) + (7.356 + 7.556) / 4 + 7.556**2 / 2
    assert BrakingDistances(PHYSICS, Train(80)).required_m(18, 0) == pytest.approx(
        worked_m, abs=0.01
    )


def test_generated_codes_at_provenca_are_the_published_ones():
    table = generate_codes(VALLES.railway, replace(RULES, speeds_kmh=(30, 60)))
    for occupied in ("PR2", "PC18"):
        for circuit in ("A2", "GR6", "GR4", "GR2"):
            published = VALLES.railway.signalling.table.code(circuit, [occupied])
            assert table.code(circuit, [occupied]) == published


@given(st.lists(st.tuples(st.integers(30, 300), st.integers(-35, 35)), min_size=3, max_size=7))
def test_a_generated_table_passes_and_no_ceiling_of_it_can_be_raised(circuits):
    route = Route("up", tuple(Circuit(f"T{n}", m, 17, g) for n, (m, g) in enumerate(circuits)))
    plain = Railway(Track((route,)), Train(80), Lineside())
    table = generate_codes(plain, PHYSICS)

    def findings(behind):
        signalling = SpeedCodes(CodeTable(table.clear, behind))
        return check_codes(replace(plain, signalling=signalling), PHYSICS)

    assert findings(table.behind) == {}
    last = route.circuits[-1].name
    for n, circuit in enumerate(route.circuits[:-1]):
        code, then = table.code(circuit.name, [last]), table.code(f"T{n + 1}", [last])
        assert code.target_kmh == min(
            code.ceiling_kmh, 0 if f"T{n + 1}" == last else then.ceiling_kmh
        )
        for higher in [kmh for kmh in PHYSICS.speeds_kmh if kmh > code.ceiling_kmh][:1]:
            raised = {**table.behind[last], circuit.name: SpeedCode(higher, 0)}
            assert list(findings({**table.behind, last: raised})) == [(last, circuit.name)]


def test_the_command_reports_findings_and_writes_a_table_that_reads_back(tmp_path):
    def codes(*options):
        return CliRunner().invoke(app, ["codes", str(SAMPLE), "--output", str(tmp_path), *options])

    report = json.loads(codes("--design", "A", "--json").stdout)
    assert [each["code_check"] for each in report["designs"]] == ["fails"]
    assert (codes().exit_code, codes("--strict").exit_code) == (0, 3)
    file = tmp_path / "safe.csv"
    assert codes("--design", "B2", "--generate", str(file)).exit_code == 0
    railway = next(design.railway for design in VALLES.designs if design.name == "B2")
    safe = SpeedCodes(read_code_table(file, railway.track))
    assert check_codes(replace(railway, signalling=safe), RULES) == {}
    assert isinstance(codes("--generate", str(file)).exception, InputError)
