import os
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


def test_a_kernel_runs_where_nothing_can_be_written_or_its_cache_is_damaged(tmp_path):
    (package := tmp_path / "line").mkdir()
    files = {"__init__": "", "kernel": KERNEL, "limits": LIMITS, "codes": "CEILING_KMH = 60"}
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    # A file in a folder's place refuses even root, as permissions do not.
    (refusing := package / "__pycache__").touch()
    names = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    env = os.environ | dict.fromkeys(names, str(refusing)) | {"TMPDIR": str(tmp_path)}

    def speed_and_hits():
        return subprocess.check_output([sys.executable, "-B", "-c", ASK], cwd=tmp_path, env=env)

    assert [speed_and_hits(), speed_and_hits()] == [b"60 0\n", b"60 1\n"]
    [cache] = tmp_path.glob("railcap-kernels-*")
    cache.chmod(0o777)
    assert speed_and_hits() == b"60 0\n", "others could have put code there"
    cache.chmod(0o700)
    next(cache.rglob("*.nbi")).write_bytes(b"damaged")
    assert speed_and_hits() == b"60 0\n"
