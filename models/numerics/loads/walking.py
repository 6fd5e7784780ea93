"""Running the equations forward, a day at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Floats32, Ints
from models.numerics.jit import inlined, kernel
from models.numerics.loads.history import lagged
from models.numerics.loads.options import EquationParameters
from models.numerics.loads.temperature import SOURCES
from models.numerics.loads.terms import BEFORE, Term, at_noon

_LOAD, _RESIDUAL = -1, -2  # beside the places of `SOURCES`
_WIDEST = 20  # times the least gap, which is a fifth of the usual one
NO_WEATHER = np.empty((1, 0, 0, 0), np.float32)


@dataclass(frozen=True)
class Ladder:
    """How an error becomes a load. With one equation it is added. With one for each quantile it
    is a normal score, and `rungs` are those of the quantiles."""

    rungs: Floats
    least_gaps: Floats  # by slot, between quantiles whose scores are 1 apart

    @classmethod
    def plain(cls, slots: int) -> "Ladder":
        return cls(np.zeros(1), np.zeros(slots))

    def errors_of(self, load: Floats, fitted: Floats) -> Floats:
        """The way back, for a table of days and such a table for each equation."""
        if len(self.rungs) == 1:
            return np.asarray(load - fitted[0])
        errors = np.empty(load.shape)
        _scores(
            np.ascontiguousarray(load),
            np.ascontiguousarray(fitted),
            self.rungs,
            self.least_gaps,
            errors,
        )
        return errors


@dataclass(frozen=True)
class Walked:
    load: Floats32  # by path, day and slot
    forecasts: Floats32  # by equation, then likewise
    last_load: Floats  # of the last path
    last_residuals: Floats


class Walk:
    """Over some consecutive days, with their factors."""

    @classmethod
    def of(
        cls, parameters: EquationParameters, ladder: Ladder, factors: Mapping[str, Floats]
    ) -> "Walk":
        terms, none = parameters.terms(), [0.0] * parameters.slots
        slopes = [[each.get(name, none) for name in terms] for each in parameters.equations]
        return cls(list(terms.values()), np.array(slopes), ladder, factors)

    def __init__(
        self, listed: Sequence[Term], slopes: Floats, ladder: Ladder, factors: Mapping[str, Floats]
    ) -> None:
        """`slopes` is by equation, term and slot."""
        slots, self._ladder = slopes.shape[2], ladder
        by_day = np.array([lagged(factors[t.factor], t.factor_back, 0) for t in listed]).T
        plain = [index for index, term in enumerate(listed) if not term.source]
        self._calendar = by_day[:, plain] @ slopes[:, plain]
        self._same_day = np.zeros((2, slots))
        for index, term in enumerate(listed):
            if term.is_same_day:
                first = 1 if term.slot == BEFORE else term.slot + 1
                self._same_day[int(term.slot != BEFORE), first:] = slopes[0, index, first:]
        rest = [i for i, term in enumerate(listed) if term.source and not term.is_same_day]
        codes = {"load": _LOAD, "residual": _RESIDUAL} | {s: i for i, s in enumerate(SOURCES)}
        plan = [(codes[listed[i].source], listed[i].back, listed[i].slot) for i in rest]
        self._plan = np.array(plan, np.int64).reshape(-1, 3)
        self._ramps = np.array([listed[i].ramp or (0, 0) for i in rest], np.float64).reshape(-1, 2)
        self._factors, self._slopes = map(np.ascontiguousarray, (by_day[:, rest], slopes[:, rest]))
        self._noon = at_noon(slots).slot

    def __call__(
        self,
        load: Floats,
        residuals: Floats,
        temperatures: Floats32,
        errors: Floats,
        rows: Ints,
        *,
        keep_forecasts: bool = False,
    ) -> Walked:
        """Over the last days, for which `rows` picks from `errors`. Where `load` is NaN it is
        made. `temperatures` has a set of tables for each path, or one for all."""
        shape, count = (*rows.shape, load.shape[1]), len(self._slopes)
        made = np.empty(shape, np.float32)
        forecasts = np.empty((count * keep_forecasts, *shape), np.float32)
        last = load.copy(), residuals.copy()
        equations = self._plan, self._ramps, self._factors, self._slopes
        drive, rungs, gaps = self._calendar, self._ladder.rungs, self._ladder.least_gaps
        first = len(load) - rows.shape[1]
        # In groups that share their temperatures, so that the weather's effect is summed once.
        size = len(rows) if len(temperatures) == 1 else 1
        for group, weather in enumerate(temperatures):
            if weather.size:
                drive = self._calendar.copy()
                _add_weather(*equations, weather, first, drive)
            _walk(
                self._plan, self._factors, self._slopes, self._same_day, self._noon, rungs, gaps,
                drive, load, *last, errors, rows, group * size, (group + 1) * size, made, forecasts,
            )  # fmt: skip
        return Walked(made, forecasts, *last)


@kernel
def _add_weather(
    plan: Ints,
    ramps: Floats,
    factors: Floats,
    slopes: Floats,
    weather: Floats32,
    first: int,
    drive: Floats,
) -> None:
    values = np.empty(drive.shape[2])
    for day in range(first, drive.shape[1]):
        for term in range(len(plan)):
            source, back, slot, factor = (
                plan[term, 0],
                plan[term, 1],
                plan[term, 2],
                factors[day, term],
            )
            if source < 0 or factor == 0:
                continue
            start, row = ramps[term, 0], weather[source, day - back]
            low, high = min(start, ramps[term, 1]), max(start, ramps[term, 1])
            if slot < 0:
                for own in range(len(values)):
                    values[own] = factor * abs(min(max(row[own], low), high) - start)
            else:
                values.fill(factor * abs(min(max(row[slot], low), high) - start))
            for equation in range(len(slopes)):
                for own in range(len(values)):
                    drive[equation, day, own] += slopes[equation, term, own] * values[own]


@kernel
def _walk(
    plan: Ints,
    factors: Floats,
    slopes: Floats,
    same_day: Floats,
    noon: int,
    rungs: Floats,
    least_gaps: Floats,
    drive: Floats,
    seen: Floats,
    load: Floats,
    residuals: Floats,
    errors: Floats,
    rows: Ints,
    first_path: int,
    stop_path: int,
    made: Floats32,
    forecasts: Floats32,
) -> None:
    count, slots, first = len(slopes), seen.shape[1], len(seen) - rows.shape[1]
    fitted, steps, expected = np.empty((count, slots)), np.empty(count), np.zeros(slots)
    for path in range(first_path, stop_path):
        for day in range(first, len(seen)):
            for equation in range(count):
                total = fitted[equation]
                for own in range(slots):
                    total[own] = drive[equation, day, own]
                for term in range(len(plan)):
                    source, slot, factor = plan[term, 0], plan[term, 2], factors[day, term]
                    if source >= 0 or factor == 0:
                        continue
                    then, slope = day - plan[term, 1], slopes[equation, term]
                    row = load[then] if source == _LOAD else residuals[equation, then]
                    if slot < 0:
                        for own in range(slots):
                            total[own] += slope[own] * factor * row[own]
                    else:
                        factor *= row[slot]
                        for own in range(slots):
                            total[own] += slope[own] * factor
            for own in range(slots):
                error, value = errors[rows[path, day - first], own], seen[day, own]
                is_seen = not np.isnan(value)
                if count == 1:
                    steps[0] = fitted[0, own]
                    for term, earlier in enumerate((own - 1, noon)):
                        if same_day[term, own]:
                            fitted[0, own] += same_day[term, own] * load[day, earlier]
                            steps[0] += same_day[term, own] * expected[earlier]
                    expected[own] = value if is_seen else steps[0]
                    value = value if is_seen else fitted[0, own] + error
                else:
                    _in_order(fitted[:, own], rungs, least_gaps[own], steps)
                    value = value if is_seen else _along(error, rungs, steps)
                load[day, own] = made[path, day - first, own] = value
                for equation in range(count):
                    residuals[equation, day, own] = value - fitted[equation, own]
                for equation in range(len(forecasts)):
                    forecasts[equation, path, day - first, own] = steps[equation]


@inlined
def _in_order(quantiles: Floats, rungs: Floats, least_gap: float, steps: Floats) -> None:
    """Sorted, and spaced from the middle one so that none cross or touch. Nor may they part
    without limit, or a wide day's large error would widen the next."""
    for index in range(len(steps)):
        place = index
        while place and steps[place - 1] > quantiles[index]:
            steps[place] = steps[place - 1]
            place -= 1
        steps[place] = quantiles[index]
    for k in range(len(steps) // 2 + 1, len(steps)):
        gap = least_gap * (rungs[k] - rungs[k - 1])
        steps[k] = min(max(steps[k], steps[k - 1] + gap), steps[k - 1] + _WIDEST * gap)
    for k in range(len(steps) // 2, 0, -1):
        gap = least_gap * (rungs[k] - rungs[k - 1])
        steps[k - 1] = max(min(steps[k - 1], steps[k] - gap), steps[k] - _WIDEST * gap)


@inlined
def _along(value: float, knots: Floats, heights: Floats) -> float:
    """Straight between the knots, and beyond them at the slope from the first to the last."""
    low, high = 0, len(knots) - 1
    start = high if value >= knots[high] else 0
    if knots[0] < value < knots[high]:
        while knots[low + 1] < value:
            low += 1
        start, high = low, low + 1
    slope: float = (heights[high] - heights[low]) / (knots[high] - knots[low])
    return heights[start] + slope * (value - knots[start])  # type: ignore[no-any-return]


@kernel
def _scores(load: Floats, fitted: Floats, rungs: Floats, gaps: Floats, scores: Floats) -> None:
    steps = np.empty(len(rungs))
    for day in range(load.shape[0]):
        for slot in range(load.shape[1]):
            _in_order(fitted[:, day, slot], rungs, gaps[slot], steps)
            scores[day, slot] = _along(load[day, slot], steps, rungs)
