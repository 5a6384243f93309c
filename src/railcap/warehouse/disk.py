"""Writing so that a reader, or a run that was killed, finds a file whole or not at all."""

import errno
import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import polars as pl

FULL_DISK = (
    "No space left on device",
    "quota exceeded",
    "File too large",
    "disk is full",
    "disk I/O error",
)


def digest(content: bytes | str) -> str:
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:20]


def parquet_bytes(frame: pl.DataFrame, *, small: bool = False) -> bytes:
    """Equal frames give equal bytes, so a digest tells later stages whether anything changed.

    A `small` file takes a tenth less room, and a third longer to write.
    """
    # Only Arrow's writer takes encodings by column, which makes it a third quicker and smaller.
    from pyarrow.parquet import write_table

    rising = [
        name for name, kind in frame.schema.items() if kind.is_integer() or kind.is_temporal()
    ]
    buffer = io.BytesIO()
    write_table(
        frame.rechunk().to_arrow(compat_level=pl.CompatLevel.newest()),
        buffer,
        row_group_size=65_536,
        compression="zstd" if small else "snappy",
        compression_level=1 if small else None,
        use_dictionary=[name for name, kind in frame.schema.items() if kind == pl.String],
        column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
        write_statistics=rising,
        store_schema=False,
    )
    return buffer.getvalue()


def replace_file(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Leaves the file untouched if it holds that already. `durable` also outlasts a power cut."""
    if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
        if durable and os.name == "posix":  # the new name is the folder's to keep
            folder = os.open(path.parent, os.O_RDONLY)
            with suppress(OSError):  # some network file systems cannot
                os.fsync(folder)
            os.close(folder)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, value: object, *, durable: bool = False) -> None:
    replace_file(path, json.dumps(value, indent=1).encode(), durable=durable)


def read_json(path: Path) -> Any:
    """None where the file is absent or damaged: for records that a run can make again."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turns each library's own error for a full disk into one, which the commands explain."""
    try:
        yield
    except Exception as error:
        if is_lack_of_space(error):
            raise OSError(errno.ENOSPC, "The disk takes no more", str(place)) from error
        raise


def is_lack_of_space(error: BaseException | None) -> bool:
    seen = set()  # Dagster raises a step's error from its own wrapper, which closes a circle
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return True
        if any(words in str(error) for words in FULL_DISK):
            return True
        error = error.__cause__ or error.__context__
    return False
