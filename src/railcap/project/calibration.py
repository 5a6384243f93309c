"""The `calibration` key."""

from pydantic import Field

from railcap.files.documents import Settings


class CalibrationSettings(Settings):
    drift_limit_pct: float = Field(10, gt=0, le=1000)
    """A simulated running time further than this from the observed one has drifted."""
    replay_limit_s: float = Field(5, gt=0, le=3600)
    """A day gives no prediction if its replay misses the log by more than this, on average. Its
    hindered trains may miss by three times as much."""
