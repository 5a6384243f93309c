"""Days computed together in threads, against one stage after another."""

import logging
import os
import pickle
import signal
from contextlib import closing

import pytest

from railcap.assets import following, statistics
from railcap.errors import RunFailed
from railcap.pipelines import graph, second_process
from railcap.pipelines.ahead import Ahead
from railcap.pipelines.engine import Site
from railcap.pipelines.publishing import publish, write_reports
from railcap.pipelines.second_process import SecondProcess
from railcap.pipelines.steps import read_logs
from railcap.project.project import load_project
from tests.small_line import make_project, refresh, report


def files(project, folder="tables"):
    root = project / "output" / folder
    return {file.relative_to(root): file.read_bytes() for file in root.rglob("*.*")}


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


@pytest.fixture
def second():
    process = SecondProcess()
    yield process
    process.stop()


def test_a_second_process_gives_the_same_tables_and_pages(tmp_path, monkeypatch, second):
    """It is ready before the run begins, or the first process would do all of so little work."""
    shared, in_turn = (make_project(tmp_path / name, range(6)) for name in ("a", "b"))
    second.wait_until_ready()
    asked, run = [], second.run
    monkeypatch.setattr(second, "run", lambda *call: asked.append(call[1:3]) or run(*call))
    monkeypatch.setattr("railcap.pipelines.ahead.SecondProcess", lambda: second)
    monkeypatch.setattr(second_process, "WORTH_IT_EVENTS", 0)
    monkeypatch.setattr(second_process, "cores", lambda: 2)
    with ahead_of(shared) as ahead:
        for stage in graph.stages():
            ahead.result(stage)
        site = Site.open(shared, None)
        publish(site.engine())
        write_reports(site.project, site.folder, second.run)
        assert second.works
    assert ("followed_trains", max(site.engine().days)) in asked
    assert any(call and callable(call[0]) for call in asked), "no page was drawn there"
    refresh(in_turn)
    report(in_turn)
    for folder in ("tables", "reports"):
        assert files(shared, folder) == files(in_turn, folder) != {}


def test_the_work_of_a_killed_second_process_is_done_by_the_first(second):
    other = second.run(os.getpid)
    assert other != os.getpid()
    os.kill(other, signal.SIGKILL)
    os.waitid(os.P_PID, other, os.WEXITED | os.WNOWAIT)
    assert second.run(os.getpid) == os.getpid()


def test_an_error_in_the_second_process_is_raised_as_itself_in_the_first(second):
    with pytest.raises(ZeroDivisionError):
        second.run(divmod, 1, 0)


def test_a_warning_in_the_second_process_is_not_lost(second, caplog):
    second.run(logging.getLogger("railcap.stage").warning, "Too many conflicts.")
    assert caplog.messages == ["Too many conflicts."]


def test_work_that_cannot_be_copied_stays_in_the_first_process(second):
    assert second.run(lambda: os.getpid()) == os.getpid()


def test_the_demos_project_can_be_copied_whole(demo):
    project = load_project(demo.folder)
    assert repr(pickle.loads(pickle.dumps(project)).timetable) == repr(project.timetable)
