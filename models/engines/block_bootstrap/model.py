from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from models.contract import Calibration, Columns, Fit, Model, Paths, Review, Scenario, price_bounds
from models.engines.block_bootstrap.kernel import block_starts, draw_days
from models.engines.block_bootstrap.options import BlockOptions, BlockParameters, BlockRunOptions
from models.errors import TooLittleHistoryError
from models.numerics import clock
from models.numerics.days import DayTable, days_out_of_season, whole_days
from models.numerics.frame import Frame
from models.numerics.prices import is_power_price
from models.numerics.streams import Streams

_LEAST_DAYS = 28


class BlockBootstrap(Model[BlockOptions, BlockParameters, BlockRunOptions, None]):
    """The seasonal block bootstrap, with whole days as its unit.

    A block that opens on future day d starts on a day of history drawn uniformly from
    {h : weekday(h) = weekday(d), |season(h) - season(d)| <= season_days}, and x(d + k, time) =
    x(h + k, time) for k < block_days, in every column at once.
    """

    name = "block_bootstrap"
    summary = (
        "Historical simulation of any columns together, in blocks of whole days that keep season, "
        "weekday and clock time. The baseline for other models."
    )
    columns = Columns()
    outputs = ()
    fixed_parameters = ("columns",)
    options_type = BlockOptions
    parameters_type = BlockParameters
    run_options_type = BlockRunOptions

    def columns_for(self, options: BlockOptions, available: Sequence[str]) -> Columns:
        return Columns(modelled=tuple(dict.fromkeys(options.columns or available)))

    def options_to_forecast(self, column: str) -> dict[str, Any]:
        return {"columns": [column]}

    def outputs_for(self, parameters: BlockParameters) -> tuple[list[str], list[str]]:
        return parameters.columns, parameters.columns

    def check_history(self, history: Frame, options: BlockOptions) -> None:
        days = history.grid.days[whole_days(history)]
        if len(days) < _LEAST_DAYS:
            raise TooLittleHistoryError(
                f"{self.name} needs at least {_LEAST_DAYS} days without a gap in any of "
                f"{', '.join(history.columns)}; the history has {len(days)}. Give more history, "
                "or leave out a column with gaps through options.columns."
            )
        if len(np.unique(clock.weekday(days))) < 7:
            raise TooLittleHistoryError(
                f"{self.name} needs whole days of history for all seven weekdays."
            )

    def calibrate(self, history: Frame, options: BlockOptions) -> Fit[BlockParameters]:
        parameters = BlockParameters.model_validate(
            options.model_dump() | {"columns": list(history.columns)}
        )
        whole = whole_days(history)
        lost = {name: int((~whole_days(history.only([name]))).sum()) for name in history.columns}
        warnings = []
        if whole.mean() < 0.9:
            worst = max(lost, key=lambda name: lost[name])
            warnings.append(
                f"Only {whole.sum()} of {len(whole)} days are without a gap and can be drawn; "
                f"{worst} alone rules out {lost[worst]}. options.columns can leave it out."
            )
        diagnostics = {"days": len(whole), "whole_days": int(whole.sum()), "days_with_gaps": lost}
        return Fit(parameters, diagnostics, warnings)

    def review(
        self, calibration: Calibration[BlockParameters], scenario: Scenario[BlockRunOptions]
    ) -> Review:
        parameters, future = calibration.parameters, scenario.horizon.days
        price_bounds(parameters, scenario.options)
        history = calibration.history
        days = history.grid.days[whole_days(history)]
        warnings = [
            f"The paths rearrange {len(days)} days of history: they hold no other level, weather "
            "or extreme, and do not continue from the last observation."
        ]
        if lacking := days_out_of_season(future, days, parameters.season_days):
            warnings.append(
                f"History lacks the season of {lacking} of the run's {len(future)} days; they "
                "are taken from the nearest season that it has."
            )
        return Review(warnings=warnings)

    def simulate(
        self,
        calibration: Calibration[BlockParameters],
        state: None,
        scenario: Scenario[BlockRunOptions],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        parameters, horizon = calibration.parameters, scenario.horizon
        history = calibration.history
        whole, past, future = whole_days(history), DayTable(history.grid), DayTable(horizon)
        tables = {name: past.fold(history[name]) for name in scenario.outputs}
        for name in filter(is_power_price, tables):
            np.clip(tables[name], *price_bounds(parameters, scenario.options), out=tables[name])
        choices, counts = block_starts(
            horizon.days, history.grid.days, whole, parameters.season_days
        )
        streams = Streams(scenario.seed, parameters.stream_label)
        for paths in batches:
            keys = streams.keys("block", paths)
            rows = draw_days(keys, horizon.days[0], choices, counts, whole, parameters.block_days)
            yield {name: future.lay(table, rows) for name, table in tables.items()}
