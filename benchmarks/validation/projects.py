"""Projects that several modules need, each run once."""

import atexit
import shutil
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import railcap
from railcap import sample_data
from railcap.warehouse.folder import OutputFolder

SAMPLES = Path(sample_data.__path__[0])
VALLES = SAMPLES / "valles"


def scratch() -> Path:
    """An empty folder, which lasts until the command ends."""
    folder = Path(mkdtemp(prefix="railcap-validation-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def results(project: Path) -> OutputFolder:
    output = scratch()
    railcap.run(project, output=output, reports=False)
    return OutputFolder(output)
