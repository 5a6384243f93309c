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
# Western names have an accent or two together; other scripts have whole words beyond ASCII.
_FOREIGN_WORD = re.compile("[\udc80-\udcff]{4}")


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


def refuse_other_code_pages(data: bytes, place: str, remedy: str) -> None:
    """Read as Windows-1252, Cyrillic or Chinese would turn into other letters without a word."""
    if data.isascii():
        return
    text = data.decode("utf-8", "surrogateescape")
    found = _FOREIGN_WORD.search(text)
    if found:
        from charset_normalizer import from_bytes

        likely = from_bytes(data[:MEGABYTE]).best()
        hint = f" (perhaps it is {likely.encoding})" if likely else ""
        line = text.count("\n", 0, found.start()) + 1
        cause = f"the encoding is not UTF-8, UTF-16 or Windows-1252{hint}"
        raise InputError(f"{place}, line {line}", cause, remedy)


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
