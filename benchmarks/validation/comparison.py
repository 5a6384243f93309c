"""One line of the validation page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    subject: str  # the heading that it stands under: a paper or a data set
    figure: str  # what is compared, with its unit
    ours: str
    reference: str  # the published figure, the truth, or the bound that ours is held to
    agrees: bool | None  # None where it is shown for information, and held to no bound
