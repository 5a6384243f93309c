"""Every page, in headless Chromium."""

import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

from tests.small_line import make_project, refresh, report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

UNDRAWN = "!document.querySelector('.chart:not(.drawn)')"
MARKS = """[...document.querySelectorAll('.chart')].map(
    chart => chart.querySelectorAll('.role-mark:not(.mark-rule, .mark-text) path').length)"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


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
        page.wait_for_function(UNDRAWN)
        assert all(page.evaluate(MARKS)), f"{file} has an empty chart"
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, file
        texts[file] = page.text_content("main")
        assert not {"NaN", "undefined", "None"} & set(page.inner_text("main").split()), file
        links = page.evaluate(
            "[...document.querySelectorAll('a')].map(a => new URL(a.getAttribute('href'), "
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
