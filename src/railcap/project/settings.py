"""railcap.yaml, as the user wrote it."""

from datetime import time
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from railcap.files.documents import Settings
from railcap.project.analytic import AnalyticSettings
from railcap.project.calibration import CalibrationSettings
from railcap.project.capacity import CapacitySettings
from railcap.project.code_check import CodeCheckSettings
from railcap.project.designs import NamedDesigns
from railcap.project.expectations import Expectations
from railcap.project.following import DetectionSettings, FollowingSettings
from railcap.project.joint_search import JointSearchSettings
from railcap.project.logs import LogSettings, TimeZone
from railcap.project.operations import OperationsSettings, QualitySettings
from railcap.project.remedies import RemedySettings
from railcap.project.signalling import SignallingSettings
from railcap.project.statistics import PeakSettings, StatisticsSettings, TimeOfDay
from railcap.project.terminal import TerminalSettings
from railcap.project.timetable.settings import TimetableSettings
from railcap.project.train import TrainSettings
from railcap.railway.calendar import ALL, OFF_PEAK


class ProjectSettings(Settings):
    version: Literal[1] = 1
    """The format of this file."""
    name: str = "Railway"
    """The line's name in reports."""
    timezone: TimeZone = "UTC"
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
    timetable: TimetableSettings | None = None
    """The planned trains: patterns, a sheet or a GTFS feed."""
    analytic: AnalyticSettings | None = None
    """The analytical methods; `analytic: {}` applies them with their defaults."""
    terminals: dict[str, TerminalSettings] = Field(default_factory=dict)
    """Terminals to find the best timetable for, by name."""
    designs: NamedDesigns = Field(default_factory=dict)
    """Signalling designs to compare with today's, by name."""
    code_check: CodeCheckSettings = CodeCheckSettings()
    """The braking distances against which speed codes are checked and generated."""
    joint_search: JointSearchSettings | None = None
    """The joints that a search may move, to find the design `best`."""
    remedies: RemedySettings = RemedySettings()
    """The search for what would help, and what each kind of change costs."""
    calibration: CalibrationSettings = CalibrationSettings()
    """When the simulator counts as having drifted from the log."""
    quality: QualitySettings = QualitySettings()
    """The limits past which a day fails its checks and is left out of the rolling figures."""
    expectations: Expectations = Field(default_factory=dict)
    """What an analyst holds true of any table, by name: letters, digits and underscores."""
    operations: OperationsSettings = OperationsSettings()
    """Running unattended: the schedule, alerts and workers."""

    @model_validator(mode="after")
    def _generated_codes_have_speeds(self) -> Self:
        known = self.signalling.kind == "atp" or self.code_check.speeds_kmh
        for name, design in self.designs.items():
            if design.codes == "generated" and not known:
                cause = f"the design {name} has generated codes, but nothing gives their speeds"
                raise ValueError(f"{cause}. Add `code_check: {{speeds_kmh: [30, 45, 60]}}`")
        return self

    @model_validator(mode="after")
    def _peaks_fit_in_the_day(self) -> Self:
        def minute(at: time) -> int:
            turnover = self.day_starts_at
            return ((at.hour - turnover.hour) * 60 + at.minute - turnover.minute) % 1440

        spans = [
            (day, minute(peak.start), minute(peak.end) or 1440, name)
            for name, peak in self.peaks.items()
            for day in set(peak.days)
        ]
        for _, start, end, name in spans:
            if name in (ALL, OFF_PEAK, "day"):
                raise ValueError(f"a peak cannot be called {name}. Give it another name")
            if start >= end:
                cause = f"the peak {name} does not end after it starts, within one service day"
                raise ValueError(f"{cause}. Correct its times, or day_starts_at")
        for (day, _, end, name), (next_day, start, _, other) in pairwise(sorted(spans)):
            if day == next_day and start < end:
                raise ValueError(f"the peaks {name} and {other} overlap. Give each its own hours")
        return self
