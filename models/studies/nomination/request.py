from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from models.numerics.dispatch.dispatcher import Method
from models.numerics.dispatch.plant import Plant
from models.studies.plant import FUEL_PRICE_IS
from models.studies.valuation.request import Cost, DispatchRequest, Series

Intraday = Literal["penalty", "discount", "next_day_direction", "next_day_price"]


class NominationRequest(DispatchRequest):
    study: Literal["fuel_nomination"]
    plant: Plant | None = None
    fuel_price: Series | None = Field(default=None, description=FUEL_PRICE_IS)
    dispatch: Method = Field(default="optimal", description="Gives the burn: a case of `plant`.")
    burn: str | None = Field(
        default=None,
        description="In place of `plant`: a daily column of `datasets`, in fuel units a gas day.",
    )
    nomination: str | None = Field(
        default=None, description="Such a column of what was nominated: the case `given`."
    )
    gas_day_start_hour: int | None = Field(
        default=None,
        ge=0,
        le=23,
        strict=True,
        description="On the market's clock. By default 09:00 in Chicago for the Americas, 06:00 in "
        "Berlin for Europe, and else 6.",
    )
    bid_spread: Cost = Field(description="Money per fuel unit that is bought within the day.")
    ask_spread: Cost = Field(description="Money per fuel unit that is sold within the day.")
    tolerance: float = Field(
        default=0, ge=0, le=0.9, description="The pipeline absorbs this share of the nomination."
    )
    intraday: Intraday = Field(default="penalty", description="On which days a spread is paid.")
    other_dispatch_prices: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(
        default=[],
        max_length=2,
        description="Money per fuel unit, added to its price. Each gas day may be run at one.",
    )

    @model_validator(mode="after")
    def _has_one_burn(self) -> Self:
        if (self.plant is None) == (self.burn is None):
            raise ValueError("give either `plant` or `burn`")
        if self.burn and (self.run or not self.nomination or self.other_dispatch_prices):
            raise ValueError(
                "`burn` needs `nomination`, and takes no `run` or other_dispatch_prices"
            )
        if self.burn and self.gas_day_start_hour is not None:
            raise ValueError("gas_day_start_hour goes with `plant`; a `burn` is by gas day already")
        return self
