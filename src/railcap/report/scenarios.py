"""A scenario in sentences, for a reader who has not seen its file."""

from collections.abc import Iterator
from pathlib import PurePath

from railcap.project.scenario import PatternSettings, Scenario
from railcap.report import words


def _service(scenario: Scenario) -> Iterator[str]:
    if scenario.timetable:
        whose = "The project's" if scenario.timetable == "project" else "A proposed"
        yield f"{whose} timetable runs in place of the observed trains"
    if scenario.headways == 0:
        yield "Trains are sent as fast as the line takes them, so their delay is mostly a queue"
    elif scenario.headways != 1:
        way = "shorter" if scenario.headways < 1 else "longer"
        yield f"The intervals between trains are {100 * abs(1 - scenario.headways):.3g}% {way}"
    if scenario.even_headways:
        yield "Trains set out at even intervals"
    if scenario.flights:
        yield f"Trains of one route and stopping pattern run in groups of {scenario.flights}"
    if scenario.priority:
        yield f"At junctions, {words.listed(scenario.priority)} trains go first"
    for trains, fate in ((scenario.add, "added"), (scenario.cancel, "cancelled")):
        if trains:
            yield f"{words.count(len(trains), 'train')} {'are' if trains[1:] else 'is'} {fate}"
    if scenario.without_incidents:
        which = "No incident" if scenario.without_incidents == "all" else "No chosen incident"
        yield f"{which} happens"


def _which(pattern: PatternSettings) -> str:
    train = f"{pattern.route} train" if pattern.route else "train"
    return f"One {train} in {pattern.every}" if pattern.every > 1 else f"Every {train}"


def _stops(scenario: Scenario) -> Iterator[str]:
    for station, change_s in scenario.dwell_change_s.items():
        yield f"Trains stand {abs(change_s):g} s {'less' if change_s < 0 else 'more'} at {station}"
    yield from (f"{_which(each)} runs through {each.station}" for each in scenario.skip_stops)
    yield from (f"{_which(each)} stops at {each.station}" for each in scenario.add_stops)
    for held in scenario.hold:
        yield f"A train is held at {held.station} for {words.duration(held.for_s)}"


def _line(scenario: Scenario) -> Iterator[str]:
    if scenario.track:
        yield f"The track is laid out as in {PurePath(scenario.track).name}"
    if isinstance(scenario.design, str):
        yield f"The signalling follows the design “{scenario.design}”"
    elif scenario.design:
        yield scenario.design.description or "The signalling follows a new design"
    for each in scenario.speed_restrictions:
        yield f"The speed limit is {each.limit_kmh:g} km/h on {words.listed(each.circuits)}"
    if scenario.section:
        yield f"Only the section {scenario.section} is replayed"


def changes_in_words(scenario: Scenario) -> list[str]:
    return [words.sentence(text) for part in (_service, _stops, _line) for text in part(scenario)]
