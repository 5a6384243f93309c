"""The published tables, as the pages read them."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from railcap.project.project import Project
from railcap.report import words
from railcap.report.blocks import Link, page_path
from railcap.report.corridors import Corridor, corridors
from railcap.report.names import ends_of, route_names
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.reading import scan

ROUGH = ["distant passings", "no lengths"]  # the bases of stops that may be far off


class Results:
    """Instants are in the line's time zone."""

    def __init__(self, project: Project, folder: OutputFolder) -> None:
        self.project = project
        self.folder = folder
        self._tables: dict[str, pl.DataFrame] = {}
        self._last_read: dict[str, tuple[list[date], pl.DataFrame]] = {}
        self._groups: dict[tuple[str, ...], dict[tuple[object, ...], pl.DataFrame]] = {}
        self._trains: dict[date, dict[str, str]] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        """A whole table, read once."""
        if name not in self._tables:
            self._tables[name] = self.scan(name).collect()
        return self._tables[name]

    def of(self, name: str, **keys: str) -> pl.DataFrame:
        """The rows of one platform or station. The table is split once for all of them."""
        if (split := (name, *keys)) not in self._groups:
            self._groups[split] = self[name].partition_by(list(keys), as_dict=True)
        rows = self._groups[split].get(tuple(keys.values()))
        return self[name].clear() if rows is None else rows

    def scan(self, name: str, days: Iterable[date] | None = None) -> pl.LazyFrame:
        local = pl.selectors.datetime().dt.convert_time_zone(self.project.clock.timezone)
        return scan(self.folder, name, days).with_columns(local)

    def on(self, name: str, days: Iterable[date]) -> pl.DataFrame:
        wanted = list(days)
        if name not in self._last_read or self._last_read[name][0] != wanted:
            rows = self.scan(name, wanted).filter(pl.col("service_date").is_in(wanted))
            self._last_read[name] = wanted, rows.collect()
        return self._last_read[name][1]

    @cached_property
    def days(self) -> list[date]:
        """Those with a log, in order. A few misdated rows make no day."""
        return (
            self["day_quality"].filter(pl.col("stray").ne_missing(True))["service_date"].to_list()
        )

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
        share = pl.col("basis").is_in(ROUGH).mean()
        platforms = self.scan("stops", self.window).group_by("platform").agg(share=share)
        return platforms.filter(pl.col("share") > 0.5).collect()["platform"].to_list()

    @property
    def log(self) -> str:
        return "the synthetic log" if self.project.settings.synthetic else "the log"

    @property
    def stop_origin(self) -> str:
        """Stop events give the times of stops; other logs only let them be worked out."""
        logs = self.project.settings.logs
        logged = logs is not None and logs.kind == "stop_events"
        return f"{'observed in' if logged else 'estimated from'} {self.log}"

    @cached_property
    def routes(self) -> dict[str, str]:
        return route_names(self.project.track)

    def route(self, name: str) -> str:
        """By its ends. A day outside --from and --to may name one that the track has lost."""
        return self.routes.get(name, name)

    def ends(self, routes: Iterable[str]) -> str:
        return ends_of(self.project.track, (name for name in routes if name in self.routes))

    def section(self, name: str) -> Link:
        """One that only has its route's name is called as the route is."""
        return Link(self.route(name), page_path("sections", name))

    def trains(self, day: date) -> dict[str, str]:
        """What each run of a day is called: by its number, or else by its start and its ends."""
        if day not in self._trains:
            ends = {name: self.ends([name]) for name in self.routes}
            runs = self.on("runs", [day]).select("run_id", "train_number", "started_at", "route")
            self._trains = {
                day: {
                    run_id: f"train {number}"
                    if number
                    else f"the {started_at:%H:%M} {ends.get(route, route)}"
                    for run_id, number, started_at, route in runs.iter_rows()
                }
            }
        return self._trains[day]

    @cached_property
    def corridors(self) -> list[Corridor]:
        return corridors(self.project.track)

    def corridor_of(self, route: str) -> Corridor | None:
        return next((c for c in self.corridors if any(r.name == route for r in c.routes)), None)

    @property
    def periods(self) -> Sequence[str]:
        return self.project.periods.names

    def over_window(self, count: int, thing: str) -> str:
        """A sample size, such as "412 pairs in 7 days"."""
        return f"{words.count(count, thing)} in {words.count(len(self.window), 'day')}"
