"""Whether a unit splits its bids, and whether it rebids after spikes."""

from typing import Any

import numpy as np
import scipy

from models.numerics.arrays import Flags, Floats, Ints
from models.studies.bidding.in_force import UnitOffers

_LEAST_SHARE = 0.05  # of what the unit offers: a smaller block or move does not count
_SPLIT_OFTEN, _SPLIT_AT_SPIKES, _LEAST_SPIKES = 0.25, 0.5, 3
_REBID_P_VALUE, _REACTION_STEPS = 0.01, 2


class Conduct:
    def __init__(self, prices: Floats, spike_price: float, period_of: Ints) -> None:
        self._usual, self._spike_price = float(np.nanmedian(prices)), spike_price
        self._is_spike: Flags = prices > spike_price
        steps = np.arange(len(prices))
        # A rebid pays until the period ends. Where a step is a period, it has two steps to show.
        ends = period_of.searchsorted(period_of, "right") - 1
        if (ends - steps).max() < _REACTION_STEPS:
            ends = np.minimum(steps + _REACTION_STEPS, steps[-1])
        spikes_before = np.r_[0, self._is_spike.cumsum()]
        is_fresh = spikes_before[steps] == spikes_before[period_of.searchsorted(period_of)]
        is_calm = spikes_before[ends + 1] == spikes_before[(steps - 12).clip(0)]
        has_time, self._ends = ends - steps >= _REACTION_STEPS, ends
        self._after_spikes, self._calm = has_time & self._is_spike & is_fresh, has_time & is_calm

    def of(self, unit: UnitOffers, spans: Floats) -> dict[str, Any]:
        total, cheap = unit.mw.sum(axis=1), unit.mw_up_to(self._usual)
        is_offering, least = total > 0, _LEAST_SHARE * total
        dear = total - unit.mw_up_to(self._spike_price)
        is_split = is_offering & (np.minimum(cheap, dear) >= least)
        at_spikes = is_split[self._is_spike & is_offering]
        often = _mean(is_split[is_offering])

        moved = (
            self._moved(total, cheap),
            self._moved(total, unit.mw_up_to(min(self._usual, 0) - 1)),
        )
        gains = np.maximum(*moved)
        has_moved = is_offering & (gains >= least)
        moves, calm = (
            has_moved[self._after_spikes & is_offering],
            has_moved[self._calm & is_offering],
        )
        by_luck = (calm.sum() + 1) / (len(calm) + 2)
        p_value = (
            scipy.special.bdtrc(moves.sum() - 1, len(moves), by_luck) if len(moves) else np.nan
        )
        made = unit.made_at[np.isfinite(unit.made_at)]
        return {
            "unit": unit.name,
            "fuel": unit.fuel or "",
            "most_mw": total.max(),
            "steps_offering": int(is_offering.sum()),
            "median_span": np.nanmedian(spans) if is_offering.any() else np.nan,
            "widest_span": np.fmax.reduce(spans),
            "split_share": often,
            "split_share_at_spikes": _mean(at_spikes),
            "is_splitting": bool(
                often >= _SPLIT_OFTEN
                or (len(at_spikes) >= _LEAST_SPIKES and at_spikes.mean() >= _SPLIT_AT_SPIKES)
            ),
            "new_offers": int((np.diff(made) != 0).sum()),
            "spikes_in_time_to_rebid": len(moves),
            "rebids_after_spikes": int(moves.sum()),
            "mean_rebid_mw": _mean(gains[self._after_spikes & has_moved]),
            "rebid_share_when_calm": _mean(calm),
            "rebid_p_value": p_value,
            "is_rebidding": bool(p_value < _REBID_P_VALUE),
        }

    def _moved(self, total: Floats, cheap: Floats) -> Floats:
        """From dear to cheap. A unit that is back from an outage is not rebidding."""
        dear = total - cheap
        return np.minimum(cheap[self._ends] - cheap, dear - dear[self._ends])


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else np.nan
