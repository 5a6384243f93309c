"""railcap.yaml, as the user wrote it."""

from datetime import time
from typing import Literal

from pydantic import Field

from railcap.files.documents import Settings
from railcap.project.capacity import CapacitySettings
from railcap.project.following import DetectionSettings, FollowingSettings
from railcap.project.logs import LogSettings
from railcap.project.signalling import SignallingSettings
from railcap.project.statistics import PeakSettings, StatisticsSettings, TimeOfDay
from railcap.project.train import TrainSettings


class ProjectSettings(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    name: str = "Railway"
    """The line's name in reports."""
    timezone: str = "UTC"
    """The line's IANA time zone, such as Europe/Madrid. Stamps without an offset are in it."""
    day_starts_at: TimeOfDay = time(3)
    """Local time at which one service day turns into the next."""
    synthetic: bool = False
    """True where the logs were made by a simulator, so that reports say so."""
    track: str = "track.csv"
    """The table of routes and circuits."""
    train: TrainSettings = TrainSettings()
    """The usual train."""
    trains: dict[str, TrainSettings] = Field(default_factory=dict)
    """Other train types, by name."""
    signalling: SignallingSettings = SignallingSettings()
    """What keeps trains apart."""
    detection: DetectionSettings = DetectionSettings()
    """How late the track circuits report."""
    logs: LogSettings | None = None
    """The recorder's files. A planned line has none."""
    following: FollowingSettings = FollowingSettings()
    """How trains are followed and their stops timed."""
    peaks: dict[str, PeakSettings] = Field(
        default={
            "am_peak": PeakSettings(start=time(7), end=time(10)),
            "pm_peak": PeakSettings(start=time(17), end=time(20)),
        }
    )
    """The peak periods, by name. All other times are `off_peak`."""
    statistics: StatisticsSettings = StatisticsSettings()
    """The rolling window, and what is drawn from it."""
    capacity: CapacitySettings = CapacitySettings()
    """UIC 406 and the fuzzy questions."""
