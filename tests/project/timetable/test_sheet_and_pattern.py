from datetime import time

import pytest
import xlsxwriter

from railcap.errors import InputError
from railcap.railway.timetable import Call
from tests.capacity.planned_line import pattern, project

EIGHT_S = 5 * 3600  # the service day begins at 03:00


def trips(folder, text):
    (folder / "trains.csv").write_text(text)
    return project(folder, timetable={"file": "trains.csv"}).timetable.trips


def test_pattern_repeats_until_its_end(tmp_path):
    express = {"route": "up", "name": "X", "offset_s": 60, "skips": ["Alba"], "dwell_s": {"Cim": 5}}
    timetable = pattern(330, {"route": "up"}, express, start="08:00", end="09:00")
    found = project(tmp_path, timetable=timetable).timetable.trips
    assert len(found) == 22
    assert found[-1].name == "X 08:56:00"
    assert found[-1].calls == (Call(5, 30, EIGHT_S + 3360), Call(8, 5))


def test_stations_in_order_show_the_route_and_those_left_out_are_skipped(tmp_path):
    (trip,) = trips(
        tmp_path, "train,station,arrival,departure\n1,cim,07:59:15,08:00\n1,Alba,08:05,08:05\n"
    )
    assert (trip.route, trip.first_step, trip.last_step) == ("down", 0, 10)
    assert trip.calls == (Call(2, 45, EIGHT_S, "both"), Call(8, 30, EIGHT_S + 330, "arrival"))


def test_train_that_turns_short_leaves_the_route_at_its_last_platform(tmp_path):
    (trip,) = trips(tmp_path, "train,station,departure\n1,Alba,08:00\n1,Brisa,\n")
    assert (trip.first_step, trip.last_step) == (0, 5)


@pytest.mark.parametrize("later", ["00:02", "24:02", "12:02 AM"])
def test_train_runs_on_past_midnight(tmp_path, later):
    (trip,) = trips(tmp_path, f"train,station,departure\n1,Alba,23:58\n1,Brisa,{later}\n")
    assert [call.departs_s for call in trip.calls] == [21 * 3600 - 120, 21 * 3600 + 120]


def test_train_that_never_stops_is_timed_at_its_entry(tmp_path):
    (trip,) = trips(tmp_path, "train,route,station,departure\nfreight,up,,03:00\n")
    assert (trip.enters_s, trip.calls) == (0, ())


def test_workbook_with_real_time_cells_reads_like_the_csv(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "trains.xlsx") as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "hh:mm:ss"})
        sheet.write_row(0, 0, ["Train", "Station", "Departure"])
        for row, (station, at) in enumerate(
            [("Alba", time(23, 58, 30)), ("Brisa", 1 + 1 / 1440), ("Cim", time(0, 4))], 1
        ):
            sheet.write_row(row, 0, [7, station])
            sheet.write(row, 2, at, clock)
    assert project(tmp_path, timetable={"file": "trains.xlsx"}).timetable.trips == trips(
        tmp_path, "train,station,departure\n7,Alba,23:58:30\n7,Brisa,24:01\n7,Cim,00:04\n"
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,,Alba,08:00\n1,,Brissa,08:02", "line 3: there is no station Brissa. Did you mean"),
        ("1,,Alba,08:00\n1,,Brisa,07:58", "line 3: the departure, 07:58, is before"),
        ("1,,Alba,8h00", "line 2: departure is '8h00'"),
        ("1,up,Cim,08:00\n1,,Alba,08:05", "line 3: route up does not reach Alba after Cim"),
        ("1,,Alba,08:00\n1,,Cim,08:03\n1,,Brisa,08:05", "do not lead along one route"),
        ("1,up,Alba,", "train 1 has no time"),
        ("1,up,Alba,08:00\n1,down,Brisa,08:05", "route is down here, but up above"),
        ("", "there are no trains"),
    ],
)
def test_sheet_that_cannot_be_run_says_where(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        trips(tmp_path, f"train,route,station,departure\n{rows}\n")


@pytest.mark.parametrize(
    ("timetable", "message"),
    [
        (pattern(300, {"route": "up", "skips": ["Cima"]}), r"trains\[1\].skips: .* Cima on up"),
        (pattern(300, {"route": "up", "train": "tram"}), "no train type tram"),
        (pattern(300, {"route": "up"}, end="06:00"), "not after 07:00"),
        (pattern(20, *[{"route": "up"}] * 100), "more trains than the limit of 50,000"),
        ({"date": "2026-03-03"}, "has no trains"),
    ],
)
def test_pattern_that_cannot_be_run_says_where(tmp_path, timetable, message):
    with pytest.raises(InputError, match=message):
        project(tmp_path, timetable=timetable)
