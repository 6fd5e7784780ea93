from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from models.contract import Parameters, PriceLimits, Strict
from models.numerics.arma.likelihood import Method
from models.numerics.arma.moments import Matching
from models.numerics.arma.process import Arma, Orders
from models.numerics.transforms import Transform

Side = Literal["up", "down"]
SIDES: tuple[Side, ...] = ("up", "down")
# A state's index has the bit 2 where the upward price is defined, and 1 for the downward one.
# Its number, in outputs as in the paper, is one more.
STATES = ("none", "down", "up", "both")
BITS: dict[Side, int] = {"up": 2, "down": 1}
DefinedBy = Literal["volume", "premium", "presence"]

_LONGEST_CUT_OFF = 48
_ROUNDING = 0.02  # by which a row of probabilities may miss 1
_Price = Annotated[float, Field(ge=-1e9, le=1e9)]
_Row = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=4, max_length=4)]
_Matrix = Annotated[list[_Row], Field(min_length=4, max_length=4)]
_CAP = "If given, the price is this less the premium, in place of spot plus or less the premium."


class PremiumOptions(Strict):
    orders: Orders | None = Field(
        default=None, description="By default (1,0,1), times (1,0,0) over a day."
    )
    matching: Matching = Matching()
    cap: _Price | None = Field(default=None, description=_CAP)


class BalancingOptions(PriceLimits):
    defined_by: DefinedBy | None = Field(
        default=None,
        description="A price is defined where its `volume` is not zero, where its `premium` is "
        "above the tolerance, or by its `presence`. By default the first that the history allows.",
    )
    tolerance: float | None = Field(
        default=None, ge=0, le=1e9, description="For `premium`. By default, the prices' noise."
    )
    marginal: Literal["empirical", "lognormal"] = Field(
        default="empirical", description="The premiums' distribution. The paper has `lognormal`."
    )
    log_shift: float = Field(default=0.1, gt=0, le=1e9, description="The paper's epsilon.")
    spot_effect: bool = Field(
        default=True, description="Whether premiums move with the spot price. Not in the paper."
    )
    method: Method | None = Field(
        default=None, description="By default `moments`, or `least_squares` if pairs are too few."
    )
    up: PremiumOptions = PremiumOptions()
    down: PremiumOptions = PremiumOptions()
    cut_offs: list[Annotated[int, Field(ge=1, le=_LONGEST_CUT_OFF)]] | None = Field(
        default=None,
        min_length=4,
        max_length=4,
        description="For the states none, down, up and both: the stay from which probabilities "
        "are pooled. By default, where history's stays become few.",
    )


class Premium(Arma):
    """transform(premium) = mean + spot_slope * spot's normal score + noise."""

    transform: Transform = Transform(kind="log", shift=0.1)
    mean: _Price = 0
    spot_slope: float = Field(default=0, ge=-1e3, le=1e3)
    cap: _Price | None = Field(default=None, description=_CAP)


class BalancingParameters(Parameters):
    up: Premium
    down: Premium
    transitions: list[_Matrix] = Field(
        min_length=1,
        max_length=_LONGEST_CUT_OFF,
        description="Matrix t, from 1, holds after t steps in a state, and the last from there "
        "on. Rows (from) and columns (to) are the states none, down, up and both.",
    )
    defined_by: DefinedBy = "premium"
    tolerance: float = Field(default=0.05, ge=0, le=1e9)
    spot_scores: Transform | None = Field(default=None, description="Goes with `spot_slope`.")

    @field_validator("transitions")
    @classmethod
    def _rows_sum_to_one(cls, matrices: list[list[list[float]]]) -> list[list[list[float]]]:
        for stay, matrix in enumerate(matrices, 1):
            for state, row in zip(STATES, matrix, strict=True):
                if abs((total := sum(row)) - 1) > _ROUNDING:
                    raise ValueError(
                        f"in matrix {stay}, the row `{state}` sums to {total:g}, not 1"
                    )
                if abs(total - 1) > 1e-12:
                    row[:] = [probability / total for probability in row]
        return matrices

    @model_validator(mode="after")
    def _slope_has_its_scale(self) -> Self:
        if (self.up.spot_slope or self.down.spot_slope) and self.spot_scores is None:
            raise ValueError("spot_slope needs spot_scores")
        return self

    def premium(self, side: Side) -> Premium:
        return self.up if side == "up" else self.down


class BalancingRunOptions(PriceLimits):
    pass
