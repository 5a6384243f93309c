"""The player in headless Chromium, held against the tables."""

import json
import random
import re
import shutil
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

import railcap
from railcap import sample_data
from railcap.project.project import load_project
from railcap.report.pages.replay import replay_html
from railcap.report.player import page as pages
from railcap.report.player.links import moment_link
from railcap.report.player.plans import plan_of
from railcap.report.player.reels import clock_offsets
from railcap.simulator.course import course
from railcap.simulator.running import run
from tests.small_line import day, log_rows, make_project, refresh, report, table, write_log

STATIONS = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "Sarrià {{ 7 }}"]
ROUTE = "up&train=+#%20<b>"
HELD_S = 150
MADRID = ZoneInfo("Europe/Madrid")
STATE = """(stage) => {
    const { state, track } = Player.current.stages[stage];
    return {
        occupied: [...state.occupied].map(([n, [by]]) => [track.names[n], by.run.id]),
        lost: Object.fromEntries(state.trains.map(({ run, lost_s }) => [run.id, lost_s])),
    };
}"""
VALLES = Path(sample_data.__file__).parent / "valles"


def train_link(day, run_id, at=None):
    return moment_link(run_id, day, at, run_id=run_id)


@pytest.fixture
def page(browser):
    """On a phone. Any message, error, dialog or request to a network fails the test."""
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request))
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """A busy hour from 07:30, with a train that stands too long at the middle station after it."""
    folder = make_project(tmp_path_factory.mktemp("player") / "line", days=[], stations=STATIONS)
    track = folder / "track.csv"
    track.write_text(track.read_text("utf-8").replace("up,", f"{ROUTE},"), "utf-8")
    rows = log_rows(folder, 0)
    standing = rows.filter(circuit="T7", state="occupied")["timestamp"][-3]
    held = pl.duration(seconds=HELD_S * (pl.col("timestamp") >= standing))
    write_log(folder, "day.csv", rows.with_columns(pl.col("timestamp") + held))
    refresh(folder)
    names = ("occupations", "waits", "delays", "incidents", "stops", "runs")
    return SimpleNamespace(
        folder=folder, reports=report(folder), **{name: table(folder, name) for name in names}
    )


def at(text):
    return datetime.combine(day(0), time.fromisoformat(text), MADRID)


def ready(page):
    page.wait_for_selector(".player[data-ready]")
    return page


def follow(page, reports, link):
    page.goto("about:blank")
    page.goto(f"{reports.as_uri()}/{link.path}")
    return ready(page)


def part(page, name):
    return page.locator(f"[data-part={name}]")


def held_at(occupations, instant):
    now = instant.astimezone(UTC)
    held = occupations.filter(pl.col("occupied_at") <= now, pl.col("cleared_at") > now)
    return set(held.select("circuit", "run_id").rows())


def shown(page, stage=0):
    state = page.evaluate(STATE, stage)
    return set(map(tuple, state["occupied"])), state["lost"]


def in_tenths(occupations):
    return occupations.with_columns(pl.col("occupied_at", "cleared_at").dt.round("100ms"))


@pytest.mark.parametrize("moment", ["07:41:07", "07:59:59", "08:00:00", "08:00:31"])
def test_a_link_shows_the_circuits_that_the_tables_have_occupied_then(page, line, moment):
    follow(page, line.reports, moment_link("", day(0), at(moment).astimezone(UTC)))
    expect(part(page, "clock")).to_have_text(moment)
    assert shown(page)[0] == held_at(in_tenths(line.occupations), at(moment)) != set()


def test_it_loads_only_the_hours_that_it_needs_and_plays_on_into_the_next(page, line):
    loaded = []
    page.on("request", lambda request: loaded.append(request.url.rpartition("/")[2]))
    follow(page, line.reports, moment_link("", day(0), at("07:32:00")))
    assert "0.js" in loaded and "2.js" not in loaded
    page.evaluate("Player.current.go({ at: '08:58' })")
    part(ready(page), "speed").select_option("300")
    part(page, "play").click()
    page.wait_for_function("document.querySelector('.player-clock').textContent > '09:03'")
    part(page, "play").click()
    now = at(part(ready(page), "clock").inner_text())
    assert "2.js" in loaded
    assert shown(page)[0] == held_at(in_tenths(line.occupations), now)


