"""Writes docs/validation.md: `make validate`. Exits with 1 on a miss that has no known cause."""

import argparse
import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks import validation
from benchmarks.validation.page import page

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    names = [m.name for m in pkgutil.iter_modules(validation.__path__) if m.name != "__main__"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--only", nargs="+", choices=names, help="print these; write no page")
    given = parser.parse_args()
    if not (given.shared / "data").is_dir():
        sys.exit(f"{given.shared}: the outside data is not here. Name its folder with SHARED=DIR.")
    rows = []
    for name in given.only or names:
        module = importlib.import_module(f"{validation.__name__}.{name}")
        for row in module.comparisons(given.shared) if hasattr(module, "comparisons") else ():
            rows.append(row)
            verdict = "" if row.agrees else "misses" if row.why else "MISSES"
            print(row.figure, row.ours, row.reference, row.off, verdict, sep=" | ", flush=True)
    if not given.only:
        (ROOT / "docs/validation.md").write_text(page(rows), encoding="utf-8")
    sys.exit(any(not row.agrees and not row.why for row in rows))


if __name__ == "__main__":
    main()
