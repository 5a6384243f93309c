import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data and reference figures, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the outside data is not beside this checkout, in ../shared")
    return folder


@pytest.fixture(scope="session")
def small_results(tmp_path_factory):
    """The small line with three days computed. Read it only: `project` is a copy to change."""
    from tests import small_line

    folder = small_line.make_project(tmp_path_factory.mktemp("small") / "line")
    small_line.refresh(folder)
    return folder


@pytest.fixture
def project(small_results, tmp_path):
    return shutil.copytree(small_results, tmp_path / "line")


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """`railcap demo`, run once for all the test processes. Read it only."""
    from tests.small_line import railcap

    home = tmp_path_factory.getbasetemp()
    home = home if worker_id == "master" else home.parent
    folder, record = home / "railcap-demo", home / "demo.json"
    with FileLock(home / "demo.lock"):
        if not record.exists():
            done = railcap("demo", folder)
            assert done.returncode == 0, done.stderr
            record.write_text(json.dumps({"stdout": done.stdout, "stderr": done.stderr}))
    return SimpleNamespace(folder=folder, **json.loads(record.read_text()))
