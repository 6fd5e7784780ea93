"""What is known of each day besides its real-time prices.

Tables here have an axis each for paths, days and cells: clock times at the day-ahead price's step.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from models.engines.realtime_analog.options import Term
from models.numerics.arrays import AnyFloats, Floats32, Ints, Pools, as_float32
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.jit import kernel, row_for
from models.numerics.realtime.parameters import DRIVERS, DriverFit, DriverName
from models.numerics.regrid import Regrid

_LATELY_DAYS = 45
NEXT_DAY = "next_day_ahead"


def is_error(term: str) -> bool:
    return term.endswith("_error")


def scaled(prices: AnyFloats, scale: float) -> Floats32:
    """asinh(prices / scale), by functions that NumPy vectorises on more processors."""
    ratio = as_float32(prices) / np.float32(scale)
    return as_float32(np.copysign(np.log(np.abs(ratio) + np.sqrt(ratio * ratio + 1)), ratio))


@dataclass(frozen=True)
class Outlook:
    """No term has a level, so a dearer market or a larger system moves none of them."""

    level: Floats32  # the scaled day-ahead price
    terms: dict[str, Floats32]  # NaN where unknown; one cell where it holds for the whole day

    def of_days(self, days: Ints) -> "Outlook":
        terms = {name: as_float32(table[:, days]) for name, table in self.terms.items()}
        return Outlook(as_float32(self.level[:, days]), terms)

    def moves(self, fitted: Mapping[str, Term]) -> tuple[Floats32, Floats32]:
        """The shift, which includes the level, and the stretch."""
        used = {name: term for name, term in fitted.items() if name in self.terms}
        rows = max(map(len, [self.level, *(self.terms[name] for name in used)]))
        shift = np.repeat(self.level, rows // len(self.level), axis=0)
        stretch = np.zeros_like(shift)
        for name, term in used.items():
            numbers = as_float32([term.shift, term.stretch, term.usual, term.low, term.high])
            _add_term(numbers, self.terms[name], shift, stretch)
        return shift, stretch

    def counted(self, name: str, term: Term) -> Floats32:
        """The first path's values of a term, as `moves` counts them."""
        return as_float32(self.moves({name: term.model_copy(update={"stretch": 1})})[1][0])

    def terms_without(
        self, fitted: Mapping[str, Term], unknown: Collection[str]
    ) -> dict[str, Term]:
        """The others take over what they can tell of an unknown term, as the day-ahead shape can
        of the load's."""
        kept = [name for name in fitted if name not in unknown]
        if len(kept) in (0, len(fitted)):
            return {name: fitted[name] for name in kept}
        values = {name: self.counted(name, term).ravel() for name, term in fitted.items()}
        effects = np.array([(term.shift, term.stretch) for term in fitted.values()])
        design = np.array([values[name] for name in kept], dtype=np.float64)
        units = design.std(axis=1, keepdims=True)
        design /= units
        whole = np.array(list(values.values())).T @ effects
        found = np.linalg.lstsq(design @ design.T, design @ whole, rcond=1e-9)[0] / units
        return {
            name: fitted[name].model_copy(update={"shift": shift, "stretch": stretch})
            for name, (shift, stretch) in zip(kept, found, strict=True)
        }


