"""The files within a gzip, bzip2, xz, zip or tar file."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from railcap.errors import InputError
from railcap.files.names import listed, shown
from railcap.files.text import MEGABYTE
from railcap.files.workbooks import ZIP_MARK
from railcap.logs.reading.chunks import Warn
from railcap.logs.reading.finding import is_log_name, is_scratch

# Logs pack 5 to 30 times. A file may unpack to the larger of these two.
MAX_UNPACKED_RATIO = 200
ALWAYS_UNPACKED_MB = 16
MAX_MEMBERS = 10_000

COMPRESSIONS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
_ZIP_HEADER = struct.Struct("<6xHH4xII4xHH")  # flags, method, CRC, packed size, and two lengths
_OF_A_WORKBOOK = re.compile(rb"\[Content_Types]|_rels/|docProps/|xl/|mimetype")
_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Member(NamedTuple):
    packing: str
    place: str
    stream: io.RawIOBase


class _Unpacked(io.RawIOBase):
    """A stream that refuses damage, and growth past the limit. One that breaks off just ends."""

    def __init__(self, read: Callable[[int], bytes], room: int, place: str, warn: Warn) -> None:
        self.unpack, self.room, self.place, self.warn = read, room, place, warn
        self.bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.unpack(len(buffer))
        except _ERRORS as error:
            if not (isinstance(error, EOFError) and self.bytes_read):
                raise _damaged(self.place, error) from None
            self.warn(_broken_off(self.place))
            data = b""
        self.bytes_read += len(data)
        if self.bytes_read > self.room:
            raise _too_large(self.place)
        buffer[: len(data)] = data
        return len(data)


def _broken_off(place: str) -> str:
    return (
        f"{place}: the file is incomplete, so only the rows before the break are read. "
        "Copy or export it again."
    )


def _damaged(place: str, error: Exception) -> InputError:
    cause = f"it is damaged, incomplete or locked by a password ({shown(error, 90)})"
    remedy = "Copy or export it again. If this is all there is, unpack what can be saved of it."
    return InputError(place, cause, remedy)


def _too_large(place: str) -> InputError:
    cause = f"its unpacked size passes the limit of {MAX_UNPACKED_RATIO} times its packed size"
    return InputError(place, cause, "If it is a real log, unpack it first.")


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:157]


def members(path: Path, head: bytes, place: str, warn: Warn) -> Iterator[Member]:
    """Read each before the next."""
    room = max(ALWAYS_UNPACKED_MB * MEGABYTE, MAX_UNPACKED_RATIO * path.stat().st_size)
    for mark, (packing, unpack) in COMPRESSIONS.items():
        if head.startswith(mark):
            with unpack(path) as stream:
                # `read` would lose what it had unpacked by the time that it met the break.
                yield Member(packing, place, _Unpacked(stream.read1, room, place, warn))
            return
    read = _tar_members if is_tar(head) else _cut_members if is_cut_zip(path) else _zip_members
    yield from read(path, place, room, warn)


def is_cut_zip(path: Path) -> bool:
    """Whether it is a zip file, and no workbook, that has lost the list of members at its end."""
    with path.open("rb") as file:
        head = file.read(200)
    return head.startswith(ZIP_MARK) and not (
        _OF_A_WORKBOOK.match(head, _ZIP_HEADER.size) or zipfile.is_zipfile(path)
    )


def _logs_among(names: Iterable[str], place: str, warn: Warn) -> set[str]:
    files = {name for name in names if not is_scratch(PurePosixPath(name))}
    logs = {name for name in files if is_log_name(PurePosixPath(name))} or files
    if files - logs:
        warn(f"{place}: not read, as no log is named so: {listed(sorted(files - logs))}.")
    return logs


def _refuse_too_many(count: int, place: str) -> None:
    if count > MAX_MEMBERS:
        cause = f"it holds more files than the limit of {MAX_MEMBERS:,}"
        raise InputError(place, cause, "Unpack it first.")


def _zip_members(path: Path, place: str, room: int, warn: Warn) -> Iterator[Member]:
    with zipfile.ZipFile(path) as archive:
        files = archive.infolist()
        _refuse_too_many(len(files), place)
        if sum(file.file_size for file in files) > room:
            raise _too_large(place)
        logs = _logs_among((file.filename for file in files if file.file_size), place, warn)
        for file in sorted((f for f in files if f.filename in logs), key=lambda f: f.filename):
            inner_place = f"{place}, {shown(file.filename)}"
            try:
                stream = archive.open(file)
            except (*_ERRORS, RuntimeError, ValueError) as error:
                raise _damaged(inner_place, error) from None
            with stream:
                yield Member("zip", inner_place, _Unpacked(stream.read, room, inner_place, warn))


class _Inflating:
    """One deflated member, from where the file stands. The file is left at the member's end."""

    def __init__(self, raw: BinaryIO) -> None:
        self.raw, self.inflater, self.crc = raw, zlib.decompressobj(-zlib.MAX_WBITS), 0

    def read(self, size: int) -> bytes:
        data = b""
        while not data and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.raw.read(size)
            data = self.inflater.decompress(packed, size)
            self.raw.seek(-len(self.inflater.unused_data), io.SEEK_CUR)
            if not packed:
                break
        self.crc = zlib.crc32(data, self.crc)
        return data


