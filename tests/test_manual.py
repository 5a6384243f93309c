"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railcap
from docs.generate import generated
from tests.small_line import RAILCAP, log_rows

ROOT = Path(__file__).parents[1]
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [ROOT / "README.md", *MANUAL, *sorted(ROOT.glob("sample_data/*/README.md"))]
SOURCES = ("src", "assets", "pipelines")


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    # `make` is what runs these tests, and a stage's outline is no program.
    return [block for block in found if not block.startswith(("make ", "@stage"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.stem
)
def test_a_pages_commands_run(page, demo, small_results, tmp_path):
    shutil.copytree(demo.folder, tmp_path / "railcap-demo")
    for name in ("sample_data", "sql"):
        shutil.copytree(ROOT / name, tmp_path / name)
    log_rows(small_results, 0).write_csv(tmp_path / "export.csv")
    path = os.pathsep.join([str(Path(RAILCAP).parent), os.environ["PATH"]])
    for command, language in ((["bash", "-ec"], "sh"), ([sys.executable, "-c"], "python")):
        done = subprocess.run(
            [*command, "".join(blocks(page, language))],
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_a_pages_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert not [page.name for page in MANUAL if f"({page.relative_to(ROOT)})" not in readme]


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text("utf-8") != text]
    assert not stale, "run `make docs`"


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/methods/*.md")), ids=lambda page: page.stem)
def test_a_method_begins_with_a_picture(page):
    opening = page.read_text("utf-8").split("\n## ")[0]
    assert re.search(r"\n\n(    |```text)", opening)


def test_the_quoted_answer_is_the_demos(demo):
    answers = railcap.Warehouse(demo.folder).table("capacity_answers")["answer"].to_list()
    for page in (ROOT / "README.md", ROOT / "docs/methods/capacity.md"):
        assert " ".join(re.findall(r"^> (.*)", page.read_text("utf-8"), re.M)) in answers


def test_the_files_that_the_architecture_names_exist():
    sources = [file.as_posix() for top in SOURCES for file in (ROOT / top).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text("utf-8"))
    assert named and not [n for n in named if not any(s.endswith(f"/{n}") for s in sources)]
