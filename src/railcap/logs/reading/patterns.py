"""A user's regular expression, which is given a limited time."""

import time

import regex

from railcap.errors import InputError
from railcap.files.names import shown

MAX_PATTERN_S = 0.5  # of processor time, on top of the allowance for each name
_ALLOWANCE_S = 0.001  # a sound pattern takes a thousandth of this


class NamePattern:
    def __init__(self, text: str | None, key: str) -> None:
        self._place = f"logs.{key}"
        self._left_s = MAX_PATTERN_S
        self._circuits: dict[str, str | None] = {}
        try:
            self._pattern = regex.compile(text, regex.IGNORECASE) if text else None
        except (regex.error, RecursionError) as error:
            cause = f"the pattern cannot be used ({shown(error)})"
            raise InputError(self._place, cause, "Write it like '(.+) TR'.") from None

    def circuit(self, element: str) -> str | None:
        """The circuit in an element's name, if the pattern fits it."""
        if self._pattern is None:
            return None
        if element not in self._circuits:
            began_s = time.thread_time()
            try:
                match = self._pattern.fullmatch(element, timeout=MAX_PATTERN_S)
            except (TimeoutError, MemoryError):
                raise self._too_slow(element) from None
            self._left_s += _ALLOWANCE_S - (time.thread_time() - began_s)
            if self._left_s < 0:
                raise self._too_slow(element)
            name = next(filter(None, match.groups()), element).strip() if match else None
            self._circuits[element] = name or None
        return self._circuits[element]

    def _too_slow(self, element: str) -> InputError:
        cause = f"the pattern passes its limit of {MAX_PATTERN_S:g} s on the name {shown(element)}"
        remedy = "Avoid a repeat within a repeat, such as (\\w+ ?)+. Write it like '(.+) TR'."
        return InputError(self._place, cause, remedy)
