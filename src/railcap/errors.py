"""The errors for anything that the user can put right, and for a run that failed."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A mistake in the user's files or arguments. The commands print it and exit with 2.

    It reads "track.csv, line 14: circuit GR4 has length 0 m. Give its length between the joints."
    """

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place = place
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        stop = "" if self.cause.endswith((".", "?", "!")) else "."
        return f"{self.place}: {self.cause}{stop} {self.remedy}"


class RunFailed(RuntimeError):
    """A step of a run failed. The commands print it and exit with 1."""

    def __init__(self, message: str, step: str | None = None) -> None:
        super().__init__(message)
        self.step = step


def choose_from(given: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choice."""
    names = list(dict.fromkeys(known))
    if nearest := get_close_matches(given, names, n=1):
        return f"Did you mean {nearest[0]}?"
    if not names:
        return "None is defined."
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
