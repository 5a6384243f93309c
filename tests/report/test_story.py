"""The first screen, incidents, doubts and the page of a scenario, against the tables."""

import re
import shutil
from datetime import timedelta
from math import floor
from urllib.parse import parse_qs

import polars as pl
import pytest

import railcap
from railcap.cli.replay import replay as replay_command
from railcap.errors import InputError
from railcap.project.project import load_project
from railcap.project.scenario import Scenario
from railcap.railway.track import Circuit, Route, Track
from railcap.report.blocks import page_path
from railcap.report.names import route_names
from railcap.report.scenarios import changes_in_words
from tests.report.reading import links_of, text_of
from tests.small_line import day, log_rows, make_project, refresh, report, table, write_log


def moments(file):
    return [
        parse_qs(link.partition("#")[2].replace("+", "%2B"))
        for link in links_of(file)
        if "player.html#" in link
    ]


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    """A train stands five minutes at B, T8 often flickers, and one train goes unseen at C."""
    project = make_project(tmp_path_factory.mktemp("held") / "line", days=[0])
    refresh(project)
    hold = {"hold": [{"at": "07:50", "station": "B", "for_s": 300}]}
    rows = railcap.replay(project, hold).occupations()
    unseen = pl.col("circuit").is_in(["T9", "T10", "T11"]) & (
        pl.col("run_id") == rows["run_id"][-1]
    )
    pieces = rows.filter(~unseen).select("circuit", "occupied_at", "cleared_at")
    flickering = (pl.col("circuit") == "T8") & (pl.col("occupied_at").dt.minute() % 3 == 0)
    middle = pl.col("occupied_at") + timedelta(seconds=4)
    pieces = pl.concat(
        [
            pieces.filter(~flickering),
            pieces.filter(flickering).with_columns(cleared_at=middle),
            pieces.filter(flickering).with_columns(occupied_at=middle + timedelta(seconds=0.3)),
        ]
    )
    local = pl.col("at").dt.convert_time_zone("Europe/Madrid").dt.replace_time_zone(None)
    events = pieces.unpivot(index="circuit", value_name="at").select(
        timestamp=local,
        circuit="circuit",
        state=pl.col("variable").replace({"occupied_at": "occupied", "cleared_at": "clear"}),
    )
    shutil.rmtree(project / "output")
    write_log(project, "day0.csv", events.sort("timestamp"))
    refresh(project)
    report(project)
    return project


def test_the_first_screen_answers_four_things_in_order_from_the_tables(held):
    text = text_of(held / "output/reports/index.html")
    load = pl.col("today_tph") / pl.col("most_tph")
    answers = table(held, "capacity_answers").drop_nulls("most_tph")
    answer = answers.sort(load, pl.col("period") == "all").row(-1, named=True)
    remedies = table(held, "remedies").sort("rank")["description"].head(3)
    check = table(held, "replay_checks").row(0, named=True)
    said = [
        f"A to C runs {answer['today_tph']:.0f} of a possible {floor(answer['most_tph'])} trains",
        answer["answer"],
        "UIC 406 margin",
        f"What sets that {answer['station']}'s platform",
        f"{check['hindered_runs']} of {check['runs']} trains lost time",
        "too long at B",
        "What would help",
        *remedies,
    ]
    assert len(remedies) == 3
    assert re.search(".*".join(map(re.escape, said)), text)


def test_an_incident_is_drawn_and_links_to_its_moment(held):
    page = held / f"output/reports/days/{day(0)}.html"
    incident = table(held, "incidents").sort("knock_on_s").row(-1, named=True)
    assert incident["station"] == "B" and incident["primary_s"] == pytest.approx(300, abs=20)
    assert f"at B, and {incident['trains_delayed']} trains behind it lost" in text_of(page)
    roles = re.search(r'"role":\[(.*?)]', page.read_text())[1]
    assert '"the first train"' in roles and '"delayed by it"' in roles
    linked = {
        (m["train"][0], m["at"][0][14:19]) for m in moments(page) if {"train", "at"} <= set(m)
    }
    for run_id, at in table(held, "incidents").select("run_id", "started_at").rows():
        assert (run_id, f"{at:%M:%S}") in linked


def test_doubts_and_suspect_circuits_link_to_their_moments(held):
    found = moments(held / f"output/reports/days/{day(0)}.html")
    assert table(held, "circuit_health").filter("suspect")["circuit"].to_list() == ["T8"]
    first = table(held, "occupations").filter(repair="flicker")["occupied_at"].min()
    assert any(m.get("circuit") == ["T8"] and f":{first:%M:%S}" in m["at"][0] for m in found)
    doubts = table(held, "stops").drop_nulls("doubt").select("run_id", "platform").rows()
    linked = {(m["train"][0], m["circuit"][0]) for m in found if {"train", "circuit"} <= set(m)}
    assert doubts and set(doubts) <= linked


def test_section_and_station_pages_begin_with_their_finding(held):
    reports, causes = held / "output/reports", table(held, "delay_causes").row(0, named=True)
    section = (reports / page_path("sections", "up")).read_text()
    assert re.search(r"<h1>A to C runs \d+ of a possible", section)
    assert section.index("<details>") < section.index("Theoretical, trains/h")
    assert causes["place"] == "B"
    station = text_of(reports / page_path("stations", "B")).partition("Platform T6")[0]
    assert f"which is {causes['share_pct']:.0f}% of the line's" in station


