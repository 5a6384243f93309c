"""What a kind of log cannot tell, in sentences for the reader of a report."""

from railcap.project.project import Project

_STEPS = (
    "A describer shows each train's head passing the signals, and never its tail. When a berth "
    "cleared is estimated from its speed and the project's train length.",
    "Arrivals and departures are estimated from the steps on either side of the platform, so "
    "dwells are less exact than those from track circuits, and rough without lengths.",
    "Trains without a description, speed codes and faults of the track circuits do not show.",
)
_STOPS = (
    "Arrivals and departures are the log's own. It does not show where trains stood between "
    "stations, or whether a long dwell was a wait for the signal.",
    "Trains that call nowhere, speed codes and faults of the track circuits do not show.",
)
_WITH_A_TRACK = (
    "No track circuit was observed. Occupations, and the blocking times and capacities that rest "
    "on them, are estimated by running the train from each logged departure to the next arrival."
)
_WITHOUT_A_TRACK = (
    "Without a track file that gives the circuits' lengths there are no occupations, blocking "
    "times, UIC 406 figures or replay. T_BTp is estimated from where running times begin to rise."
)


def cannot_tell(project: Project) -> list[str]:
    """Nothing for states, which the other kinds are held against."""
    kind = project.settings.logs.kind if project.settings.logs else "states"
    if kind == "intervals":
        return ["A log of intervals has no speed codes, and may leave out a circuit's flickers."]
    if kind == "stop_events":
        measured = any(route.measured for route in project.track.routes)
        return [*_STOPS, _WITH_A_TRACK if measured else _WITHOUT_A_TRACK]
    return list(_STEPS) if kind == "steps" else []
