"""What the pages call routes and trains."""

from collections import Counter
from collections.abc import Iterable

from railcap.railway.track import Route, Track
from railcap.report import words


def _ends(route: Route) -> str | None:
    stations = [str(route.circuits[step].station) for step in route.platforms]
    if len(set(stations)) < 2:
        return None
    if stations[0] != stations[-1]:
        return f"{stations[0]} to {stations[-1]}"
    turns = (str(c.station) for c in route.circuits if c.reverses and c.station)
    farthest = next(turns, stations[len(stations) // 2])
    return f"{stations[0]} to {farthest} and back"


def route_names(track: Track) -> dict[str, str]:
    """Each route by its end stations, and where those are the same, by what tells it apart."""
    alike: dict[str | None, list[Route]] = {}
    for route in track.routes:
        alike.setdefault(_ends(route), []).append(route)
    names = {}
    for ends, routes in alike.items():
        users = Counter(name for route in routes for name in {c.name for c in route.circuits})
        for route in routes:
            own = [c for c in route.circuits if users[c.name] == 1]
            mark = next((c.name for c in own if c.station), own[0].name if own else None)
            if ends is None or len(routes) == 1:
                names[route.name] = ends or route.name
            else:
                names[route.name] = f"{ends} via {mark}" if mark else f"{ends} ({route.name})"
    return names


def ends_of(track: Track, routes: Iterable[str]) -> str:
    """Several routes together, with those that share their ends named once."""
    return words.listed(dict.fromkeys(_ends(track.route(name)) or name for name in routes))
