import json
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest

from railcap.pipelines import alerts
from railcap.pipelines.engine import Site
from railcap.pipelines.status import day_states, due
from tests.small_line import day, log_rows, railcap, refresh, write_log


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.bodies.append(body)
            self.send_response(server.answer)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.answer = [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def troubled(project, webhook, monkeypatch):
    """It is Saturday. Tuesday's log is garbled, and Thursday's and Friday's never came."""

    class Saturday(datetime):
        @classmethod
        def now(cls, zone):
            return datetime(2026, 3, 7, 12, tzinfo=UTC)

    monkeypatch.setattr(alerts, "datetime", Saturday)
    with (project / "railcap.yaml").open("a") as file:
        file.write(
            f"operations:\n  webhook_url: http://127.0.0.1:{webhook.server_port}/hook\n"
            "  expect_logs_on: [mon, tue, wed, fri]\n  alert_occupancy_pct: 20\n"
        )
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
