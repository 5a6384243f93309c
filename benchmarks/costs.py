"""What a whole process costs, with its imports and its children. It needs Linux."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

RAILCAP = str(Path(sys.executable).with_name("railcap"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_s: float
    megabytes: float  # the most that it and its children held at once


def _resident_mb(pid: int) -> float:
    with suppress(OSError):  # it may end meanwhile
        process = Path(f"/proc/{pid}")
        own = int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        children = " ".join(file.read_text() for file in process.glob("task/*/children"))
        return own + sum(_resident_mb(int(child)) for child in children.split())
    return 0.0


def measure(*command: object) -> Cost:
    start, ended, samples_mb = time.perf_counter(), Event(), []
    process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL)

    def sample() -> None:
        while not ended.wait(0.25):
            samples_mb.append(_resident_mb(process.pid))

    Thread(target=sample).start()
    try:
        _, status, usage = os.wait4(process.pid, 0)
    finally:
        ended.set()
    if status:
        sys.exit(f"{command} failed")
    megabytes = max([usage.ru_maxrss * 1024 / 1e6, *samples_mb])
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)


def show(what: str, cost: Cost, against: Cost | None = None, name: str = "") -> Cost:
    line = f"{what:<36}{cost.seconds:7.1f} s {cost.cpu_s:6.1f} s CPU {cost.megabytes:6.0f} MB"
    if against:
        line += f"   time x{cost.seconds / against.seconds:.2f}"
        line += f", memory x{cost.megabytes / against.megabytes:.2f} of {name}"
    print(line, flush=True)
    return cost
