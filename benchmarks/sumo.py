"""The simulator beside Eclipse SUMO: the same line, trains and 0.1 s step, in CPU time.

    pip install -e '.[sumo]' && python -m benchmarks.sumo

SUMO runs in process through libsumo, with no Python between its steps. Its loading is left out of
its time; railcap's laying out of the line is counted in. Exits with 1 if a target is missed.
"""

import os
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.sumo_line import STATIONS, STEP_S, SumoLine, metro
from railcap.railway.railway import Railway

PAIR_EVERY_S = 1300  # SUMO runs the sweep's pairs one after another; each needs about this long
REPEATS = 5


def railcap_cpu_s(railway: Railway, start_s: np.ndarray, dwells_s: np.ndarray):
    from railcap.simulator.course import course
    from railcap.simulator.traffic import Line

    began = time.process_time()
    traffic = Line([course(railway, "line")]).run(start_s, dwells_s, step_s=STEP_S)
    return time.process_time() - began, traffic


def compare(name: str, railway: Railway, sumo: SumoLine, start_s, dwells_s, target: int) -> bool:
    """`start_s` is (scenario, train)."""
    apart_s = start_s + PAIR_EVERY_S * np.arange(len(start_s))[:, None]
    theirs = sumo.run(apart_s.ravel(), dwells_s.reshape(-1, STATIONS))
    runs = [railcap_cpu_s(railway, start_s, dwells_s) for _ in range(REPEATS)]
    ours_s, ours = float(np.median([cpu_s for cpu_s, _ in runs])), runs[0][1]
    arrived_s, departed_s = (t.reshape(-1, STATIONS) for t in (ours.arrived_s, ours.departed_s))
    our_runs_s = (arrived_s[:, 1:] - departed_s[:, :-1]).sum(axis=1)
    their_runs_s = (theirs.arrived_s[:, 1:] - theirs.departed_s[:, :-1]).sum(axis=1)
    errors_pct, free = 100 * abs(our_runs_s / their_runs_s - 1), ~ours.hindered.ravel()
    ratio = theirs.running_cpu_s / ours_s
    print(f"{name}: {ratio:.0f} times faster (target {target})")
    print(f"  SUMO {theirs.running_cpu_s:.2f} s, and {theirs.loading_cpu_s:.2f} s to load")
    print(f"  railcap {1000 * ours_s:.1f} ms, the median of {REPEATS}")
    for kind, which in (("unhindered", free), ("hindered", ~free)):
        errors = errors_pct[which]
        print(
            f"  running times of {len(errors)} {kind} trains differ by {errors.mean():.2f}% "
            f"on average and {errors.max():.2f}% at most"
        )
    return ratio >= target and errors_pct[free].max() <= 1


def main() -> int:
    if not find_spec("libsumo"):
        sys.exit("SUMO is not installed. Run: pip install -e '.[sumo]'")
    railway, random = metro(), np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        compiling_s, _ = railcap_cpu_s(railway, np.zeros(1), np.zeros(STATIONS))
        print(f"Compiling railcap's kernel, once for each installation: {compiling_s:.1f} s")
        sumo = SumoLine(railway, Path(folder))
        pairs_s = np.column_stack((np.zeros(48), 50.0 + np.arange(48)))
        dwells_s = np.full((48, 2, STATIONS), 30.0)
        sweep = compare("48 two-train runs", railway, sumo, pairs_s, dwells_s, 100)
        dwells_s = (15 + random.lognormal(np.log(13), 0.45, (1, 720, STATIONS))).round(1)
        day = compare("720 trains", railway, sumo, 120.0 * np.arange(720)[None], dwells_s, 50)
    return 0 if sweep and day else 1


if __name__ == "__main__":
    sys.exit(main())
