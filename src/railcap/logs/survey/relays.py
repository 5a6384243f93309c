"""Tells track relays from those of points, signals and routes, which also go up and down."""

import re
from collections import Counter

import numpy as np
import polars as pl

# British relay names end in letters that give their purpose: 4TPR repeats track relay 4.
_TRACK = re.compile(r"(?i).+?(?P<ending>[ _.:/-]?TP{0,3}R)")
# Point detection and control, lamp proving and signal control, and route locking.
_OTHER = re.compile(
    r"(?i).*[0-9 _.:/-][A-Z]??(?:[NR]?WK?P{0,2}R|[NR](?:K|L)P{0,2}R|[NR]WK|(?:R|H|HH|D|U)GE"
    r"|(?:[RHDUG]|HH)G?(?:EC?|C)?P{0,2}R|ECP?R|(?:U|AL)SP?R)"
)
_THROW_S = 15  # points lose one detection and gain the other within this
_FEWEST_THROWS = 4


def track_relay_ending(names: list[str]) -> str | None:
    """The ending, such as ` TR`, that a separator parts from the circuits' names."""
    endings = Counter(m["ending"] for name in names if (m := _TRACK.fullmatch(name)))
    parted = {ending: count for ending, count in endings.items() if not ending[0].isalpha()}
    return max(sorted(parted), key=parted.__getitem__) if sum(parted.values()) >= 2 else None


def other_relays(states: pl.DataFrame) -> set[str]:
    """The elements that are no track circuits, by their names or by how they behave.

    The rows have `us`, `element` and `occupied`.
    """
    names = set(states["element"].unique())
    tracks = {name for name in names if _TRACK.fullmatch(name)}
    named = {name for name in names - tracks if _OTHER.fullmatch(name)}
    if len(tracks) >= 2:  # the log goes by relay names, so any other relay has another purpose
        others = named | {name for name in names - tracks if re.search("(?i)[A-Z]R$", name)}
    else:
        others = {name for name in named if re.search("(?i)[WKEG]..?$", name)}
    others |= _point_detection(states.filter(~pl.col("element").is_in([*others, *tracks])))
    return set() if others == names else others


def _point_detection(states: pl.DataFrame) -> set[str]:
    """Pairs that take turns all day long, as no two circuits do: one rests while the other works.

    normal   ======        ==========
    reverse         ======
    """
    changes = {
        str(name): (rows["us"].to_numpy() / 1e6, rows["occupied"].to_numpy())
        for (name,), rows in states.sort("us").partition_by("element", as_dict=True).items()
        if rows.height >= _FEWEST_THROWS
    }
    by_count = sorted(changes, key=lambda name: len(changes[name][0]))
    found = set()
    for n, name in enumerate(by_count):
        at_s, state = changes[name]
        for other in by_count[n + 1 : n + 200]:
            other_s, other_state = changes[other]
            if len(other_s) > 1.1 * len(at_s) + 2:
                break
            after = np.searchsorted(other_s, at_s).clip(1, len(other_s) - 1)
            nearest = after - (at_s - other_s[after - 1] < other_s[after] - at_s)
            answered = (np.abs(other_s[nearest] - at_s) <= _THROW_S) & (
                other_state[nearest] != state
            )
            # Two short circuits in a row answer each other too, but trains leave both clear.
            if answered.mean() >= 0.9 and _share_alike(at_s, state, other_s, other_state) < 0.25:
                found |= {name, other}
    return found


def _share_alike(
    at_s: np.ndarray, state: np.ndarray, other_s: np.ndarray, other: np.ndarray
) -> float:
    """The share of the time in which the two are in the same state."""
    probes_s = np.linspace(max(at_s[0], other_s[0]), min(at_s[-1], other_s[-1]), 500)
    own = state[np.searchsorted(at_s, probes_s, "right") - 1]
    return float((own == other[np.searchsorted(other_s, probes_s, "right") - 1]).mean())
