"""The `peaks` and `statistics` keys."""

from datetime import time
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from railcap.files.documents import Settings
from railcap.railway.calendar import Peak

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _as_typed(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError(f"{value} is not a time of day. Write it like 07:30")
    if value == "24:00":
        return "00:00"
    return f"0{value}" if isinstance(value, str) and value[1:2] == ":" else value


def _local_minute(value: time) -> time:
    if value.second or value.microsecond or value.tzinfo:
        raise ValueError(f"{value} has more than hours and minutes. Write it like 07:30")
    return value


TimeOfDay = Annotated[time, BeforeValidator(_as_typed), AfterValidator(_local_minute)]
Share = Annotated[float, Field(ge=0, le=1)]


class PeakSettings(Settings):
    start: TimeOfDay
    """Local time at which the peak begins."""
    end: TimeOfDay
    """Local time at which it ends."""
    days: tuple[Weekday, ...] = get_args(Weekday)
    """The service days that have this peak."""

    def build(self) -> Peak:
        return Peak(self.start, self.end, frozenset(map(get_args(Weekday).index, self.days)))


class StatisticsSettings(Settings):
    window_days: PositiveInt = 28
    """The rolling figures cover this many days, up to the latest in the warehouse."""
    min_samples: int = Field(5, ge=1, le=1_000_000)
    """With fewer stops or pairs than this, a quantile, interval or fuzzy number is left null."""
    fuzzy_quantiles: tuple[Share, Share, Share] = (0.05, 0.5, 0.95)
    """The dwell quantiles that become the low end, core and high end of the fuzzy dwell."""
    bootstrap_samples: int = Field(1000, ge=100, le=100_000)
    """Resamples behind each 95% interval; at most 40 million over the window's quarter hours."""
    seed: int = Field(1, ge=0)
    """Seeds every random draw, so that a rerun gives the same figures."""

    @model_validator(mode="after")
    def _quantiles_rise(self) -> Self:
        if sorted(self.fuzzy_quantiles) != list(self.fuzzy_quantiles):
            raise ValueError("fuzzy_quantiles are out of order. List them from low to high")
        return self
