"""What keeps trains apart."""

from dataclasses import dataclass, field
from typing import Literal

from railcap.railway.codes import CodeTable
from railcap.railway.train import KMH

Curve = Literal["permitted", "indication"]  # of ETCS: the one at which a train is first hindered


@dataclass(frozen=True, kw_only=True)
class Interlocking:
    """The times that every kind of signalling has."""

    release_s: float = 2.0  # from a circuit reporting clear to the aspect, code or authority
    route_setting_s: float = 8.0  # more, where a switch must move between two trains


@dataclass(frozen=True)
class Lineside(Interlocking):
    """Only a circuit with a signal begins a block."""

    aspects: int = 3
    sighting_s: float = 8.0  # at the speed limit of the approach
    overlap_m: float = 0.0
    distant_m: float | None = None  # from each main signal back to its distant, unless it says


@dataclass(frozen=True)
class SpeedCodes(Interlocking):
    """ATP on coded track circuits. `release_s` is the code delay."""

    table: CodeTable


@dataclass(frozen=True)
class BrakingCurves:
    """The delays and the error between ETCS's curves, named as in Subset-026. These are ATO's."""

    driver_s: float = 0.0  # T_driver, from P to SBI
    service_build_up_s: float = 0.0  # T_bs2, from SBI to EBI
    traction_cut_off_s: float = 2.0  # T_traction
    emergency_build_up_s: float = 2.5  # T_be
    speed_error_ms: float = 2 * KMH  # V_delta0


ATO = BrakingCurves()
MANUAL = BrakingCurves(driver_s=4.0, service_build_up_s=2.0)


@dataclass(frozen=True)
class Etcs(Interlocking):
    """Braking curves over fixed blocks, each of which begins at a circuit with a signal."""

    curves: BrakingCurves = field(default=MANUAL)
    overlap_m: float = 0.0
    hindered_from: Curve = "permitted"


@dataclass(frozen=True)
class MovingBlock(Interlocking):
    """The same curves, aimed at the tail of the train ahead; `overlap_m` is the safety margin."""

    curves: BrakingCurves = field(default=MANUAL)
    overlap_m: float = 0.0
    hindered_from: Curve = "permitted"


Signalling = Lineside | SpeedCodes | Etcs | MovingBlock
