"""A price with its flag and the terms of equation 5.1."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.errors import InputError, TooLittleHistoryError
from models.numerics.arrays import Flags, Floats
from models.numerics.constraints.flag import FlagRule
from models.numerics.frame import Frame
from models.numerics.transforms import Transform

OPTIONAL = ("load", "bid_change")
LEAST_STEPS_IN_A_STATE = 30


@dataclass(frozen=True)
class Flagged:
    """A value for every step of the history; `usable` says where all of them are known."""

    price: Floats  # on the transform's scale
    flag: Floats
    terms: dict[str, Floats]
    usable: Flags

    @classmethod
    def of(cls, history: Frame, rule: FlagRule, transform: Transform) -> Self:
        price, flag = transform.forward(history["price"]), rule.of(history)
        terms = {"intercept": np.ones(len(price)), "last_price": one_back(price)}
        if "load" in history:
            terms["load_change"] = history["load"] - one_back(history["load"])
        if "bid_change" in history:
            terms["bid_change"] = history["bid_change"]
        terms = {name: values for name, values in terms.items() if np.isfinite(values).any()}
        return cls(price, flag, terms, np.isfinite(price + flag + sum(terms.values())))

    def check(self, least_steps: int) -> None:
        count, flagged = int(self.usable.sum()), int(self.flag[self.usable].sum())
        if count < least_steps:
            raise TooLittleHistoryError(
                f"Only {count:,} steps have a price, the one before it, a flag and every term; at "
                f"least {least_steps:,} are needed."
            )
        if min(flagged, count - flagged) < LEAST_STEPS_IN_A_STATE:
            raise TooLittleHistoryError(
                f"{flagged:,} of {count:,} steps are flagged as constrained; at least "
                f"{LEAST_STEPS_IN_A_STATE} are needed with the flag, and as many without. Give "
                "more history, or change `flag`."
            )
        if np.ptp(self.price[self.usable]) == 0:
            raise InputError("price is the same throughout: there is nothing to fit.")


def one_back(values: Floats) -> Floats:
    return np.append(np.nan, values[:-1])


def scale_for(kind: str, prices: Floats) -> Transform:
    """Usual prices move in proportion to their level, so the asinh is near a log for them."""
    sizes = np.abs(prices[np.isfinite(prices) & (prices != 0)])
    is_scaled = kind == "asinh" and len(sizes)
    return Transform(kind="asinh", scale=np.median(sizes) / 2) if is_scaled else Transform()
