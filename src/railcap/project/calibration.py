"""The `calibration` key."""

from pydantic import Field

from railcap.files.documents import Settings


class CalibrationSettings(Settings):
    drift_limit_pct: float = Field(10, gt=0, le=1000)
    """A simulated running time further than this from the observed one has drifted."""
