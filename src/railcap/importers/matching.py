"""The names in a log, held against those of a layout."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from railcap.errors import InputError
from railcap.files.names import counted, fold, listed

MOST_LISTED = 50

Thing = TypeVar("Thing", bound=Hashable)


def _bare(name: str) -> tuple[str, ...]:
    """The same for `TC-012` as for `tc 12`, but not for `1-12` as for `11-2`."""
    letters = re.sub(r"(?<=\D)[\W_]+|[\W_]+(?=\D)", "", fold(name))
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", letters))


def match_names(logged: Sequence[str], known: Mapping[Thing, Sequence[str]]) -> dict[str, Thing]:
    """What each logged name means, by any of a thing's names, wherever there is no doubt."""
    found: dict[str, Thing] = {}
    for spelling in (str, fold, _bare):
        for most in (1, None):  # a thing's own name comes before another's alias
            taken = set(found.values())
            things: dict[Hashable, set[Thing]] = defaultdict(set)
            for thing, names in known.items():
                for name in names[:most] if thing not in taken else ():
                    things[spelling(name)].add(thing)
            claims: dict[Thing, list[str]] = defaultdict(list)
            for name in logged:
                if name not in found and spelling(name) and len(things[spelling(name)]) == 1:
                    claims[next(iter(things[spelling(name)]))].append(name)
            found |= {names[0]: thing for thing, names in claims.items() if len(names) == 1}
    return found


def nothing_matches(
    file: str, kind: str, logged: Iterable[str], known: Iterable[str]
) -> InputError:
    cause = f"none of its {kind}s ({listed(known, 5)}) is in the log, which has {listed(logged, 5)}"
    remedy = "Start from either file alone, or give --circuit-pattern to pick out the same names."
    return InputError(file, cause, remedy)


def differences(
    kind: str, logged: Sequence[str], meant: Mapping[str, str], known: Iterable[str]
) -> list[str]:
    """`meant` gives the layout's name for each logged one that was matched."""
    matched = set(meant.values())
    lists = {
        "Spelt as in the log": [f"{old} as {new}" for new, old in meant.items() if new != old],
        "In the log but not in the layout": [name for name in logged if name not in meant],
        "In the layout but not in the log": [name for name in known if name not in matched],
    }
    return [
        f"Matched {len(meant):,} of the log's {counted(len(logged), kind)} to the layout.",
        *(f"{what}: {listed(names, MOST_LISTED)}." for what, names in lists.items() if names),
    ]
