"""Circuits and joints as the project file names them."""

from collections.abc import Iterator
from contextlib import contextmanager

from railcap.errors import InputError, choose_from
from railcap.files.names import respell, shown
from railcap.railway.joints import Joint, LayoutError, joint_between
from railcap.railway.track import Track


@contextmanager
def at_key(place: str) -> Iterator[None]:
    """Reports what the track does not allow as a mistake at this key."""
    try:
        yield
    except LayoutError as error:
        cause, _, remedy = str(error).partition(". ")
        raise InputError(place, cause, remedy) from None


def circuit_named(track: Track, given: str) -> str:
    name = respell([given], track.circuit_names).get(given, given)
    if name not in track.circuit_names:
        remedy = choose_from(given, track.circuit_names)
        raise LayoutError(f"there is no circuit {shown(given)}. {remedy}")
    return name


def joint_named(track: Track, given: str) -> Joint:
    """A/B, where the circuits' own names may hold a slash too."""
    cuts = [(given[:n].strip(), given[n + 1 :].strip()) for n, c in enumerate(given) if c == "/"]
    if not cuts:
        remedy = "Write the circuits on its two sides with a slash between them, like GR4/GR2."
        raise LayoutError(f"{shown(given)} is not a joint. {remedy}")
    rear, ahead = max(cuts, key=lambda cut: sum(name in track.circuit_names for name in cut))
    return joint_between(track, circuit_named(track, rear), circuit_named(track, ahead))
