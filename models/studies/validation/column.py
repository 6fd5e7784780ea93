from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.errors import TooLittleHistoryError
from models.inputs import DATASETS
from models.numerics import clock
from models.numerics.arrays import AnyFloats, Floats, as_float32
from models.numerics.frame import Frame, aligned
from models.studies.contract import (
    History,
    Run,
)
from models.studies.validation.figures import Figure, Figures
from models.studies.validation.pairing import Pairing, usual_match
from models.studies.validation.request import ValidationRequest

_LEAST_STEPS = 10


@dataclass(frozen=True)
class Sources:
    run: Run
    history: History


class Column:
    """One output and its history, on one grid."""

    def __init__(self, name: str, request: ValidationRequest, sources: Sources) -> None:
        self.name, self._run = name, sources.run
        run, self.forecast_name = (
            sources.run,
            "da_price" if name == "rt_price" else f"{name}_forecast",
        )
        stand_in = run.stand_ins.get(name, name)
        read = [name, stand_in, self.forecast_name]
        frames = sources.history.frames(read, in_mw=run.in_mw, as_traded=True)
        own = next(frame for frame in frames if name in frame)
        own = own.part(
            own.grid.steps_within(
                *clock.parse_span(request.start, request.end, run.horizon.timezone)
            )
        )
        if not len(seen := np.flatnonzero(own.known([name]))):
            raise TooLittleHistoryError(
                f"The datasets have no {name} between `start` and `end`. Change those, or name the "
                "others in `columns`."
            )
        span = own.grid.part(slice(seen[0], seen[-1] + 1))
        self.match = request.match or usual_match(run.horizon, span)
        self.pairing = Pairing(run, span, self.match)
        past = aligned(frames, span)
        filled = np.where(np.isnan(past[name]), past.columns.get(stand_in, np.nan), past[name])
        past = Frame(span, past.columns | {name: filled}).on(self.pairing.grid)
        self._values, known = as_float32(past[name]), past.known([name]) & self.pairing.covered
        if known.sum() < _LEAST_STEPS:
            raise TooLittleHistoryError(
                f"Only {known.sum()} steps of {name} in the datasets are of the run's "
                f"{self.match}; at least {_LEAST_STEPS} are needed."
            )
        self.steps = np.flatnonzero(known)
        usual_limit = float(np.quantile(past[name][known], 0.99))
        self.spike_limit = request.spike_limits.get(name, float(f"{usual_limit:.6g}"))
        self._figures = Figures(past.grid, known, float(np.float32(self.spike_limit)))
        self.has_forecast = self.forecast_name in past
        # Where the run was given the forecast and does not hold it, history's is taken for it.
        was_given = self.match == "dates" and run.drivers.get(self.forecast_name) == DATASETS
        is_paired = self.has_forecast and (was_given or self.forecast_name in run.outputs)
        self.forecast = as_float32(past[self.forecast_name]) if is_paired else None

    def of_history(self) -> dict[Figure, float]:
        return self._figures.of(self._values, self.forecast)

    def of_samples(self, some: range) -> Floats:
        forecasts: Iterator[AnyFloats | None] = (self.forecast for _ in some)
        if self.forecast is not None and self.forecast_name in self._run.outputs:
            own = self.pairing.samples(self.forecast_name, some)
            forecasts = (rows + 0 * self.forecast for rows in own)  # with history's gaps
        pairs = zip(self.pairing.samples(self.name, some), forecasts, strict=True)
        return np.array(
            [list(self._figures.of(*pair).values()) for pair in pairs], dtype=np.float64
        )
