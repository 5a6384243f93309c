from dataclasses import replace

import numpy as np
import pytest

from railcap.assets.occupancy import planned_occupancy
from railcap.capacity.uic406.planned import course_of
from railcap.capacity.uic406.to_time import run_to_time
from railcap.railway.timetable import Call, Trip
from railcap.simulator.running import run
from railcap.simulator.traffic import Driving
from tests.capacity.planned_line import UP, pattern, project, route, run_stage

STEPS = (2, 5, 8)


def planned(folder, sheet, track=UP, **settings):
    (folder / "trains.csv").write_text(f"train,route,station,arrival,departure\n{sheet}")
    line = project(folder, track, timetable={"file": "trains.csv"}, **settings)
    return run_stage(planned_occupancy, line, {})


@pytest.fixture(scope="module", params=["lineside", "etcs", "moving_block"])
def laid_out(request, tmp_path_factory):
    track = UP.replace(",300,72,,", ",900,72,,")
    line = project(tmp_path_factory.mktemp("line"), track, signalling={"kind": request.param})
    return course_of(line.railway, "up", None, STEPS)


@pytest.mark.parametrize("cruising", [1, 0.985, 0.9, 0.77, 0.62])
def test_train_to_time_blocks_the_line_like_one_driven_at_that_pace(laid_out, cruising):
    direct = run(laid_out, 40, driving=Driving(cruising=cruising))
    calls = tuple(Call(step, 40, direct.departed_s[step], "both") for step in STEPS)
    timed = run_to_time(laid_out, [Trip("t", "up", 0, 10, calls)])
    steps = laid_out.cells["step"][~np.isnan(timed.needed_s[0])]
    between = (steps > 3) & (steps < 8)
    needed_s, released_s = (
        s[0][~np.isnan(s[0])][between] for s in (timed.needed_s, timed.released_s)
    )
    assert timed.late_s[0] < 0.01
    assert timed.arrived_s[0] == pytest.approx([direct.arrived_s[step] for step in STEPS], abs=0.01)
    assert released_s == pytest.approx(direct.stairway.blocked_until_s[between], abs=3)
    # A slice at the very edge of the braking distance may be needed before a stop, not after it.
    errors_s = needed_s - direct.stairway.blocked_from_s[between]
    assert errors_s.max() < 3 and (errors_s > -3).mean() > 0.99


def test_spare_time_is_shared_among_the_legs_up_to_the_next_time(laid_out):
    quickest = run(laid_out, 30)
    leg_s = quickest.arrived_s[5] - quickest.departed_s[2]
    calls = Call(2, 30, 0), Call(5, 30), Call(8, 30, 2 * (leg_s + 30) + 20)
    trip = Trip("t", "up", 0, 10, calls)
    timed = run_to_time(laid_out, [trip, replace(trip, waits=False)])
    assert timed.arrived_s[:, 1] == pytest.approx([leg_s + 10, leg_s], abs=0.1)


def test_train_with_a_supplement_does_not_come_early_into_the_one_ahead(tmp_path):
    track = route("up", "A:Alba " + " ".join(f"u{n}" for n in range(40)) + " B:Brisa x")
    sheet = "1,up,Alba,,08:00\n1,,Brisa,08:12,08:15\n2,up,Alba,,08:04:30\n2,,Brisa,08:16:30,08:17"
    assert planned(tmp_path, sheet, track)["timetable_conflicts"].is_empty()
    flat_out = sheet.replace("08:16:30", "08:15:10")
    assert len(planned(tmp_path, flat_out, track)["timetable_conflicts"]) == 1


def test_opposing_train_must_wait_for_the_whole_single_line(tmp_path):
    circuits = [f"w{n}" for n in range(20)]
    track = route("east", " ".join(circuits)) + route("west", " ".join(circuits[::-1]))

    def conflicts(**starts_s):
        rows = (f"{n},{n},,,08:{s // 60:02.0f}:{s % 60:05.2f}" for n, s in starts_s.items())
        return planned(tmp_path, "\n".join(rows), track)["timetable_conflicts"]

    starts_s = {"west": 0, "east": 100}
    ((follower, overlap_s),) = conflicts(**starts_s).select("follower_run_id", "overlap_s").rows()
    clear_s = starts_s[follower] + overlap_s
    assert overlap_s > 200 and conflicts(**starts_s | {follower: clear_s}).is_empty()
    nearly = conflicts(**starts_s | {follower: clear_s - 1})
    assert nearly["overlap_s"].to_list() == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize(
    ("end", "windows"),
    [
        ("08:00", [("am_peak", True)]),
        ("10:00", [("am_peak", False)]),
        ("21:00", [("all", False), ("am_peak", False), ("pm_peak", False)]),
    ],
)
def test_timetable_speaks_only_of_the_time_that_it_covers(tmp_path, end, windows):
    line = project(tmp_path, UP, timetable=pattern(600, {"route": "up"}, end=end))
    rows = run_stage(planned_occupancy, line, {})["planned_occupancy"]
    longer = rows.filter(rows["window_kind"] != "hour")
    assert list(zip(longer["period"], longer["doubt"].is_not_null(), strict=True)) == windows
