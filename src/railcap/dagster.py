"""railcap beside a team's own Dagster definitions. Public API: see docs/guides/dagster.md."""

from railcap.pipelines.definitions import Line

__all__ = ["Line"]
