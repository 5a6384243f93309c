import polars as pl
import pytest

from railcap.logs.reading import blocks, read_log
from railcap.project.logs import LogSettings


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text, bytes or a file as a log, and gives its events and its rejects."""
    folder = tmp_path_factory.mktemp("logs")

    def read(log, zone="UTC", name="log.csv", block_bytes=None, **settings):
        if isinstance(log, str | bytes):
            (folder / name).write_bytes(log.encode() if isinstance(log, str) else log)
            log = folder / name
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(blocks, "BLOCK_BYTES", block_bytes or blocks.BLOCK_BYTES)
            batches = list(read_log(log, LogSettings(**settings), zone))
        if not batches:
            return pl.DataFrame(), pl.DataFrame()
        return pl.concat(b.events for b in batches), pl.concat(b.rejects for b in batches)

    return read
