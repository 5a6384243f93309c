"""What keeps trains apart."""

from dataclasses import dataclass

from railcap.railway.codes import CodeTable


@dataclass(frozen=True)
class Lineside:
    aspects: int


@dataclass(frozen=True)
class SpeedCodes:
    table: CodeTable


Signalling = Lineside | SpeedCodes
