"""The fitted model, as far as a person can read it. The sampling pools go with it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from models.contract import Strict
from models.engines.realtime_bootstrap.options import (
    BandLimits,
    BlockSteps,
    ClassCount,
    ClassLimits,
    Method,
    SpikeShare,
)
from models.numerics.realtime.parameters import DriverParameters

Probability = Annotated[float, Field(ge=0, le=1)]


class Limits(Strict):
    rt_spike_limit: float
    da_spike_limit: float
    spike_share: SpikeShare
    spike_day_ahead_limits: BandLimits
    scarcity_limits: BandLimits = Field(description="Of surplus capacity or net load, in MW.")
    day_ahead_limits: BandLimits
    price_switch: float
    scaled_from: float | None = Field(
        description="Above this day-ahead price, sampled prices are in proportion to it."
    )
    surplus_error_limit: float | None
    ramp_limit: float | None
    spread_class_limits: ClassLimits
    price_class_limits: ClassLimits

    @property
    def spikes_scaled_from(self) -> float | None:
        return None if self.scaled_from is None else max(self.da_spike_limit, self.scaled_from)


class Spikes(Strict):
    start_probability: list[list[Probability]] = Field(
        description="Per step. A row per day-ahead band; a column per scarcity band, then one "
        "for unknown scarcity."
    )
    share_by_scarcity: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        description="The share of spike steps in each scarcity band, made monotone."
    )
    block_steps: BlockSteps


class RealtimeParameters(DriverParameters):
    method: Method
    forecast_classes: int = Field(ge=1, le=200)
    error_groups: ClassCount
    limits: Limits
    spikes: Spikes

    @property
    def samples_errors(self) -> bool:
        return self.method == "refined"

    @model_validator(mode="after")
    def _tables_fit_the_limits(self) -> Self:
        rows = len(self.limits.spike_day_ahead_limits) + 1
        bands = len(self.limits.scarcity_limits) + 1
        if [len(row) for row in self.spikes.start_probability] != [bands + 1] * rows:
            raise ValueError(f"spikes.start_probability must have {rows} rows of {bands + 1}")
        if len(self.spikes.share_by_scarcity) != bands:
            raise ValueError(f"spikes.share_by_scarcity must have {bands} values")
        return self
