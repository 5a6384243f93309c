"""The published tables, as the pages read them."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from railcap.project.project import Project
from railcap.report import words
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan


class Results:
    """Instants are in the line's time zone."""

    def __init__(self, project: Project, folder: OutputFolder) -> None:
        self.project = project
        self.folder = folder
        self._tables: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        """A whole table, read once."""
        if name not in self._tables:
            self._tables[name] = self.scan(name).collect()
        return self._tables[name]

    def scan(self, name: str, days: Iterable[date] | None = None) -> pl.LazyFrame:
        local = pl.selectors.datetime().dt.convert_time_zone(self.project.clock.timezone)
        return scan(self.folder, name, days).with_columns(local)

    def on(self, name: str, days: Iterable[date]) -> pl.DataFrame:
        wanted = list(days)
        return self.scan(name, wanted).filter(pl.col("service_date").is_in(wanted)).collect()

    @cached_property
    def days(self) -> list[date]:
        """Those with a log, in order."""
        return self["day_quality"]["service_date"].to_list()

    @cached_property
    def latest(self) -> date:
        """The day to judge: not one that has only begun, as when an export is made at dawn."""
        logs = self.on("day_rows", self.days[-2:]).select("service_date", "last_at").rows()
        ends = [last_at - self.project.clock.day(day).start for day, last_at in logs if last_at]
        begun = len(ends) == 2 and ends[1] < min(timedelta(hours=12), ends[0] / 2)
        return self.days[-2] if begun else self.days[-1]

    @cached_property
    def passed(self) -> list[date]:
        return self["day_quality"].filter("passed")["service_date"].to_list()

    @cached_property
    def window(self) -> list[date]:
        """The days behind the rolling figures."""
        return self["day_quality"].filter("in_rolling_figures")["service_date"].to_list()

    @cached_property
    def window_hours(self) -> pl.DataFrame:
        return self.on("occupancy", self.window).filter(window_kind="hour")

    @cached_property
    def rough(self) -> list[str]:
        """The platforms where the joints or the track file leave most dwells uncertain."""
        share = pl.col("basis").is_in(["distant passings", "no lengths"]).mean()
        platforms = self.scan("stops", self.window).group_by("platform").agg(share=share)
        return platforms.filter(pl.col("share") > 0.5).collect()["platform"].to_list()

    @property
    def log(self) -> str:
        return "the synthetic log" if self.project.settings.synthetic else "the log"

    def over_window(self, count: int, thing: str) -> str:
        """A sample size, such as "412 pairs in 7 days"."""
        return f"{words.count(count, thing)} in {words.count(len(self.window), 'day')}"
