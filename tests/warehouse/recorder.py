"""A folder of logs and its archive, with no railway: events are tuples of time, circuit, state."""

from collections import Counter
from datetime import UTC, datetime, time, timedelta

from typer.testing import CliRunner

from railcap.cli.main import app
from railcap.logs.ingest import LogSource, ingest, is_in_step
from railcap.logs.merging import merge_day
from railcap.project.logs import LogSettings
from railcap.railway.calendar import Clock
from railcap.warehouse.archive import Archive

START = datetime(2026, 3, 2, 7, tzinfo=UTC)
EVENT = ("logged_at", "element", "value")


def day_of_events(day, rows=240):
    """An hour, in which every two rows share a stamp."""
    return [
        (
            START + timedelta(days=day, seconds=30 * (n // 2)),
            f"T{n % 5}",
            "clear" if n // 5 % 2 else "occupied",
        )
        for n in range(rows)
    ]


def flipped(event):
    return (*event[:2], "clear" if event[2] == "occupied" else "occupied")


def shifted(events, **by):
    return [(at + timedelta(**by), *rest) for at, *rest in events]


def as_csv(events):
    lines = (f"{at:%Y-%m-%d %H:%M:%S},{circuit},{state}\n" for at, circuit, state in events)
    return "timestamp,circuit,state\n" + "".join(lines)


class Recorder:
    def __init__(self, folder):
        self.folder = folder
        self.logs = folder / "logs"
        self.logs.mkdir(parents=True)
        self.settings = {"files": "logs"}
        self.clock = Clock("UTC", time(3))
        self.release = "first"

    @property
    def archive(self):
        return Archive.open(self.folder / "output/archive")

    @property
    def source(self):
        return LogSource(self.folder, LogSettings(**self.settings), self.clock, (), self.release)

    def write(self, name, events):
        (self.logs / name).write_text(as_csv(events))

    def run(self, **files):
        for name, events in files.items():
            self.write(f"{name}.csv", events)
        assert is_in_step(ingest(self.archive, self.source, lambda: None), self.source)
        return self.counting()

    def counting(self):
        days = self.archive.by_day(self.clock).values()
        return Counter(row for day in days for row in merge_day(day)[0].select(EVENT).rows())

    def stored(self):
        archive = self.archive
        fragments = [f for reading in archive.readings for f in reading.everything.fragments]
        return set(archive.scan(fragments).select(EVENT).collect().rows()) if fragments else set()

    def command(self, verb, *arguments):
        done = CliRunner().invoke(app, [verb, str(self.folder), *arguments], catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout
