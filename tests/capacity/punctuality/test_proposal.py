import numpy as np
import polars as pl
import pytest

from railcap import api
from railcap.capacity.punctuality.proposal import Proposal
from railcap.errors import InputError
from railcap.project.timetable.settings import TimetableSettings
from railcap.replaying.days import Day
from railcap.replaying.results import Played
from railcap.replaying.trains import Path, Trains
from tests.capacity.planned_line import project
from tests.project.timetable.test_real_feeds import DOWN, TRAIN, clock, planned, terminal
from tests.small_line import MONDAY, day


def lateness(line, given, dwells_s):
    """After a day on which one train ran the first route, as built and with these dwells."""
    route = line.track.routes[0]
    path = Path(route.name, 0, len(route.circuits) - 1)
    seen = Trains.plain([path], np.array([0]), ["seen"], np.array([18_000.0]))
    seen.dwells_s[0, list(route.platforms)] = dwells_s
    proposal = Proposal(given, line, line.file)
    own = proposal.apply(Day(MONDAY, line.clock.day(MONDAY).start, line.railway, seen))
    return proposal.lateness(Played.of(own, own.network.together(own.trains, "timetable")))


def sheet(folder, starts_s, running_s):
    rows = ["train,station,arrival,departure"]
    for start_s in starts_s:
        for n, station in enumerate("ABCD"):
            at_s = 60 + start_s + n * (running_s + 30)
            rows.append(f"{start_s},{station},{clock(at_s - 30)},{clock(at_s)}")
    (folder / "new.csv").write_text("\n".join(rows))
    return TimetableSettings(file="new.csv")


@pytest.mark.parametrize(("running_s", "late_s"), [(140, [0, 25, 25, 15]), (150, [0, 15, 5, 0])])
def test_long_dwell_makes_a_train_late_until_its_supplement_makes_up(tmp_path, running_s, late_s):
    line = project(tmp_path, DOWN, train=TRAIN)
    calls = lateness(line, sheet(tmp_path, [0], running_s), [30, 55, 30, 20])
    assert calls["late_s"].to_list() == pytest.approx(late_s, abs=0.3)


def test_trains_planned_closer_than_the_line_allows_fall_ever_further_behind(tmp_path):
    line = project(tmp_path, DOWN, train=TRAIN)

    def at_the_end(headway_s):
        calls = lateness(line, sheet(tmp_path, range(0, 30 * headway_s, headway_s), 140), 30)
        return calls.filter(station="D")["late_s"].to_numpy()

    assert at_the_end(300) == pytest.approx(0, abs=0.3)
    # Once the queue is steady, each leaves one saturated headway after the last, whatever the plan.
    steps_s = [np.diff(at_the_end(headway_s))[-1] + headway_s for headway_s in (60, 80)]
    assert steps_s[0] == pytest.approx(steps_s[1], abs=0.5) and steps_s[0] > 80


def test_late_arrival_delays_the_trip_that_its_train_makes_next(tmp_path):
    trips = {"R in unit": "A@0 B@80", "R out unit": "B@120 A@260"}
    calls = lateness(planned(tmp_path, trips, terminal("P1"))["project"], "project", 30)
    assert calls["late_s"].to_list() == pytest.approx([0, 60, 50, 50], abs=2.5)


def test_replay_says_how_punctual_a_proposal_would_be(small_results):
    def replayed(every_s):
        pattern = {
            "start": "07:00",
            "end": "08:00",
            "every_s": every_s,
            "trains": [{"route": "up"}],
        }
        return api.replay(small_results, {"timetable": {"patterns": [pattern]}}, day=day(1))

    calm, crowded = replayed(600), replayed(40)
    overall = calm.summary()["punctuality"][0]
    assert (calm.trains, overall["calls"], overall["within_1_min_pct"]) == (6, 18, 100)
    assert crowded.punctuality().filter(pl.col("station").is_null())["within_3_min_pct"][0] < 20
    with pytest.raises(InputError, match="the project has none"):
        api.replay(small_results, {"timetable": "project"})
