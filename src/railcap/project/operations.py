"""The `quality` and `operations` keys."""

from datetime import time
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from railcap.files.documents import Settings
from railcap.project.statistics import TimeOfDay, Weekday

Percent = Annotated[float, Field(ge=0, le=100)]


class QualitySettings(Settings):
    min_runs: int = Field(1, ge=0, le=1_000_000)
    """A day needs at least this many runs."""
    max_unreadable_pct: Percent = 5
    """Of the day's rows, at most this share may be unreadable."""
    max_unexplained_pct: Percent = 20
    """Of its occupations, at most this share may belong to no train."""
    max_inferred_pct: Percent = 10
    """At most this share of them may have needed repair."""
    min_whole_runs_pct: Percent = 50
    """At least this share of its runs must be followed from one end of their route to the other."""
    max_silent_circuits_pct: Percent = 60
    """At most this share of the track's circuits may report nothing all day."""
    max_doubtful_stops_pct: Percent = 50
    """At most this share of its stops may be doubtful, other than for being held."""
    max_outage_min: NonNegativeFloat = 120
    """The recorder may be out for at most this long in all."""
    max_stations_without_stops: int = Field(0, ge=0, le=10_000)
    """At most this many stations may have trains pass all day with none seen to stop."""
    min_usual_runs_pct: Percent = 40
    """Fewer runs than this share of the same weekday's in the four weeks before raise an alert."""


class CelerySettings(Settings):
    redis_url: str = Field("redis://127.0.0.1:6379/0", pattern=r"^rediss?://")
    """The Redis server that carries the work. The variable RAILCAP_REDIS_URL overrides it."""
    parallel_runs: int = Field(2, ge=1, le=64)
    """A backfill is cut into this many spans of days, which run side by side."""
    redeliver_after_s: PositiveFloat = 900
    """A step that no worker has finished by then goes to another. Set it above the longest step."""


class OperationsSettings(Settings):
    nightly_at: TimeOfDay = time(4)
    """Local time of the nightly schedule."""
    settle_s: NonNegativeFloat = 120
    """The sensor takes a log file once it has stopped growing for this long."""
    expect_logs_on: tuple[Weekday, ...] = ()
    """The service days on which no log means a missing log."""
    webhook_url: str | None = Field(None, pattern=r"^https?://[^\s/]+\S*$")
    """Gets each alert once, as a JSON POST. The variable RAILCAP_WEBHOOK_URL overrides it."""
    alert_occupancy_pct: PositiveFloat | None = None
    """A peak or day above this occupancy raises an alert, and so does an hour above both this and
    its limit. By default, above its limit."""
    keep_runs_days: PositiveInt = 90
    """Dagster's runs are deleted after this long. Each day's latest materialisation is kept."""
    dagster_prefix: str | None = Field(None, pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")
    """Goes before the names of railcap's assets, jobs, schedule and sensor in Dagster."""
    celery: CelerySettings | None = None
    """Runs the stages on Celery workers. Without it they run in process."""
