"""The terminal optimiser on the case of Fernández-Rodríguez et al. (2025)."""

import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from benchmarks.validation.comparison import Comparison
from railcap.capacity.terminal.checker import faults
from railcap.capacity.terminal.exact import solve_exactly
from railcap.capacity.terminal.genetic import solve_genetically
from railcap.capacity.terminal.solving import solve
from railcap.files.documents import read_document
from railcap.project.terminal import TerminalStudySettings
from railcap.railway.terminal import Search

SUBJECT = "Fernández-Rodríguez et al. (2025): terminal capacity"
STUDY = Path(str(files("railcap.sample_data"))) / "studies" / "terminal.yaml"

# Flexible, regular, necessity; the best period that a separate model found; and the paper's period.
CASES = {
    "Fixed, regular, necessity 0.5": (False, True, 0.5, 2023.02, "2026"),
    "Fixed, regular, crisp": (False, True, 0, 1025.52, "1084"),
    "Fixed, free headways, crisp": (False, False, 0, 800.8, "802"),
    "Flexible, regular, crisp": (True, True, 0, 912.0, "none"),
    "Flexible, regular, necessity 0.5": (True, True, 0.5, 1825.02, "1085, which breaks its rules"),
}


def comparisons(shared: Path) -> Iterator[Comparison]:
    papers = read_document(STUDY, TerminalStudySettings).build(STUDY).terminal
    for case, (flexible, regular, necessity, known_s, published) in CASES.items():
        terminal = replace(papers, flexible=flexible, regular=regular, necessity=necessity)
        # The default limit's effort, with no clock, so that a busy machine gives the same page.
        outcome = solve(terminal, Search(), began=time.monotonic() + 3600)[necessity]
        proof = "proved optimal" if outcome.optimal else f"bound {outcome.bound_s:.2f}"
        yield Comparison(
            SUBJECT,
            f"{case}: period, s",
            f"{outcome.plan.period_s:.2f}, {proof}",
            f"best known {known_s}; paper {published}",
            outcome.plan.period_s <= known_s + 0.005 and not faults(terminal, outcome.plan),
        )
    pairs = zip(papers.services, "14235", strict=True)
    pinned = replace(papers, services=tuple(replace(s, platforms=(p,)) for s, p in pairs))
    period_s = solve_exactly(pinned).plan.period_s
    figure = "The paper's own platforms: period, s"
    yield Comparison(SUBJECT, figure, f"{period_s:.2f}", "2026", abs(period_s - 2026) < 1)
    bred_s = [solve_genetically(papers, 3600, seed).plan.period_s for seed in (1, 2, 3)]
    figure = "The genetic method on the first case, with seeds 1 to 3: period, s"
    ours = ", ".join(f"{period_s:.2f}" for period_s in bred_s)
    yield Comparison(SUBJECT, figure, ours, "2026", max(bred_s) < 2027)
