"""The past days that can be drawn, as a calibration stores them."""

from dataclasses import dataclass

from models.engines.realtime_analog.neighbours import Neighbours, Search, features_of
from models.engines.realtime_analog.options import AnalogParameters
from models.engines.realtime_analog.outlook import Outlook
from models.numerics.arrays import Flags, Floats, Floats32, Ints, Pools, as_float32

_TERM = "term_"
_ARRAYS = (
    "days",
    "day_before",
    "prices",
    "leanings",
    "spike_parts",
    "means",
    "patterns",
    "is_spiky",
    "balance",
    "usual_deviations",
    "common_deviations",
)


@dataclass(frozen=True)
class Pool:
    """A row per day, in the order of `means`. Prices are scaled, and a deviation is a price less
    its shift."""

    outlook: Outlook
    days: Ints
    day_before: Ints  # its row, or -1
    prices: Floats32
    leanings: Floats32  # how high or low each price is for its moment, from about -1 to 1
    spike_parts: Floats32
    means: Floats  # of the day's deviations, each held within the usual
    patterns: Floats32
    is_spiky: Flags
    balance: Floats32
    usual_deviations: Floats32  # the least and the most
    common_deviations: Floats32  # the same, more narrowly

    @classmethod
    def of(cls, pools: Pools) -> "Pool":
        terms = {k.removeprefix(_TERM): v for k, v in pools.items() if k.startswith(_TERM)}
        return cls(Outlook(pools["level"], terms), *(pools[name] for name in _ARRAYS))

    def arrays(self) -> Pools:
        terms = {_TERM + name: table for name, table in self.outlook.terms.items()}
        own = {name: getattr(self, name) for name in _ARRAYS}
        return {"level": self.outlook.level} | terms | own


def patterns_of(deviations: Floats32, common: Floats32, cells: int) -> Floats32:
    """Which hours of each day were dear. Spikes do not recur, so they count for little."""
    by_cell = deviations.clip(*common).reshape(len(deviations), cells, -1).mean(axis=2)
    return as_float32(by_cell - by_cell.mean(axis=1, keepdims=True))


class Matcher:
    def __init__(self, pool: Pool, parameters: AnalogParameters) -> None:
        level = pool.outlook.level[0]
        self._weights = level_spread(level), parameters.season_weight
        features = features_of(level, pool.days, *self._weights)
        self._search = Search(features, pool.days, pool.balance, parameters.analog_days)

    def __call__(self, level: Floats32, days: Ints) -> Neighbours:
        """For day-ahead profiles, with a row each."""
        return self._search.nearest(features_of(level, days, *self._weights), days)


def level_spread(level: Floats32) -> float:
    return max(float(level.std(dtype=float)), 1e-3)
