from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from railcap.capacity.remedies.answers import answer_in_words, tightest_answer
from railcap.capacity.remedies.curve import Curve, Service, price_s
from railcap.capacity.remedies.saturation import saturated
from railcap.capacity.remedies.sections import within
from railcap.project.scenario import Scenario
from railcap.railway.sections import Section
from railcap.railway.signalling import Lineside
from railcap.replaying.changes import Changes, play
from railcap.replaying.days import Day
from railcap.replaying.trains import Path, Trains
from tests.replaying.days import CLOCK, DAY, ZERO
from tests.simulator.lines import circuit, railway
from tests.small_line import make_project, refresh, table

SIGNALS = Lineside(2, sighting_s=15, release_s=0, route_setting_s=0)


def station(name):
    """Two plain circuits of 200 m, and a platform of 128 m at whose end trains stop."""
    plain = [circuit(f"{name}{n}", 200) for n in (1, 2)]
    return [*plain, circuit(f"P{name}", 128, station=name, stop_m=121)]


LINE = railway(*station("A"), *station("B"), *station("C"), *station("Z")[:2], signalling=SIGNALS)


def day_of(line, due_s, path=None, **dwells_s):
    routes = line.track.routes
    paths = [Path(route.name, 0, len(route.circuits) - 1) for route in routes]
    path = np.zeros(len(due_s), int) if path is None else np.array(path)
    trains = Trains.plain(paths, path, np.arange(len(due_s)).astype(str), np.array(due_s, float))
    for n, route in enumerate(routes):
        for step in route.platforms:
            trains.dwells_s[path == n, step] = dwells_s.get(route.circuits[step].station, 20)
    return Day(DAY, ZERO, line, trains)


def service_of(day, most=1000):
    return Service.of(day.network, day.trains, np.ones(len(day.trains), bool), most)


def section_of(*circuits):
    return Section("part", tuple(c.name for c in circuits), ("main",), single_track=False)


def platform_headway_s(dwell_s):
    # At 1 m/s², from rest at the platform's signal to rest 121 m on, and then 107 m to clear it.
    return 2 * 121**0.5 + dwell_s + (2 * 107) ** 0.5


@pytest.mark.parametrize("trains", [10, 80])
def test_the_longest_dwell_sets_the_saturation_however_few_trains_ran(trains):
    curve = Curve([service_of(day_of(LINE, 200 * np.arange(trains), B=60))], 1, seed=1)
    assert curve.saturation_tph == pytest.approx(3600 / platform_headway_s(60), rel=0.01)
    assert (curve.limit.station, curve.limit.circuit) == ("B", "PB")
    assert len(curve.points) >= 8
    assert curve.points[-1].delivered_tph == pytest.approx(curve.saturation_tph, rel=0.01)
    assert (np.diff([point.knock_on_s for point in curve.points]) >= 0).all()
    assert price_s([(p.offered_tph, p.knock_on_s) for p in curve.points], curve.today_tph) == 0


def test_platforms_that_are_equally_tight_are_said_to_be():
    def limit(**dwells_s):
        day = day_of(LINE, 200 * np.arange(60), **dwells_s)
        day.trains.dwells_s[:] += np.random.default_rng(1).uniform(0, 30, day.trains.dwells_s.shape)
        return Curve([service_of(day)], 1, seed=1).limit

    assert limit().tied
    assert not limit(C=60).tied


def test_a_long_block_sets_the_saturation_where_no_platform_does():
    line = railway(*station("A"), circuit("LONG", 3000), *station("Z")[:2], signalling=SIGNALS)
    limit = Curve([service_of(day_of(line, 400 * np.arange(20)))], 1, seed=1).limit
    assert (limit.station, limit.circuit) == (None, "LONG")


def test_the_night_is_no_part_of_the_service():
    due_s = np.concatenate((180 * np.arange(40), 30_000 + 180 * np.arange(40)))
    service = service_of(day_of(LINE, due_s))
    assert (service.offered_tph, service.busiest_tph) == pytest.approx((20, 20))


def test_a_day_with_a_peak_is_saturated_although_its_first_hours_were_quiet():
    due_s = np.repeat([900, 120, 900], 40).cumsum()
    for most in (1000, 64):
        curve = Curve([service_of(day_of(LINE, due_s, B=60), most)], 1, seed=1)
        assert curve.today_tph == pytest.approx(3600 * 119 / np.ptp(due_s), abs=0.01)
        assert curve.points[-1].delivered_tph >= 0.99 * curve.saturation_tph


def test_the_accepted_delay_gives_the_last_whole_rate_that_keeps_to_it():
    due_s = np.random.default_rng(1).uniform(100, 300, 80).cumsum()
    curve = Curve([service_of(day_of(LINE, due_s, B=60))], 2, seed=1)
    point = curve.most_within(10, curve.saturation_tph)
    assert point.knock_on_s <= 10 < curve.point(point.offered_tph + 1).knock_on_s
    assert curve.most_within(10, 12.5).offered_tph == 12


