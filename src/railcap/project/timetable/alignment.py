"""Whether a feed's line runs over the track, or only shares the names of some of its stations.

    R1  Alder ---- Birch ---- Cedar        the track
    M9  Alder =============== Cedar        a tunnel of its own

Each hop of a line is held against the line that fits the track best there. Leaving out a train
that does run would reassure falsely, so a hop stays unless the evidence is plain.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from railcap.files.gtfs import Feed
from railcap.project.timetable.journeys import IMPOSSIBLE, Journey, Router
from railcap.project.timetable.trips import Stop, allowed_s
from railcap.railway.timetable import Note

# Two drawings of one alignment, and the tracks of one railway, lie closer than this.
APART_M = 200
# Of the least running time: too quick for a line that has platforms of its own as well.
UNLIKELY = 0.85
RAIL = 2

Points = NDArray[np.float64]
Hop = tuple[str, str | None, str | None]  # the line, and two stop ids


@dataclass
class _Line:
    stations: set[str | None] = field(default_factory=set)
    stop_ids: set[str | None] = field(default_factory=set)
    leaves: bool = False  # it has stops off the track
    shapes: dict[str, int] = field(default_factory=dict)  # with their numbers of stops
    paces: list[float] = field(default_factory=list)  # time allowed over least time, by hop

    @property
    def fit(self) -> tuple[bool, int, bool]:
        possible = not self.paces or median(self.paces) >= IMPOSSIBLE
        return possible, len(self.stations), not self.leaves


@dataclass(frozen=True)
class _Run:
    """One journey over one hop."""

    journey: Journey
    at: int
    stops: tuple[Stop, Stop]
    least_s: float
    skips: bool


def bridge_unknown_stops(journeys: Sequence[Journey], router: Router, feed: Feed) -> None:
    """A halt that the track file lacks would otherwise make two trains of one."""
    for journey in journeys:
        places = [n for n, stop in enumerate(journey.stops) if stop.station]
        gaps = [(n, m) for n, m in pairwise(places) if m > n + 1 and len(places) > 2]
        for n, m in reversed(gaps):
            ends = journey.stops[n].station, journey.stops[m].station
            for piece in router.pieces(journey.line, ends):
                first, last = piece.steps
                way = feed.places([stop.stop_id for stop in journey.stops[n : m + 1]])
                track_m = sum(c.length_m for c in piece.route.circuits[first : last + 1])
                detour = np.linalg.norm(np.diff(way, axis=0), axis=1).sum() > 1.1 * track_m
                if not detour and not any(first < step < last for step in piece.route.platforms):
                    del journey.stops[n + 1 : m]
                    between = f"between {ends[0]} and {ends[1]}"
                    journey.remarks.append(
                        f"the track lacks its stop {between}, so it runs through"
                    )


def cut_other_alignments(journeys: Sequence[Journey], router: Router, feed: Feed) -> None:
    lines, hops = _survey(journeys, router)
    cuts: dict[Journey, dict[int, str]] = defaultdict(dict)
    unsure: dict[Journey, str] = {}
    for (name, *_), runs in hops.items():
        ends = {stop.station for stop in runs[0].stops}
        best = max((n for n in lines if lines[n].stations >= ends), key=lambda n: lines[n].fit)
        if name == best or name in router.lines:
            continue
        why = _evidence(runs, lines[name], lines[best], best, feed)
        if why and lines[best].fit == lines[name].fit:
            text = f"line {name} and line {best} fit the track alike, but may not both use it"
            remedy = "To leave one out, give it [] in gtfs.lines"
            unsure |= {run.journey: f"{text}: {why}. {remedy}" for run in runs}
        elif why:
            one, other = (stop.station for stop in runs[0].stops)
            remedy = "If it does use the track, give its routes in gtfs.lines"
            text = f"line {name} takes another way from {one} to {other}: {why}. {remedy}"
            for run in runs:
                cuts[run.journey][run.at] = text
    router.planning.notes.extend(Note(j.name, "taken", why) for j, why in unsure.items())
    for journey, reasons in cuts.items():
        journey.cut(reasons, reasons[min(reasons)])


def _survey(
    journeys: Sequence[Journey], router: Router
) -> tuple[dict[str, _Line], dict[Hop, list[_Run]]]:
    lines: dict[str, _Line] = defaultdict(_Line)
    hops: dict[Hop, list[_Run]] = defaultdict(list)
    for journey in journeys:
        for piece in router.pieces(journey.line, journey.stations):
            line, stops = lines[journey.line], journey.stops[piece.first_stop : piece.last_stop + 1]
            line.stations.update(stop.station for stop in stops)
            line.stop_ids.update(stop.stop_id for stop in stops)
            line.leaves |= None in journey.stations
            if journey.shape:
                line.shapes[journey.shape] = len(journey.stops)
            for n, (one, other) in enumerate(pairwise(stops)):
                least_s = router.least_s(piece, n)
                skips = any(piece.steps[n] < p < piece.steps[n + 1] for p in piece.route.platforms)
                run = _Run(journey, piece.first_stop + n, (one, other), least_s, skips)
                hops[journey.line, one.stop_id, other.stop_id].append(run)
                line.paces += [allowed_s(one, other) / least_s] if least_s > 0 else []
    return lines, hops


def _evidence(runs: list[_Run], line: _Line, best: _Line, best_name: str, feed: Feed) -> str | None:
    run = runs[0]
    own_stops = best.stop_ids.isdisjoint(stop.stop_id for stop in run.stops)
    mode = feed.modes[run.journey.line]
    if not own_stops and not run.skips:
        return None  # however it is timed: real feeds give some hops half the time that they need
    apart, given_s = _lies_apart(run, best, feed), median(allowed_s(*each.stops) for each in runs)
    too_quick = given_s < (UNLIKELY if own_stops else IMPOSSIBLE) * run.least_s
    if too_quick and best.fit[0] and apart is not False:
        return f"it is timed at {given_s:.0f} s or less, where the track needs {run.least_s:.0f} s"
    if own_stops and mode != feed.modes[best_name]:
        return f"it has other stops than {best_name}, and another route_type"
    if apart:
        return f"its shape lies over {APART_M} m from that of {best_name}"
    # Main-line expresses do have platforms of their own, and skip stations.
    if apart is None and own_stops and mode != RAIL and (run.skips or len(line.stations) == 2):
        return f"it has other stops than {best_name}, and does not follow its stations"
    return None


def _lies_apart(run: _Run, best: _Line, feed: Feed) -> bool | None:
    """None where the shapes cannot tell, as when they are only drawn from stop to stop."""
    own, ends = feed.shape(run.journey.shape), feed.places([stop.stop_id for stop in run.stops])
    theirs = [s for name, stops in best.shapes.items() if len(s := feed.shape(name)) > 2 * stops]
    if not theirs or len(own) <= 2 * len(run.journey.stops) or np.isnan(ends).any():
        return None
    first, last = sorted(np.linalg.norm(own - end, axis=1).argmin() for end in ends)
    points = own[np.linspace(first, last, 20).round().astype(int)]
    away_m = np.min([_distances_m(points, shape) for shape in theirs], axis=0)
    return bool((away_m > APART_M).mean() > 0.25)


def _distances_m(points: Points, shape: Points) -> Points:
    along, offset = np.diff(shape, axis=0), points[:, None] - shape[:-1]
    share = ((offset * along).sum(axis=2) / (along**2).sum(axis=1).clip(1e-9)).clip(0, 1)
    return np.asarray(np.linalg.norm(offset - share[..., None] * along, axis=2).min(axis=1))
