"""The jobs' names, and how a run is told its days."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from railcap.pipelines.engine import Span
from railcap.project.project import Project

READ_LOGS, BACKFILL, SUMMARISE, NIGHTLY = "read_logs", "backfill", "summarise", "nightly"

# The steps around the tables.
ARCHIVE, WAREHOUSE, REPORTS, ALERTS = "log_archive", "warehouse", "reports", "alerts"

# The tags of a run.
SKIP_REPORTS = "railcap/skip_reports"
REACH = "railcap/reach"  # the first and last day that it computes, whatever its partitions
CHANGES_ONLY = "railcap/changes_only"  # it does not record a day again that Dagster has already
SETTLED_ONLY = "railcap/settled_only"  # it reads only the logs that the sensor saw stop growing
LAUNCHED_FOR = "railcap/output"  # it is one of railcap's jobs, for this folder
ON_WORKERS = "railcap/on_workers"  # its steps go to Celery, and need not take the lock again
ALIVE = "railcap/alive"  # a file that its process keeps locked for as long as it lives

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def named(project: Project, name: str) -> str:
    """What Dagster calls a job, step, group or resource of this project."""
    return "_".join(key_path(project, name))


def key_path(project: Project, name: str) -> list[str]:
    """The same for an asset."""
    return [*filter(None, [project.settings.operations.dagster_prefix]), name]


def span_tags(span: Span) -> dict[str, str]:
    return {
        "dagster/asset_partition_range_start": span.first.isoformat(),
        "dagster/asset_partition_range_end": span.last.isoformat(),
    }


def reach_tags(reach: Span, partition: date) -> dict[str, str]:
    """A run over many days has just one partition, as Dagster logs dozens of plans for each."""
    return span_tags(Span(partition, partition)) | {REACH: f"{reach.first} {reach.last}"}


def equal_spans(days: Sequence[date], count: int) -> list[Span]:
    """Covers days, given in order, with at most `count` spans that hold about as many each."""
    cuts = sorted({len(days) * n // count for n in range(count + 1)})
    return [Span(days[start], days[end - 1]) for start, end in pairwise(cuts)]
