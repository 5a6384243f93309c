"""The `detection` and `following` keys."""

from pydantic import Field

from railcap.files.documents import Settings
from railcap.railway.track import Detection


class DetectionSettings(Settings):
    occupy_delay_s: float = Field(default=0, ge=0, le=600)
    """How long after the head enters a circuit the log says occupied."""
    clear_delay_s: float = Field(default=0, ge=0, le=600)
    """How long after the tail leaves a circuit the log says clear."""

    def build(self) -> Detection:
        return Detection(self.occupy_delay_s, self.clear_delay_s)


class FollowingSettings(Settings):
    """How trains are followed and their stops timed."""

    flicker_s: float = Field(default=3, ge=0, le=30)
    """A circuit that clears or is occupied for no longer than this is taken to have flickered."""
    shortest_dwell_s: float = Field(default=4, gt=0, le=3600)
    """A train that stood for less is taken to have run through."""
    suspect_pct: float = Field(default=10, gt=0, le=100)
    """A circuit that misreports this share of a day's trains, and at least three, is suspect."""
