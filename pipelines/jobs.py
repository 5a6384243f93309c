"""The jobs' names, and how a run is told its days."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from railcap.pipelines.engine import Span

READ_LOGS, BACKFILL, SUMMARISE, NIGHTLY = "read_logs", "backfill", "summarise", "nightly"

# The tags of a run.
SKIP_REPORTS = "railcap/skip_reports"
CATCH_UP = "railcap/catch_up"  # it also computes stale days outside its partitions
LAUNCHED_FOR = "railcap/output"  # `railcap run` launched it, for this folder

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}

# Dagster records every day of a run's span. Past this many idle days, a second run is cheaper.
IDLE_DAYS = 7


def span_tags(span: Span) -> dict[str, str]:
    return {
        "dagster/asset_partition_range_start": span.first.isoformat(),
        "dagster/asset_partition_range_end": span.last.isoformat(),
    }


def spans_of(days: Sequence[date]) -> list[Span]:
    """Covers days, given in order, with one span for each cluster."""
    spans: list[Span] = []
    for day in days:
        joins = spans and (day - spans[-1].last).days <= IDLE_DAYS
        spans.append(Span(spans.pop().first if joins else day, day))
    return spans


def equal_spans(days: Sequence[date], count: int) -> list[Span]:
    """Covers days, given in order, with at most `count` spans that hold about as many each."""
    cuts = sorted({len(days) * n // count for n in range(count + 1)})
    return [Span(days[start], days[end - 1]) for start, end in pairwise(cuts)]
