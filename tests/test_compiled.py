import subprocess
import sys

KERNEL = """\
from line.limits import (
    allowed_kmh,
)
from railcap.compiled import cached_kernel


@cached_kernel()
def speed_kmh():
    return allowed_kmh()
"""
LIMITS = """\
from numba import njit

from line import codes


@njit
def allowed_kmh():
    return codes.CEILING_KMH
"""
ASK = "from line.kernel import speed_kmh as f; print(f(), len(f.stats.cache_hits))"


def test_a_kernel_is_compiled_again_only_when_a_file_that_it_draws_on_changes(tmp_path):
    (package := tmp_path / "line").mkdir()
    for name, text in {"__init__": "", "kernel": KERNEL, "limits": LIMITS}.items():
        (package / f"{name}.py").write_text(text)

    def speed_and_hits(ceiling_kmh):
        (package / "codes.py").write_text(f"CEILING_KMH = {ceiling_kmh}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", ASK], cwd=tmp_path).split()

    assert [speed_and_hits(kmh) for kmh in (60, 60, 30)] == [
        [b"60", b"0"],
        [b"60", b"1"],
        [b"30", b"0"],
    ]
