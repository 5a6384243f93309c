"""A signalling design, and what a joint search is allowed to do."""

from dataclasses import dataclass

from railcap.railway.joints import Joint
from railcap.railway.railway import Railway

BEST, SEARCHED = "best", "searched"


@dataclass(frozen=True)
class Change:
    kind: str
    subject: str
    change: str
    shift_m: float | None = None

    @classmethod
    def of_joint(cls, joint: Joint, shift_m: float) -> "Change":
        into = " and ".join(joint.ahead if shift_m > 0 else joint.rear)
        return cls("joint", joint.name, f"moves {abs(shift_m):g} m into {into}", shift_m)


@dataclass(frozen=True)
class Design:
    """Its routes have the names and the stations of `base`, in the same order."""

    name: str
    railway: Railway
    changes: tuple[Change, ...] = ()
    description: str | None = None
    cost: float | None = None
    generates_codes: bool = False  # its table is still to be made; it holds clear codes at most


@dataclass(frozen=True)
class JointSearch:
    platform: str
    joints: tuple[Joint, ...]
    period: str
    most_joints: int
    min_length_m: float
    max_move_m: float
    max_t_rd_loss_s: float
    cost_per_joint: float | None
