"""Writes docs/validation.md: `make validate`. Exits with 1 if a figure misses its bound."""

import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks import validation
from benchmarks.validation.comparison import Comparison

ROOT = Path(__file__).resolve().parents[2]
VERDICTS = {True: "agrees", False: "**misses**", None: ""}

PREFACE = """# Validation

railcap's figures beside the papers' and the outside data's. `make validate` computes them and
writes this page, in a few minutes. A row with no verdict is held to no bound: the method's own page
says why the two may differ. Closed forms and properties are checked by `make test`.

The outside data is not part of railcap. The command looks for it in `../shared`, or in the folder
given as `make validate SHARED=DIR`.

- **centrix**: a real 15-day relay log of a UK suburban line, with its publisher's reconstruction of
  the first week. Sebastian Merricks, `railvarr`, MIT licence.
- **metro_sumo**: a simulated metro with known truth, as a clean and a faulty log. Generated with
  Eclipse SUMO 1.28.
- **railtoolkit**: three trains on four paths, with TrainRuns.jl's running times. Max Kannenberg and
  Martin Scheidt, ISC licence.
- **FGC's GTFS feed** for 2026. Ferrocarrils de la Generalitat de Catalunya, open data.

Train following and route inference were developed with the first two at hand, so those results are
not held out. No public log with ATP speed codes was found: that part has met synthetic logs alone.
"""


def main() -> None:
    shared = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared"
    if not (shared / "data").is_dir():
        sys.exit(f"{shared}: the outside data is not here. Name its folder with SHARED=DIR.")
    subjects: dict[str, list[Comparison]] = {}
    for found in pkgutil.iter_modules(validation.__path__):
        if found.name not in ("__main__", "comparison"):
            module = importlib.import_module(f"{validation.__name__}.{found.name}")
            for row in module.comparisons(shared):
                subjects.setdefault(row.subject, []).append(row)
                print(f"{row.figure}: {row.ours} | {row.reference} {VERDICTS[row.agrees]}")
    lines = [PREFACE]
    for subject, rows in sorted(subjects.items(), key=lambda item: item[0].casefold()):
        lines += [f"## {subject}", "", "| Figure | railcap | Reference | |", "|---|---|---|---|"]
        lines += [f"| {r.figure} | {r.ours} | {r.reference} | {VERDICTS[r.agrees]} |" for r in rows]
        lines.append("")
    (ROOT / "docs/validation.md").write_text("\n".join(lines), encoding="utf-8")
    sys.exit(any(row.agrees is False for rows in subjects.values() for row in rows))


if __name__ == "__main__":
    main()
