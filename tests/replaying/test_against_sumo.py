import pytest

from benchmarks.validation import replay as validation
from tests.small_line import refresh


@pytest.mark.parametrize("edit", [str, validation.in_whole_seconds], ids=["exact", "seconds"])
def test_a_metros_delays_incidents_and_scenarios_are_those_of_its_reruns(shared, tmp_path, edit):
    project = validation.edited_copy(shared / "data/whatif_line", tmp_path, "log.csv", edit)
    refresh(project)
    given = validation.LINE, project, project / "output"
    rows = [*validation.delays(*given, 0.5, 0.05, 5), *validation.scenarios(*given)]
    assert len(rows) == 15
    assert [row for row in rows if not row.agrees] == []


def test_a_networks_delays_and_incidents_are_those_of_its_reruns(shared, tmp_path):
    project = validation.edited_copy(shared / "data/whatif_network", tmp_path, "log.csv", str)
    refresh(project)
    rows = list(validation.delays(validation.NETWORK, project, project / "output", 0.5, 0.05, 5))
    assert len(rows) == 7
    assert [row for row in rows if not row.agrees] == []
