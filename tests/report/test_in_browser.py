"""Every page, in headless Chromium."""

import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from playwright.sync_api import expect

from railcap.cli.replay import replay
from tests.small_line import make_project, refresh, report

DRAWN = "!document.querySelector('.chart:not(.drawn), .player:not([data-ready])')"
MARKS = """[...document.querySelectorAll('.chart')].map(
    chart => chart.querySelectorAll('.role-mark:not(.mark-rule, .mark-text) path').length)"""


def visit_all(browser, reports):
    """Follows every link from the first page, on a phone. Returns each page's text."""
    page = browser.new_page(viewport={"width": 390, "height": 800})
    faults, requests, texts = [], [], {}
    page.on("console", lambda message: faults.append((page.url, message.text)))
    page.on("pageerror", lambda error: faults.append((page.url, error)))
    page.on("dialog", lambda dialog: faults.append((page.url, dialog.message)))
    page.on("request", lambda request: requests.append(request.url))
    waiting = [reports / "index.html"]
    while waiting:
        if (file := waiting.pop()) in texts:
            continue
        assert file.is_file() and file.is_relative_to(reports)
        assert file.stat().st_size < 5e6
        page.goto(file.as_uri())
        page.wait_for_function(DRAWN)
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert all(page.evaluate(MARKS)), f"{file} has an empty chart"
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, file
        texts[file] = page.text_content("main")
        assert not {"NaN", "undefined", "None"} & set(page.inner_text("main").split()), file
        links = page.evaluate(
            "[...document.querySelectorAll('a[href]')].map(a => new URL(a.getAttribute('href'), "
            "location).href)"
        )
        waiting += [Path(url2pathname(urlparse(link).path)) for link in links]
    page.close()
    assert not faults
    assert all(url.startswith(reports.as_uri()) for url in requests)
    assert set(texts) == set(reports.rglob("*.html"))
    return texts


def test_the_samples_report(browser, demo):
    texts = visit_all(browser, demo.folder / "output/reports")
    kinds = {file.parent.name for file in texts} | {file.stem for file in texts}
    assert kinds >= {"days", "sections", "stations", "terminals", "designs", "formulas", "trends"}
    assert kinds >= {"player", "delays", "remedies", "punctuality"}


def test_a_day_can_be_read_by_keyboard_down_to_an_incident_in_the_player(browser, demo):
    page = browser.new_page()
    page.goto((demo.folder / "output/reports/days/2026-03-03.html").as_uri())
    page.wait_for_function(DRAWN)
    for key in ("Tab", "Enter", "Tab"):
        page.keyboard.press(key)
    assert page.evaluate("document.querySelector('main').contains(document.activeElement)")
    diagram = page.locator("figure:has(.moves)").first
    hours = diagram.locator(".role-axis-label").first
    before = hours.text_content()
    diagram.get_by_role("button", name="Later").press("Enter")
    expect(hours).not_to_have_text(before)
    clock = page.locator("td a").first
    time = clock.inner_text()
    clock.press("Enter")
    expect(page.locator(".player[data-ready]")).to_contain_text(time)
    page.close()


def test_a_scenarios_page_works_with_nothing_beside_it(browser, small_results, tmp_path):
    (tmp_path / "s.yaml").write_text("description: </script><script>alert(1)//\nheadways: 0.8")
    replay(small_results, tmp_path / "s.yaml", report=tmp_path / "sent/index.html")
    [text] = visit_all(browser, tmp_path / "sent").values()
    assert "</script><script>alert(1)" in text and "Under the scenario" in text


def test_the_report_of_stop_events_says_what_they_cannot_tell(browser, shared, tmp_path):
    log = shared / "data/mbta_stop_events/blue_line.parquet"
    settings = f"timezone: America/New_York\nlogs: {{files: '{log}', kind: stop_events}}"
    (tmp_path / "railcap.yaml").write_text(settings)
    refresh(tmp_path)
    reports = report(tmp_path)
    first = visit_all(browser, reports)[reports / "index.html"]
    assert "What this log cannot tell" in first and "Who delayed whom is unknown" in first


def test_the_report_of_a_real_relay_log(browser, shared, tmp_path):
    project = shutil.copytree(
        shared / "data/centrix", tmp_path / "centrix", copy_function=shutil.copyfile
    )
    project.chmod(0o755)
    refresh(project)
    assert len(visit_all(browser, report(project))) > 20


def test_names_from_users_files_stay_text(browser, tmp_path):
    names = ["</script><script>alert(1)</script>", "../x", "Sarrià' + alert(2) + \"{{ 7 * 7 }}"]
    project = make_project(tmp_path / "line", days=[0], stations=names)
    track = project / "track.csv"
    track.write_text(track.read_text().replace("up,", "<img src=x onerror=alert(3)>,"))
    refresh(project)
    reports = report(project)
    texts = visit_all(browser, reports)
    assert all(name in texts[reports / "stations.html"] for name in names)
    assert {file.parent for file in project.rglob("*.html")} <= {reports, *reports.iterdir()}
