from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario
from models.engines.bid_stack.investment import Investment
from models.numerics.arrays import as_float32, for_each_path
from models.numerics.frame import Frame
from models.numerics.stacks import state as stack_state
from models.numerics.stacks.calibration import fit_markets
from models.numerics.stacks.history import GAS, MarketColumns
from models.numerics.stacks.options import StackOptions
from models.numerics.stacks.parameters import Market, StackParameters, check_posted
from models.numerics.stacks.preparation import prepare
from models.numerics.stacks.simulation import Stacks
from models.numerics.stacks.state import StackState
from models.numerics.stacks.what_ifs import MarketWhatIfs, StackRunOptions

_COLUMNS = [MarketColumns("price", "load")]


class BidStackParameters(Market, StackParameters):
    @property
    def markets(self) -> Sequence[Market]:
        return [self]


class BidStackRunOptions(MarketWhatIfs, StackRunOptions):
    investment: Investment | None = None


class BidStack(Model[StackOptions, BidStackParameters, BidStackRunOptions, StackState]):
    """The bid-based stochastic model of Skantze, Gubina and Ilic (2000).

        transform(price) = slope (load + MW out) + supply shift + elasticity ln(gas / reference)
        load, supply shift = shape(month, type of day) + sum of weight(day) component(month)

    Each weight reverts to a level that itself moves slowly.
    """

    name = "bid_stack"
    summary = (
        "Day-ahead prices and load for years ahead, from a supply curve that shifts with fuel, "
        "outages and investment, after Skantze, Gubina and Ilic (2000)."
    )
    columns = Columns(modelled=("price", "load"), uses=(GAS,), powers=("load",))
    outputs = ("price", "load", "unavailable_mw", "new_capacity_mw", GAS)
    fixed_parameters = ("transform",)
    options_type = StackOptions
    parameters_type = BidStackParameters
    run_options_type = BidStackRunOptions

    def columns_of(self, parameters: BidStackParameters) -> Columns:
        return self.columns if parameters.gas_reference else replace(self.columns, uses=())

    def outputs_for(self, parameters: BidStackParameters) -> tuple[list[str], list[str]]:
        return [n for n in self.outputs if n != GAS or parameters.gas_reference], ["price", "load"]

    def memory_days(self, calibration: Calibration[BidStackParameters]) -> int:
        return stack_state.memory_days(calibration)

    def check_parameters(self, calibration: Calibration[BidStackParameters]) -> None:
        check_posted(calibration)

    def check_history(self, history: Frame, options: StackOptions) -> None:
        prepare(history, _COLUMNS, options)

    def calibrate(self, history: Frame, options: StackOptions) -> Fit[BidStackParameters]:
        found = fit_markets(history, _COLUMNS, options)
        parameters = BidStackParameters(**dict(found.markets[0]), **found.shared)
        return Fit(parameters, found.diagnostics[0], found.warnings, found.pools)

    def condition(
        self, calibration: Calibration[BidStackParameters], recent: Frame
    ) -> StackState | None:
        return stack_state.state_after(calibration.parameters, recent, _COLUMNS)

    def review(
        self, calibration: Calibration[BidStackParameters], scenario: Scenario[BidStackRunOptions]
    ) -> Review:
        investment, horizon = scenario.options.investment, scenario.horizon
        stacks = Stacks(calibration, scenario, [scenario.options])
        review = stacks.review(has_investment=investment is not None)
        if investment and investment.delay_years * 365 >= len(horizon.days):
            review.warnings.append("The run ends before any investment arrives.")
        elif investment and investment.swings_ever_wider:
            review.warnings.append(
                "At this speed and delay, investment overshoots in ever wider cycles."
            )
        return review

    def simulate(
        self,
        calibration: Calibration[BidStackParameters],
        state: StackState | None,
        scenario: Scenario[BidStackRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon, options = calibration.parameters, scenario.horizon, scenario.options
        stacks = Stacks(calibration, scenario, [options])
        for paths, (market,) in stacks.run(state, batches):
            stack, built = market.stack, np.zeros((1, len(horizon.days)))
            if options.investment:
                cap = stacks.bounds[1]
                shifts = options.investment.shifts(
                    stack, parameters.transform, cap, horizon, stacks.base_year
                )
                stack += np.repeat(as_float32(shifts), horizon.steps_by_day, axis=1)
                built = (0 - shifts / parameters.slope).round(1)
            made = {
                "price": stacks.prices(stack),
                "load": market.load,
                "unavailable_mw": market.unavailable,
            }
            if "new_capacity_mw" in scenario.outputs:
                made["new_capacity_mw"] = np.repeat(as_float32(built), horizon.steps_by_day, axis=1)
            if GAS in scenario.outputs:
                made[GAS] = stacks.gas(paths)
            yield {name: for_each_path(made[name], paths) for name in scenario.outputs}
