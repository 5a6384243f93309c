"""Which files are a project's logs."""

import glob
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePath

from railcap.project.logs import LogSettings
from railcap.warehouse.folder import is_output

LOG_SUFFIXES = frozenset(
    [
        ".csv",
        ".tsv",
        ".tab",
        ".txt",
        ".log",
        ".dat",
        ".gz",
        ".bz2",
        ".xz",
        ".zip",
        ".tar",
        ".tgz",
        ".xlsx",
        ".xlsm",
        ".xlsb",
        ".xls",
        ".ods",
        ".parquet",
        ".pq",
        ".jsonl",
        ".ndjson",
        ".json",
        ".db",
        ".db3",
        ".sqlite",
        ".sqlite3",
    ]
)
_SCRATCH_STARTS = (".", "~$", "#", "__macosx", "readme")
_SCRATCH_ENDS = (
    *("~", ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".lock", ".swp"),
    *(".bak", "-wal", "-shm", "-journal", "thumbs.db", "desktop.ini", ".yaml", ".yml", ".md"),
)


def is_scratch(path: PurePath) -> bool:
    """Hidden, a lock, a copy in progress or a note."""
    hidden = any(part.lower().startswith(_SCRATCH_STARTS) for part in path.parts)
    return hidden or path.name.lower().endswith(_SCRATCH_ENDS)


def is_log_name(path: PurePath) -> bool:
    """Rotation's `events.csv.1` counts too."""
    rotated = path.suffix[1:].isdigit()
    return (rotated or path.suffix.lower() in LOG_SUFFIXES) and not is_scratch(path)


def find_logs(folder: Path, settings: LogSettings, others: tuple[Path, ...] = ()) -> list[Path]:
    """The files that `logs.files` names, each once, in order of name.

    Folders and patterns leave out scratch files, `track.csv`, the `others`, `output/`, and what
    railcap has written to any other folder of results.
    """
    own = {path.resolve() for path in (folder / "track.csv", *others)}
    output = (folder / "output").resolve()
    is_ours = cache(is_output)
    found: dict[Path, Path] = {}
    for entry in settings.files:
        named = folder / os.path.expanduser(entry.replace("\\", "/"))  # noqa: PTH111
        if named.is_file():
            found.setdefault(named.resolve(), named)
            continue
        for path in sorted(_matches(folder, named)):
            real = path.resolve()
            results = real.is_relative_to(output) or any(map(is_ours, (real, *real.parents)))
            if path.is_file() and real not in own and not results:
                found.setdefault(real, path)
    return sorted(found.values())


def _matches(folder: Path, named: Path) -> Iterator[Path]:
    if named.is_dir():
        yield from (path for path in named.rglob("*") if is_log_name(path.relative_to(named)))
        return
    pattern = named.relative_to(folder) if named.is_relative_to(folder) else named
    # Windows saves `LOG.CSV` as readily as `log.csv`.
    stem, suffix = os.path.splitext(pattern)  # noqa: PTH122
    if suffix[1:].isalnum():
        suffix = "." + "".join(f"[{letter.lower()}{letter.upper()}]" for letter in suffix[1:])
    for match in glob.glob(stem + suffix, root_dir=folder, recursive=True):  # noqa: PTH207
        path = folder / match
        if is_scratch(PurePath(path.name)):
            continue
        yield from _matches(folder, path) if path.is_dir() else [path]
