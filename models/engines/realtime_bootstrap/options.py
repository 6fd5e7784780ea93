"""What a user may set. A limit left unset is a quantile of the history."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from models.contract import PriceLimits
from models.numerics.realtime.options import DriverStep


def _ascending(limits: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(limits)):
        raise ValueError("limits must be in ascending order, without repeats")
    return limits


Method = Literal["refined", "paper"]
BandLimits = Annotated[list[float], Field(max_length=12), AfterValidator(_ascending)]
ClassLimits = Annotated[list[float], Field(max_length=49), AfterValidator(_ascending)]
ClassCount = Annotated[int, Field(ge=1, le=50)]
SpikeShare = Annotated[float, Field(gt=0, le=1)]
BlockSteps = Annotated[int, Field(ge=1, le=100_000)]


class RealtimeOptions(PriceLimits):
    method: Method = Field(
        default="refined", description="`paper` follows Hirvonen's algorithms to the letter."
    )
    rt_spike_limit: float | None = Field(
        default=None, description="A real-time price from here up is a spike price."
    )
    da_spike_limit: float | None = Field(
        default=None, description="A day-ahead price from here up counts as one too."
    )
    spike_share: SpikeShare = Field(
        default=0.5, description="The least share of spike prices within a spike period."
    )
    spike_block_steps: BlockSteps | None = Field(
        default=None, description="Block length for spike prices. By default, the mean spike's."
    )
    spike_day_ahead_limits: BandLimits | None = Field(
        default=None, description="Day-ahead price bands for the chance that a spike starts."
    )
    surplus_limits: BandLimits | None = Field(
        default=None, description="Bands of surplus capacity, in MW, for that chance."
    )
    net_load_limits: BandLimits | None = Field(
        default=None, description="Bands of net load, in MW, if there is no available_capacity."
    )
    day_ahead_limits: Annotated[BandLimits, Field(min_length=1)] | None = Field(
        default=None, description="Day-ahead price bands for prices outside spikes."
    )
    price_switch: float | None = Field(
        default=None,
        description="From this day-ahead price up the price is sampled; below it, the spread. "
        "If day_ahead_limits is set, it defaults to the last of them.",
    )
    surplus_error_limit: float | None = Field(
        default=None, description="Splits the forecast error of surplus capacity, in MW."
    )
    ramp_limit: float | None = Field(
        default=None, description="Splits the change of net load, in MW per hour."
    )
    spread_classes: ClassCount | ClassLimits | None = Field(
        default=None, description="The number of classes of the spread, or their limits."
    )
    price_classes: ClassCount | ClassLimits | None = Field(
        default=None, description="The number of classes of the price, or their limits."
    )
    forecast_classes: Annotated[int, Field(ge=1, le=200)] | None = Field(
        default=None, description="Classes of a driver's forecast."
    )
    error_groups: ClassCount | None = Field(
        default=None, description="Quantile groups of the outcome within each forecast class."
    )
    driver_step_minutes: DriverStep = None

    @model_validator(mode="after")
    def _switch_fits_among_limits(self) -> Self:
        if (
            self.price_switch is not None
            and len({*(self.day_ahead_limits or []), self.price_switch}) > 12
        ):
            raise ValueError("day_ahead_limits and price_switch may make 12 limits at most")
        return self
