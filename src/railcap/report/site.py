"""Writes the pages. A day's page is written again only when something on it has changed."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from railcap.project.project import Project
from railcap.report.blocks import Link, Page, day_link
from railcap.report.html import Renderer, write_static_files
from railcap.report.pages.day import day_page
from railcap.report.pages.delays import delays_page
from railcap.report.pages.designs import designs_page
from railcap.report.pages.formulas import formulas_page
from railcap.report.pages.history import calendar, days_page, trends_page
from railcap.report.pages.overview import overview_page
from railcap.report.pages.punctuality import punctuality_page
from railcap.report.pages.remedies import remedies_page
from railcap.report.pages.section import section_page, sections_page
from railcap.report.pages.station import station_page, stations_page
from railcap.report.pages.terminal import terminal_page, terminals_page
from railcap.report.player.files import write_player
from railcap.report.player.page import player_page
from railcap.report.results import Results
from railcap.warehouse.disk import digest, read_json, replace_file, write_json
from railcap.warehouse.folder import OutputFolder

STATIC = "static"  # in the record of pages, the code that wrote the static files
# Pages that are removed when stale even if the record of them was lost.
OURS = re.compile(
    r"days/\d{4}-\d\d-\d\d\.html|(sections|stations|terminals)/(.+-)?[0-9a-f]{6}\.html"
)

Order = tuple[Any, ...]  # a function that makes a page, and its arguments but for the results
Elsewhere = Callable[..., tuple[str, bytes]]


def _main_pages(results: Results) -> list[Page]:
    """Those in the menu."""
    wanted = {
        overview_page: True,
        player_page: bool(results.project.track.routes),
        days_page: bool(results.days),
        delays_page: bool(results.on("replay_checks", results.window)["runs"].sum()),
        remedies_page: bool(results["remedies"].height),
        punctuality_page: bool(results.on("trip_matches", results.window).height),
        sections_page: results.project.has_track_file,
        stations_page: True,
        designs_page: results["designs"].height > 1 or bool(results["code_findings"].height),
        terminals_page: bool(results["terminal_plans"].height),
        formulas_page: bool(results["analytic_capacity"].height),
        trends_page: len(results.passed) > 1,
    }
    return [page(results) for page, applies in wanted.items() if applies]


def _other_pages(results: Results) -> Iterator[Order]:
    if results.project.has_track_file:  # a line learnt from stop events has no occupancy
        yield from ((section_page, section) for section in results.project.sections)
    yield from ((station_page, station) for station in results.project.track.stations)
    yield from ((terminal_page, plan) for plan in results["terminal_plans"].to_dicts())


class _Drawer:
    def __init__(self, results: Results, menu: list[Link]) -> None:
        self._results, self._menu, settings = results, menu, results.project.settings
        self.renderer = Renderer(settings.name, settings.synthetic, menu)

    def __reduce__(self) -> tuple[object, ...]:
        return _Drawer, (Results(self._results.project, self._results.folder), self._menu)

    def __call__(self, draw: Callable[..., Page], *arguments: object) -> tuple[str, bytes]:
        page = draw(self._results, *arguments)
        return page.path, self.renderer.html(page).encode()


def _next(pop: Callable[[], Order]) -> Order | None:
    with suppress(IndexError):
        return pop()
    return None


def _day_marks(results: Results, common: object) -> Iterator[tuple[date, list[Link], str]]:
    """Each day, the links to the days beside it, and a digest of all that its page shows."""
    tables = results["provenance"].group_by("service_date").agg("digest")
    digests = dict(tables.iter_rows())
    days = calendar(results)
    for n, day in enumerate(days):
        beside = [Link(f"← {day_link(d).text}", day_link(d).path) for d in days[:n][-1:]]
        beside += [Link(f"{day_link(d).text} →", day_link(d).path) for d in days[n + 1 : n + 2]]
        yield day, beside, digest(repr((common, beside, digests.get(day))))


def write_site(
    project: Project, folder: OutputFolder, code: str, elsewhere: Elsewhere | None = None
) -> None:
    """`code` is a digest of what draws the pages. `elsewhere` calls in another process."""
    results = Results(project, folder)
    main = _main_pages(results)
    menu = [Link(page.title, page.path) for page in main]
    record = folder.state / "pages.json"
    before: dict[str, str] = read_json(record) or {}
    write_static_files(folder.reports, again=before.get(STATIC) != code)
    settings = project.settings
    common = (
        code,
        menu,
        settings.name,
        settings.synthetic,
        settings.quality,
        settings.logs and settings.logs.kind,
        project.track,
        project.sections,
    )
    days = {day_link(each[0]).path: each for each in _day_marks(results, common)}
    kept = {path: mark for path, (*_, mark) in days.items() if before.get(path) == mark}
    # Should this run be killed, no page that it has replaced may pass for the old one.
    write_json(record, dict.fromkeys(before, "") | kept)
    orders = deque[Order](
        (day_page, day, beside)
        for path, (day, beside, _) in days.items()
        if path not in kept or not (folder.reports / path).exists()
    )
    orders += _other_pages(results)
    drawer, paths = _Drawer(results, menu), []

    def write(path: str, content: bytes) -> None:
        replace_file(folder.reports / path, content)
        paths.append(path)

    def work_through(take: Callable[[], Order | None], call: Elsewhere) -> None:
        while order := take():
            write(*call(*order))

    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(write_player, Results(project, folder), code)]
        if elsewhere:
            apart = _Drawer(Results(project, folder), menu)  # it draws here if that process fails
            jobs.append(
                pool.submit(work_through, partial(_next, orders.pop), partial(elsewhere, apart))
            )
        work_through(partial(_next, orders.popleft), drawer)
        for job in jobs:
            job.result()
    for page in reversed(main):  # the overview comes last, once all that it links to is there
        write(page.path, drawer.renderer.html(page).encode())
    marks = {path: mark for path, (*_, mark) in days.items()}
    written = {STATIC: code} | dict.fromkeys(sorted(paths), "") | marks
    for stale in list(folder.reports.rglob("*.html")):
        path = stale.relative_to(folder.reports).as_posix()
        if path not in written and (path in before or OURS.fullmatch(path)):
            stale.unlink()
    write_json(record, written)
