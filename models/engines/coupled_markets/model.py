from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario
from models.engines.coupled_markets.line import couple
from models.errors import InputError
from models.numerics.arrays import for_each_path
from models.numerics.frame import Frame
from models.numerics.stacks import state as stack_state
from models.numerics.stacks.calibration import fit_markets
from models.numerics.stacks.history import GAS, MarketColumns, names_of
from models.numerics.stacks.options import StackOptions
from models.numerics.stacks.parameters import Market, StackParameters, check_posted
from models.numerics.stacks.preparation import prepare
from models.numerics.stacks.simulation import Stacks
from models.numerics.stacks.state import StackState
from models.numerics.stacks.what_ifs import MarketWhatIfs, StackRunOptions

_COLUMNS = [MarketColumns("price_1", "load_1", 1), MarketColumns("price_2", "load_2", -1)]
_SERIES = names_of(_COLUMNS)
_USUAL_LIMIT = 0.99  # the quantile of history's flows in one direction that stands for its limit
_Capacity = Annotated[float, Field(ge=0, le=1e7)]


class CoupledParameters(StackParameters):
    market_1: Market
    market_2: Market
    capacity_mw: _Capacity = Field(
        default=0, description="From 1 to 2, unless a run gives another."
    )
    reverse_capacity_mw: _Capacity | None = Field(default=None, description="By default the same.")
    fitted_with_flow: bool | None = Field(
        default=None, description="If false, the stacks contain history's line."
    )

    @property
    def markets(self) -> Sequence[Market]:
        return [self.market_1, self.market_2]


class CoupledRunOptions(StackRunOptions):
    capacity_mw: _Capacity | None = Field(
        default=None,
        description="Of the line from 1 to 2. Without `flow` in the calibration, it comes on top "
        "of history's line.",
    )
    reverse_capacity_mw: _Capacity | None = Field(
        default=None, description="From 2 to 1. By default `capacity_mw`, if that is given."
    )
    market_1: MarketWhatIfs = MarketWhatIfs()
    market_2: MarketWhatIfs = MarketWhatIfs()


def flow_limits(parameters: CoupledParameters, options: CoupledRunOptions) -> tuple[float, float]:
    forward = [options.capacity_mw, parameters.capacity_mw]
    reverse = [options.reverse_capacity_mw, forward[0], parameters.reverse_capacity_mw, forward[1]]
    least, most = (next(mw for mw in choices if mw is not None) for choices in (reverse, forward))
    return -float(least), float(most)


class CoupledMarkets(Model[StackOptions, CoupledParameters, CoupledRunOptions, StackState]):
    """The multi-market model of Skantze, Gubina and Ilic (2000), section 5.1.

        transform(price_1) = slope_1 (load_1 + flow) + shift_1
        transform(price_2) = slope_2 (load_2 - flow) + shift_2

    The flow is the one that makes the prices equal, held within the line's capacity.
    """

    name = "coupled_markets"
    summary = "Two bid stacks with correlated shocks and a tie line: prices, loads and the flow."
    columns = Columns(modelled=_SERIES, uses=("flow", GAS), powers=("load_1", "load_2", "flow"))
    outputs = ("price_1", "price_2", "load_1", "load_2", "flow", GAS)
    fixed_parameters = ("transform", "fitted_with_flow")
    options_type = StackOptions
    parameters_type = CoupledParameters
    run_options_type = CoupledRunOptions

    def columns_of(self, parameters: CoupledParameters) -> Columns:
        """The flow is an outcome, so a run never reads it over its horizon."""
        modelled = _SERIES + ("flow",) * bool(parameters.fitted_with_flow)
        return replace(
            self.columns, modelled=modelled, uses=(GAS,) * bool(parameters.gas_reference)
        )

    def outputs_for(self, parameters: CoupledParameters) -> tuple[list[str], list[str]]:
        usual = [name for name in self.outputs if name != GAS]
        return usual + [GAS] * bool(parameters.gas_reference), usual

    def memory_days(self, calibration: Calibration[CoupledParameters]) -> int:
        return stack_state.memory_days(calibration)

    def check_parameters(self, calibration: Calibration[CoupledParameters]) -> None:
        check_posted(calibration)

    def check_history(self, history: Frame, options: StackOptions) -> None:
        prepare(history, _COLUMNS, options)
        if "flow" in history:
            along = np.sign(history["flow"] * (history["price_2"] - history["price_1"]))
            if (along < 0).sum() > 2 * (along > 0).sum():
                raise InputError(
                    "flow mostly runs from the dearer market to the cheaper. It must be positive "
                    "from market 1 to market 2: swap the markets, or change its sign."
                )

    def calibrate(self, history: Frame, options: StackOptions) -> Fit[CoupledParameters]:
        found, limits = fit_markets(history, _COLUMNS, options), [0.0, 0.0]
        if "flow" in history:
            sides = (flow[flow > 0] for flow in (history["flow"], -history["flow"]))
            limits = [round(np.quantile(side, _USUAL_LIMIT)) if len(side) else 0 for side in sides]
        parameters = CoupledParameters(
            market_1=found.markets[0],
            market_2=found.markets[1],
            capacity_mw=limits[0],
            reverse_capacity_mw=limits[1],
            fitted_with_flow="flow" in history,
            **found.shared,
        )
        diagnostics = dict(zip(("market_1", "market_2"), found.diagnostics, strict=True))
        return Fit(parameters, diagnostics, found.warnings, found.pools)

    def condition(
        self, calibration: Calibration[CoupledParameters], recent: Frame
    ) -> StackState | None:
        parameters = calibration.parameters
        if parameters.fitted_with_flow and "flow" not in recent:
            return None
        return stack_state.state_after(parameters, recent, _COLUMNS)

    def review(
        self, calibration: Calibration[CoupledParameters], scenario: Scenario[CoupledRunOptions]
    ) -> Review:
        options = scenario.options
        review = Stacks(calibration, scenario, [options.market_1, options.market_2]).review()
        if calibration.parameters.fitted_with_flow is False:
            review.warnings.append(
                "The calibration has no `flow`, so its prices already contain history's line. "
                "Capacity and flow are on top of that: a capacity of 0 is the line as it was."
            )
        return review

    def simulate(
        self,
        calibration: Calibration[CoupledParameters],
        state: StackState | None,
        scenario: Scenario[CoupledRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, options = calibration.parameters, scenario.options
        stacks = Stacks(calibration, scenario, [options.market_1, options.market_2])
        slopes = parameters.market_1.slope, parameters.market_2.slope
        for paths, (first, second) in stacks.run(state, batches):
            made = {
                "flow": couple(first.stack, second.stack, slopes, flow_limits(parameters, options)),
                "price_1": stacks.prices(first.stack),
                "price_2": stacks.prices(second.stack),
                "load_1": first.load,
                "load_2": second.load,
            }
            if GAS in scenario.outputs:
                made[GAS] = for_each_path(stacks.gas(paths), paths)
            yield {name: made[name] for name in scenario.outputs}
