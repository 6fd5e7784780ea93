from typing import Annotated, Self

from pydantic import Field, model_validator

from models.contract import PriceLimits, Strict
from models.numerics.realtime.options import DriverStep
from models.numerics.realtime.parameters import DriverParameters

_AnalogDays = Annotated[int, Field(ge=2, le=1000)]
_SeasonWeight = Annotated[float, Field(ge=0, le=100)]
_PriceScale = Annotated[float, Field(ge=1e-6, le=1e9)]
_Price = Annotated[float, Field(ge=-1e12, le=1e12)]
_BY_TRIAL = "By default, what does best in cross-validation."


class AnalogOptions(PriceLimits):
    analog_days: _AnalogDays | None = Field(
        default=None, description=f"How many of the nearest past days may be drawn. {_BY_TRIAL}"
    )
    season_weight: _SeasonWeight | None = Field(
        default=None, description=f"Of the season, beside the day-ahead profile. {_BY_TRIAL}"
    )
    price_scale: _PriceScale | None = Field(
        default=None,
        description=f"Above this, prices move in proportion; below it, by amounts. {_BY_TRIAL}",
    )
    rt_spike_limit: _Price | None = Field(
        default=None,
        description="A price from here up is a spike. By default history's 99th percentile.",
    )
    driver_step_minutes: DriverStep = None


class Term(Strict):
    """One thing that moves a day's prices, on the asinh scale and per unit of itself."""

    shift: float = Field(description="Moves every price alike.")
    stretch: float = Field(description="Moves the high ones up and the low ones down.")
    usual: float = Field(description="Stands in where it is not known.")
    low: float
    high: float = Field(description="It counts within history's range only.")


Terms = dict[str, Term]


class Correction(Strict):
    replayed: list[float] = Field(default=[0], description="Quantiles of a replay, scaled.")
    seen: list[float] = Field(default=[0], description="History's, which they become.")
    fades_between: tuple[float, float] = Field(
        default=(0, 1), description="It raises no day whose scaled day-ahead mean is past these."
    )
    spike_lift: float = Field(default=0, description="Spikes grow by up to this, on that scale.")


class Link(Strict):
    """From what is known of a day to its prices."""

    terms: Terms
    correction: Correction = Correction()


class Persistence(Strict):
    share: float = Field(
        ge=0, le=1, description="Of the variance of a day's score that carries on."
    )
    daily: float = Field(ge=0, le=0.99, description="What is left of that part a day later.")
    pattern: float = Field(
        ge=0, le=0.9, description="Of a day's pattern, what recurs the next day."
    )
    per_step: float = Field(
        ge=0, lt=1, description="What is left of a gap at midnight a step later."
    )


class SpikeResponse(Strict):
    per_mw: float = Field(
        ge=0, le=1, description="The rise in the log odds of a spike as the system tightens."
    )
    slackest_mw: float
    tightest_mw: float = Field(description="Net load, or minus surplus capacity.")


class AnalogParameters(DriverParameters):
    analog_days: _AnalogDays
    season_weight: _SeasonWeight
    price_scale: _PriceScale
    day_ahead_step_minutes: int = Field(ge=1, le=1440)
    rt_spike_limit: _Price
    lowest_price: _Price
    highest_price: _Price = Field(
        description="Passed only where the day-ahead price comes near it."
    )
    given_forecasts: Link
    given_actuals: Link | None = Field(description="For a run that is given both.")
    persistence: Persistence
    spike_response: SpikeResponse | None

    @model_validator(mode="after")
    def _lowest_is_below_highest(self) -> Self:
        if self.lowest_price >= self.highest_price:
            raise ValueError("lowest_price must be below highest_price")
        return self
