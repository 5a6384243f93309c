"""What the user is told of the archive, in words."""

from collections.abc import Iterator, Sequence
from shlex import quote
from zoneinfo import ZoneInfo

from railcap.warehouse.versions import Reading, Stretch, Superseded, intersects

REASONS = {
    "corrected": "a corrected file",
    "read again": "the same file, read with other settings or by another release",
    "undone": "a restored version",
}


def during(stretch: Stretch | None, timezone: str) -> str:
    if stretch is None:
        return "at no known time"
    start, end = (f"{at.astimezone(ZoneInfo(timezone)):%Y-%m-%d %H:%M:%S}" for at in stretch)
    return f"from {start} to {end}"


def command(verb: str, reading: Reading) -> str:
    return f"`railcap {verb} PROJECT {quote(reading.name)} --version {reading.version}`"


def superseded(reading: Reading, parts: Sequence[Superseded], timezone: str) -> str:
    stretch = min(part.stretch[0] for part in parts), max(part.stretch[1] for part in parts)
    return (
        f"{reading.name}: {sum(part.events for part in parts):,} events "
        f"{during(stretch, timezone)} are superseded by {REASONS[parts[-1].reason]}, in which "
        f"{sum(part.changed for part in parts):,} of them differ. "
        f"{command('restore', reading)} undoes that."
    )


def changes(before: Sequence[Reading], after: Sequence[Reading], timezone: str) -> Iterator[str]:
    """What a run did to the archive, besides adding to it."""
    earlier = {(reading.name, reading.version): reading for reading in before}
    known = {(part.stretch, part.reason) for reading in before for part in reading.superseded}
    spans = {reading.name: reading.span for reading in after if reading.state == "present"}
    for reading in after:
        old, now = earlier.get((reading.name, reading.version)), spans.get(reading.name)
        if old is None:
            yield from reading.warnings
        if parts := [s for s in reading.superseded if (s.stretch, s.reason) not in known]:
            yield superseded(reading, parts, timezone)
        if old is None or old.state == reading.state or not reading.span:
            continue
        if reading.state == "unmatched":
            yield (
                f"{reading.name} no longer matches logs.files. Its {reading.events:,} events go "
                f"on counting, unless you drop them with {command('forget', reading)}."
            )
        # A file that has moved on in time is only being rotated.
        elif old.span and now and intersects(old.span, now) and now[1] <= old.span[1]:
            yield (
                f"{reading.name} has lost rows. Its earlier {reading.events:,} events "
                f"{during(reading.span, timezone)} go on counting, unless you drop them with "
                f"{command('forget', reading)}."
            )


def standing(readings: Sequence[Reading], form: str, timezone: str) -> Iterator[str]:
    """Why the tables may differ from what the present logs alone would give."""
    counting = [reading for reading in readings if reading.is_past and reading.fragments]
    if names := [reading.name for reading in counting if reading.state == "unmatched"]:
        yield f"logs.files no longer matches {_some(names)}, whose rows go on counting."
    if names := [reading.name for reading in counting if reading.form not in ("", form)]:
        yield (
            f"The rows kept of {_some(names)} were read with another time zone or other settings "
            "under `logs`. Put the files back to have them read with today's."
        )
    corrected = (reading for reading in readings if reading.superseded)
    for reading in sorted(corrected, key=lambda r: r.superseded[-1].stretch, reverse=True):
        yield superseded(reading, reading.superseded, timezone)


def _some(names: Sequence[str]) -> str:
    others = len(set(names)) - 1
    return f"{names[0]} and {others:,} more" if others else names[0]
