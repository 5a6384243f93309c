"""The Parquet record.

A unit is what one stage wrote for one day, with a receipt that says from what. A new unit waits
in `state/pending/`, where later stages read it, until the run publishes all units by renaming. So
a run that fails leaves `tables/` as it was. A unit counts only while it has a receipt: publishing
takes the old one away first and puts the new one in last.
"""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from uuid import uuid4

import polars as pl

from railcap.warehouse.disk import digest, parquet_bytes, read_json, replace_file, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.schema import Table

WHOLE = "all"  # names the file of a table that is not stored by day
RECEIPT = "receipt.json"


@dataclass(frozen=True)
class Unit:
    stage: str
    day: date | None

    @property
    def key(self) -> str:
        return self.day.isoformat() if self.day else WHOLE

    @classmethod
    def named(cls, stage: str, key: str) -> "Unit":
        return cls(stage, None if key == WHOLE else date.fromisoformat(key))


@dataclass(frozen=True)
class Written:
    digest: str
    rows: int
    size: int


@dataclass(frozen=True)
class Receipt:
    inputs: Mapping[str, str]  # a digest of each table and setting read, and of railcap's code
    tables: Mapping[str, Written]
    version: str


class Store:
    """Remembers the receipts that it has read, so take a new one after others have written."""

    def __init__(self, folder: OutputFolder) -> None:
        self.folder = folder
        self._pending = folder.state / "pending"
        self._receipts = folder.state / "receipts"
        self._scratch = folder.state / "scratch"
        self._known: dict[Unit, Receipt | None] = {}

    def receipt(self, unit: Unit) -> Receipt | None:
        """None unless the unit is there, pending or published, with all its files."""
        if unit not in self._known:
            self._known[unit] = self._read_receipt(unit)
        return self._known[unit]

    def file(self, unit: Unit, table: str) -> Path:
        waiting = self._waiting(unit) / f"{table}.parquet"
        return waiting if waiting.exists() else self._published(unit, table)

    def write(
        self, unit: Unit, frames: Mapping[str, pl.DataFrame], inputs: dict[str, str], version: str
    ) -> None:
        draft = self._scratch / uuid4().hex
        draft.mkdir(parents=True)
        try:
            tables = {}
            for name, frame in frames.items():
                content = parquet_bytes(frame)
                (draft / f"{name}.parquet").write_bytes(content)
                tables[name] = Written(digest(content), frame.height, len(content))
            receipt = Receipt(inputs, tables, version)
            write_json(draft / RECEIPT, asdict(receipt))
            self._discard(self._waiting(unit))
            self._waiting(unit).parent.mkdir(parents=True, exist_ok=True)
            draft.rename(self._waiting(unit))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._known[unit] = receipt

    def pending(self) -> Iterator[Unit]:
        for path in sorted(self._pending.glob(f"*/*/{RECEIPT}")):
            yield Unit.named(path.parent.parent.name, path.parent.name)

    def published(self) -> Iterator[Unit]:
        for path in sorted(self._receipts.glob("*/*.json")):
            yield Unit.named(path.parent.name, path.stem)

    def published_receipt(self, unit: Unit) -> Receipt | None:
        return _parse(read_json(self._receipt_file(unit)))

    def prepare(self, table: Table) -> None:
        """A file with no rows keeps the table readable before it has any."""
        replace_file(
            self.folder.tables / table.name / "columns.parquet", parquet_bytes(table.empty())
        )

    def publish(self, unit: Unit) -> None:
        waiting, receipt_file = self._waiting(unit), self._receipt_file(unit)
        receipt_file.parent.mkdir(parents=True, exist_ok=True)
        receipt_file.unlink(missing_ok=True)
        for file in sorted(waiting.glob("*.parquet")):
            file.replace(self._published(unit, file.stem))
        (waiting / RECEIPT).replace(receipt_file)
        self._discard(waiting)

    def withdraw(self, unit: Unit, tables: tuple[str, ...]) -> None:
        """The receipt goes last, so that a later run finds what a killed one left."""
        for table in tables:
            self._published(unit, table).unlink(missing_ok=True)
        self._discard(self._waiting(unit))
        self._receipt_file(unit).unlink(missing_ok=True)
        self._known[unit] = None

    def sweep(self) -> None:
        """Clears away what killed runs left half written."""
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _read_receipt(self, unit: Unit) -> Receipt | None:
        receipt = _parse(read_json(self._waiting(unit) / RECEIPT)) or self.published_receipt(unit)
        try:
            whole = receipt is not None and all(
                self.file(unit, name).stat().st_size == written.size
                for name, written in receipt.tables.items()
            )
        except FileNotFoundError:
            return None
        return receipt if whole else None

    def _discard(self, folder: Path) -> None:
        if folder.exists():
            self._scratch.mkdir(exist_ok=True)
            shutil.rmtree(folder.rename(self._scratch / uuid4().hex))

    def _waiting(self, unit: Unit) -> Path:
        return self._pending / unit.stage / unit.key

    def _published(self, unit: Unit, table: str) -> Path:
        return self.folder.tables / table / f"{unit.key}.parquet"

    def _receipt_file(self, unit: Unit) -> Path:
        return self._receipts / unit.stage / f"{unit.key}.json"


def _parse(record: object) -> Receipt | None:
    if not isinstance(record, dict):
        return None
    tables = {name: Written(**written) for name, written in record["tables"].items()}
    return Receipt(record["inputs"], tables, record["version"])
