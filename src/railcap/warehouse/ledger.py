"""The digest of every file in a folder of results, as the last run left it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from railcap.errors import InputError
from railcap.warehouse.checking import Checker
from railcap.warehouse.disk import digest, read_json, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.registry import offered, parts

MEND = "`railcap run` makes it again from the archive."


@dataclass(frozen=True)
class Ledger:
    """The tables have none while they are being replaced, or after a kill in that."""

    root: Path
    record: Path

    @classmethod
    def of_tables(cls, folder: OutputFolder) -> "Ledger":
        return cls(folder.tables, folder.state / "tables.ledger.json")

    @classmethod
    def of_reports(cls, folder: OutputFolder) -> "Ledger":
        return cls(folder.reports, folder.state / "reports.ledger.json")

    def checker(self, *, thorough: bool = False) -> Checker:
        return Checker(self.record.with_suffix(".checked"), thorough=thorough)

    def read(self) -> dict[str, str]:
        digests = read_json(self.record)
        return digests if isinstance(digests, dict) else {}

    def drop(self) -> None:
        self.record.unlink(missing_ok=True)

    def write(self, digests: Mapping[str, str]) -> None:
        checker = self.checker()
        began_at_ns = checker.now_ns()
        if all(checker.is_sound(self.root / name, digests[name]) for name in digests):
            checker.found_all_sound(began_at_ns)
        write_json(self.record, digests)

    def take_stock(self, before: Mapping[str, str]) -> dict[str, str]:
        """The digests of the files as they are. Those untouched since `before` are not read."""
        checker = self.checker()
        files = {f.relative_to(self.root).as_posix(): f for f in sorted(self.root.rglob("[!.]*"))}
        return {
            name: before[name]
            if name in before and checker.is_sound(file, before[name])
            else digest(file.read_bytes())
            for name, file in files.items()
            if file.is_file()
        }

    def damaged(
        self, folders: Collection[str] | None = None, *, thorough: bool = False
    ) -> list[Path]:
        """The files that are missing or changed, in these folders or in all."""
        digests, checker = self.read(), self.checker(thorough=thorough)
        if thorough and not digests:  # all that can be told then is whether a table's file opens
            files = sorted(self.root.glob("*/*.parquet"))
            return [f for f in files if (folders is None or f.parent.name in folders) and _fails(f)]
        names = (name for name in digests if folders is None or name.partition("/")[0] in folders)
        found = [self.root / n for n in names if not checker.is_sound(self.root / n, digests[n])]
        if not found or self.read() != digests:  # a run has replaced them meanwhile
            return []
        if thorough:
            checker.distrust()  # so that the next run finds them too
        return found


def require_sound(folder: OutputFolder, names: Iterable[str], *, thorough: bool = False) -> None:
    """Refuses to read tables that have a damaged file, which could give wrong rows unnoticed."""
    stored = {part.name for name in names for part in parts(offered()[name])}
    if damaged := Ledger.of_tables(folder).damaged(stored, thorough=thorough):
        raise InputError(str(damaged[0]), "this file is damaged or missing", MEND)


def _fails(file: Path) -> bool:
    try:
        pl.read_parquet(file, glob=False)
    except (OSError, pl.exceptions.PolarsError):
        return True
    return False
