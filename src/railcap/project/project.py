"""A project: its settings, and the files that they name, read and checked."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from railcap.errors import InputError
from railcap.files.documents import read_document
from railcap.files.text import assumed_code_page
from railcap.project.capacity import CapacitySettings
from railcap.project.expectations import check_names
from railcap.project.settings import ProjectSettings
from railcap.project.track_file import read_track
from railcap.railway.braking import BrakingRules
from railcap.railway.calendar import Clock, Periods
from railcap.railway.design import Design, JointSearch
from railcap.railway.railway import Railway
from railcap.railway.sections import Section
from railcap.railway.signalling import SpeedCodes
from railcap.railway.terminal import TerminalStudy
from railcap.railway.timetable import Timetable
from railcap.railway.track import Detection, Track
from railcap.railway.train import Train

PROJECT_FILE = "railcap.yaml"


@dataclass(frozen=True)
class Project:
    """A stage asks for any attribute of this, or else of `settings`, by its name."""

    folder: Path
    settings: ProjectSettings
    railway: Railway
    periods: Periods
    sections: tuple[Section, ...]
    timetable: Timetable | None
    terminals: Mapping[str, TerminalStudy]
    designs: tuple[Design, ...]
    joint_search: JointSearch | None
    file: Path = Path(PROJECT_FILE)
    has_track_file: bool = True  # stop events need none: `along` gives the line that they show

    def along(self, track: Track) -> "Project":
        """The same project on a track that no file describes."""
        with code_page_of(self.settings):
            return _assembled(self.file, self.settings, track, has_track_file=False)

    @property
    def clock(self) -> Clock:
        return self.periods.clock

    @property
    def track(self) -> Track:
        return self.railway.track

    @property
    def tables(self) -> tuple[Path, ...]:
        """The project's own tables, which are no logs wherever they lie."""
        settings = self.settings
        sheet = settings.timetable.file if settings.timetable else None
        codes = (each.signalling.codes for each in settings.designs.values() if each.signalling)
        terminals = (each.intervals or each.layout for each in settings.terminals.values())
        names = settings.track, settings.signalling.codes, sheet, *codes, *terminals
        return tuple(self.folder / name for name in names if name)

    @property
    def detection(self) -> Detection:
        return self.railway.detection

    @property
    def speed_codes(self) -> SpeedCodes | None:
        signalling = self.railway.signalling
        return signalling if isinstance(signalling, SpeedCodes) else None

    @property
    def braking_rules(self) -> BrakingRules:
        return self.settings.code_check.build(self.railway.signalling)

    @property
    def railway_between_stops(self) -> Railway | None:
        """What fills in the way between stop events. No other log depends on the simulator."""
        logs = self.settings.logs
        return self.railway if logs and logs.kind == "stop_events" else None

    # A stage that asks for one key, and not for its block, is left alone when the others change.

    @property
    def accepted_delay_s(self) -> float | None:
        return self.settings.capacity.accepted_delay_s

    @property
    def fuzzy_settings(self) -> CapacitySettings:
        return self.settings.capacity.model_copy(update={"accepted_delay_s": None})

    @property
    def min_samples(self) -> int:
        return self.settings.statistics.min_samples

    @property
    def seed(self) -> int:
        return self.settings.statistics.seed

    @property
    def usual_train(self) -> Train:
        return self.railway.train

    @property
    def train_length_m(self) -> float:
        return self.railway.train.length_m


def load_project(path: Path) -> Project:
    """Reads the project in a folder, or the one whose file is given."""
    file = path if path.is_file() else path / PROJECT_FILE
    if not file.is_file():
        remedy = "Give a project's folder, or start one with `railcap init DIR --from-log FILE`."
        raise InputError(str(path), f"there is no {PROJECT_FILE} here", remedy)
    settings = read_document(file, ProjectSettings)
    track_file, logs = file.resolve().parent / settings.track, settings.logs
    needs_none = logs and logs.kind == "stop_events" and "track" not in settings.model_fields_set
    has_track_file = not needs_none or track_file.exists()
    with code_page_of(settings):
        track = read_track(track_file) if has_track_file else Track(())
        return _assembled(file, settings, track, has_track_file)


def code_page_of(settings: ProjectSettings) -> AbstractContextManager[None]:
    return assumed_code_page(settings.logs.encoding if settings.logs else None)


def _assembled(
    file: Path, settings: ProjectSettings, track: Track, has_track_file: bool
) -> Project:
    folder = file.resolve().parent
    railway = Railway(
        track=track,
        train=settings.train.build(folder),
        signalling=settings.signalling.build(folder, track),
        detection=settings.detection.build(),
        trains={name: train.build(folder) for name, train in settings.trains.items()},
    )
    clock = Clock(settings.timezone, settings.day_starts_at)
    peaks = {name: peak.build() for name, peak in settings.peaks.items()}
    periods = Periods(clock, peaks)
    if not track.routes:  # nothing that names a station can be built yet
        return Project(folder, settings, railway, periods, (), None, {}, (), None, file, False)
    check_names(file.name, settings.expectations, track)
    if settings.analytic:
        settings.analytic.check_routes(f"{file.name}, analytic", [r.name for r in track.routes])
    search = settings.joint_search
    return Project(
        folder=folder,
        settings=settings,
        railway=railway,
        periods=periods,
        sections=settings.capacity.build(file.name, track),
        timetable=settings.timetable.build(file, railway, clock) if settings.timetable else None,
        terminals={
            name: each.build(file, name, railway, periods)
            for name, each in settings.terminals.items()
        },
        designs=tuple(
            each.build(file, name, railway, (settings.train, settings.signalling))
            for name, each in settings.designs.items()
        ),
        joint_search=search.build(f"{file.name}, joint_search", track, periods) if search else None,
        file=file,
        has_track_file=has_track_file,
    )
