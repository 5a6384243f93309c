"""Days computed together in threads, against one stage after another."""

from contextlib import closing

import pytest

from railcap.assets import following, statistics
from railcap.errors import RunFailed
from railcap.pipelines import graph
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.engine import Site
from railcap.pipelines.publishing import publish
from railcap.pipelines.steps import read_logs
from tests.small_line import make_project, refresh


def files(project):
    tables = project / "output/tables"
    return {file.relative_to(tables): file.read_bytes() for file in tables.rglob("*.parquet")}


def ahead_of(project):
    site = Site.open(project, None)
    read_logs(site)
    return closing(Ahead(site, list(site.engine().days)))


def test_tables_from_memory_give_the_same_bytes_as_tables_from_disk(tmp_path):
    together, in_turn = (make_project(tmp_path / name, [0, 1, 2, 4]) for name in ("a", "b"))
    with ahead_of(together) as ahead:
        for stage in graph.stages():
            assert len(ahead.result(stage)) == (4 if stage.daily else 1)
    publish(Site.open(together, None).engine())
    refresh(in_turn)
    assert files(together) == files(in_turn) != {}


def test_a_failure_reaches_all_that_follows_from_it_and_nothing_before(tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "find_headways", lambda *_: 1 / 0)
    with ahead_of(make_project(tmp_path, range(2))) as ahead:
        assert len(ahead.result(following.followed_trains)) == 2
        for stage in (statistics.headways, statistics.train_pairs, statistics.rolling_statistics):
            with pytest.raises(RunFailed, match="step headways, with ZeroDivisionError"):
                ahead.result(stage)
