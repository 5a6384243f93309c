import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import railcap

ROOT = Path(__file__).parents[1]
FOLDERS = {"src/railcap": "railcap"} | {
    name: f"railcap/{name}" for name in ("assets", "pipelines", "sample_data", "sql")
}
NOT_SOURCE = ("__pycache__", "output", "*.egg-info")


def test_the_wheel_holds_every_source_file(tmp_path):
    for name in FOLDERS:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns(*NOT_SOURCE))
    expected = {
        f"{package}/{file.relative_to(tmp_path / name).as_posix()}"
        for name, package in FOLDERS.items()
        for file in (tmp_path / name).rglob("*")
        if file.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_citation_names_this_release():
    assert f"\nversion: {railcap.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
