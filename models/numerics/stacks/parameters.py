"""What describes a market, as it is fitted and as users post it."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Calibration, Parameters, Strict
from models.errors import InputError
from models.numerics.arrays import Floats
from models.numerics.holidays import Holidays
from models.numerics.transforms import Transform

MOST_COMPONENTS = 24
_Number = Annotated[float, Field(ge=-1e9, le=1e9)]
_Size = Annotated[float, Field(ge=0, le=1e9)]
_Row = Annotated[list[_Number], Field(min_length=1, max_length=1440)]
Shape = Annotated[
    _Number | Annotated[list[_Row], Field(min_length=1, max_length=12)],
    Field(
        description="A number; or a row for each month (or one for all), with a value for each "
        "step of the day (or one for all)."
    ),
]


class Level(Strict):
    """What a weight reverts to. All three rates are per day."""

    reversion: float = Field(default=0, ge=0, le=1, description="0 is a random walk.")
    drift: _Number = 0
    volatility: _Size
    moves: Literal["daily", "monthly"] = "daily"


class Component(Strict):
    shape: Shape = 1
    reversion: float = Field(gt=0, lt=2, description="The share of a deviation that goes in a day.")
    volatility: _Size | Annotated[list[_Size], Field(min_length=12, max_length=12)] = Field(
        description="Of a day's shock: one figure, or one for each month."
    )
    level: Level | None = None


class Series(Strict):
    weekday: Shape
    saturday: Shape | None = Field(default=None, description="By default, the weekday's.")
    sunday: Shape | None = Field(default=None, description="And holidays. By default, Saturday's.")
    components: list[Component] = Field(default=[], max_length=MOST_COMPONENTS)
    follows: list[_Number] = Field(
        default=[],
        max_length=3,
        description="How much it takes on of each earlier series' departure from its shape. The "
        "order is load, then supply, market by market.",
    )

    def day_shapes(self, steps: int) -> Floats:
        """By month, type of day and step of the day."""
        saturday = self.weekday if self.saturday is None else self.saturday
        sunday = saturday if self.sunday is None else self.sunday
        return np.stack(
            [_table(shape, steps) for shape in (self.weekday, saturday, sunday)], axis=1
        )

    def component_shapes(self, steps: int) -> Floats:
        """By month, component and step of the day."""
        tables = [_table(component.shape, steps) for component in self.components]
        return np.stack(tables, axis=1) if tables else np.zeros((12, 0, steps))


def _table(shape: float | list[list[float]], steps: int) -> Floats:
    rows = shape if isinstance(shape, list) else [[shape]]
    if len(rows) not in (1, 12) or {len(row) for row in rows} not in ({1}, {steps}):
        raise InputError(
            f"parameters: a shape has {len(rows)} rows, the first of {len(rows[0])} values. It "
            f"needs 1 row or 12, all of 1 value or all of {steps}, the steps in a day."
        )
    return np.broadcast_to(np.array(rows, dtype=np.float64), (12, steps))


class Market(Strict):
    slope: float = Field(gt=0, le=1e3, description="Of the transformed price, per MW.")
    load: Series
    supply: Series
    gas_elasticity: float = Field(
        default=0, ge=-10, le=10, description="The supply shift per unit of ln(gas / reference)."
    )
    load_decimals: int | None = Field(default=None, ge=0, le=15)


class StackParameters(Parameters):
    """What the markets of one calibration share."""

    transform: Transform = Transform(kind="log")
    holidays: Holidays = []
    gas_reference: float | None = Field(
        default=None, gt=0, le=1e9, description="The gas price at which the shapes hold."
    )
    correlation: list[list[Annotated[float, Field(ge=-1, le=1)]]] | None = Field(
        default=None,
        description="Of the weights' daily surprises: market by market, load's components before "
        "supply's. By default they are independent.",
    )
    shocks: Literal["gaussian", "bootstrap"] = "gaussian"
    base_year: int | None = Field(default=None, ge=1900, le=2200, description="History's last.")

    @property
    def markets(self) -> Sequence[Market]:
        return ()

    @property
    def series(self) -> list[Series]:
        return [series for market in self.markets for series in (market.load, market.supply)]

    @property
    def factors(self) -> list[Component]:
        return [component for series in self.series for component in series.components]

    def factor_slices(self) -> Iterator[slice]:
        """Each series' places among the factors."""
        first = 0
        for series in self.series:
            yield slice(first, first := first + len(series.components))

    def mixing(self) -> Floats:
        """Turns independent shocks into correlated ones."""
        count = len(self.factors)
        return mixing_for(np.eye(count) if self.correlation is None else np.array(self.correlation))

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if not self.transform.is_exponential:
            raise ValueError("transform must be log or asinh")
        if self.gas_reference is None and any(market.gas_elasticity for market in self.markets):
            raise ValueError("gas_elasticity needs gas_reference")
        if any(len(series.follows) > index for index, series in enumerate(self.series)):
            raise ValueError("follows has more entries than there are series before it")
        if (rows := self.correlation) is not None:
            count = len(self.factors)
            if len(rows) != count or any(len(row) != count for row in rows):
                raise ValueError(
                    f"correlation needs {count} rows of {count}, one for each component"
                )
            matrix = np.array(rows).reshape(count, count)
            if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
                raise ValueError("correlation must be symmetric, with ones on its diagonal")
            if count and np.linalg.eigvalsh(matrix)[0] < -_RIDGE / 2:
                raise ValueError("correlation is impossible: it is not positive semi-definite")
        return self


_RIDGE = 1e-7  # lets a correlation of exactly 1 through


def mixing_for(correlation: Floats) -> Floats:
    count = len(correlation)
    padded = correlation.reshape(count, count) + _RIDGE * np.eye(count)
    return np.linalg.cholesky(padded).astype(np.float64)


def check_posted(calibration: Calibration[Any]) -> None:
    parameters, steps = calibration.parameters, calibration.history.grid.steps_per_day
    for series in parameters.series:
        series.day_shapes(steps), series.component_shapes(steps)
    if parameters.shocks == "bootstrap":
        fitted = calibration.pools.get("component_counts", np.zeros(0)).tolist()
        if fitted != [len(series.components) for series in parameters.series]:
            raise InputError(
                "parameters.shocks: bootstrap draws from a fit's own days, so it needs "
                "`history_of` and as many components as were fitted. Choose gaussian."
            )
