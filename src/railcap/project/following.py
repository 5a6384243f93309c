"""The `detection` and `following` keys."""

from pydantic import NonNegativeFloat

from railcap.files.documents import Settings
from railcap.railway.track import Detection


class DetectionSettings(Settings):
    occupy_delay_s: NonNegativeFloat = 0
    """How long after the head enters a circuit the log says occupied."""
    clear_delay_s: NonNegativeFloat = 0
    """How long after the tail leaves a circuit the log says clear."""

    def build(self) -> Detection:
        return Detection(self.occupy_delay_s, self.clear_delay_s)


class FollowingSettings(Settings):
    """How trains are followed and their stops timed."""
