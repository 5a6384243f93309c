"""From bytes to text, whichever editor or recorder saved them."""

import codecs
import re
from pathlib import Path

from railcap.errors import InputError

MEGABYTE = 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# Western names have an accent or two together. Other scripts have whole words beyond ASCII, which
# pass for UTF-8 here and there, and bytes that Windows-1252 lacks or that nobody types.
_FOREIGN = re.compile(
    "[\udc80-\udcff]{4}|[\udc81\udc83\udc8d\udc8f\udc90\udc9d]"
    "|[\udc80-\udcff][\u0100-\ud7ff]|[\u0100-\ud7ff][\udc80-\udcff]"
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("railcap.cp1252", _as_windows_1252)


def detect_encoding(head: bytes) -> str:
    """By its mark, or by UTF-16's zero bytes. `decoder` reads Windows-1252 under "utf-8" too."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return "utf-8"


def decoder(encoding: str) -> codecs.IncrementalDecoder:
    """Bytes that are not UTF-8 are read as Windows-1252, so a file may even mix the two."""
    errors = "railcap.cp1252" if encoding.startswith("utf-8") else "replace"
    return codecs.getincrementaldecoder(encoding)(errors)


def refuse_other_code_pages(data: bytes, place: str, remedy: str, share: float = 0) -> None:
    """Read as Windows-1252, Cyrillic or Chinese would turn into other letters without a word.

    Up to `share` of the lines may be merely garbled.
    """
    text = data.decode("utf-8", "surrogateescape")
    if not _NOT_UTF8.search(text):
        return
    lines = text.split("\n")
    foreign = [n for n, line in enumerate(lines, 1) if not line.isascii() and _FOREIGN.search(line)]
    if len(foreign) > (max(2, share * len(lines)) if share else 0):
        from charset_normalizer import from_bytes

        likely = from_bytes(data[:MEGABYTE]).best()
        hint = f" (perhaps it is {likely.encoding})" if likely else ""
        cause = f"the encoding is not UTF-8, UTF-16 or Windows-1252{hint}"
        raise InputError(f"{place}, line {foreign[0]}", cause, remedy)


def unreadable(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(str(path), "there is no such file", "Check its name and folder.")
    cause = f"it cannot be read ({error.strerror or error})"
    return InputError(str(path), cause, "Check that it is a file, and that you may read it.")


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_mb * MEGABYTE + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    except ValueError:
        raise InputError(repr(str(path)), "no file can have this name", "Correct it.") from None
    if len(data) > limit_mb * MEGABYTE:
        cause = f"it is larger than the limit of {limit_mb} MB"
        raise InputError(path.name, cause, "Check that this is the right file.")
    return data


def decode(data: bytes, place: str) -> str:
    """A whole small file, with every kind of line end made a line feed."""
    encoding = detect_encoding(data)
    if encoding == "utf-8":
        refuse_other_code_pages(data, place, "Save the file as UTF-8.")
    return decoder(encoding).decode(data, final=True).replace("\r\n", "\n").replace("\r", "\n")
