import numpy as np
import polars as pl
import pytest

from railcap.capacity.fuzzy.dwells import Dwells
from railcap.errors import InputError
from railcap.project.capacity import CapacitySettings
from railcap.warehouse.tables.statistics import DWELL_DISTRIBUTION, FUZZY_DWELL
from tests.capacity.planned_line import UP, pattern, project, rolling_tables, route

ONE_STATION = route("up", "a b c P:Plaça d e f")


def tables_for(folder, track=ONE_STATION, **capacity):
    timetable = pattern(180, {"route": "up"})
    tables = rolling_tables(project(folder, track, capacity=capacity, timetable=timetable))
    return {n: t.filter(period="am_peak") for n, t in tables.items() if "period" in t.columns}


def test_headway_through_one_station_moves_second_for_second_with_its_dwell(tmp_path):
    tables = tables_for(tmp_path, dwell_s=[20, 25, 35, 60])
    answers = tables["fuzzy_answers"].row(0, named=True)
    fixed_s = answers["cycle_s"] - 30
    assert (answers["basis"], answers["dwell_source"]) == ("planned", "typed")
    assert len(tables["fuzzy_capacity"]) == 11
    for cut in tables["fuzzy_capacity"].iter_rows(named=True):
        assert cut["lower_tph"] == pytest.approx(3600 / (fixed_s + 60 - 25 * cut["alpha"]))
        assert cut["upper_tph"] == pytest.approx(3600 / (fixed_s + 20 + 5 * cut["alpha"]))
        assert cut["upper_rate_pct"] == pytest.approx(100 * 20 / cut["lower_tph"])
    careful = tables["fuzzy_sensitivity"].filter(core_s=40, support_s=20, measure="necessity")
    assert careful["highest_operative_tph"][0] == pytest.approx(0.85 * 3600 / (fixed_s + 45))


def test_without_typed_or_observed_dwells_the_timetables_are_taken_as_they_are(tmp_path):
    cuts = tables_for(tmp_path)["fuzzy_capacity"]
    assert set(cuts["dwell_source"]) == {"timetable"}
    assert (cuts["lower_tph"] == cuts["upper_tph"]).all()


def test_only_the_station_with_the_longest_dwell_gains_from_a_second_less(tmp_path):
    tables = tables_for(tmp_path, UP, dwell_s=[20, 30, 40], station_dwell_s={"Brisa": [50, 60, 70]})
    cycle_s, ranking = tables["fuzzy_answers"]["cycle_s"][0], tables["station_ranking"]
    assert ranking.select("station", "rank").rows() == [("Brisa", 1), ("Alba", 2), ("Cim", 2)]
    gain_tph = 3600 / (cycle_s - 1) - 3600 / cycle_s
    assert ranking["gain_tph"].to_list() == pytest.approx([gain_tph, 0, 0], abs=1e-5)


def test_fixed_dwells_cause_no_knock_on_delay_until_the_line_is_full(tmp_path):
    check = {"hours": 2, "loads_pct": [99.9, 150]}
    delays = tables_for(tmp_path, monte_carlo=check)["knock_on_delays"]
    assert delays["operative"].to_list() == [True, False, False]
    assert delays["hindered_pct"].to_list()[:2] == delays["mean_delay_s"].to_list()[:2] == [0, 0]
    assert delays["mean_delay_s"][2] > 100


@pytest.mark.parametrize("braking_ms2", [0.7, 0.9, 1.0])
def test_at_exactly_its_capacity_a_line_with_fixed_dwells_hinders_no_train(tmp_path, braking_ms2):
    """Too coarse a step puts the stairways apart from the runs, which only this load shows."""
    line = project(
        tmp_path,
        UP,
        capacity={"monte_carlo": {"hours": 2, "loads_pct": [100]}},
        timetable=pattern(180, {"route": "up"}),
        train={"length_m": 100, "acceleration_ms2": 1.1, "braking_ms2": braking_ms2},
        signalling={"kind": "lineside", "aspects": 2, "sighting_s": 3},
    )
    full = rolling_tables(line)["knock_on_delays"].filter(operative=False)
    assert full.select("hindered_pct", "mean_delay_s").unique().rows() == [(0, 0)]


def test_knock_on_delay_rises_with_traffic_and_is_nil_where_the_fuzzy_answer_is_certain(tmp_path):
    settings = {"dwell_s": [15, 30, 70], "monte_carlo": {"hours": 20}}
    delays = tables_for(tmp_path, **settings)["knock_on_delays"]
    assert delays["mean_delay_s"].is_sorted()
    assert delays["mean_delay_s"][-1] > 10
    assert delays.filter(necessity=1)["hindered_pct"].unique().to_list() == [0]
    assert delays.equals(tables_for(tmp_path, **settings)["knock_on_delays"])


def test_section_is_not_blamed_for_delays_at_another_sections_station(tmp_path):
    sections = {"middle": {"route": "up", "start": "u3", "end": "u4"}}
    dwells_s = {"Alba": 300, "Cim": 300}
    check = {"hours": 2, "loads_pct": [90]}
    tables = tables_for(
        tmp_path, UP, sections=sections, station_dwell_s=dwells_s, monte_carlo=check
    )
    assert tables["knock_on_delays"]["mean_delay_s"].max() == 0


def test_dwells_are_drawn_as_observed_or_else_from_the_fuzzy_shape():
    seen = {"platform": "P", "period": "all"}
    dwells = Dwells(
        CapacitySettings(station_dwell_s={"Typed": [10, 20, 60]}),
        pl.DataFrame([seen | {"low_s": 20, "core_s": 20, "high_s": 90}], FUZZY_DWELL.schema),
        pl.DataFrame(
            [seen | {"dwell_s": 20, "stops": 9}, seen | {"dwell_s": 90, "stops": 1}],
            DWELL_DISTRIBUTION.schema,
        ),
    )
    shares = np.arange(0.5, 1000) / 1000
    observed, typed = (dwells.at(station, "P", "am_peak", []) for station in ("Seen", "Typed"))
    assert dwells.quantiles_s(observed, shares).mean() == pytest.approx(27)
    assert dwells.quantiles_s(typed, shares).mean() == pytest.approx(30, abs=0.01)
    assert dwells.at("Unseen", "Q", "am_peak", []).source == "assumed"


@pytest.mark.parametrize(
    ("capacity", "message"),
    [
        ({"station_dwell_s": {"Brissa": 30}}, "no station Brissa. Did you mean Brisa"),
        ({"station_dwell_s": {"Brisa": [30, 20, 40]}}, "Brisa.*out of order"),
        ({"sections": {"s": {"route": "upp"}}}, "no route upp"),
        ({"sections": {"s": {"route": "up", "start": "Cim", "end": "Alba"}}}, "Alba before Cim"),
        ({"sections": {"s": {"circuits": ["u1", "u9"]}}}, "no circuit u9"),
        ({"sections": {"s": {}}}, "Give route or circuits"),
    ],
)
def test_capacity_settings_that_miss_the_track_say_where(tmp_path, capacity, message):
    with pytest.raises(InputError, match=message):
        project(tmp_path, capacity=capacity)
