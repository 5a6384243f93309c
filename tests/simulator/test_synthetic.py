import gzip
import shutil
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from railcap import sample_data
from railcap.cli.synth import synth
from railcap.errors import InputError
from railcap.project.project import load_project
from railcap.project.synth import SynthSettings, read_synth
from railcap.simulator.synthetic import synthesise
from tests.simulator.lines import circuit, railway

VALLES = Path(sample_data.__file__).parent / "valles"


@pytest.fixture(scope="module")
def project():
    return load_project(VALLES)


@pytest.fixture(scope="module")
def week(project):
    return synthesise(project.railway, project.periods, read_synth(VALLES, project.railway))


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(VALLES, tmp_path / "valles", ignore=shutil.ignore_patterns("logs"))


def test_the_samples_logs_are_what_its_traffic_file_makes(copy):
    synth(copy)
    shipped, made = (sorted((folder / "logs").iterdir()) for folder in (VALLES, copy))
    assert [file.name for file in made] == [file.name for file in shipped]
    assert sum(file.stat().st_size for file in shipped) < 5e6
    for ours, theirs in zip(made, shipped, strict=True):
        same = gzip.decompress(ours.read_bytes()) == gzip.decompress(theirs.read_bytes())
        assert same, f"{theirs.name} is out of date: run `railcap synth sample_data/valles`"


def test_a_seed_gives_the_same_bytes_and_another_seed_other_trains(copy):
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        synth(copy, days=1, seed=seed, output=copy / name)
    a, b, c = (next((copy / name).iterdir()).read_bytes() for name in "abc")
    assert a == b != c


def test_a_day_is_the_same_whichever_other_days_are_made(project, week):
    day = date(2026, 3, 4)
    settings = read_synth(VALLES, project.railway).model_copy(update={"first_day": day, "days": 1})
    alone = synthesise(project.railway, project.periods, settings)
    assert alone.occupations.equals(week.occupations.filter(service_date=day))


def test_the_sample_has_its_peak_hour_its_late_trains_and_skewed_dwells(week):
    local = pl.col("departed_at").dt.convert_time_zone("Europe/Madrid")
    tuesday = week.stops.filter(service_date=date(2026, 3, 3))
    counts = dict(tuesday.filter(local.dt.hour() == 8)["station"].value_counts().rows())
    expected = {"Provença": 32, "Muntaner": 22, "La Bonanova": 11}
    assert {station: counts[station] for station in expected} == pytest.approx(expected, abs=1)
    assert not tuesday.filter(local.dt.day() == 4).is_empty()
    assert week.stops["dwell_s"].skew() > 0.5


def test_every_logged_code_is_the_tables_for_the_circuits_then_occupied(project, week):
    atp, occupied_until, checked = project.railway.signalling, {}, 0
    for (at,), rows in week.events[6000:8000].group_by("logged_at", maintain_order=True):
        now_s = at.timestamp()
        for element, kind, value in rows.select("element", "kind", "value").rows():
            if kind == "circuit":
                occupied_until[element] = now_s + (atp.release_s if value == "clear" else 1e9)
            elif len(occupied_until) == len(project.track.circuit_names):
                occupied = [name for name, until in occupied_until.items() if until > now_s + 1e-3]
                assert value == str(atp.table.code(element, occupied))
                checked += 1
    assert checked > 500


def test_states_alternate_even_under_a_train_that_reverses_across_a_joint(project):
    stub = railway(
        circuit("A", 500), circuit("P", 90, station="P", reverses=True), circuit("A", 500)
    )
    events = synthesise(stub, project.periods, SynthSettings()).events.filter(element="A")
    assert events["value"].to_list() == ["occupied", "clear"] * (12 * 17)


def test_the_day_on_which_the_clocks_go_back_has_an_hour_more_of_trains(project):
    flow = {"cycle": [{"route": "inbound_2"}], "trains_per_hour": {"03:00": 4}}
    settings = SynthSettings(first_day=date(2026, 10, 24), flows=[flow])
    log = synthesise(project.railway, project.periods, settings)
    assert log.stops["run_id"].n_unique() == 4 * 25


def test_made_up_logs_are_kept_out_of_a_real_project(copy):
    file = copy / "railcap.yaml"
    file.write_text(file.read_text("utf-8").replace("synthetic: true", ""), "utf-8")
    with pytest.raises(InputError, match="not marked synthetic"):
        synth(copy)
    assert not (copy / "logs").exists()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("inbound_4", "inbound4", r"flows\[1\].cycle\[2\]: .* Did you mean inbound_4"),
        ("La Bonanova", "Provença", "no station on route outbound_1 named Provença"),
        ("[16, 25, 39]", "[25, 16, 39]", "dwell_s: these are not the least"),
    ],
)
def test_a_mistake_in_the_traffic_file_is_named(copy, right, wrong, message):
    file = copy / "synth.yaml"
    file.write_text(file.read_text("utf-8").replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=message):
        synth(copy)
