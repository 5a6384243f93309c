"""All the mistakes of one file, told at once."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, Self, TypeVar

from railcap.errors import InputError

MOST_TOLD = 50

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Mistakes:
    """Leaving `with Mistakes() as mistakes` raises one InputError, with a line for each mistake.

    An InputError that ends the block early is told along with those noted before it.
    """

    def __init__(self) -> None:
        self._found: dict[str, InputError] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, place: str, cause: str, remedy: str) -> None:
        error = InputError(place, cause, remedy)
        self._found.setdefault(str(error), error)
        if len(self._found) > MOST_TOLD:
            raise _EnoughError

    @contextmanager
    def noted(self) -> Iterator[None]:
        """A mistake in this block is noted, and reading goes on after it."""
        try:
            yield
        except InputError as error:
            self.add(error.place, error.cause, error.remedy)

    def attempt(
        self, read: Callable[Arguments, Result], *args: Arguments.args, **keys: Arguments.kwargs
    ) -> Result | None:
        """What `read` returns, or None where it finds a mistake."""
        try:
            return read(*args, **keys)
        except InputError as error:
            self.add(error.place, error.cause, error.remedy)
            return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError):
            self._found.setdefault(str(error), error)
        elif error and not isinstance(error, _EnoughError):
            return
        if not self._found:
            return
        first, *others = sorted(list(self._found.values())[:MOST_TOLD], key=_line)
        lines = [first.remedy, *map(str, others)]
        if len(self._found) > MOST_TOLD:
            lines.append(f"Reading stopped after {MOST_TOLD} mistakes.")
        raise InputError(first.place, first.cause, "\n".join(lines)) from None


class _EnoughError(Exception):
    """A file with this many mistakes has one cause for them, and is not worth reading on."""


def _line(error: InputError) -> int:
    number = re.search(r", (?:line|row) (\d+)", error.place)
    return int(number[1]) if number else 0