class OutlookReader:
    def __init__(
        self, grid: Grid, step_minutes: int, driver_step_minutes: int, pools: Pools
    ) -> None:
        """A usual daily shape that `pools` lacks is learnt from what is read, and added to it."""
        self.grid, self._pools = grid.coarsen(step_minutes), pools
        self._from_drivers = Regrid(grid.coarsen(driver_step_minutes), self.grid)
        steps = DayTable(self.grid).fold(np.arange(self.grid.size, dtype=np.float32))
        self._outside, self._steps = np.isnan(steps), np.nan_to_num(steps).astype(np.int64)

    def level(self, da_price: AnyFloats, scale: float) -> Floats32:
        return self._completed("da_price", self._table(scaled(da_price, scale)))

    def level_of(self, frame: Frame, scale: float) -> Floats32:
        prices = frame.only(["da_price"]).on(self.grid).with_short_gaps_filled()
        return self.level(prices["da_price"][None], scale)

    def outlook(
        self,
        level: Floats32,
        series: Mapping[str, AnyFloats],
        drivers: Mapping[DriverName, DriverFit],
        wanted: Collection[str] | None = None,
    ) -> Outlook:
        """`series` has drivers and their forecasts, on the drivers' grid."""
        mean = level.mean(axis=2, keepdims=True)
        shape, edged = level - mean, np.pad(level, [(0, 0), (0, 0), (1, 1)], mode="edge")
        terms = {
            "day_ahead_shape": shape,
            "day_ahead_peak": np.maximum(shape, 0),
            "day_ahead_top": shape.max(axis=2, keepdims=True),
            "day_ahead_ramp": edged[..., 2:] - edged[..., :-2],
            NEXT_DAY: np.diff(mean, axis=1, append=np.float32(np.nan)),
        }
        for name, fit in drivers.items():
            if name not in series:
                continue
            expected = actual = series[name]
            if fit.has_forecast and (forecast := series.get(DRIVERS[name].forecast)) is not None:
                if wanted is None or f"{name}_error" in wanted:
                    terms[f"{name}_error"] = self._table(self._from_drivers(actual - forecast))
                gaps = np.isnan(forecast)
                expected = np.where(gaps, actual, forecast) if gaps.any() else forecast
            if wanted is None or {f"{name}_shape", f"{name}_day"} & set(wanted):
                table = self._completed(name, self._table(self._from_drivers(expected)))
                mean = table.mean(axis=2, keepdims=True)
                terms[f"{name}_shape"] = table - mean
                if DRIVERS[name].supplies:
                    terms[f"{name}_day"] = _against_lately(
                        mean, self._pools[f"usual_{name}"].mean()
                    )
        return Outlook(level, terms)

    def _table(self, rows: AnyFloats) -> Floats32:
        table = as_float32(rows).take(self._steps, axis=1)
        table[:, self._outside] = np.nan
        return table

    def _completed(self, name: str, table: Floats32) -> Floats32:
        """Part of a day is made whole with the usual shape, at the level of that part."""
        key, partial = f"usual_{name}", np.isnan(table.sum(axis=2))
        if key not in self._pools:
            whole = table[~partial]
            self._pools[key] = whole.sum(axis=0) / np.float32(max(len(whole), 1))
        days, usual = table[partial], self._pools[key]
        seen = (~np.isnan(days)).sum(axis=1, keepdims=True)
        offset = np.nansum(days - usual, axis=1, keepdims=True) / np.where(seen, seen, np.nan)
        table[partial] = np.where(np.isnan(days), usual + offset, days)
        return table


@kernel
def _add_term(numbers: Floats32, values: Floats32, shift: Floats32, stretch: Floats32) -> None:
    shifts, stretches, usual, low, high = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    cells = shift.shape[2]
    for path in range(len(shift)):
        row = values[row_for(path, len(values))].reshape(-1)
        own_shift, own_stretch = shift[path].reshape(-1), stretch[path].reshape(-1)
        if len(row) < len(own_shift):
            row = np.repeat(row, cells)
        for cell in range(len(row)):
            value = row[cell] if row[cell] == row[cell] else usual
            value = min(max(value, low), high) - usual
            own_shift[cell] += shifts * value
            own_stretch[cell] += stretches * value


@kernel
def _against_lately(means: Floats32, usual: np.float32) -> Floats32:
    """Each day less a moving average of those before it, which follows a growing fleet."""
    above = np.empty_like(means)
    for path in range(len(means)):
        lately = usual
        for day in range(means.shape[1]):
            above[path, day, 0] = gap = means[path, day, 0] - lately
            if gap == gap:
                lately += gap / np.float32(_LATELY_DAYS)
    return above
