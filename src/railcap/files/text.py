"""From bytes to text, whichever editor or recorder saved them."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from railcap.errors import InputError
from railcap.files.names import shown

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

# Central European and Turkish text is valid Windows-1252 too, but its words are then in no
# language: Náměstí comes out as Námìstí. So a word is judged by the accents that it combines.
_WORD = re.compile(rb"[A-Za-z\x80-\x9f\xa1-\xff]+")
_WESTERN = re.compile(
    "[a-zàâæçéèêëîïôœùûüÿ]+|[a-záéíñóúüàèòïç]+|(?:[a-záâãàçéêíóôú]|õe)+|[a-zéè]*[ìù]"
    "|[a-zäöüßéëï]+|[a-zåäöéæø]+|[a-zäöüõšž]+"
)
_EASTERN = {
    "cp1250": re.compile(
        "[a-záčďéěíňóřšťúůýž]+|[a-záäčďéíĺľňóôŕšťúýž]+|[a-ząćęłńóśźż]+|[a-záéíóöőúüű]+"
        "|[a-zčćđšž]+|[a-zăâîşţ]+"
    ),
    "cp1254": re.compile("[a-zâçğ\u0131\u0307öşü]+"),
    "cp1257": re.compile("[a-ząčęėįšųūž]+|[a-zāčēģīķļņšūž]+"),
}
_EASTERN["iso8859-2"] = _EASTERN["cp1250"]
# Signs that stand beside Western words, and are no letter in those code pages.
_SIGNS = re.compile(
    rb"[\x80\x82\x84-\x89\x8b\x91-\x97\x99\x9b\xa7\xab\xad\xb0\xb2\xb4\xb7\xbb\xd7]"
)
_ABBREVIATIONS = re.compile(rb"(?i)m\xb3|[a-z]{0,3}[\xaa\xba]|\xb5[a-z]")

_assumed: ContextVar[str | None] = ContextVar("code_page", default=None)


@contextmanager
def assumed_code_page(encoding: str | None) -> Iterator[None]:
    """Meanwhile, `decode` takes a file that is not UTF-8 to be in this code page."""
    token = _assumed.set(encoding and codecs.lookup(encoding).name)
    try:
        yield
    finally:
        _assumed.reset(token)


def code_page_assumed() -> str | None:
    return _assumed.get()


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
        hint = (
            f" (perhaps it is {likely.encoding})" if likely and likely.encoding != "cp1252" else ""
        )
        cause = f"the encoding is not UTF-8, UTF-16 or Windows-1252{hint}"
        raise InputError(f"{place}, line {foreign[0]}", cause, remedy)
    if eastern := _eastern_word(data[:MEGABYTE], fewest=3 if share else 1):
        word, encoding = eastern
        western, meant = (shown(word.decode(page, "replace")) for page in ("cp1252", encoding))
        cause = f"the encoding is unclear: {western} in Windows-1252 is {meant} in {encoding}"
        line = data.count(b"\n", 0, data.index(word)) + 1
        raise InputError(f"{place}, line {line}", cause, remedy)


def _eastern_word(data: bytes, fewest: int) -> tuple[bytes, str] | None:
    """A word that only another code page makes sense of, if that page explains more words."""
    words = [
        word
        for word, count in Counter(_WORD.findall(_SIGNS.sub(b" ", data))).items()
        if count >= fewest
        and len(word) > 1
        and _NOT_UTF8.search(word.decode("utf-8", "surrogateescape"))
        and not _ABBREVIATIONS.fullmatch(word)
    ]

    def explained(page: str, language: re.Pattern[str]) -> list[bytes]:
        return [word for word in words if language.fullmatch(word.decode(page, "replace").lower())]

    western = set(explained("cp1252", _WESTERN))
    others = {page: explained(page, language) for page, language in _EASTERN.items()}
    page = max(others, key=lambda page: len(others[page]))
    if len(others[page]) <= len(western):
        return None
    return next(word for word in others[page] if word not in western), page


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
    if encoding == "utf-8" and _NOT_UTF8.search(data.decode("utf-8", "surrogateescape")):
        encoding = _code_page(data, place)
    return decoder(encoding).decode(data, final=True).replace("\r\n", "\n").replace("\r", "\n")


def _code_page(data: bytes, place: str) -> str:
    """A site's spreadsheets share its recorder's Windows code page, but seldom its DOS one."""
    assumed = _assumed.get()
    if assumed and assumed.startswith("cp125"):
        return assumed
    try:
        remedy = "Save the file as UTF-8, or name the project's code page in logs.encoding."
        refuse_other_code_pages(data, place, remedy)
    except InputError:
        if not assumed or assumed.startswith("utf"):
            raise
        return assumed
    return "utf-8"
