"""Where on the tracks a thing of railML 3 lies, in whichever of its three ways a file says so.

A place is metres along an element (`pos`), a share of its length (`intrinsicCoord`), or a mileage.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from railcap.errors import InputError
from railcap.files.names import shown
from railcap.importers.network import Network, Segment
from railcap.importers.xml_tree import Element

UP = {"normal": True, "reverse": False}


class Range(NamedTuple):
    segment: Segment
    from_m: float
    until_m: float
    forwards: bool  # whether the thing runs as the segment does
    up: bool | None  # the one direction of the segment to which it applies


class Locations:
    """Making it adds the elements that are track, and not groups of track, to the network."""

    def __init__(self, root: Element, network: Network) -> None:
        self.network = network
        elements = {element.text("id"): element for element in root.all("netElement")}
        self._parts = {
            key: [part.ref() for part in element.all("elementPart")]
            for key, element in elements.items()
        }
        self._mileages = {key: _mileages(element) for key, element in elements.items()}
        micro = {
            resource.ref()
            for level in root.all("level")
            if level.text("descriptionLevel").lower() == "micro"
            for resource in level.all("networkResource")
        }
        of_tracks = _lengths_of_tracks_m(root)
        for key, element in elements.items():
            if key not in micro if micro & elements.keys() else self._parts[key]:
                continue
            length_m = element.number("length")
            if length_m is None:
                spans = [
                    abs(m[-1][1] - m[0][1]) for m in self._mileages[key].values() if len(m) > 1
                ]
                length_m = of_tracks.get(key, spans[0] if spans else None)
            if length_m is None:
                cause = f"netElement {shown(key)} has no length, and no mileage at its ends"
                raise InputError(element.place, cause, "Export it with its length.")
            network.add(key, key, length_m, element.place)

    def knows(self, key: str) -> bool:
        return key in self._parts

    def _require(self, key: str, user: Element) -> None:
        if not self.knows(key):
            cause = f"there is no netElement {shown(key)}"
            raise InputError(user.place, cause, "Export the file again.")

    def spots(self, thing: Element) -> Iterator[tuple[Segment, float, bool | None]]:
        """Each with the direction to which the thing applies there."""
        for spot in thing.children:
            if spot.tag == "spotLocation":
                self._require(key := spot.text("netElementRef"), spot)
                if segment := self.network.segments.get(key):
                    at_m = self._at_m(key, spot, "")
                    if at_m is None:
                        cause = "a spotLocation has no pos, intrinsicCoord or known mileage"
                        raise InputError(spot.place, cause, "Add one of them.")
                    yield segment, at_m, UP.get(spot.text("applicationDirection"))

    def ranges(self, thing: Element) -> Iterator[Range]:
        """A group of elements stands for the whole of each."""
        for location in thing.children:
            if location.tag not in ("linearLocation", "areaLocation"):
                continue
            along = UP.get(location.text("applicationDirection"))
            for part in location.all("associatedNetElement"):
                self._require(key := part.text("netElementRef"), part)
                if not (segment := self.network.segments.get(key)):
                    yield from (Range(s, 0, s.length_m, True, None) for s in self._within(key))
                    continue
                begin_m, end_m = self._at_m(key, part, "Begin"), self._at_m(key, part, "End")
                from_m = segment.within(begin_m or 0.0)
                until_m = segment.within(segment.length_m if end_m is None else end_m)
                forwards = part.text("keepsOrientation") not in ("false", "0") and from_m <= until_m
                up = None if along is None else along == forwards
                yield Range(segment, min(from_m, until_m), max(from_m, until_m), forwards, up)

    def area(self, thing: Element) -> Iterator[tuple[Segment, float, float]]:
        """Its ranges, and the whole of each group of elements on which it has a spot."""
        yield from (each[:3] for each in self.ranges(thing))
        for spot in thing.children:
            key = spot.text("netElementRef")
            if spot.tag == "spotLocation" and key not in self.network.segments:
                yield from ((segment, 0, segment.length_m) for segment in self._within(key))

    def _within(self, group: str) -> Iterator[Segment]:
        waiting, met = [group], {group}
        while waiting:
            if segment := self.network.segments.get(key := waiting.pop()):
                yield segment
            else:
                waiting += [part for part in self._parts.get(key, ()) if part not in met]
                met.update(self._parts.get(key, ()))

    def _at_m(self, key: str, location: Element, end: str) -> float | None:
        length_m = self.network.segments[key].length_m
        if (at_m := location.number(f"pos{end}")) is not None:
            return at_m
        if (share := location.number(f"intrinsicCoord{end}")) is not None:
            return share * length_m
        for coordinate in location.all(f"linearCoordinate{end}"):
            known = self._mileages[key].get(coordinate.text("positioningSystemRef"), [])
            if len(known) > 1:
                return _share_at(coordinate.required("measure"), known) * length_m
        return None


def _mileages(element: Element) -> dict[str, list[tuple[float, float]]]:
    """For each system of mileage, pairs of a share of the element and the mileage there."""
    known = defaultdict(list)
    for point in element.all("intrinsicCoordinate"):
        for coordinate in point.all("linearCoordinate"):
            pair = point.required("intrinsicCoord"), coordinate.required("measure")
            known[coordinate.text("positioningSystemRef")].append(pair)
    return {system: sorted(pairs) for system, pairs in known.items()}


def _share_at(measure: float, known: list[tuple[float, float]]) -> float:
    """Between the two known points that it lies between, or else nearest to."""
    (share, at), (next_share, next_at) = min(
        pairwise(known),
        key=lambda pair: max(
            min(pair[0][1], pair[1][1]) - measure, measure - max(pair[0][1], pair[1][1])
        ),
    )
    return (
        share if at == next_at else share + (next_share - share) * (measure - at) / (next_at - at)
    )


def _lengths_of_tracks_m(root: Element) -> dict[str, float]:
    """Of the elements that are each the whole of a track which states its length."""
    lengths_m = {}
    for track in root.all("track"):
        parts, length = list(track.all("associatedNetElement")), track.first("length")
        if len(parts) == 1 and length and (length_m := length.number("value")) is not None:
            lengths_m[parts[0].text("netElementRef")] = length_m
    return lengths_m
