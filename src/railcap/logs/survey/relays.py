"""Tells track relays from those of points, signals and routes, which also go up and down."""

import re
from collections import Counter

import numpy as np
import polars as pl
from numpy.typing import NDArray

from railcap.arrays import Floats

Changes = dict[str, tuple[Floats, NDArray[np.bool_]]]  # when each element took which state

# British relay names end in letters that give their purpose: 4TPR repeats track relay 4.
_TRACK = re.compile(r"(?i).+?(?P<ending>[ _.:/-]?TP{0,3}R)")
# Point detection and control, lamp proving and signal control, and route locking.
_OTHER = re.compile(
    r"(?i).*[0-9 _.:/-][A-Z]??(?:[NR]?WK?P{0,2}R|[NR](?:K|L)P{0,2}R|[NR]WK|(?:R|H|HH|D|U)GE"
    r"|(?:[RHDUG]|HH)G?(?:EC?|C)?P{0,2}R|ECP?R|(?:U|AL)SP?R)"
)
_IN_WORDS = re.compile(
    r"(?i)(?<![^\W\d_])(?:sig(?:nal)?|se[nñ]y?al|segnale|sinal|sein|semafor|aspect|lamp)(?![^\W\d_])"
)
_REPLACED_S = 2.5  # a signal returns to danger within this of a train passing it
_CLEARED_S = 5  # and an automatic one clears within this of its block
_THROW_S = 15  # points lose one detection and gain the other within this
_FEWEST_THROWS = 4
_PROBES = 400
_MOST_FAMILIES = 30
_MOST_TRIED = 5  # of a family
_FEWEST_HEADWAYS = 5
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
    worded = {name for name in names - tracks if _IN_WORDS.search(name)}
    others |= set() if worded | others == names else worded
    changes = {
        str(name): (rows["us"].to_numpy() / 1e6, rows["occupied"].to_numpy())
        for (name,), rows in states.sort("us").partition_by("element", as_dict=True).items()
        if name not in others and len(rows["occupied"].rle()) >= _FEWEST_THROWS
    }
    if 2 <= len(changes) <= _MOST_COMPARED:
        us = states["us"].to_numpy()
        probes_s = np.linspace(float(us.min()), float(us.max()), _PROBES) / 1e6
        others |= _signals(changes, probes_s) - tracks
        left = {name: changes[name] for name in sorted(changes.keys() - others - tracks)}
        others |= _point_detection(left, probes_s)
    return set() if others == names else others


def _point_detection(changes: Changes, probes_s: Floats) -> set[str]:
    """Pairs that take turns all day long, as no two circuits do: one rests while the other works.

    normal   ======        ==========
    reverse         ======
    """
    if len(changes) < 2:
        return set()
    signs = np.array([_signs(*each, probes_s) for each in changes.values()], np.float32)
    names = list(changes)
    opposite = np.argwhere(np.triu(signs @ signs.T < -0.8 * _PROBES))[: 10 * _MOST_COMPARED]
    pairs = ((names[one], names[other]) for one, other in opposite)
    return {n for a, b in pairs if _answers(changes[a][0], changes[b][0]) for n in (a, b)}


def _signals(changes: Changes, probes_s: Floats) -> set[str]:
    """Families of names, like S1 and S2, most of which answer the circuits of another family.

        circuit    ======
        signal      =========         at danger as the head passes, until the block is clear

    A short circuit may do that to its neighbour, but hardly a whole family to another.
    """
    shares = {name: (_signs(*each, probes_s) > 0).mean() for name, each in changes.items()}
    families: dict[str, list[str]] = {}
    for name in changes:
        families.setdefault(re.sub("[0-9]+", "0", name), []).append(name)
    if not 2 <= len(families) <= _MOST_FAMILIES:
        return set()
    # A circuit is occupied for the smaller part of the day, whichever value says so.
    entries_s = {n: at_s[state == (shares[n] < 0.5)] for n, (at_s, state) in changes.items()}
    exits_s = {n: at_s[state != (shares[n] < 0.5)] for n, (at_s, state) in changes.items()}

    def answers(name: str, circuits: list[str]) -> bool:
        """An automatic signal is briefly at danger, and a controlled one briefly clear."""
        begins_s, ends_s = entries_s[name], exits_s[name]

        # Where trains run like clockwork, circuits far apart keep time with each other too.
        if len(np.unique(np.round(np.diff(ends_s) / _CLEARED_S))) < _FEWEST_HEADWAYS:
            return False

        def after(at_s: Floats, causes_s: dict[str, Floats], lag_s: float) -> bool:
            return any(_follows(at_s, causes_s[circuit], lag_s) for circuit in circuits)

        if after(begins_s, entries_s, _REPLACED_S):
            return after(ends_s, exits_s, _CLEARED_S)
        # A circuit, too, may clear as another is entered. But it has then taken a train over.
        return after(ends_s, entries_s, _REPLACED_S) and not any(
            _takes_over(begins_s, ends_s, entries_s[c], exits_s[c]) for c in circuits
        )

    found = set()
    for family in families.values():
        circuits = [name for name in changes if name not in family]
        tried = family[:: len(family) // _MOST_TRIED + 1]
        if len(tried) > 1 and sum(answers(name, circuits) for name in tried) > 0.7 * len(tried):
            found.update(family)
    return found


def _follows(at_s: Floats, causes_s: Floats, lag_s: float) -> bool:
    """Whether nearly all these instants come just after one of the causes."""
    lags_s = at_s - causes_s[(np.searchsorted(causes_s, at_s, "right") - 1).clip(0)]
    return bool(((lags_s >= 0) & (lags_s <= lag_s)).mean() >= 0.9 and (lags_s > 0).mean() > 0.2)


def _takes_over(begins_s: Floats, ends_s: Floats, entries_s: Floats, exits_s: Floats) -> bool:
    """Whether it mostly begins while that circuit is held, and outlasts it."""

    def next_s(times_s: Floats) -> Floats:
        return np.asarray(np.append(times_s, np.inf)[np.searchsorted(times_s, begins_s)])

    cleared_s = next_s(exits_s)
    return bool(((cleared_s < next_s(entries_s)) & (cleared_s < next_s(ends_s))).mean() > 0.9)


def _signs(at_s: Floats, state: NDArray[np.bool_], probes_s: Floats) -> Floats:
    """1 or -1, by the state at each probe."""
    held = np.concatenate((~state[:1], state))[np.searchsorted(at_s, probes_s, "right")]
    return np.where(held, 1.0, -1.0)


def _answers(at_s: Floats, other_s: Floats) -> bool:
    """Whether nearly every change of each comes with one of the other, and each leads in turn.

    The detection that is lost comes first. A signal's changes always lie alike to its circuit's.
    """
    after = np.searchsorted(other_s, at_s).clip(1, len(other_s) - 1)
    since_s, until_s = at_s - other_s[after - 1], other_s[after] - at_s
    lead_s = np.where(np.abs(since_s) < np.abs(until_s), -since_s, until_s)
    together = (np.abs(lead_s) <= _THROW_S).sum() >= 0.9 * max(len(at_s), len(other_s))
    out_s, back_s = np.median(lead_s[::2]), np.median(lead_s[1::2])
    return bool(together and abs(np.sign(lead_s).mean()) < 0.5 and abs(out_s + back_s) <= 3)
