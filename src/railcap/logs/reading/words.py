"""The words in which recorders say occupied and clear."""

import re
from collections.abc import Iterable

import polars as pl

from railcap.files.names import fold
from railcap.project.logs import LogSettings

OCCUPIED, CLEAR = "occupied", "clear"

_PLAIN = {
    OCCUPIED: "occupied occ occupy busy ocupado ocupada ocupat occupé occupe occupato besetzt "
    "belegt bezet",
    CLEAR: "clear cleared clr free vacant unoccupied released libre lliure libero livre frei vrij",
}
# A track relay drops under a train. That is believed only where the log's timing agrees.
RELAY_DOWN = ("down", "dn", "dropped", "drop", "de-energised", "de-energized")
RELAY_UP = ("up", "picked", "pick", "energised", "energized")
_OPPOSITES = (
    *(("0", "1"), ("false", "true"), ("off", "on"), ("low", "high"), ("no", "yes")),
    *((down, up) for down in RELAY_DOWN for up in RELAY_UP),
)
_TRANSITION = re.compile(r"(\w+)( to | ?-> ?)(\w+)")


def word(text: str) -> str:
    """A value as it is compared: whatever its case, and 1 whether written 1 or 1.0."""
    return re.sub(r"(?<=^[0-9])[.,]0+$", "", fold(text))


def opposites(value: str) -> list[str]:
    if transition := _TRANSITION.fullmatch(value):
        return ["".join(reversed(transition.groups()))]
    return [pair[pair[0] == value] for pair in _OPPOSITES if value in pair]


def state_words(settings: LogSettings, heading: str = "") -> dict[str, str]:
    """Each value that means a state. Under the heading `occupied`, 1 and true speak for it."""
    given = {word(text): OCCUPIED for text in settings.occupied}
    given |= {word(text): CLEAR for text in settings.clear}
    if not given and fold(heading) in ("occupied", "is_occupied"):
        given = dict.fromkeys(("1", "true", "yes"), OCCUPIED)
    plain = {text: state for state, texts in _PLAIN.items() for text in texts.split()}
    plain["not occupied"] = CLEAR
    other = {OCCUPIED: CLEAR, CLEAR: OCCUPIED}
    implied = {o: other[state] for text, state in given.items() for o in opposites(text)}
    return plain | implied | given


def is_relay(values: Iterable[str], occupied: str) -> bool:
    """Whether these are a relay's two positions, with `occupied` the lower."""
    return word(occupied) in RELAY_DOWN and all(word(v) in RELAY_DOWN + RELAY_UP for v in values)


def briefer_value(rows: pl.DataFrame) -> str | None:
    """Of two values, the one that circuits hold for clearly less of the time: that of a train.

    The rows have `us`, `element` and `value`.
    """
    held = (
        rows.sort("us", maintain_order=True)
        .with_columns(held_us=pl.col("us").diff().shift(-1).over("element"))
        .drop_nulls("held_us")
        .group_by("element", "value")
        .agg(pl.col("held_us").mean())
        .filter(pl.len().over("element") == 2)
    )
    briefer = held.filter(pl.col("held_us") < 0.45 * pl.col("held_us").sum().over("element"))
    votes = briefer["value"].value_counts(sort=True).rows()
    return str(votes[0][0]) if votes and votes[0][1] > held.height / 2 * 0.66 else None
