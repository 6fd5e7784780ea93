"""History, or the recent past, as whole days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.engines.realtime_analog.outlook import Outlook, OutlookReader
from models.numerics.arrays import Floats32, Ints, Pools
from models.numerics.days import DayTable, whole_days
from models.numerics.frame import Frame
from models.numerics.realtime.history import PRICES, Observed


def usable_days(history: Frame) -> Ints:
    """Rows of the days whose prices have no gap of more than two hours."""
    return np.flatnonzero(whole_days(history.only(PRICES).with_short_gaps_filled()))


@dataclass(frozen=True)
class PastDays:
    observed: Observed
    day_ahead_step_minutes: int

    @cached_property
    def usable(self) -> Ints:
        return usable_days(self.observed.history)

    @cached_property
    def prices(self) -> Floats32:
        mended = self.observed.history.only(["rt_price"]).with_short_gaps_filled()
        return DayTable(mended.grid).fold(mended["rt_price"])

    def outlook(self, scale: float, pools: Pools) -> Outlook:
        observed = self.observed
        reader = OutlookReader(
            observed.grid, self.day_ahead_step_minutes, observed.driver_step_minutes, pools
        )
        series = {name: row[None] for name, row in observed.driver_frame.columns.items()}
        return reader.outlook(reader.level_of(observed.history, scale), series, observed.drivers)
