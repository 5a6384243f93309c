"""docs/validation.md: first what outside truth shows and what misses, then every row."""

from collections import Counter
from collections.abc import Iterable, Sequence

from benchmarks.validation.comparison import INDEPENDENT, Basis, Comparison

PREFACE = """# Validation

This page says what railcap has been checked against, and where it misses. Of its {rows} checks,
{marks}. {misses} miss.

- **Independent**: nothing in railcap or its inputs was set from the reference.
- **Fitted**: some inputs were tuned to this reference, so a match shows only that the model can
  describe it.
- **By construction**: the reference follows from the inputs, or from railcap's own simulator. A
  match shows that the code is consistent, and nothing about a real railway.

No row is a blind test, because all of this data was at hand while railcap was written. No capacity
figure has been checked on a real railway run at its limit: the outside truth for capacity is
another simulator. No public log with ATP speed codes was found, so that part has met synthetic logs
alone.

`make validate` computes every row and writes this page. It needs the outside data, which is not
part of railcap, in `../shared` or in the folder given as `SHARED=DIR`. It fails on a miss with no
known cause.
"""


def _table(headings: str, rows: Iterable[Sequence[str]]) -> str:
    names = headings.split(", ")
    return "".join(f"| {' | '.join(row)} |\n" for row in (names, ["---"] * len(names), *rows))


def _named(row: Comparison) -> str:
    return f"{row.subject.title}. {row.figure}"


def _off(row: Comparison) -> str:
    return row.off if row.agrees else f"**{row.off}, misses**"


def page(rows: Sequence[Comparison]) -> str:
    order = list(Basis)
    rows = sorted(
        rows, key=lambda r: (order.index(r.subject.basis), not r.subject.outside, r.subject.title)
    )
    first = [r for r in rows if r.headline and r.basis is INDEPENDENT and r.subject.outside]
    misses = [row for row in rows if not row.agrees]
    marks = Counter(row.basis for row in rows)
    counted = "{} are independent, {} are fitted and {} are true by construction"
    parts = [
        PREFACE.format(
            rows=len(rows), marks=counted.format(*(marks[b] for b in order)), misses=len(misses)
        ),
        "## Against outside truth\n",
        "These are the main independent checks. A row with only a difference is itself an error.\n",
        _table(
            "Check, railcap, Truth, Off by",
            ((_named(r), r.ours, r.reference, _off(r)) for r in first),
        ),
        "## What misses\n",
        _table(
            "Check, railcap, Reference, Off by, Basis, Why",
            (
                (_named(r), r.ours, r.reference, r.off, r.basis, r.why or "**Not known.**")
                for r in misses
            ),
        ),
        "## Every check\n",
    ]
    for subject in dict.fromkeys(row.subject for row in rows):
        own = (r for r in rows if r.subject == subject)
        cells = ((r.figure, r.ours, r.reference, _off(r), r.allowed, r.basis) for r in own)
        table = _table("Figure, railcap, Reference, Off by, Allowed, Basis", cells)
        parts += [f"### {subject.title}\n", f"{subject.note}\n", table]
    return "\n".join(parts)