def test_a_train_has_lost_nothing_before_its_first_wait_and_its_knock_on_after_its_last(page, line):
    inside = line.waits.group_by("run_id").agg(
        pl.col("needed_at").min(), pl.col("released_at").max()
    )
    worst = (
        inside.join(line.delays, "run_id")
        .join(line.runs, "run_id")
        .filter(pl.col("needed_at") > pl.col("started_at") + timedelta(seconds=3))
        .join(line.incidents, "run_id", how="anti")
        .sort("knock_on_s")
        .row(-1, named=True)
    )
    run_id, second = worst["run_id"], timedelta(seconds=1)
    follow(page, line.reports, train_link(day(0), run_id, worst["needed_at"] - second))
    assert shown(page)[1][run_id] == 0
    follow(page, line.reports, train_link(day(0), run_id, worst["released_at"] + 2 * second))
    assert shown(page)[1][run_id] == pytest.approx(worst["knock_on_s"], abs=1) != 0


def test_a_train_opens_with_its_dwells_and_the_train_that_it_waited_for_opens_in_turn(page, line):
    wait = line.waits.sort("lost_s").row(-1, named=True)
    follow(page, line.reports, train_link(day(0), wait["run_id"]))
    panel = page.locator(".player-train")
    expect(panel).to_contain_text(wait["run_id"])
    expect(panel).to_contain_text("Alone on the line")
    rows = panel.locator(".player-table:has-text('Its dwells') tbody tr")
    cells = [text.split("\t") for text in rows.all_inner_texts()]
    stops = line.stops.filter(run_id=wait["run_id"]).sort("step")
    assert [row[0] for row in cells] == STATIONS
    dwells_s = [int(row[2].split()[0]) for row in cells]
    assert dwells_s == pytest.approx(stops["dwell_s"].to_list(), abs=0.6)

    panel.locator(".player-table:has-text('It waited for') a").first.press("Enter")
    expect(panel).to_contain_text(wait["behind_run_id"])
    expect(panel.locator("h3")).to_be_focused()
    expect(panel).to_contain_text("These waited for it")
    page.go_back()
    expect(panel).to_contain_text(wait["run_id"])


def test_the_keys_move_the_time_and_the_cursor_and_the_address_follows(page, line):
    follow(page, line.reports, moment_link("", day(0), at("07:45:00")))
    cursor = "Player.current.stages[0].graph.cursor"
    before = page.evaluate(cursor)
    for key in ("Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft", "+", "+", "-"):
        page.keyboard.press(key)
    expect(part(page, "clock")).to_have_text("07:46:10")
    expect(part(page, "speed")).to_have_value("30")
    assert page.evaluate(cursor) > before
    page.keyboard.press("t")
    run_id = min(shown(page)[1])
    expect(page.locator(".player-train")).to_contain_text(run_id)
    address = f"{line.reports.as_uri()}/{train_link(day(0), run_id, at('07:46:10')).path}"
    page.wait_for_function("address => location.href === address", arg=address)
    page.keyboard.press("Escape")
    expect(page.locator(".player-train")).to_be_hidden()
    for text in ("Pause", "Play"):
        page.keyboard.press("Space")
        expect(part(page, "play")).to_have_text(text)


def test_the_next_incident_opens_its_train_which_then_loses_its_excess(page, line):
    incident = line.incidents.sort("primary_s").row(-1, named=True)
    assert incident["primary_s"] == pytest.approx(HELD_S, abs=30)
    follow(
        page, line.reports, moment_link("", day(0), incident["started_at"] - timedelta(minutes=2))
    )
    page.keyboard.press("n")
    expect(page.locator(".player-finding")).to_contain_text(f"than usual at {STATIONS[1]}.")
    assert shown(ready(page))[1][incident["run_id"]] == 0
    page.evaluate("Player.current.seek(Player.current.t + 230)")
    assert shown(ready(page))[1][incident["run_id"]] == pytest.approx(incident["primary_s"])


