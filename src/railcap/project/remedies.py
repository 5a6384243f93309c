"""The `remedies` key."""

from typing import Annotated, Literal

from pydantic import Field

from railcap.files.documents import Settings
from railcap.files.limits import LARGEST_COST

Cost = Annotated[float, Field(gt=0, le=LARGEST_COST)]


class CostSettings(Settings):
    """In the unit of the designs' `cost`. A remedy with a part that has no cost has none."""

    dwell: Cost | None = None
    """Shortening the dwells at one station."""
    split: Cost | None = None
    """One new joint, with its signal."""
    joints: Cost | None = None
    """Moving one joint."""
    codes: Cost | None = None
    """A new code table."""
    signalling: Cost | None = None
    """Another kind of signalling."""
    regularity: Cost | None = None
    """Evening out the headways."""
    order: Cost | None = None
    """Another order of trains, or another stopping pattern."""


class RemedySettings(Settings):
    search: Literal["fullest", "all", "none"] = "fullest"
    """The sections that a run searches. `fullest` is all of them, except on a large network."""
    rank_by: Literal["gain", "delay", "cost"] = "gain"
    """Trains an hour gained, delay saved, or trains an hour gained for each unit of cost."""
    costs: CostSettings = CostSettings()
    """What each kind of remedy costs."""
    dwell_cut_s: float = Field(5, ge=1, le=600)
    """How much shorter a station's dwells could be. At most a quarter of their median is cut."""
    min_length_m: float = Field(50, ge=10, le=5000)
    """The search makes no circuit shorter than this."""
    max_move_m: float = Field(100, ge=0, le=2000)
    """It moves no joint further than this."""
    most_changes: int = Field(5, ge=1, le=12)
    """How many joints it may add or move at one place."""
