"""Units' offers, as a study reads them."""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from models.numerics.arrays import Floats, Ints

BANDS = 10


@dataclass(frozen=True)
class Offers:
    """A row for each version of a unit's offer for an interval."""

    units: list[str]
    fuels: list[str | None]  # by unit
    unit: NDArray[Any]  # a place in `units`
    starts: Ints
    made_at: Floats  # NaN where it is not known
    most_mw: Floats  # likewise
    prices: Floats  # a column for each band
    mw: Floats


class Bids(Protocol):
    """A dataset of offers."""

    start: int
    end: int
    step_minutes: int
    regions: list[str]
    units_without_region: int

    def supply(self, region: str | None, start: int, end: int) -> Offers:
        """Offers to generate, for intervals that meet the span. Bids to consume are left out."""
