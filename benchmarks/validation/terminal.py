"""The terminal optimiser on the case of Fernández-Rodríguez et al. (2025)."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.validation.comparison import INDEPENDENT, Comparison, Subject
from benchmarks.validation.projects import SAMPLES
from railcap.capacity.terminal.exact import solve_exactly
from railcap.capacity.terminal.genetic import solve_genetically
from railcap.capacity.terminal.solving import solve
from railcap.files.documents import read_document
from railcap.project.terminal import TerminalStudySettings
from railcap.railway.terminal import Search, Terminal

PAPER = Subject(
    "Terminal capacity",
    INDEPENDENT,
    "The case of Fernández-Rodríguez et al. (2025), from its published intervals. Its periods come "
    "from a genetic search, so a shorter one is no miss. The optima are those of a separate "
    "mixed-integer model of the same rules.",
    outside=True,
)
BREAKS_ITS_RULES = (
    "The paper's period [breaks its own constraints](methods/terminal.md#against-the-paper)."
)
STUDY = SAMPLES / "studies" / "terminal.yaml"

# Flexible, regular, necessity; the best period that a separate model found; and the paper's period.
CASES = {
    "Fixed, regular, necessity 0.5": (False, True, 0.5, 2023.02, 2026),
    "Fixed, regular, crisp": (False, True, 0, 1025.52, 1084),
    "Fixed, free headways, crisp": (False, False, 0, 800.8, 802),
    "Flexible, regular, crisp": (True, True, 0, 912.0, None),
    "Flexible, regular, necessity 0.5": (True, True, 0.5, 1825.02, 1085),
}


def comparisons(shared: Path) -> Iterator[Comparison]:
    papers = read_document(STUDY, TerminalStudySettings).build(STUDY).terminal
    for case, (flexible, regular, necessity, known_s, published) in CASES.items():
        terminal = replace(papers, flexible=flexible, regular=regular, necessity=necessity)
        # The default limit's effort, with no clock, so that a busy machine gives the same page.
        outcome = solve(terminal, Search(), began=time.monotonic() + 3600)[necessity]
        period_s, proof = outcome.plan.period_s, "" if outcome.optimal else ", not proved"
        yield PAPER.near(f"{case}: optimum{proof}, s", period_s, known_s, within=0.005, digits=2)
        if published:
            shown = f"{period_s:.1f}", f"{published}", f"{period_s - published:+.1f}", "+0"
            figure, shorter = f"{case}: against the paper, s", period_s <= published
            why = BREAKS_ITS_RULES if flexible else ""
            yield PAPER.row(figure, *shown, shorter, why=why)
        if necessity:
            yield _bred(case, terminal, outcome.bound_s)
    pairs = zip(papers.services, "14235", strict=True)
    pinned = replace(papers, services=tuple(replace(s, platforms=(p,)) for s, p in pairs))
    period_s = solve_exactly(pinned).plan.period_s
    figure = "The period with the paper's own platforms, s"
    yield PAPER.near(figure, period_s, 2026, within=1, headline=True)


def _bred(case: str, terminal: Terminal, bound_s: float) -> Comparison:
    """Figures 10 and 14, which the paper's search ends in generations 27 and 51."""
    bred = solve_genetically(terminal, 3600, proved_s=bound_s)
    periods_s = [generation.period_s for generation in bred.generations]
    figure = (
        f"{case}: genetic search, level from generation {periods_s.index(periods_s[-1]) + 1}, s"
    )
    why = "A genetic search need not reach the optimum; the exact one is the default."
    return PAPER.near(figure, bred.plan.period_s, round(bound_s, 1), within_pct=1, why=why)
