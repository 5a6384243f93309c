"""Tells track relays from those of points, signals and routes, which also go up and down."""

import re
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# British relay names end in letters that give their purpose: 4TPR repeats track relay 4.
_TRACK = re.compile(r"(?i).+?(?P<ending>[ _.:/-]?TP{0,3}R)")
# Point detection and control, lamp proving and signal control, and route locking.
_OTHER = re.compile(
    r"(?i).*[0-9 _.:/-][A-Z]??(?:[NR]?WK?P{0,2}R|[NR](?:K|L)P{0,2}R|[NR]WK|(?:R|H|HH|D|U)GE"
    r"|(?:[RHDUG]|HH)G?(?:EC?|C)?P{0,2}R|ECP?R|(?:U|AL)SP?R)"
)
_THROW_S = 15  # points lose one detection and gain the other within this
_FEWEST_THROWS = 4
_PROBES = 400
_MOST_COMPARED = 5000  # elements; in a larger log, only their names tell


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
    if len(tracks) >= 2 and 2 * sum(name[-1] in "Rr" for name in names) > len(names):
        # the log goes by relay names, so any other relay has another purpose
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
        if len(rows["occupied"].rle()) >= _FEWEST_THROWS
    }
    if not 2 <= len(changes) <= _MOST_COMPARED:
        return set()
    us = states["us"].to_numpy()
    probes_s = np.linspace(float(us.min()), float(us.max()), _PROBES) / 1e6
    signs = np.array([_signs(*each, probes_s) for each in changes.values()], np.float32)
    names = list(changes)
    opposite = np.argwhere(np.triu(signs @ signs.T < -0.8 * _PROBES))[: 10 * _MOST_COMPARED]
    pairs = ((names[one], names[other]) for one, other in opposite)
    return {n for a, b in pairs if _answers(changes[a][0], changes[b][0]) for n in (a, b)}


def _signs(at_s: Floats, state: NDArray[np.bool_], probes_s: Floats) -> Floats:
    """1 or -1, by the state at each probe."""
    held = np.concatenate((~state[:1], state))[np.searchsorted(at_s, probes_s, "right")]
    return np.where(held, 1.0, -1.0)


def _answers(at_s: Floats, other_s: Floats) -> bool:
    """Whether nearly every change of each comes with one of the other."""
    after = np.searchsorted(other_s, at_s).clip(1, len(other_s) - 1)
    apart_s = np.minimum(np.abs(at_s - other_s[after - 1]), np.abs(other_s[after] - at_s))
    return bool((apart_s <= _THROW_S).sum() >= 0.9 * max(len(at_s), len(other_s)))
