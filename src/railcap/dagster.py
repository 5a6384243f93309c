"""railcap beside a team's own Dagster definitions. This is public API; see docs/dagster.md."""

from railcap.pipelines.definitions import Line

__all__ = ["Line"]
