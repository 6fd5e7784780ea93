"""New plant follows prices, after a delay (Skantze, Gubina and Ilic 2000, section 5.3)."""

import numpy as np
from pydantic import Field

from models.contract import Strict
from models.numerics.arrays import AnyFloats, Floats, Floats32
from models.numerics.grid import Grid
from models.numerics.growth import growth_factors
from models.numerics.jit import kernel
from models.numerics.transforms import Transform

_YEAR = 365


class Investment(Strict):
    cost: float = Field(
        gt=0, le=1e6, description="Per MWh: the mean price at which new plant pays."
    )
    cost_growth: float = Field(default=0, ge=-0.5, le=0.5, description="Per year.")
    speed: float = Field(
        default=0.2,
        gt=0,
        le=2,
        description="While prices are 10% above cost, plant is ordered that lowers them by this "
        "times 10% a year. Below cost, plant retires alike.",
    )
    delay_years: float = Field(default=2, ge=1, le=20, description="From decision to first power.")

    @property
    def swings_ever_wider(self) -> bool:
        """The bound for a delayed feedback. On average, prices count half a year after an order."""
        return self.speed * (self.delay_years - 0.5) > np.pi / 2

    def shifts(
        self,
        stack: Floats32,
        transform: Transform,
        cap: float,
        horizon: Grid,
        base_year: int | None,
    ) -> Floats:
        """What it adds to the supply shift, by path and day."""
        firsts = np.cumsum(horizon.steps_by_day) - horizon.steps_by_day
        # A cap with no logarithm holds every price.
        highest = np.nan_to_num(transform.forward(np.array(cap)), nan=-50, posinf=50)
        grown = np.exp(np.minimum(stack, np.float32(highest)))

        def by_day(values: AnyFloats) -> Floats:
            means: Floats = np.add.reduceat(values, firsts, axis=1, dtype=np.float64)
            return means / horizon.steps_by_day

        # A shift s multiplies the first part of a price by exp(s), and the second by exp(-s).
        rising = by_day(grown)
        falling = by_day(1 / grown) if transform.kind == "asinh" else np.zeros(rising.shape)
        scale = transform.scale / 2 if transform.kind == "asinh" else 1.0
        costs = self.cost * growth_factors(self.cost_growth, base_year, horizon)[firsts]
        delay = round(self.delay_years * _YEAR)
        return _feed_back(
            scale * rising, scale * falling, transform.shift, costs, self.speed, delay
        )


@kernel
def _feed_back(
    rising: Floats, falling: Floats, offset: float, costs: Floats, speed: float, delay: int
) -> Floats:
    """The paper's forward price is the expected mean of the twelve months after a decision. Those
    have passed by the time the plant runs, so the path's own mean stands in, without bias."""
    shifts, sums = np.zeros(rising.shape), np.zeros(rising.shape[1] + 1)
    for path in range(len(rising)):
        shift = 0.0
        for day in range(rising.shape[1]):
            decided = day - delay
            if decided >= 0:
                forward = (sums[decided + _YEAR] - sums[decided]) / _YEAR
                shift += speed / _YEAR * max(min(1 - forward / costs[decided], 1.0), -1.0)
            shifts[path, day], factor = shift, np.exp(shift)
            price = rising[path, day] * factor - falling[path, day] / factor - offset
            sums[day + 1] = sums[day] + price
    return shifts
