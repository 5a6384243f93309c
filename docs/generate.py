"""Writes the parts of the manual that follow from the code: `make docs`."""

import json
from pathlib import Path

from railcap.project.analytic import AnalyticStudy
from railcap.project.fuzzy import FuzzyStudy
from railcap.project.reference import json_schema, key_reference, other_files_reference
from railcap.project.scenario import Scenario
from railcap.project.synth import SynthSettings
from railcap.project.terminal import TerminalStudySettings
from railcap.warehouse.dictionary import data_dictionary

REFERENCE = Path(__file__).parent / "reference"

PROJECT_FILE = """# Key reference

This page lists the keys of [the project file](#the-project-file), [a scenario](#a-scenario),
[synth.yaml](#synthyaml), and the studies of [a terminal](#a-terminal-study),
[fuzzy capacity](#a-fuzzy-study) and [the formulas](#an-analytical-study). `make docs` writes it
from their declarations. A block that several files share is described once.

## The project file

A project is a folder with `railcap.yaml`. Paths in it are relative to that folder, and every key
without "required" has a default, so this is a whole project:

```yaml
version: 1
timezone: Europe/Madrid
track: track.csv
logs: {files: logs/*.csv}
```

`railcap check PROJECT` validates it. A mistake is reported with its line, its key and a remedy.
The sample's [railcap.yaml](../../sample_data/valles/railcap.yaml) uses most keys.

For completion and checking in your editor, save `railcap schema > railcap.schema.json`, which
writes [this schema](railcap.schema.json), and begin `railcap.yaml` with
`# yaml-language-server: $schema=railcap.schema.json`.

"""

OTHER_FILES = {
    "## A scenario\n\nThis file tells [`railcap replay`](../guides/engineer.md) what to change.": (
        Scenario
    ),
    "## synth.yaml\n\nThis file lies beside `railcap.yaml`, and describes the traffic for\n"
    "[`railcap synth`](../methods/simulator.md#synthetic-logs).": SynthSettings,
    "## A terminal study\n\n[`railcap terminal`](../methods/terminal.md) reads this file.": (
        TerminalStudySettings
    ),
    "## A fuzzy study\n\n[`railcap fuzzy`](../methods/fuzzy.md) reads this file.": FuzzyStudy,
    "## An analytical study\n\n[`railcap analytic`](../methods/analytic.md) reads this file.": (
        AnalyticStudy
    ),
}


def generated() -> dict[Path, str]:
    keys = f"{PROJECT_FILE}{key_reference()}\n{other_files_reference(OTHER_FILES)}"
    return {
        REFERENCE / "data-dictionary.md": data_dictionary(),
        REFERENCE / "project-file.md": keys,
        REFERENCE / "railcap.schema.json": json.dumps(json_schema(), indent=2) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
