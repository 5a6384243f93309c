"""The `signalling` key."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from railcap.errors import InputError
from railcap.files.documents import Settings
from railcap.project.code_file import read_code_table
from railcap.project.track_file import MAX_DISTANT_M
from railcap.project.train import IN_PART
from railcap.railway.signalling import (
    ATO,
    MANUAL,
    BrakingCurves,
    Curve,
    Etcs,
    Lineside,
    MovingBlock,
    Signalling,
    SpeedCodes,
)
from railcap.railway.track import Track
from railcap.railway.train import KMH

MAX_MOVING_BLOCK_KM = 250  # of one route, which is simulated a few metres at a time

Seconds = Annotated[float, Field(ge=0, le=300)]

_USUAL = Lineside()
_DELAYS = ("driver_s", "service_build_up_s", "traction_cut_off_s", "emergency_build_up_s")
_ETCS_KEYS = {"release_s", "overlap_m", "driving", "speed_error_kmh", "hindered_from", *_DELAYS}
KEYS_OF_KIND = {
    "lineside": {"release_s", "overlap_m", "aspects", "sighting_s", "distant_m"},
    "atp": {"codes", "code_delay_s"},
    "etcs": _ETCS_KEYS,
    "moving_block": _ETCS_KEYS,
}


class SignallingSettings(Settings):
    kind: Literal["lineside", "atp", "etcs", "moving_block"] = "lineside"
    """Colour-light signals, speed codes, or ETCS braking curves over fixed or moving blocks."""
    route_setting_s: Seconds = _USUAL.route_setting_s
    """Time to set a route where a switch must move between two trains."""
    release_s: Seconds = _USUAL.release_s
    """From a circuit reporting clear to the signal or authority following; not for `atp`."""
    overlap_m: float = Field(0, ge=0, le=2000)
    """Track that must be free beyond a signal, or the margin of moving block; not for `atp`."""
    aspects: int = Field(_USUAL.aspects, ge=2, le=4)
    """For `lineside`: how many aspects a signal can show."""
    sighting_s: Seconds = _USUAL.sighting_s
    """For `lineside`: how long before a signal it is read, at the speed limit."""
    distant_m: float | None = Field(None, gt=0, le=MAX_DISTANT_M)
    """For `lineside`: how far in rear of each signal its distant stands, unless the track says."""
    codes: str = "codes.csv"
    """For `atp`: the code table."""
    code_delay_s: Seconds = _USUAL.release_s
    """For `atp`: from a circuit reporting clear to the codes behind it changing."""
    driving: Literal["manual", "ato"] = "manual"
    """For `etcs` and `moving_block`: sets the defaults of the next two keys."""
    driver_s: Seconds | None = None
    """ETCS T_driver, between the permitted and service intervention curves: 4 s, or 0 for ATO."""
    service_build_up_s: Seconds | None = None
    """ETCS T_bs2, between the service and emergency intervention curves: 2 s, or 0 for ATO."""
    traction_cut_off_s: Seconds = ATO.traction_cut_off_s
    """ETCS T_traction, from the emergency brake command until traction is cut off."""
    emergency_build_up_s: Seconds = ATO.emergency_build_up_s
    """ETCS T_be, from the emergency brake command until the brake acts in full."""
    speed_error_kmh: float = Field(2, ge=0, le=20)
    """ETCS V_delta0, by which the measured speed may be too low."""
    hindered_from: Curve = "permitted"
    """The ETCS curve at which a train counts as hindered: `indication` comes earlier."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self, info: ValidationInfo) -> Self:
        if info.context == IN_PART:
            return self
        for key in sorted(self.model_fields_set - KEYS_OF_KIND[self.kind]):
            kinds = [kind for kind, keys in KEYS_OF_KIND.items() if key in keys]
            if kinds:
                cause = f"{key} has no effect on {self.kind} signalling"
                raise ValueError(f"{cause}. Remove it, or set kind to {' or '.join(kinds)}")
        return self

    def build(self, folder: Path, track: Track) -> Signalling:
        times = {"release_s": self.release_s, "route_setting_s": self.route_setting_s}
        if self.kind == "lineside":
            return Lineside(self.aspects, self.sighting_s, self.overlap_m, self.distant_m, **times)
        if self.kind == "atp":
            table = read_code_table(folder / self.codes, track)
            return SpeedCodes(table, **times | {"release_s": self.code_delay_s})
        if self.kind == "moving_block":
            _check_moving_block(track)
        kind = Etcs if self.kind == "etcs" else MovingBlock
        return kind(self._curves(), self.overlap_m, self.hindered_from, **times)

    def _curves(self) -> BrakingCurves:
        given = {key: value for key in _DELAYS if (value := getattr(self, key)) is not None}
        usual = ATO if self.driving == "ato" else MANUAL
        return replace(usual, speed_error_ms=self.speed_error_kmh * KMH, **given)


def _check_moving_block(track: Track) -> None:
    for route in track.routes:
        if (length_km := route.joints_m[-1] / 1000) > MAX_MOVING_BLOCK_KM:
            cause = f"its {length_km:,.0f} km pass moving block's limit of {MAX_MOVING_BLOCK_KM} km"
            remedy = "Check its lengths, which are in metres, or study the line in parts."
            raise InputError(f"route {route.name}", cause, remedy)
