"""What a calibration of one market or of several may be told."""

from typing import Literal

from pydantic import Field

from models.contract import PriceLimits
from models.numerics.holidays import HOLIDAYS_ARE, Holidays
from models.numerics.stacks.dynamics import (
    Dynamics,
)
from models.numerics.stacks.parameters import MOST_COMPONENTS


class StackOptions(Dynamics, PriceLimits):
    transform: Literal["asinh", "log"] = Field(
        default="asinh", description="Like the paper's `log` at usual prices, and takes any price."
    )
    log_shift: float = Field(default=0, ge=0, le=1e9, description="Added before the log.")
    slope: Literal["within_days", "pooled"] | float = Field(
        default="within_days",
        description="Per MW, or how to fit it. `pooled` takes changes of fuel cost for slope.",
    )
    components: int | None = Field(
        default=None,
        ge=1,
        le=MOST_COMPONENTS,
        description="Of each series. By default as many as `variance_share` asks for, up to 6.",
    )
    variance_share: float = Field(default=0.95, gt=0, le=1)
    gas_elasticity: float | None = Field(
        default=None, ge=0, le=10, description="By default fitted, from 0 to 1.5."
    )
    shocks: Literal["bootstrap", "gaussian"] = Field(
        default="bootstrap",
        description="`bootstrap` draws whole days of history's surprises, with the hourly detail "
        "that the components leave. The paper has `gaussian`.",
    )
    correlated: bool = Field(default=True, description="The paper's shocks are independent.")
    holidays: Holidays | None = Field(
        default=None, description=f"{HOLIDAYS_ARE} By default, those of the clock's peak hours."
    )
