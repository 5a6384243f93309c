"""Tells damaged files from sound ones, without reading years of them every night."""

import os
from contextlib import suppress
from pathlib import Path

from railcap.warehouse.disk import digest, read_json, write_json

# By path, the size and times at which this process read the file, and its digest then.
_read: dict[Path, tuple[tuple[int, int, int], str]] = {}


def has_digest(path: Path, expected: str) -> bool:
    try:
        return digest(path.read_bytes()) == expected
    except (FileNotFoundError, IsADirectoryError):
        return False


def had_digest(path: Path, expected: str, sound_at_ns: int = 0) -> bool:
    """Takes the file's times for proof that it has not changed since it was last found sound."""
    try:
        stat = path.stat()
        if max(stat.st_mtime_ns, stat.st_ctime_ns) < sound_at_ns:
            return True
        known = _read.get(path)
        if known is None or known[0] != _stamp(stat):
            known = _read[path] = _stamp(stat), digest(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False
    return known[1] == expected


def just_written(path: Path, content: str) -> None:
    """Spares `had_digest` from reading the file back. `content` is its digest."""
    _read[path] = _stamp(path.stat()), content


def _stamp(stat: os.stat_result) -> tuple[int, int, int]:
    return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


class Checker:
    """Reads only the files that were written or moved since all were last found sound.

    A failing disk changes no file times. Only a `thorough` checker, which reads all, finds that.
    """

    def __init__(self, mark: Path, *, thorough: bool = False) -> None:
        self._mark = mark
        self._thorough = thorough
        self._sound_at_ns = 0
        with suppress(OSError):
            # One that lies ahead of its own file has come from a machine with another clock.
            if isinstance(at_ns := read_json(mark), int) and at_ns <= mark.stat().st_ctime_ns:
                self._sound_at_ns = at_ns

    def is_sound(self, path: Path, expected: str) -> bool:
        if self._thorough:
            return has_digest(path, expected)
        return had_digest(path, expected, self._sound_at_ns)

    def now_ns(self) -> int:
        """By the file system's own clock, which may not be this machine's."""
        self._mark.touch()
        return self._mark.stat().st_mtime_ns

    def found_all_sound(self, began_at_ns: int) -> None:
        write_json(self._mark, began_at_ns)

    def distrust(self) -> None:
        """Has the next check read every file."""
        _read.clear()
        with suppress(OSError):  # whoever only reads the results may not write here
            self._mark.unlink()
