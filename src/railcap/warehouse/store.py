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
from pydantic import TypeAdapter, ValidationError

from railcap.warehouse.checking import had_digest, just_written
from railcap.warehouse.disk import digest, parquet_bytes, replace_file, write_json
from railcap.warehouse.folder import OutputFolder
from railcap.warehouse.ledger import Ledger
from railcap.warehouse.schema import Table

WHOLE = "all"  # names the file of a table that is not stored by day
COLUMNS = "columns"  # and the file with no rows, which keeps a table readable before it has any
RECEIPT = "receipt.json"


@dataclass(frozen=True)
class Unit:
    stage: str
    day: date | None

    @property
    def key(self) -> str:
        return self.day.isoformat() if self.day else WHOLE

    @classmethod
    def named(cls, stage: str, key: str) -> "Unit | None":
        """None for a key that railcap would not have written."""
        try:
            unit = cls(stage, None if key == WHOLE else date.fromisoformat(key))
        except ValueError:
            return None
        return unit if unit.key == key else None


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


_RECEIPT = TypeAdapter(Receipt)


class Store:
    """Remembers the receipts that it has read, so take a new one after others have written."""

    def __init__(self, folder: OutputFolder) -> None:
        self.folder = folder
        self._pending = folder.state / "pending"
        self._receipts = folder.state / "receipts"
        self._scratch = folder.state / "scratch"
        self.checker = Ledger.of_tables(folder).checker()
        self._known: dict[Unit, Receipt | None] = {}

    def receipt(self, unit: Unit) -> Receipt | None:
        """None unless the unit is there, pending or published, with all its files sound."""
        if unit not in self._known:
            self._known[unit] = self._read_receipt(unit)
        return self._known[unit]

    def file(self, unit: Unit, table: str) -> Path:
        waiting = self._waiting(unit) / f"{table}.parquet"
        return waiting if waiting.exists() else self._published(unit, table)

    def learn(self, receipts: Mapping[Unit, Receipt | None]) -> None:
        """Takes another's word for them, as that may have written them since."""
        self._known |= receipts

    def write(self, unit: Unit, receipt: Receipt, contents: Mapping[str, bytes]) -> None:
        draft = self._scratch / uuid4().hex
        draft.mkdir(parents=True)
        try:
            for name, content in contents.items():
                (draft / f"{name}.parquet").write_bytes(content)
            write_json(draft / RECEIPT, asdict(receipt))
            self._discard(self._waiting(unit))
            self._waiting(unit).parent.mkdir(parents=True, exist_ok=True)
            draft.rename(self._waiting(unit))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self._known[unit] = receipt
        for name, written in receipt.tables.items():
            just_written(self.file(unit, name), written.digest)

    def pending(self) -> Iterator[Unit]:
        for path in sorted(self._pending.glob(f"*/*/{RECEIPT}")):
            if unit := Unit.named(path.parent.parent.name, path.parent.name):
                yield unit

    def published(self) -> Iterator[Unit]:
        for path in sorted(self._receipts.glob("*/*.json")):
            if unit := Unit.named(path.parent.name, path.stem):
                yield unit

    def published_receipt(self, unit: Unit) -> Receipt | None:
        return _parse(self._receipt_file(unit))

    def damaged_receipts(self) -> list[Path]:
        return [self._receipt_file(u) for u in self.published() if not self.published_receipt(u)]

    def put_beside(self, table: Table, key: str, frame: pl.DataFrame) -> dict[str, str]:
        """Publishes a file that no stage writes. Returns its entry in the ledger."""
        name, content = f"{table.name}/{key}.parquet", parquet_bytes(frame)
        replace_file(self.folder.tables / name, content)
        return {name: digest(content)}

    def publish(self, unit: Unit) -> None:
        waiting, receipt_file = self._waiting(unit), self._receipt_file(unit)
        receipt_file.parent.mkdir(parents=True, exist_ok=True)
        receipt_file.unlink(missing_ok=True)
        for file in sorted(waiting.glob("*.parquet")):
            file.replace(self._published(unit, file.stem))
        (waiting / RECEIPT).replace(receipt_file)
        self._discard(waiting)

    def withdraw(self, unit: Unit) -> None:
        """Its published files are for the caller to remove: they may have outlived the receipt."""
        self._discard(self._waiting(unit))
        self._receipt_file(unit).unlink(missing_ok=True)
        self._known[unit] = None

    def sweep(self) -> None:
        """Clears away what killed runs left half written."""
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _read_receipt(self, unit: Unit) -> Receipt | None:
        waiting = _parse(self._waiting(unit) / RECEIPT)
        receipt = waiting or self.published_receipt(unit)
        # No check of the published files vouches for those that wait.
        is_sound = had_digest if waiting else self.checker.is_sound
        sound = receipt is not None and all(
            is_sound(self.file(unit, name), written.digest)
            for name, written in receipt.tables.items()
        )
        return receipt if sound else None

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


def _parse(file: Path) -> Receipt | None:
    try:
        return _RECEIPT.validate_json(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValidationError):
        return None
