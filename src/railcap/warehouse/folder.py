"""The output folder: what lies where, and in which format."""

from dataclasses import dataclass
from pathlib import Path

from railcap.errors import InputError
from railcap.version import VERSION, WAREHOUSE_FORMAT
from railcap.warehouse.disk import read_json, write_json

OWN_NAMES = ("archive", "tables", "state", "reports", "warehouse.json", "railcap.duckdb")


@dataclass(frozen=True)
class OutputFolder:
    root: Path

    @classmethod
    def of(cls, project: Path, output: Path | None = None) -> "OutputFolder":
        """A project's own, unless another is given. One from a newer release is refused."""
        home = project.parent if project.is_file() else project
        folder = cls((output or home / "output").resolve())
        if folder.root.is_file():
            raise InputError(str(folder.root), "this is a file", "Give a folder for the output.")
        found = folder.stamp.get("format", WAREHOUSE_FORMAT)
        if not isinstance(found, int) or found > WAREHOUSE_FORMAT:
            raise InputError(
                str(folder.stamp_file),
                f"this warehouse has format {found}, and railcap {VERSION} reads formats up to "
                f"{WAREHOUSE_FORMAT}",
                "Upgrade railcap, or give another folder with --output.",
            )
        return folder

    @property
    def catalogue(self) -> Path:
        return self.root / "railcap.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def tables(self) -> Path:
        return self.root / "tables"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def state(self) -> Path:
        """What railcap keeps for itself, and can make again."""
        return self.root / "state"

    @property
    def stamp_file(self) -> Path:
        return self.root / "warehouse.json"

    @property
    def stamp(self) -> dict[str, object]:
        stamp = read_json(self.stamp_file)
        return stamp if isinstance(stamp, dict) else {}

    @property
    def timezone(self) -> str:
        return str(self.stamp.get("timezone", "UTC"))

    @property
    def archive_serial(self) -> int:
        """That of the archive from which the tables were made."""
        serial = self.stamp.get("archive_serial")
        return serial if isinstance(serial, int) else 0

    def write_stamp(self, timezone: str, archive_serial: int | None = None) -> None:
        serial = self.archive_serial if archive_serial is None else archive_serial
        stamp = {"format": WAREHOUSE_FORMAT, "timezone": timezone, "archive_serial": serial}
        write_json(self.stamp_file, stamp)

    def raise_format(self) -> None:
        """Before anything is stored that an earlier release would misread."""
        if self.stamp.get("format") != WAREHOUSE_FORMAT:
            write_json(self.stamp_file, self.stamp | {"format": WAREHOUSE_FORMAT}, durable=True)

    def require_results(self) -> None:
        if not self.tables.is_dir():
            remedy = "Make them with `railcap run`, or name their folder with --output."
            raise InputError(str(self.root), "there are no results here yet", remedy)
        if "timezone" not in self.stamp:
            remedy = "`railcap run` makes it again."
            raise InputError(str(self.stamp_file), "this file is damaged or missing", remedy)


def is_output(path: Path) -> bool:
    """Whether a file or folder is one that railcap writes in an output folder, whichever it is."""
    if path.name not in OWN_NAMES:
        return False
    folder = OutputFolder(path.parent)
    signs = folder.state / "run.lock", folder.state / "dagster", folder.archive / "index.json"
    return "format" in folder.stamp or any(sign.exists() for sign in signs)
