"""When two spellings are the same name."""

import re
import unicodedata
from collections.abc import Iterable

from railcap.errors import InputError, choose_from

_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]")
_KEPT_AS_TEXT = re.compile('="([^"]*)"')  # how exports keep Excel from making 12 of 0012
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:\.0+)?")


def tidy(text: str) -> str:
    """Without stray spaces, and with each accent joined to its letter."""
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return kept[1] if kept else text


def fold(text: str) -> str:
    """A word, whatever its letter case."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def column_key(heading: str) -> str:
    """The same for `Length (m)` as for `length_m`."""
    return "".join(filter(str.isalnum, fold(heading).replace("‰", "permille")))


def loose(name: str) -> str:
    """A name, whatever its letter case and whether or not a spreadsheet took it for a number."""
    folded = fold(name)
    number = _WHOLE_NUMBER.fullmatch(folded)
    return number[1] if number else folded


def respell(given: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """The known spelling of each given name that differs only in case or in leading zeros.

    `12` is not taken for `0012` where both are given, or both known: those are two circuits.
    """
    names, exact = set(given), set(known)
    alike: dict[str, list[str]] = {}
    for name in exact:
        alike.setdefault(loose(name), []).append(name)
    spellings = {}
    for name in sorted(names - exact):
        matches = [
            match
            for match in alike.get(loose(name), [])
            if match not in names or fold(match) == fold(name)
        ]
        if len(matches) == 1:
            spellings[name] = matches[0]
    return spellings


def shown(text: object, width: int = 60) -> str:
    """A user's text, fit to stand in a message: short, and with nothing that steers a terminal."""
    plain = str(text)
    cut = plain if len(plain) <= width else plain[: width - 3] + "..."
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in cut)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 'es' if thing.endswith('ch') else 's'}"


def listed(names: Iterable[object], most: int = 12) -> str:
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(shown(name) for name in every[:most]) + more


def require_known(
    place: str, kind: str, names: Iterable[str], known: Iterable[str], where: str = ""
) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            cause = f"there is no {kind} {shown(name)} {where}".rstrip()
            raise InputError(place, cause, choose_from(name, choices))
