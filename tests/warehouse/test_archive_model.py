"""Whatever happens to the log files, the archive agrees with a plain model: a set of events."""

import gzip
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path
from random import Random
from unittest import mock

import pytest

from railcap.railway.calendar import Clock
from railcap.warehouse.archive import INDEXES
from tests.warehouse.recorder import Recorder, as_csv, day_of_events, flipped

SEEDS = int(os.environ.get("RAILCAP_SEEDS", "8"))
NAMES = ("a.csv", "b.csv", "c.csv", "d.txt")
PATTERNS = {"logs": "", "logs/*.csv": ".csv", "logs/*.slip": ".slip"}


class Killed(BaseException):
    pass


@dataclass(frozen=True)
class File:
    rows: tuple
    end: int | None = None  # where in the true events it would go on
    undone: tuple = ()  # the row of a correction that the user undid


class World:
    """A recorder and an operator. `STEPS` lists what may happen to them, and how often."""

    def __init__(self, folder, seed):
        self.recorder, self.random = Recorder(folder), Random(seed)
        self.truth = [event for day in range(12) for event in day_of_events(day)]
        self.open_from = 0  # the events before this are not exported again
        self.files = {}
        self.exported = Counter()
        self.counting, self.stored = set(), set()  # the model

    def matched(self):
        ending = PATTERNS[self.recorder.settings["files"]]
        return {name: file for name, file in self.files.items() if name.endswith(ending)}

    def save(self, name, file, new_rows=()):
        self.files[name] = file
        self.exported.update(new_rows)
        self.recorder.write(name, file.rows)

    def some_file(self):
        return self.random.choice(sorted(self.files)) if self.files else None

    def write(self):
        """Anew or over another, from mid-second to mid-second, with a stray row or a hole."""
        start = self.open_from + self.random.randrange(300)
        end = start + self.random.randrange(1, 400)
        rows = self.truth[start:end]
        if self.random.random() < 0.3:
            rows[30:110] = []
            end = None
        if self.random.random() < 0.4 and start > self.open_from + 12:
            rows.insert(0, self.truth[self.random.randrange(self.open_from, start - 12)])
        self.save(self.random.choice(NAMES), File(tuple(rows), end), rows)

    def append(self):
        if (name := self.some_file()) and (file := self.files[name]).end:
            rows = self.truth[file.end : file.end + self.random.randrange(1, 90)]
            if file.end >= self.open_from:
                grown = replace(file, rows=(*file.rows, *rows), end=file.end + len(rows))
                self.save(name, grown, rows)

    def truncate(self):
        if (name := self.some_file()) and not (file := self.files[name]).undone:
            self.save(name, File(file.rows[: self.random.randrange(len(file.rows) + 1)]))

    def spoil(self):
        if name := self.some_file():
            self.files[name] = File(())
            (self.recorder.logs / name).write_bytes(self.random.choice([b"", b"what,when\n1,2\n"]))

    def rename(self):
        if name := self.some_file():
            new = self.random.choice(NAMES)
            (self.recorder.logs / name).rename(self.recorder.logs / new)
            self.files[new] = self.files.pop(name)

    def pack(self):
        if (name := self.some_file()) and self.files[name].rows:
            packed = gzip.compress(as_csv(self.files[name].rows).encode(), mtime=0)
            (self.recorder.logs / name).write_bytes(packed)

    def remove(self):
        if name := self.some_file():
            (self.recorder.logs / name).unlink()
            del self.files[name]

    def change_the_pattern(self):
        self.recorder.settings["files"] = self.random.choice(["logs", *PATTERNS])

    def upgrade(self):
        self.recorder.release += "+"

    def move_the_turnover(self):
        self.recorder.clock = Clock("UTC", self.random.choice([time(3), time(7, 30)]))

    def damage_an_index(self):
        self.run()
        (self.recorder.archive.folder / self.random.choice(INDEXES)).write_text("{}")
        self.run()

    def correct(self):
        """One row is changed, in a day that no other file has. The user may then undo it."""
        start = self.open_from = (
            max(map(self.truth.index, self.exported), default=0) // 240 + 1
        ) * 240
        if start > len(self.truth) - 1000:
            self.open_from -= 1
            return
        name, rows = self.random.choice(NAMES[:3]), self.truth[start : start + 240]
        self.open_from, self.recorder.settings["files"] = start + 240, "logs"
        self.save(name, File(tuple(rows)), rows)
        self.run()
        version = next(r.version for r in self.present() if r.name == f"logs/{name}")
        wrong = rows[place := self.random.randrange(240)]
        rows[place] = flipped(wrong)
        self.save(name, File(tuple(rows), start + 240))
        self.counting.remove(wrong)
        self.run()
        if self.random.random() < 0.5:
            self.recorder.command("restore", f"logs/{name}", "--version", version)
            self.files[name] = replace(self.files[name], undone=(rows[place],))
            self.counting ^= {wrong, rows[place]}

    def forget(self):
        self.run()
        past = [r for r in self.recorder.archive.readings if r.is_past]
        parts = [part for r in self.recorder.archive.readings for part in r.superseded]
        if past and not any(part.reason == "undone" for part in parts):
            name = self.random.choice(past).name
            said = self.recorder.command("forget", name)
            lost = self.stored - self.recorder.stored()
            assert len(lost) <= int(said.split("Dropped ")[1].split()[0].replace(",", ""))
            assert not any(lost.intersection(file.rows) for file in self.matched().values())
            self.stored -= lost
            self.counting -= lost

    def kill(self):
        """A run ends at a random one of its renames. It has then done all or nothing."""
        fuse, rename = self.random.randrange(7), Path.replace

        def dying(path, target):
            nonlocal fuse
            fuse -= 1
            if fuse < 0:
                raise Killed
            return rename(path, target)

        before = set(self.recorder.archive.readings)
        with mock.patch.object(Path, "replace", dying), suppress(Killed):
            self.recorder.run()
        if set(self.recorder.archive.readings) != before:
            self.take_in()
        self.check()

    def present(self):
        return [r for r in self.recorder.archive.readings if r.state == "present"]

    def take_in(self):
        for file in self.matched().values():
            self.stored.update(file.rows)
            self.counting.update(set(file.rows).difference(file.undone))

    def run(self):
        self.recorder.run()
        self.take_in()
        self.check()

    def check(self):
        assert self.recorder.counting() == Counter(self.counting)
        assert self.recorder.stored() == self.stored


STEPS = {
    World.write: 8,
    World.append: 4,
    World.truncate: 2,
    World.spoil: 1,
    World.rename: 3,
    World.pack: 1,
    World.remove: 2,
    World.change_the_pattern: 2,
    World.upgrade: 1,
    World.move_the_turnover: 1,
    World.damage_an_index: 1,
    World.correct: 1,
    World.forget: 1,
    World.kill: 3,
    World.run: 14,
}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_every_event_that_was_ever_read_counts_once_until_it_is_corrected(tmp_path, seed):
    world = World(tmp_path, seed)
    for step in world.random.choices(list(STEPS), list(STEPS.values()), k=50):
        print(step.__name__)
        step(world)
    world.run()
