import json
import shutil
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from railcap.pipelines import alerts
from railcap.pipelines.engine import Site
from railcap.pipelines.status import day_states, due
from tests.small_line import day, log_rows, railcap, refresh, write_log


@pytest.fixture
def troubled(project, webhook, monkeypatch):
    """It is Saturday. Tuesday's log is garbled, and Thursday's and Friday's never came."""

    class Saturday(datetime):
        @classmethod
        def now(cls, zone):
            return datetime(2026, 3, 7, 12, tzinfo=UTC)

    monkeypatch.setattr(alerts, "datetime", Saturday)
    monkeypatch.delenv("RAILCAP_WEBHOOK_URL")
    with (project / "railcap.yaml").open("a") as file:
        file.write(
            f"operations:\n  webhook_url: http://127.0.0.1:{webhook.server_port}/hook\n"
            "  expect_logs_on: [mon, tue, wed, fri]\n  alert_occupancy_pct: 20\n"
        )
    shutil.rmtree(project / "output")
    write_log(project, "day1.csv", log_rows(project, 1).with_columns(pl.col("circuit") + "x"))
    refresh(project)
    return Site.open(project, None)


def test_each_alert_is_sent_once_and_again_only_if_it_was_not_taken(troubled, webhook):
    webhook.answer = 500
    assert alerts.send_alerts(troubled.project, troubled.folder) == 0
    webhook.answer = 204
    assert alerts.send_alerts(troubled.project, troubled.folder) == 4
    assert alerts.send_alerts(troubled.project, troubled.folder) == 0
    refused, taken = webhook.bodies
    assert refused == taken
    assert [(alert["kind"], alert["service_date"]) for alert in taken["alerts"]] == [
        ("missing_log", str(day(4))),
        ("failed_check", str(day(1))),
        ("high_occupancy", str(day(0))),
        ("high_occupancy", str(day(2))),
    ]


@pytest.mark.parametrize(
    ("code", "location", "arrives"),
    [
        *((code, "/new", True) for code in (301, 302, 307, 308)),
        (303, "/login", False),
        (307, "/hook", False),
        (307, "http://localhost:{port}/new", False),
    ],
)
def test_a_redirected_alert_arrives_whole_or_is_not_counted_as_sent(
    project, webhook, code, location, arrives
):
    site = Site.open(project, None)
    webhook.moved["/hook"] = code, location.format(port=webhook.server_port)
    alerts.report_failure(site.project, site.folder, "events", "It broke.")
    assert len(webhook.of_kind("failed_run")) == arrives
    webhook.moved.clear()
    alerts.send_alerts(site.project, site.folder)
    assert len(webhook.of_kind("failed_run")) == 1


def test_a_few_rows_make_no_log_and_a_misdated_one_hides_no_alert(troubled):
    project = troubled.project.folder
    row = log_rows(project, 0).head(1)
    late = [row.with_columns(pl.col("timestamp") + timedelta(days=n)) for n in (3, 4, 44)]
    write_log(project, "late.csv", pl.concat(late))
    refresh(project)
    found = {
        (a.kind, a.service_date): a.text
        for a in alerts.open_alerts(troubled.project, troubled.folder)
    }
    assert found["missing_log", day(4)] == "2026-03-06 has only a few rows of log."
    assert "date is probably wrong" in found["failed_check", day(44)]
    assert ("high_occupancy", day(0)) in found


def test_status_tells_each_days_state(troubled):
    states = [each.state for each in day_states(troubled)]
    assert states == ["ok", "failed", "ok", "no_log", "missing"]
    assert due(troubled) is None


def test_status_exits_with_3_when_a_run_is_due(project):
    refresh(project)
    assert railcap("status", project).returncode == 0
    write_log(project, "day3.csv", log_rows(project, 3))
    late = railcap("status", project, "--json")
    assert late.returncode == 3
    assert "1 of the log files" in json.loads(late.stdout)["due"]
