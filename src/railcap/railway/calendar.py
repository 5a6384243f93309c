"""Service days and the periods within them. Local time enters here; all else is UTC."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

ALL = "all"
OFF_PEAK = "off_peak"


@dataclass(frozen=True)
class Window:
    """From `start` up to, not including, `end`, both in UTC."""

    name: str
    start: datetime
    end: datetime

    @property
    def length_s(self) -> float:
        return (self.end - self.start).total_seconds()


@dataclass(frozen=True)
class Clock:
    """The line's time zone, and the local time at which one service day turns into the next."""

    timezone: str
    turnover: time

    def instant(self, service_date: date, at: time) -> datetime:
        """When a service day's clocks show `at`: the first time, where they show it twice."""
        day = service_date + timedelta(days=at < self.turnover)
        return datetime.combine(day, at, ZoneInfo(self.timezone)).astimezone(UTC)

    def day(self, service_date: date) -> Window:
        """A service day, which lasts 23 or 25 hours when the clocks change."""
        start, end = (
            self.instant(service_date + timedelta(days=n), self.turnover) for n in range(2)
        )
        return Window(ALL, start, end)

    def service_date(self, instant: datetime) -> date:
        today = instant.astimezone(ZoneInfo(self.timezone)).date()
        return today if instant >= self.day(today).start else today - timedelta(days=1)

    def hours(self, service_date: date) -> list[Window]:
        """The local clock hours that begin in a service day."""
        day, hour = self.day(service_date), timedelta(hours=1)
        first = day.start + timedelta(minutes=-self.turnover.minute % 60)
        starts = [first + n * hour for n in range(26) if first + n * hour < day.end]
        zone = ZoneInfo(self.timezone)
        return [Window(f"{at.astimezone(zone):%H:%M}", at, at + hour) for at in starts]


@dataclass(frozen=True)
class Peak:
    start: time
    end: time
    weekdays: frozenset[int]  # of the service day; Monday is 0


@dataclass(frozen=True)
class Periods:
    """The named peaks. Statistics also have the periods `off_peak` and `all`."""

    clock: Clock
    peaks: Mapping[str, Peak]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.peaks, OFF_PEAK, ALL)

    def peak_windows(self, service_date: date) -> list[Window]:
        day = self.clock.day(service_date)
        return [
            Window(
                name,
                self.clock.instant(service_date, peak.start),
                day.end
                if peak.end == self.clock.turnover
                else self.clock.instant(service_date, peak.end),
            )
            for name, peak in self.peaks.items()
            if service_date.weekday() in peak.weekdays
        ]
