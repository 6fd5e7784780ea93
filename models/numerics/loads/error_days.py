"""Whole days of past errors, from which paths draw theirs."""

from functools import cached_property

import numpy as np

from models.errors import TooLittleHistoryError
from models.numerics.arrays import Floats, Ints, Pools
from models.numerics.days import day_of_year
from models.numerics.streams import Streams

_LEAST_IN_POOL, _LEAST_IN_SEASON, _SEASON_SHARE = 7, 90, 0.25
_CONDITIONING_SLOTS = 48


def pool_of(days: Ints, errors: Floats) -> Pools:
    """The days without a gap, in the order of the seasons."""
    rows = np.flatnonzero(np.isfinite(errors).all(axis=1))
    if len(rows) < _LEAST_IN_POOL:
        raise TooLittleHistoryError(
            f"Only {len(rows)} days have a forecast error in every slot; at least {_LEAST_IN_POOL} "
            "are needed."
        )
    rows = rows[np.argsort(day_of_year(days[rows]), kind="stable")]
    return {"errors": errors[rows].astype(np.float32), "seasons": day_of_year(days[rows])}


class ErrorDays:
    def __init__(self, pools: Pools, streams: Streams, *, by_season: bool) -> None:
        self.errors: Floats = pools["errors"].astype(np.float64)
        self._seasons, self._streams, self._by_season = pools["seasons"], streams, by_season

    def draw(self, paths: range, days: Ints) -> Ints:
        """Rows of `errors`, by path and day."""
        count, luck = len(self.errors), self._streams.uniforms("error day", paths, days)
        reach = min(count, max(_LEAST_IN_SEASON, int(_SEASON_SHARE * count)))
        reach = reach if self._by_season else count
        firsts = self._seasons.searchsorted(day_of_year(days)) - reach // 2
        return np.asarray((firsts + (luck * reach).astype(np.int64)) % count)

    def given(self, rows: Ints, seen: Floats) -> Floats:
        """Those days, moved to go on from the errors that the day has had. NaN is still to come."""
        drawn, known = self.errors[rows], np.flatnonzero(np.isfinite(seen))[-_CONDITIONING_SLOTS:]
        if not len(known):
            return drawn
        among = self._covariance[np.ix_(known, known)]
        # Few days cannot tell many slots apart, so each is taken to have some noise of its own.
        among += np.diag(among.diagonal() * 0.1 * len(known) / len(self.errors) + 1e-18)
        gains = np.linalg.solve(among, self._covariance[known])
        # Not a matrix product, whose rounding would depend on the batch.
        moves = [
            (seen[slot] - drawn[:, slot, None]) * gain
            for slot, gain in zip(known, gains, strict=True)
        ]
        return np.asarray(drawn + sum(moves))

    @cached_property
    def _covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.errors, rowvar=False))