def test_a_train_opens_by_a_click_on_it_and_any_can_be_found(page, line):
    first, last = line.runs["run_id"].sort()[[0, -1]]
    follow(page, line.reports, train_link(day(0), first))
    page.keyboard.press("Shift+ArrowRight")
    page.keyboard.press("Escape")
    expect(page.locator(".player-train")).to_be_hidden()
    x, y = ready(page).evaluate(
        """() => { const { diagram, state: { t, trains: [{ run }] } } = Player.current.stages[0];
        const { x, y } = run.route.place(run.motion.at(t).m); return diagram.at(x, y); }"""
    )
    page.locator(".player-view canvas").click(position={"x": x, "y": y})
    expect(page.locator(".player-train")).to_contain_text(first)
    part(page, "search").fill(last[:15])
    part(page, "list").locator("button").press("Enter")
    expect(page.locator(".player-train")).to_contain_text(last)


def test_the_signal_behind_a_train_shows_stop_and_is_called_derived(page, line):
    follow(page, line.reports, moment_link("", day(0), at("07:41:07")))
    aspects = page.evaluate(
        """() => { const { diagram: { signals }, state } = Player.current.stages[0];
        return signals.posts.map(signals.aspectsAt(state)); }"""
    )
    occupied = {circuit for circuit, _ in shown(page)[0]}
    assert aspects == ["stop" if f"T{n}" in occupied else "clear" for n in range(13)]
    expect(page.locator(".player-legend").first).to_contain_text("derived")


def test_with_reduced_motion_the_picture_changes_once_a_second(page, line):
    page.emulate_media(reduced_motion="reduce")
    follow(page, line.reports, moment_link("", day(0), at("07:45:00")))
    page.keyboard.press("Space")
    expect(part(page, "clock")).not_to_have_text("07:45:00")
    assert part(page, "clock").inner_text() in ("07:45:10", "07:45:20", "07:45:30")


@pytest.mark.parametrize(
    ("address", "notice"),
    [
        ("day=../../x", "no day ../../x"),
        ("train=<b>&at=soon&circuit=%", "No train <b> ran.*no circuit %.*soon is not a time"),
        ("at=23:00", "Nothing is logged at that time"),
    ],
)
def test_a_link_that_leads_nowhere_says_so(page, line, address, notice):
    page.goto(f"{line.reports.as_uri()}/player.html#{address}")
    expect(part(ready(page), "notice")).to_contain_text(re.compile(notice))


def test_a_missing_file_is_named(browser, line, tmp_path):
    reports = shutil.copytree(line.reports, tmp_path / "reports")
    (reports / f"player/{day(0)}/0.js").unlink()
    page = browser.new_page()
    page.goto(f"{reports.as_uri()}/player.html#at=07:45")
    expect(part(page, "notice")).to_contain_text(f"player/{day(0)}/0.js is missing")


def test_the_hour_that_the_clocks_show_twice_has_two_addresses(page, line):
    zero = load_project(line.folder).clock.day(date(2026, 10, 24)).start
    times = [datetime(2026, 10, 25, 2, 30, tzinfo=MADRID, fold=fold) for fold in (0, 1)]
    seconds = [(each.astimezone(UTC) - zero).total_seconds() for each in times]
    clock = {"zero_ms": zero.timestamp() * 1000, "offsets": clock_offsets(zero, MADRID.key)}
    found = follow(page, line.reports, moment_link("", day(0))).evaluate(
        """([given, times]) => { const clock = new Player.Clock(given);
        const both = times.map(t => [clock.stamp(t), clock.read(clock.stamp(t))]);
        return [...both, clock.read("2:30")]; }""",
        [clock, seconds],
    )
    assert found == [*([t.isoformat(), s] for t, s in zip(times, seconds, strict=True)), seconds[0]]


def test_derived_codes_are_those_of_the_code_table(page, line):
    railway = load_project(VALLES).railway
    names, dice = railway.track.circuit_names, random.Random(1)
    cases = [dice.sample(range(len(names)), 8) for _ in range(20)]
    found = follow(page, line.reports, moment_link("", day(0))).evaluate(
        """([plan, cases]) => { const track = new Player.Track(JSON.parse(plan));
        const signals = new Player.Signals(track);
        return cases.map(occupied => signals.codes({ occupied: new Set(occupied) }))
            .map(codeOf => track.names.map((_, n) => codeOf(n).code)); }""",
        [json.dumps(plan_of(railway)), cases],
    )
    code = railway.signalling.table.code
    assert found == [[str(code(c, [names[n] for n in case])) for c in names] for case in cases]