def test_a_day_whose_replay_is_not_sound_says_why_and_predicts_nothing(held, tmp_path):
    project = shutil.copytree(held, tmp_path / "line")
    with (project / "railcap.yaml").open("a") as file:
        file.write("calibration: {replay_limit_s: 0.001}\n")
    refresh(project)
    reports = report(project)
    doubt = table(project, "replay_checks")["doubt"].item().replace("`", "")
    for page in ("index.html", f"days/{day(0)}.html", "delays.html"):
        text = text_of(reports / page)
        assert " ".join(doubt.split()) in text and "too long at B" in text
        assert not re.search("behind it lost|Others delayed|of a possible", text)
    assert not (reports / "remedies.html").exists()


def test_a_scenarios_page_is_one_file_with_the_commands_figures(held, tmp_path, capsys):
    scenario = tmp_path / "denser.yaml"
    scenario.write_text("description: <b>Denser</b>\nheadways: 0.8\ndwell_change_s: {B: -5}\n")
    replay_command(held, scenario, report=tmp_path / "new")
    [page] = (tmp_path / "new").iterdir()
    found, text = railcap.replay(held, scenario), text_of(page)
    assert str(page) in capsys.readouterr().out
    assert f"carries {found.trains_per_hour:.1f} trains an hour instead of" in text
    assert "<b>Denser</b>" in text and "20% shorter. Trains stand 5 s less at B." in text
    markup = re.sub(r"(<script[^>]*>).*?</script>", r"\1", page.read_text(), flags=re.S)
    assert not re.search(r'(src|href)="(?!data:|#|")', markup)
    with pytest.raises(InputError, match=r"neither a folder nor an \.html file"):
        replay_command(held, scenario, report=scenario)


def test_every_key_of_a_scenario_that_changes_the_day_has_words():
    pick = {"at": "08:00"}
    examples = {
        "section": "up",
        "timetable": "project",
        "headways": 0,
        "even_headways": True,
        "dwell_change_s": {"B": 5},
        "skip_stops": [{"station": "B", "every": 2}],
        "add_stops": [{"station": "B"}],
        "flights": 2,
        "track": "other.csv",
        "design": "A",
        "speed_restrictions": [{"circuits": ["T1"], "limit_kmh": 20}],
        "priority": ["up"],
        "add": [pick | {"route": "up"}],
        "cancel": [pick],
        "hold": [pick | {"station": "B", "for_s": 60}],
        "without_incidents": "all",
    }
    under_trust = {"dispatching", "dwell_slope"}
    assert set(Scenario.model_fields) - set(examples) == {"version", "description", *under_trust}
    for key, value in examples.items():
        assert len(changes_in_words(Scenario.model_validate({key: value}))) == 1


def test_routes_are_called_by_their_ends_and_told_apart():
    def route(name, *circuits):
        made = (Circuit(c, 100, 20, station=c[0] if c[0].isupper() else None) for c in circuits)
        return Route(name, tuple(made))

    routes = [
        route("in_1", "A1", "t", "B1"),
        route("in_2", "A2", "t", "B1"),
        route("out", "B2", "u", "A3"),
        route("loop", "A4", "C1", "A5"),
        route("siding", "s"),
    ]
    assert route_names(Track(tuple(routes))) == {
        "in_1": "A to B via A1",
        "in_2": "A to B via A2",
        "out": "B to A",
        "loop": "A to C and back",
        "siding": "siding",
    }


def test_no_page_of_the_demo_shows_a_routes_key(demo):
    keys = "|".join(route.name for route in load_project(demo.folder).track.routes)
    for page in (demo.folder / "output/reports").rglob("*.html"):
        assert not re.search(keys, text_of(page)), page
    for line in (
        "is the most",
        "UIC 406 margin",
        "What sets that",
        "What went wrong",
        "would help",
    ):
        assert line in demo.stdout


def test_misdated_rows_are_no_day_and_a_forgotten_page_goes_without_a_record(project):
    write_log(project, "stray.csv", log_rows(project, 45).head(2))
    refresh(project)
    reports = project / "output/reports"
    (reports / "days").mkdir(parents=True, exist_ok=True)
    for name in ("2020-01-01.html", "notes.html"):
        (reports / "days" / name).write_text("old")
    report(project)
    assert "On Wednesday 4 March 2026" in text_of(reports / "index.html")
    assert "A few rows are dated Thu 16 Apr 2026" in text_of(reports / "days.html")
    pages = {file.stem for file in (reports / "days").iterdir()}
    assert pages == {"notes", *(str(day(n)) for n in range(3))}


def test_a_full_hour_in_a_quiet_period_leads_the_page(tmp_path):
    traffic = {"10:30": 5, "13:00": 50, "14:00": 5, "16:30": 0}
    project = make_project(tmp_path / "line", days=[0], traffic=traffic)
    refresh(project)
    text = text_of(report(project) / "index.html")
    assert re.search("over its UIC 406 margin.*No room.*of a possible.*the busiest hour had", text)