def _cut_members(path: Path, place: str, room: int, warn: Warn) -> Iterator[Member]:
    """By the header before each. Only a deflated member shows where it ends."""
    warn(_broken_off(place))
    read_any = False
    with path.open("rb") as raw:
        for count in itertools.count(1):
            _refuse_too_many(count, place)
            header = raw.read(_ZIP_HEADER.size)
            if len(header) < _ZIP_HEADER.size or not header.startswith(ZIP_MARK):
                break
            flags, method, crc, size, name_bytes, extra_bytes = _ZIP_HEADER.unpack(header)
            name = PurePosixPath(raw.read(name_bytes).decode(errors="replace"))
            raw.seek(extra_bytes, io.SEEK_CUR)
            if method == zipfile.ZIP_STORED and not size and not flags & 8:
                continue  # a folder
            if method != zipfile.ZIP_DEFLATED or flags & 1:
                break
            inner_place, member = f"{place}, {shown(name)}", _Inflating(raw)
            stream, rest = (_Unpacked(member.read, room, inner_place, warn) for _ in range(2))
            if is_log_name(name) and not is_scratch(name):
                read_any = True
                yield Member("zip", inner_place, stream)
            while rest.read(MEGABYTE):
                pass
            room -= stream.bytes_read + rest.bytes_read
            if flags & 8:  # the checksum and the sizes follow the data
                after = raw.read(_ZIP_HEADER.size)
                raw.seek(after.find(ZIP_MARK) - len(after) if ZIP_MARK in after else 0, io.SEEK_CUR)
                crc = (
                    int.from_bytes(after.removeprefix(b"PK\7\x08")[:4], "little")
                    if len(after) >= 8
                    else member.crc
                )
            if member.inflater.eof and crc != member.crc:
                raise _damaged(inner_place, ValueError("its checksum is wrong"))
    if not read_any:
        raise _damaged(place, EOFError("it breaks off before any log that can be read"))


def _tar_members(path: Path, place: str, room: int, warn: Warn) -> Iterator[Member]:
    """Nothing is extracted: each member is read where it lies."""
    files: list[tarfile.TarInfo] = []
    try:
        with tarfile.open(path, "r:") as archive:
            for count, file in enumerate(archive, 1):
                _refuse_too_many(count, place)
                files += [file] if file.isfile() and file.size else []
            with path.open("rb") as raw:  # a whole tar file ends in a block of zeros
                raw.seek(archive.offset)
                if raw.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                    warn(_broken_off(place))
    except (tarfile.TarError, ValueError) as error:
        if not files:
            raise _damaged(place, error) from None
        warn(_broken_off(place))
    logs = _logs_among((file.name for file in files), place, warn)
    with path.open("rb") as raw:
        for file in sorted((f for f in files if f.name in logs), key=lambda f: f.name):
            inner_place, end = (
                f"{place}, {shown(file.name)}",
                raw.seek(file.offset_data) + file.size,
            )

            def read(size: int, end: int = end) -> bytes:
                return raw.read(min(size, end - raw.tell()))

            yield Member("tar", inner_place, _Unpacked(read, room, inner_place, warn))
