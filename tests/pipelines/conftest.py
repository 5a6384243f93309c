import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from railcap.warehouse.validator import VALIDATOR


@pytest.fixture(autouse=True)
def one_validator(monkeypatch):
    """Every run would import Great Expectations anew."""
    monkeypatch.setattr(VALIDATOR, "stop", lambda: None)


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    """What a test patches would not reach a second."""
    monkeypatch.setattr("railcap.pipelines.second_process.WORTH_IT_EVENTS", float("inf"))


@pytest.fixture
def webhook(monkeypatch):
    """Takes the alerts of every project. `moved` redirects a path; a GET is always welcome."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            code, location = server.moved.get(self.path, (server.answer, ""))
            if not location:
                server.bodies.append(body)
            self.send_response(code)
            self.send_header("Location", location)
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.bodies, server.answer, server.moved = [], 200, {}
        server.of_kind = lambda kind: [
            alert for body in server.bodies for alert in body["alerts"] if alert["kind"] == kind
        ]
        monkeypatch.setenv("RAILCAP_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/hook")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
