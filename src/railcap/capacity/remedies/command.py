"""The search for remedies on command, from a warehouse."""

from datetime import date

import polars as pl

from railcap.capacity.remedies.answers import answer_in_words, tightest_answer
from railcap.capacity.remedies.curve import LEAST_TRAINS
from railcap.capacity.remedies.judging import Setting
from railcap.capacity.remedies.ranking import Case, remedy_tables
from railcap.capacity.remedies.window import Window
from railcap.capacity.what_if import days_to_replay, require_same_track, section_named
from railcap.errors import InputError
from railcap.project.project import Project
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan


def search_now(
    project: Project, folder: OutputFolder, name: str | None, day: date | None
) -> tuple[str, pl.DataFrame, pl.DataFrame]:
    """The section's answer, its remedies and their combinations."""
    _, checks = days_to_replay(project, folder, day)
    answers = scan(folder, "capacity_answers").collect()
    section = section_named(project, name, "--section")
    answer = tightest_answer(answers.filter(section=name) if section else answers)
    sections = {each.name: each for each in project.sections}
    if answer is None or answer["section"] not in sections:
        cause = "the results were made with other sections, or without a capacity curve"
        raise InputError(str(folder.root), cause, "Run `railcap run` first.")
    section, days = sections[answer["section"]], checks["service_date"].to_list()
    require_same_track(project.track, scan(folder, "occupations", days).drop_nulls("run_id"))
    fitted = (scan(folder, table, days) for table in ("fitted_runs", "fitted_stops"))
    window = Window(next(fitted), next(fitted), checks, project.railway, project.periods)
    if not (typical := window.typical_day(section)):
        cause = f"no day with a sound replay had {LEAST_TRAINS} trains here"
        raise InputError(f"section {section.name}", cause, "The table `replay_checks` says why.")
    settings = project.settings
    setting = Setting(project.clock, project.braking_rules, (settings.train, settings.signalling))
    cases = [Case(window, section, typical, setting)]
    words = answer_in_words(answer)
    if answer["terminal"]:
        words += " The gains are the section's own, and need a terminal that turns more."
    return words, *remedy_tables(cases, project.designs, settings.remedies)
