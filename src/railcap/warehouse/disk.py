"""Writing so that a reader, or a run that was killed, finds a file whole or not at all."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any
from uuid import uuid4

import polars as pl


def digest(content: bytes | str) -> str:
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:20]


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    """Equal frames give equal bytes, so a digest tells later stages whether anything changed."""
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
        compression="zstd",
        compression_level=1,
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