@pytest.mark.parametrize("neighbour", ["A", "C"])
def test_a_section_is_judged_without_its_neighbours_bottleneck(neighbour):
    day = day_of(LINE, 300 * np.arange(60), B=40, **{neighbour: 120})
    part = within(day, section_of(station("B")[-1]))
    rate_tph = saturated(part.network, part.trains).trains_per_hour
    assert rate_tph == pytest.approx(3600 / platform_headway_s(40), rel=0.01)
    step = [c.name for c in part.trains.paths[0].circuits(LINE.track)].index("PB")
    came_s = day.network.alone(day.trains).occupied_s[:, 5]
    assert part.network.alone(part.trains).occupied_s[:, step] == pytest.approx(came_s, abs=0.01)


def test_trains_of_other_routes_count_where_they_share_the_track():
    trunk = [*station("B"), *station("Z")[:2]]
    routes = {"main": station("A") + trunk, "branch": station("X") + trunk, "apart": station("Y")}
    line = railway(signalling=SIGNALS, **routes)
    day = day_of(line, 100 * np.arange(90), [0, 1, 2] * 30, B=40, X=200)
    part = within(day, section_of(*routes["main"]))
    curve = Curve([service_of(part)], 1, seed=1)
    assert len(part.trains) == 60
    assert curve.limit.station == "B"
    assert curve.saturation_tph == pytest.approx(3600 / platform_headway_s(40), rel=0.02)


def test_a_layover_does_not_limit_the_section_that_follows_it():
    line = railway(*station("A")[2:], *station("B"), *station("Z")[:2], signalling=SIGNALS)
    day = day_of(line, 600 * np.arange(60), A=400, B=40)
    paths = (replace(day.trains.paths[0], from_rest=True),)
    day = replace(day, trains=replace(day.trains, paths=paths))
    part = within(day, section_of(*line.track.routes[0].circuits[:-1]))
    assert part.trains.due_s == pytest.approx(day.trains.due_s + 400)
    assert Curve([service_of(part)], 1, seed=1).limit.station == "B"


def test_the_answer_speaks_of_the_fullest_period_and_says_why_others_have_none(small_results):
    answers = table(small_results, "capacity_answers")
    row = tightest_answer(answers)
    assert row["today_tph"] < row["next_tph"] < row["most_tph"]
    most = f"{int(row['most_tph'])} is the most, and {row['station']}'s platform sets it"
    assert most in answer_in_words(row)
    evening = answers.filter(period="pm_peak").row(0, named=True)
    assert evening["most_tph"] is None
    assert "no day had 10 trains" in evening["answer"]
    curve = table(small_results, "capacity_curve")
    assert "pm_peak" not in curve["period"]
    assert (
        curve.select(pl.col("knock_on_s").is_between("knock_on_low_s", "knock_on_high_s"))
        .to_series()
        .all()
    )
    marks = dict(
        table(small_results, "capacity_marks").filter(period="all")["mark", "knock_on_s"].rows()
    )
    assert marks["today"] < marks["uic406_without_margin"] < marks["saturation"]


def test_a_replay_that_is_not_sound_gives_no_figure_and_no_remedy(tmp_path):
    folder = make_project(tmp_path, [0], settings="calibration: {replay_limit_s: 0.001}\n")
    refresh(folder)
    assert table(folder, "capacity_curve").is_empty()
    assert table(folder, "remedies").is_empty()
    assert "no day's replay follows" in tightest_answer(table(folder, "capacity_answers"))["answer"]


def test_flights_keep_their_order_through_a_junction():
    trunk = [*station("B"), *station("Z")[:2]]
    line = railway(signalling=SIGNALS, main=station("A") + trunk, branch=station("X") + trunk)
    scenario = Scenario(flights=3, headways=0)
    day = Changes(scenario, CLOCK, "").apply(day_of(line, 150 * np.arange(12), [0, 1] * 6))
    left = day.trains.path[np.argsort(play(day, scenario, {}).ended_s)]
    assert left.tolist() == [0, 0, 0, 1, 1, 1] * 2


def test_each_figure_is_priced_on_its_curve_and_none_beyond_the_saturation(demo):
    marks, curves = (table(demo.folder, name) for name in ("capacity_marks", "capacity_curve"))
    assert {"today", "uic406_with_margin", "fuzzy", "c_d", "saturation"} <= set(marks["mark"])
    for (section, period), own in marks.group_by("section", "period"):
        curve = curves.filter(section=section, period=period)
        most_tph = own.filter(mark="saturation")["trains_per_hour"].item()
        for rate_tph, price in own["trains_per_hour", "knock_on_s"].rows():
            assert (price is None) == (rate_tph > most_tph)
            if price is not None and rate_tph >= curve["offered_tph"][0]:
                below = curve.filter(pl.col("offered_tph") <= rate_tph)["knock_on_s"][-1]
                above = curve.filter(pl.col("offered_tph") >= rate_tph)["knock_on_s"][0]
                assert min(below, above) <= price <= max(below, above)
