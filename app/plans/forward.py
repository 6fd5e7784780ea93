"""A run's forward curve: which output each quote is for, and what it takes to meet it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from app.plans.series import Datasets
from app.store import resources
from app.store.datasets import read_quotes
from app.store.store import Store
from app.store.tables import Dataset
from models.contract import AnyModel, Calibration, Paths, Scenario, price_bounds
from models.errors import InputError
from models.forward.bending import Bender
from models.forward.quotes import BLOCKS, MOST_QUOTES, Delivery, Quote, Quotes
from models.numerics import clock
from models.numerics.arrays import Floats, Pools
from models.numerics.grid import DAILY, Grid
from models.numerics.peak import PeakHours
from models.numerics.prices import is_power_price
from models.references import Entry, id_of

_NOTABLE_FACTOR = 2


class ForwardCurve:
    def __init__(
        self,
        store: Store,
        given: list[Quote] | Entry,
        model: AnyModel,
        calibration: Calibration[Any],
        scenario: Scenario[Any],
        peak: PeakHours,
    ) -> None:
        columns, horizon = model.columns_of(calibration.parameters), scenario.horizon
        # A model of one series takes that for its price, whatever its name.
        sole = columns.modelled if len(columns.modelled) == 1 and not columns.powers else ()
        prices = [n for n in scenario.outputs if n in sole or is_power_price(n) or "price" in n]
        prices.sort(key=lambda name: not (name in sole or is_power_price(name)))
        own = [n for n in prices if n not in columns.drivers and n not in model.stand_ins]
        if not own:
            raise InputError(
                f"forward_curve: none of the outputs ({', '.join(scenario.outputs)}) is a price "
                "that this run makes at every step. For a price that it reads, put the curve on "
                "the run that makes it."
            )
        self._benders = {}
        for name, quotes in _by_column(store, given, own[0], horizon).items():
            if name not in own:
                raise InputError(
                    f"forward_curve: {name} is not among the prices that this run makes and keeps: "
                    f"{', '.join(own)}."
                )
            is_limited = name in sole or is_power_price(name)
            bounds = (
                price_bounds(calibration.parameters, scenario.options)
                if is_limited
                else (-np.inf, np.inf)
            )
            past = calibration.history.columns.get(name, quotes.prices)
            usual = float(np.nanmedian(np.abs(past)) or np.nanmean(np.abs(past)) or 1)
            is_fuel = not is_power_price(name) and bool(np.nanmin(past) > 0)
            delivery = Delivery(quotes, horizon, peak)
            self._benders[name] = Bender(delivery, *bounds, usual, stays_positive=is_fuel)
        self.columns = list(self._benders)
        self.warnings = [text for each in self._benders.values() for text in each.delivery.warnings]
        if len(prices) > 1:
            self.warnings.append(
                f"The forward curve moves {' and '.join(self.columns)} after the model has run. No "
                "other output follows, so spreads between prices change, and equal prices may part."
            )

    def survey(self, probability: Floats) -> "Survey":
        return Survey(self._benders, probability)

    def meet(self, surveys: Sequence[Pools]) -> "MetCurve":
        means = {
            name: np.sum([each[f"means_{name}"] for each in surveys], axis=0)
            for name in self.columns
        }
        return MetCurve(self._benders, means)


class Survey:
    """Sums up the paths that pass through it. `probability` is that of all the run's paths."""

    def __init__(self, benders: dict[str, Bender], probability: Floats) -> None:
        self._benders, self._probability = benders, probability
        self._sums = {name: bender.new_sums() for name, bender in benders.items()}

    def watching(self, batches: Iterable[tuple[range, Paths]]) -> Iterator[tuple[range, Paths]]:
        for paths, values in batches:
            for name, bender in self._benders.items():
                bender.add(
                    self._sums[name], values[name], self._probability[paths.start : paths.stop]
                )
            yield paths, values

    def found(self) -> Pools:
        return {f"means_{n}": bender.by_cell(self._sums[n]) for n, bender in self._benders.items()}


