"""Driving a model without the service."""

import numpy as np

from models.contract import Calibration, Scenario
from models.inputs import inputs_from
from models.numerics import clock
from models.numerics.frame import Frame
from models.numerics.grid import Grid

CHICAGO = "America/Chicago"


def grid_of(start, end, step_minutes=15, timezone=CHICAGO):
    first, last = clock.parse_span(start, end, timezone)
    return Grid.between(first, last, step_minutes=step_minutes, timezone=timezone)


def with_columns(frame, **columns):
    return Frame(frame.grid, frame.columns | columns)


def with_gap(frame, name, steps):
    values = frame[name].copy()
    values[steps] = np.nan
    return with_columns(frame, **{name: values})


def quickly(model, **options):
    """Those of the options that the model has, and a short chain if it samples."""
    wanted = {"burn_in": 20, "draws": 40} | options
    return {k: v for k, v in wanted.items() if k in model.options_type.model_fields}


class Fitted:
    def __init__(self, model, market, **options):
        chosen = model.options_type(**options)
        columns = model.columns_for(chosen, list(market.columns))
        history = market.only(columns.modelled + columns.drivers)
        model.check_history(history, chosen)
        self.model, self.fit = model, model.calibrate(history, chosen)
        self.parameters, self.diagnostics = self.fit.parameters, self.fit.diagnostics
        self.calibration = Calibration(self.parameters, history, self.fit.pools)

    @classmethod
    def posted(cls, model, step_minutes=60, timezone=CHICAGO, **parameters):
        self = cls.__new__(cls)
        self.model, self.parameters = model, model.parameters_type(**parameters)
        nothing = Frame(grid_of("2020-01-01", "2020-01-02", step_minutes, timezone), {})
        self.calibration = Calibration(self.parameters, nothing, {})
        return self

    def scenario(self, horizon, inputs=None, outputs=None, seed=1, **options):
        return Scenario(
            horizon,
            seed,
            1,
            outputs or self.model.outputs_for(self.parameters)[1],
            self.model.run_options_type(**options),
            inputs_from(inputs) if inputs else {},
        )

    def review(self, horizon, **request):
        return self.model.review(self.calibration, self.scenario(horizon, **request))

    def simulate(self, horizon, paths=4, batches=None, recent=None, **request):
        scenario = self.scenario(horizon, **request)
        self.model.review(self.calibration, scenario)
        state = self.model.condition(self.calibration, recent) if recent else None
        made = list(
            self.model.simulate(self.calibration, state, scenario, batches or [range(paths)])
        )
        return {name: np.concatenate([batch[name] for batch in made]) for name in made[0]}
