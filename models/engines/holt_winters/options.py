from typing import Annotated, Literal

from pydantic import Field

from models.contract import Labels, Strict
from models.numerics.loads.options import BySlot
from models.numerics.loads.scale import Scale, ScaleKind

_Share = Annotated[float, Field(ge=0, le=1)]
_Row = Annotated[list[_Share], Field(min_length=7, max_length=7)]


class HoltWintersOptions(Strict):
    method: Literal["refined", "paper"] = Field(
        default="refined",
        description="`paper` has a trend and all 49 seasonal rates, and is fitted one step ahead. "
        "`refined` is fitted to whole days ahead, and its states fade towards history's mean week.",
    )
    transform: ScaleKind = "log"


class HoltWintersParameters(Labels):
    scale: Scale
    level_rate: _Share = Field(description="The paper's alpha.")
    trend_rate: _Share = Field(default=0, description="Its beta.")
    seasonal_rates: Annotated[list[_Row], Field(min_length=7, max_length=7)] = Field(
        description="Its Gamma: how far the row's weekday follows an error on the column's. "
        "Monday is first."
    )
    persistence: _Share = Field(description="Its phi: the share of a residual that the next keeps.")
    level_kept: _Share = Field(default=1, description="From one day to the next.")
    season_kept: _Share = Field(default=1, description="Likewise.")
    week: Annotated[list[BySlot], Field(min_length=7, max_length=7)] = Field(
        description="History's mean week on the scale. The states are departures from it."
    )