class MetCurve:
    def __init__(self, benders: dict[str, Bender], means: dict[str, Floats]) -> None:
        self._benders = benders
        self._means, self._shifts = means, {n: b.solve(means[n]) for n, b in benders.items()}
        self.changes = {
            name: partial(bender.bend, table=bender.table(self._shifts[name]))
            for name, bender in benders.items()
        }
        self._unbent = {name: bender.unbent(means[name]) for name, bender in benders.items()}

    def applied_to(self, batches: Iterable[tuple[range, Paths]]) -> Iterator[tuple[range, Paths]]:
        for paths, values in batches:
            yield paths, values | {name: bend(values[name]) for name, bend in self.changes.items()}

    def quotes(self) -> list[dict[str, Any]]:
        """Each quote beside the model's own mean, unless there is one for every step."""
        used = {name: bender.delivery.quotes for name, bender in self._benders.items()}
        if sum(len(quotes.prices) for quotes in used.values()) > MOST_QUOTES:
            return []
        return [
            {
                "start": clock.iso(quotes.starts[index]),
                "end": clock.iso(quotes.ends[index]),
                "block": BLOCKS[quotes.blocks[index]],
                "column": name,
                "price": price,
                "model_price": round(float(self._unbent[name][index]), 6),
            }
            for name, quotes in used.items()
            for index, price in enumerate(quotes.prices.tolist())
        ]

    def warnings(self) -> Iterator[str]:
        for name, bender in self._benders.items():
            delivery = bender.delivery
            theirs, ours = (
                np.average(prices, weights=delivery.quote_steps)
                for prices in (delivery.quotes.prices, self._unbent[name])
            )
            if abs(theirs - ours) * _NOTABLE_FACTOR > max(abs(theirs), abs(ours)):
                yield (
                    f"The quotes for {name} are about {theirs:.4g}, and the model's own prices "
                    f"{ours:.4g}. So large a move changes their shape: check the curve's unit."
                )
            if odd := bender.odd_cells(self._means[name], self._shifts[name]):
                cell, bent, unbent = max(odd, key=lambda each: abs(each[1] - each[2]))
                yield (
                    f"The quotes give {name} a mean of {bent:.4g} in {delivery.cell_named(cell)}, "
                    f"where the model has {unbent:.4g}. That is far unlike the rest of the curve"
                    + f", as are {len(odd) - 1} more stretches" * (len(odd) > 1)
                    + ". Check the quotes there."
                )


def _by_column(
    store: Store, given: list[Quote] | Entry, usual: str, horizon: Grid
) -> dict[str, Quotes]:
    timezone = horizon.timezone
    if not isinstance(given, list):
        dataset = resources.get(store, Dataset, id_of(given))
        if dataset.details.get("kind") != "quotes":
            return _from_series(store, given, usual, horizon)
        if not isinstance(given, str):
            raise InputError("forward_curve: give a dataset of quotes by its id alone.")
        given, timezone = (
            read_quotes(store.files, dataset.id),
            dataset.details["timezone"] or timezone,
        )
    groups: dict[str, list[Quote]] = {}
    for quote in given:
        groups.setdefault(quote.column or usual, []).append(quote)
    return {name: Quotes.of(quotes, timezone) for name, quotes in groups.items()}


def _from_series(store: Store, entry: Entry, usual: str, horizon: Grid) -> dict[str, Quotes]:
    datasets = Datasets(store, [entry])
    if isinstance(entry, str) and len(datasets.names) > 1:
        raise InputError(
            f"forward_curve: the dataset has several columns ({', '.join(datasets.names)}). Write "
            f'it as {{"id": ..., "columns": {{"{usual}": "the one with the curve"}}}}.'
        )
    (frame,) = datasets.frames(datasets.names)
    if frame.grid.step_minutes < horizon.step_minutes:
        frame = frame.on(horizon)
    elif frame.grid.step_minutes == DAILY:  # it goes by date, whatever its own clock
        frame = frame.on(horizon.whole_days())
    return {
        usual if isinstance(entry, str) else name: Quotes.for_each_step(frame.grid, values)
        for name, values in frame.columns.items()
    }
