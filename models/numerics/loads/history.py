"""History as tables of days, and each slot's regression on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.errors import InputError, TooLittleHistoryError
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Floats32, Ints
from models.numerics.days import DayTable
from models.numerics.frame import Frame
from models.numerics.holidays import Holidays
from models.numerics.loads.calendar import YEAR_WAVES, day_factors, holiday_codes, likely_calendar
from models.numerics.loads.options import EquationOptions
from models.numerics.loads.scale import Scale
from models.numerics.loads.temperature import SOURCES, Knots, fitted_knots, temperature_sources
from models.numerics.loads.terms import BEFORE, OWN, Equation, Term
from models.numerics.regrid import fill_short_gaps

LEAST_DAYS = 28
_LEAST_DAYS_ON_A_RAMP = 10


def folded(frame: Frame, name: str) -> Floats32:
    """Gaps of up to two hours, such as a repeated hour left blank, are interpolated."""
    return DayTable(frame.grid).fold(fill_short_gaps(frame[name], frame.grid.step_minutes))


def check_load(history: Frame) -> None:
    if (days := int(np.isfinite(folded(history, "load")).all(axis=1).sum())) < LEAST_DAYS:
        raise TooLittleHistoryError(
            f"The history has {days} whole days of load; at least {LEAST_DAYS} are needed."
        )
    if np.nanmin(history["load"]) == np.nanmax(history["load"]):
        raise InputError(
            f"load is {np.nanmin(history['load']):g} throughout: there is nothing to fit."
        )


def _refuse_placeholders(history: Frame) -> None:
    degrees = history["temperature"]
    low, high = np.nanquantile(degrees, [0.01, 0.99])
    if high > low and len(
        odd := np.flatnonzero(np.abs(degrees - (low + high) / 2) > 1.75 * (high - low))
    ):
        raise InputError(
            f"temperature is {degrees[odd[0]]:g} at {clock.iso(history.grid.edges[odd[0]])}, far "
            f"from its usual {low:.4g} to {high:.4g}. Leave such values blank: there are "
            f"{len(odd)}."
        )


@dataclass(frozen=True)
class Tables:
    days: Ints
    load: Floats  # on the scale
    factors: dict[str, Floats]
    temperatures: Floats32  # by source, day and slot
    scale: Scale
    holidays: Holidays
    knots: Knots | None

    @classmethod
    def of(cls, history: Frame, options: EquationOptions, equation: Equation) -> Self:
        check_load(history)
        days, load = history.grid.days, folded(history, "load").astype(np.float64)
        kind = options.transform or ("none" if equation.startswith("4") else "log")
        # The paper multiplies ln(MW) by dummies, so its equations depend on the unit.
        scale = Scale.fitted(kind, load, in_mw=equation != "refined")
        holidays = likely_calendar(history) if options.holidays is None else options.holidays
        factors = day_factors(days, holiday_codes(days, holidays, [history]))
        knots, temperatures = None, np.empty((0, 0, 0), np.float32)
        if "temperature" in history and np.isfinite(history["temperature"] + history["load"]).any():
            _refuse_placeholders(history)
            table = folded(history, "temperature")
            knots = fitted_knots(table.astype(np.float64), load, options.knots)
            temperatures = temperature_sources(table[None])[0]
        return cls(days, scale.forward(load), factors, temperatures, scale, holidays, knots)

    @property
    def slots(self) -> int:
        return int(self.load.shape[1])

    @property
    def has_seasons(self) -> bool:
        return int(np.isfinite(self.load).any(axis=1).sum()) >= 350

    def supported(self, terms: Iterable[Term]) -> list[Term]:
        return [term for term in terms if self.has_seasons or term.factor not in YEAR_WAVES]

    def usable(self, terms: Sequence[Term]) -> Flags:
        """By day and slot: whether the load and all of its terms are known."""
        usable: Flags = np.isfinite(self.load)
        for source, back, slot in {(term.source, term.back, term.slot) for term in terms}:
            if source in ("load", *SOURCES):
                table = self.load if source == "load" else self.temperatures[SOURCES.index(source)]
                own = np.arange(self.slots)
                at = {OWN: own, BEFORE: (own - 1).clip(0)}.get(slot, np.full(self.slots, slot))
                usable[:back] = False
                usable[back:] &= np.isfinite(table[: len(table) - back, at])
        return usable

    def check(self, terms: Sequence[Term], least_days: int) -> None:
        if (days := int(self.usable(terms).all(axis=1).sum())) < least_days:
            lags = max(term.back for term in terms)
            has_gaps = self.knots and np.isnan(self.temperatures[0][np.isfinite(self.load)]).any()
            mend = (
                " temperature has gaps: upload a coarser one as a dataset of its own, or withhold "
                "it with the dataset's `columns`."
            )
            raise TooLittleHistoryError(
                f"Only {days} days have load{' and temperature' * bool(self.knots)} throughout, "
                f"and on the {lags} days before them too; at least {least_days} are needed."
                + mend
                * bool(has_gaps)
            )

    def design(self, terms: Sequence[Term], slot: int) -> Floats:
        """A row per term and a column per day. NaN where a value is unknown; residuals are 0."""
        rows = np.empty((len(terms), len(self.days)))
        for row, term in zip(rows, terms, strict=True):
            row[:] = lagged(self._source(term, slot), term.back)
            if term.factor:
                row *= lagged(self.factors[term.factor], term.factor_back, 0)
        return rows

    def _source(self, term: Term, slot: int) -> Floats:
        at = {OWN: slot, BEFORE: slot - 1}.get(term.slot, term.slot)
        if not term.source:
            return self.factors[""]
        if term.source == "residual" or (term.is_same_day and not 0 <= at < slot):
            return np.zeros(len(self.days))
        if term.source == "load":
            return self.load[:, at]
        assert term.ramp is not None
        values = self.temperatures[SOURCES.index(term.source), :, at].astype(np.float64)
        return np.asarray(np.abs(values.clip(min(term.ramp), max(term.ramp)) - term.ramp[0]))


def is_thin(terms: Sequence[Term], design: Floats) -> Flags:
    """Ramps that too few days reach. Their slopes would be noise, and a heat wave would show it."""
    is_ramp = np.array([term.ramp is not None for term in terms])
    return np.asarray(is_ramp & ((design != 0).sum(axis=1) < _LEAST_DAYS_ON_A_RAMP))


def lagged(values: Floats, days: int, before: float = np.nan) -> Floats:
    return np.concatenate([np.full(days, before), values])[: len(values)] if days else values
