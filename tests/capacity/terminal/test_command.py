import json
import shutil
import subprocess
import sys

import pytest
import xlsxwriter
from typer.testing import CliRunner

from railcap.cli.main import app
from railcap.errors import InputError
from tests.capacity.terminal.terminals import STUDIES, load

INTERVALS = "first,second,interval_s\nD1,A1,90\nD2,A2,90\nD1,A2,100\nA2,D1,8\n"
X = "{name: X, trains: 2, turnaround_s: 60, late_s: 20}"
Y = "{name: Y, trains: 1, turnaround_s: 60}"


@pytest.fixture
def study(tmp_path):
    def write(services=f"{X}, {Y}", more="", intervals=INTERVALS):
        (tmp_path / "intervals.csv").write_text(intervals)
        path = tmp_path / "study.yaml"
        path.write_text(f"intervals: intervals.csv\nservices: [{services}]\n{more}")
        return path

    return write


def terminal(*arguments):
    return CliRunner().invoke(app, ["terminal", *map(str, arguments)], catch_exceptions=False)


def test_standard_output_holds_the_json_and_nothing_of_the_solvers(study):
    command = [sys.executable, "-c", "from railcap.cli.main import main; main()", "terminal"]
    done = subprocess.run([*command, study(), "--json"], capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert (result["period_s"], result["optimal"], result["trains_per_hour"]) == (300, True, 36)
    assert 299.999 <= result["bound_s"] <= 300
    assert len(result["events"]) == 6
    assert {"time_s", "service", "kind", "platform"} <= result["events"][0].keys()


@pytest.mark.parametrize("method", ["exact", "genetic"])
def test_a_printed_plan_passes_evaluation_until_more_delay_is_asked_of_it(study, tmp_path, method):
    plan = tmp_path / "plan.json"
    plan.write_text(terminal(study(more="generations: 5"), "--json", "--method", method).stdout)
    assert "keeps every rule" in terminal(study(), "--plan", plan).stdout
    stricter = terminal(study(more="necessity: 1"), "--plan", plan, "--json")
    assert stricter.exit_code == 3
    assert json.loads(stricter.stdout)["highest_necessity"] == 0


def test_a_plan_may_be_a_sheet(study, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("Time (s);Service;Kind;Platform\n0;y;Arrival;01\n460,5;Y;D;1\n")
    result = json.loads(terminal(study(Y), "--plan", plan, "--period", 400, "--json").stdout)
    assert (result["valid"], result["shortest_period_s"]) == (True, 150)


def test_intervals_may_be_a_workbook(study, tmp_path):
    path = study()
    expected = load(path)
    with xlsxwriter.Workbook(tmp_path / "intervals.xlsx") as book:
        sheet = book.add_worksheet()
        for n, line in enumerate(INTERVALS.replace("D1", "Departure 1").splitlines()):
            sheet.write_row(n, 0, [int(c) if c.isdigit() else c for c in line.split(",")])
    path.write_text(path.read_text().replace(".csv", ".xlsx"))
    assert load(path) == expected


def test_printed_intervals_read_back_as_a_table(study):
    expected = load(study())
    assert load(study(intervals=terminal(study(), "--intervals").stdout)) == expected


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"services": f"{X}, {Y}, {Y.replace('Y', 'Z')}"}, "3 services but only 2 platforms"),
        ({"intervals": INTERVALS + "X1,A2,5\n"}, "line 6: there is no event 'X1'"),
        ({"intervals": INTERVALS + "A7,A2,5\n"}, "line 6: event A7 is unknown"),
        ({"more": "platforms: [1, 3]"}, "line 3: event D2 is unknown"),
        ({"intervals": INTERVALS + "D1,A2,5\n"}, "given before, as 100 s"),
        ({"intervals": INTERVALS + "A1,A2,-5\n"}, "interval_s is -5"),
        ({"services": f"{X}, {X}"}, "two services are called X"),
        ({"services": f"{X}, {Y}".replace("}", ", platforms: [2]}")}, "X, Y may use only"),
        ({"services": Y.replace("}", ", platforms: [4]}")}, "no platform 4"),
        ({"more": "layout: layout.csv"}, "either intervals or layout"),
        ({"more": "max_period_s: 280"}, "infeasible.*needs 300.00 s, set by .*X's turnaround"),
    ],
)
def test_a_study_that_cannot_be_solved_says_why(study, changes, words):
    with pytest.raises(InputError, match=words):
        terminal(study(**changes))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("five_platforms.csv", "D5,", "D6,", "platform 5: it has no departure route"),
        ("five_platforms.csv", "D5,P5", "D5,P4", "its departure begins in P4"),
        ("five_platforms.csv", "A5,", "in5,", "there is no event 'in5'"),
        ("five_platforms.yaml", "length_m: 160", "length_m: 200", "200 m train fits no platform"),
        ("five_platforms.yaml", "train: regional", "train: regonal", "Did you mean regional"),
    ],
)
def test_a_faulty_layout_says_what_is_wrong(tmp_path, file, old, new, words):
    folder = shutil.copytree(STUDIES, tmp_path / "studies")
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load(folder / "five_platforms.yaml")


def test_a_platform_that_the_services_need_may_have_a_route_with_no_conflict(study):
    sparse = "first,second,interval_s\nD1,A1,90\nD1,A2,100\n"
    assert load(study(intervals=sparse)).terminal.platforms == ("1", "2")


def test_convergence_lists_each_generation_beside_the_exact_bound(study):
    done = terminal(study(more="generations: 4\nmethod: genetic"), "--convergence", "--json")
    rows = json.loads(done.stdout)
    assert [row["generation"] for row in rows] == [1, 2, 3, 4]
    assert rows[-1]["bound_s"] == pytest.approx(300, abs=0.001)
    assert rows[-1]["period_s"] >= rows[-1]["bound_s"]
