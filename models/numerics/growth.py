"""Load growth, as a run asks for it."""

from typing import Annotated

import numpy as np
from pydantic import Field

from models.numerics.arrays import Floats
from models.numerics.grid import Grid

Growth = Annotated[float, Field(ge=-0.5, le=0.5, description="Per year: 0.02 is 2%.")]
BaseYear = Annotated[
    int | None,
    Field(ge=1900, le=2200, description="Growth counts from it. By default history's last."),
]


def growth_factors(growth: float, base_year: int | None, horizon: Grid) -> Floats:
    """At each step. Growth compounds by calendar year, from the base year or the run's first."""
    years, steps = horizon.years()
    return np.repeat((1 + growth) ** (years - (base_year or years[0])), steps)
