import numpy as np
import pytest

from models.numerics import clock
from tests.support.modelling import CHICAGO, with_columns


@pytest.fixture(scope="module")
def full_market(market):
    """With solar, capacities and available capacity too."""
    size, rng = market.grid.size, np.random.default_rng(11)
    hour = clock.wall_clock(market.grid.starts, CHICAGO) // 3600 % 24
    sun = 6000 * np.maximum(0, np.sin((hour - 6) / 12 * np.pi)).round(6)

    def by_hour(low, high):
        return np.repeat(rng.uniform(low, high, size // 4), 4)

    return with_columns(
        market,
        solar_forecast=sun,
        solar=sun * by_hour(0.7, 1.1),
        solar_capacity=np.full(size, 8000.0),
        wind_capacity=np.full(size, 32_000.0),
        available_capacity=by_hour(66_000, 68_000),
        available_capacity_forecast=np.full(size, 67_000.0),
        installed_capacity=np.full(size, 80_000.0),
    )
