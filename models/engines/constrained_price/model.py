from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from models.contract import (
    Calibration,
    Columns,
    Fit,
    Model,
    Paths,
    PriceLimits,
    Review,
    Scenario,
    price_bounds,
)
from models.drivers import Drivers
from models.engines.constrained_price.calibration import fit, prepare
from models.engines.constrained_price.level import levels_after
from models.engines.constrained_price.options import ConstrainedOptions, ConstrainedParameters
from models.engines.constrained_price.process import Process, Start
from models.numerics.arrays import for_each_path
from models.numerics.constraints.history import OPTIONAL
from models.numerics.frame import Frame
from models.numerics.prices import CENT, settle
from models.numerics.streams import Streams

_Calibration = Calibration[ConstrainedParameters]


class ConstrainedPrice(Model[ConstrainedOptions, ConstrainedParameters, PriceLimits, Start]):
    """Li (2016), equation 5.3, as a process. The flag C is a Markov chain. With u uniform:

        P(t) = b1(u, C) + b2(u, C) P(t - 1) + b3(u, C) load change + b4(u, C) bid change

    The refined method has asinh of the price, and further terms.
    """

    name = "constrained_price"
    summary = (
        "Prices with and without transmission constraints, by quantile autoregression, after Li "
        "(2016). Give the flag as an input to price an outage of a line."
    )
    columns = Columns(
        modelled=("price",),
        uses=("constrained", "flow", "import_limit", "export_limit", "neighbour_price", *OPTIONAL),
    )
    outputs = ("price", "constrained", "load")
    labels = ("constrained",)
    fixed_parameters = ("transform",)
    options_type = ConstrainedOptions
    parameters_type = ConstrainedParameters
    run_options_type = PriceLimits

    def columns_for(self, options: ConstrainedOptions, available: Sequence[str]) -> Columns:
        # A missing price is the greater lack, and is told by the caller.
        rule = options.flag.settled(available) if "price" in available else options.flag
        return Columns(modelled=("price",), uses=(*rule.columns, *OPTIONAL))

    def columns_of(self, parameters: ConstrainedParameters) -> Columns:
        names = ("constrained", *parameters.flag.columns, *_drivers_of(parameters))
        return Columns(modelled=("price",), uses=tuple(dict.fromkeys(names)))

    def outputs_for(self, parameters: ConstrainedParameters) -> tuple[list[str], list[str]]:
        return ["price", "constrained", *["load"] * ("load_change" in parameters.terms)], ["price"]

    def memory_days(self, calibration: _Calibration) -> int:
        return 28

    def check_parameters(self, calibration: _Calibration) -> None:
        price_bounds(calibration.parameters, PriceLimits())

    def check_history(self, history: Frame, options: ConstrainedOptions) -> None:
        prepare(history, options)

    def calibrate(self, history: Frame, options: ConstrainedOptions) -> Fit[ConstrainedParameters]:
        return fit(history, options)

    def condition(self, calibration: _Calibration, recent: Frame) -> Start | None:
        parameters, grid = calibration.parameters, recent.grid
        if "price" not in recent or not len(seen := np.flatnonzero(recent.known(["price"]))):
            return None
        prices, last = parameters.transform.forward(recent["price"]), int(seen[-1])
        level = levels_after(prices, parameters.level.reach, grid.steps_per_day)[-1]
        near = recent.part(slice(max(0, last - 7 * grid.steps_per_day), last + 1))
        flags = parameters.flag.of(near)
        if np.isnan(flags[-1]) and "constrained" in near:
            flags = near["constrained"]
        flag = int(np.r_[0, flags[np.isfinite(flags)]][-1] != 0)
        load = recent["load"][-1] if "load" in recent else np.nan
        return Start(float(prices[last]), float(level), flag, float(load), grid.size - 1 - last)

    def review(self, calibration: _Calibration, scenario: Scenario[PriceLimits]) -> Review:
        parameters, inputs = calibration.parameters, scenario.inputs
        price_bounds(parameters, scenario.options)
        warnings, source = [], "simulated"
        if "constrained" in inputs:
            source = inputs["constrained"].origin
            warnings += parameters.flag.warnings
        elif idle := [name for name in parameters.flag.columns if name in inputs]:
            warnings.append(
                f"{', '.join(idle)} in `inputs` can only tell the flag before `start`. To set it "
                "over the run, give `constrained`."
            )
        review = Drivers(_drivers_of(parameters), calibration, scenario).review(warnings)
        return Review(review.drivers | {"constrained": source}, review.warnings)

    def simulate(
        self,
        calibration: _Calibration,
        state: Start | None,
        scenario: Scenario[PriceLimits],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        floor, cap = price_bounds(parameters, scenario.options)
        # The upper quantiles are explosive, so there must be a cap.
        cap = max(parameters.highest, floor) if np.isinf(cap) else cap
        floor = min(parameters.lowest, cap) if np.isinf(floor) else floor
        process, names = Process(parameters, horizon, floor, cap), _drivers_of(parameters)
        drivers = Drivers(names, calibration, scenario)
        streams = Streams(scenario.seed, parameters.stream_label)
        for paths in batches:
            given = {name: drivers.read(name, paths) for name in names}
            if planned := scenario.inputs.get("constrained"):
                given["constrained"] = planned.source.read("constrained", horizon, paths)
            prices, flags = process(state, streams, paths, given)
            parameters.transform.invert(prices)
            settle(prices, CENT, floor, cap)
            made = given | {"price": prices, "constrained": flags}
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}


def _drivers_of(parameters: ConstrainedParameters) -> list[str]:
    terms = zip(OPTIONAL, ("load_change", "bid_change"), strict=True)
    return [name for name, term in terms if term in parameters.terms]
