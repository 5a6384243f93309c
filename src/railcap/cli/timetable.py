"""What a run says of the timetable."""

from collections.abc import Iterator

from railcap.report import words
from railcap.report.results import Results


def timetable_lines(results: Results) -> Iterator[str]:
    if timetable := results.project.timetable:
        trains = words.count(len(timetable.trips), "train")
        yield f"{'Timetable:':<22}{trains} on {words.short_day(timetable.date)}"
