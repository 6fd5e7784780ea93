from typing import Annotated, Literal

from pydantic import Field

from models.contract import Name
from models.studies.contract import OfHistory


class BiddingRequest(OfHistory):
    study: Literal["bidding"]
    bids: str | None = Field(
        default=None, description="A dataset of kind `bids`. Without it there is only settlement."
    )
    region: Name | None = Field(
        default=None, description="As in the bids. With QLD1, `qld_price` can stand for `price`."
    )
    neighbour: Name | None = Field(
        default=None, description="With NSW1, `nsw_price` stands for `neighbour_price`."
    )
    flow_sign: Literal["import", "export"] = Field(
        default="import", description="What a positive `flow` is, for the region."
    )
    settlement_minutes: int | None = Field(
        default=None, ge=1, le=1440, strict=True, description="By default 30, or a longer step."
    )
    spike_price: float = Field(default=5600, gt=0, le=1e9, description="A spike is above this.")
    lead_seconds: int = Field(
        default=0, ge=0, le=86_400, description="An offer counts if made this long before a step."
    )
    levels: list[Annotated[float, Field(ge=0.01, le=0.99)]] = Field(
        default=[0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95], min_length=1, max_length=50
    )
    estimator: Literal["exact", "gibbs"] = Field(
        default="exact",
        description="`exact` has bootstrap intervals. `gibbs` is the paper's, and far slower.",
    )
    draws: int = Field(default=1000, ge=100, le=20_000, description="Of `gibbs`.")
    units: list[Name] | None = Field(
        default=None,
        max_length=1000,
        description="Whose spans are regressed. By default all, but none with `gibbs`.",
    )
    seed: int = Field(default=0, ge=0, le=2**32, strict=True)
