from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.contract import Moment, Strict
from models.numerics.period_means import Block
from models.studies.valuation.request import SERIES_IS, Money, Series, ValuationRequest

Side = Literal["buy", "sell"]
_Factor = Annotated[float, Field(ge=-1e6, le=1e6)]


class Hedge(Strict):
    """To its buyer, for each MWh: a swap pays price - strike, a cap that where it is above 0, and a
    floor strike - price where that is."""

    kind: Literal["swap", "cap", "floor"]
    side: Side | None = Field(
        default=None, description="By default the position's for a swap, and else `buy`."
    )
    mw: float = Field(default=0, ge=0, le=1e7, description="0 leaves it to the case `best`.")
    strike_per_mwh: Money | None = Field(
        default=None, description="For a swap, by default the paths' mean price."
    )
    premium_per_mwh: Money | None = Field(
        default=None, description="Of a cap or floor. By default the paths' mean payoff."
    )
    block: Block = "base"
    start: Moment | None = None
    end: Moment | None = None

    @model_validator(mode="after")
    def _fields_go_with_the_kind(self) -> Self:
        if self.kind == "swap" and self.premium_per_mwh is not None:
            raise ValueError("a swap has no premium_per_mwh")
        if self.kind != "swap" and self.strike_per_mwh is None:
            raise ValueError(f"a {self.kind} needs strike_per_mwh")
        return self


class PositionRequest(ValuationRequest):
    study: Literal["position"]
    side: Side = Field(description="At the spot price: a generator sells, and a retailer buys.")
    volume_mw: Series = Field(description=SERIES_IS)
    volume_share: _Factor = Field(default=1, description="Of volume_mw: 0.02 is 2% of a load.")
    hourly_shape: list[_Factor] | None = Field(
        default=None, min_length=24, max_length=24, description="Factors, by the market's clock."
    )
    monthly_shape: list[_Factor] | None = Field(default=None, min_length=12, max_length=12)
    block: Block = Field(default="base", description="Outside it the volume is 0.")
    contract_price_per_mwh: Money = Field(
        default=0, description="The other leg: a buyer's tariff, or what a seller pays for power."
    )
    hedges: list[Hedge] = Field(
        default=[Hedge(kind="swap")], max_length=48, description="By default, a swap to be sized."
    )