def test_speeds_between_joints_are_close_to_the_simulators_own(page, line):
    railway = load_project(VALLES).railway
    true = run(course(railway, "outbound_1"), 25.0, trajectory=True)
    moved = {
        "passes": [{"step": n, "on": round(t, 1)} for n, t in enumerate(true.occupied_s.tolist())],
        "stops": [
            {"step": step, "arrived": t, "departed": true.departed_s[step]}
            for step, t in true.arrived_s.items()
        ],
    }
    way = true.trajectory
    known = way.time_s <= true.occupied_s[-1]
    found = follow(page, line.reports, moment_link("", day(0))).evaluate(
        """([plan, moved, times]) => {
        const motion = new Player.Motion(new Player.Track(JSON.parse(plan)).routes[2], moved, 80);
        return times.map(t => motion.at(t)).map(({ m, v }) => [m, v]); }""",
        [json.dumps(plan_of(railway)), moved, way.time_s[known].tolist()],
    )
    metres, speeds_ms = np.transpose(found)
    assert abs(metres - way.position_m[known]).max() < 8
    assert 3.6 * np.sqrt(np.mean((speeds_ms - way.speed_ms[known]) ** 2)) < 1.5


def test_a_scenario_plays_on_its_own_track_beside_the_day_as_run(page, line, tmp_path):
    track = pl.read_csv(line.folder / "track.csv")
    halves = [track[4].with_columns(circuit=pl.lit(c), length_m=75) for c in ("T4a", "T4b")]
    split = pl.concat([track[:4], *halves, track[5:]], how="vertical_relaxed")
    split.write_csv(line.folder / "split.csv")
    file = tmp_path / "replay.html"
    scenario = line.folder / "split.yaml"
    scenario.write_text("{version: 1, track: split.csv, headways: 0.8}")
    replayed = railcap.replay(line.folder, scenario)
    file.write_text(replay_html(replayed, load_project(line.folder), scenario), "utf-8")
    occupations = in_tenths(replayed.occupations())
    now = occupations.filter(circuit="T4b")["occupied_at"][9].replace(microsecond=0)
    now += timedelta(seconds=2)
    page.goto(f"{file.as_uri()}#at={now.isoformat()}")
    assert shown(ready(page), 1)[0] == held_at(occupations, now)
    assert shown(page, 0)[0] == held_at(in_tenths(railcap.replay(line.folder).occupations()), now)
    page.keyboard.press("t")
    expect(page.locator(".player-train h3")).to_contain_text(["As run", "Under the scenario"])


def test_a_scenario_too_large_for_a_page_keeps_some_trains_and_says_so(line, monkeypatch):
    monkeypatch.setattr(pages, "MOST_INLINE", 20_000)
    replayed = railcap.replay(line.folder, {"version": 1, "headways": 0.8})
    player = pages.replay_player(replayed, load_project(line.folder))
    assert 8_000 < sum(len(script.encode()) for script in player.content.inline) <= 20_000
    assert re.fullmatch(rf"\d+ of {line.runs.height} trains", player.figure.sample)


def test_stop_events_with_no_track_play_from_station_to_station(page, tmp_path):
    calls = [
        (f"train {n}", station, start, start + timedelta(seconds=30))
        for n in range(8)
        for step, station in enumerate("ABC")
        for start in [datetime(2026, 3, 2, 8) + timedelta(minutes=5 * n + 2 * step)]
    ]
    columns = ["train", "station", "arrived_at", "departed_at"]
    pl.DataFrame(calls, columns, orient="row").write_csv(tmp_path / "stops.csv")
    (tmp_path / "railcap.yaml").write_text(
        "version: 1\nname: Stops\ntimezone: Europe/Madrid\n"
        "logs: {files: stops.csv, kind: stop_events}"
    )
    refresh(tmp_path)
    follow(page, report(tmp_path), moment_link("", day(0), at("08:00:15")))
    (a, b, _), places = page.evaluate(
        """() => { const { track, state: { t, trains: [{ run }] } } = Player.current.stages[0];
        return [track.spans, [0, 60, 120].map(s => run.route.place(run.motion.at(t + s).m).x)]; }"""
    )
    assert a[0] < places[0] < a[1] < places[1] < b[0] < places[2] < b[1]
    expect(page.locator(".player-legend").first).to_contain_text("from station to station")
