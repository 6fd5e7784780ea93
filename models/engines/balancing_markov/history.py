"""Reading states and premiums from prices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.engines.balancing_markov.options import BITS, SIDES, BalancingOptions, DefinedBy, Side
from models.errors import InputError
from models.numerics.arrays import AnyFloats, Flags, Floats, Ints, true_runs
from models.numerics.frame import Frame

PRICES, VOLUMES = ("up_price", "down_price"), ("up_volume", "down_volume")
UNKNOWN = -1

_BLANK_SHARE = 0.05  # of steps with one price and not the other, from which blank means undefined
_FILLED_SHARE = 0.2  # of prices at spot, or of volumes at zero, from which idle steps are filled in
_LONGEST_CALM_DAYS = 14  # a longer stretch of blanks is a gap in the file
_LEAST_TOLERANCE, _MOST_NOISE = 0.015, 0.01  # a cent and a half; a share of the usual spot price


def direction(side: Side, cap: float | None) -> int:
    """Of the price from its bound: the paper's z."""
    return 1 if side == "up" and cap is None else -1


def premium_of(price: AnyFloats, spot: AnyFloats, side: Side, cap: float | None = None) -> Floats:
    return np.asarray(direction(side, cap) * (price - (spot if cap is None else cap)))


def usual_rule(history: Frame) -> DefinedBy:
    if all(name in history for name in VOLUMES):
        return "volume"
    has_up, has_down = (history.known([name]) for name in PRICES)
    is_blank = (has_up != has_down).sum() > _BLANK_SHARE * (has_up | has_down).sum()
    # Where idle steps are filled in with spot, blanks are gaps however many they are.
    spot, prices = history["spot_price"], np.array([history[name] for name in PRICES])
    at_spot = (np.abs(prices - spot) <= usual_tolerance(history)).sum() / (
        has_up.sum() + has_down.sum()
    )
    return "presence" if is_blank and at_spot < _FILLED_SHARE else "premium"


def usual_tolerance(history: Frame) -> float:
    """A price on the wrong side of spot can only be rounding, so it shows how large that is."""
    spot = history["spot_price"]
    premiums = np.concatenate([premium_of(history[f"{s}_price"], spot, s) for s in SIDES])
    noise = np.quantile(-premiums[premiums < 0], 0.999) if (premiums < 0).any() else 0
    most = _MOST_NOISE * np.nanmedian(np.abs(spot))
    return round(float(min(noise, most)) + _LEAST_TOLERANCE, 3)


@dataclass(frozen=True)
class Observed:
    states: Ints  # indices, or UNKNOWN
    premiums: dict[Side, Floats]  # NaN where the price is undefined or unknown

    @classmethod
    def of(
        cls, history: Frame, rule: DefinedBy, tolerance: float, caps: Mapping[Side, float | None]
    ) -> "Observed":
        spot, states, premiums = history["spot_price"], np.zeros(history.grid.size, np.int64), {}
        for side in SIDES:
            price = history[f"{side}_price"]
            if rule == "volume":
                is_defined = np.abs(history[f"{side}_volume"]) > 0
            elif rule == "premium":
                is_defined = premium_of(price, spot, side) > tolerance
            else:
                is_defined = ~np.isnan(price)
            states += BITS[side] * is_defined
            premium = np.maximum(premium_of(price, spot, side, caps[side]), 0)
            premiums[side] = np.where(is_defined, premium, np.nan)
        return cls(np.where(_is_known(history, rule), states, UNKNOWN), premiums)

    @classmethod
    def by_options(
        cls, history: Frame, options: BalancingOptions
    ) -> tuple["Observed", DefinedBy, float]:
        rule = options.defined_by or usual_rule(history)
        if options.tolerance is not None and rule != "premium":
            raise InputError(
                f"options.tolerance has no effect, because prices are defined by their {rule}. "
                "Leave it out, or set options.defined_by to premium."
            )
        tolerance = usual_tolerance(history) if options.tolerance is None else options.tolerance
        caps = {side: getattr(options, side).cap for side in SIDES}
        return cls.of(history, rule, tolerance, caps), rule, tolerance


def _is_known(history: Frame, rule: DefinedBy) -> Flags:
    if rule == "premium":
        return history.known([*PRICES, "spot_price"])
    names = VOLUMES if rule == "volume" else PRICES
    if rule == "volume":
        # Some publishers leave an idle volume blank. Where a column has zeros, its blanks are gaps.
        zeros = {
            name: (history[name] == 0).sum() / max(history.known([name]).sum(), 1) for name in names
        }
        if filled := [name for name in names if zeros[name] >= _FILLED_SHARE]:
            return history.known(filled)
    has_value = history.known(names[:1]) | history.known(names[1:])
    # Blanks at either end may be steps that were not yet, or no longer, published.
    known = has_value.copy()
    for first, stop in zip(*true_runs(~has_value), strict=True):
        is_short = stop - first <= _LONGEST_CALM_DAYS * history.grid.steps_per_day
        known[first:stop] = is_short and first > 0 and stop < len(known)
    return known & (has_value | history.known(["spot_price"]))
