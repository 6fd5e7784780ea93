"""A run's drivers, from datasets and from other runs."""

from dataclasses import replace

import numpy as np

from app.plans.run_source import RunSource
from app.plans.series import Datasets, Offer, offered_names, refuse_unknown_names
from app.store.runs import RunResult
from app.store.store import Store
from models.contract import Columns
from models.errors import InputError, MissingColumnError, UncoveredHorizonError
from models.inputs import DATASETS, Input, Inputs, inputs_from
from models.numerics import clock
from models.numerics.arrays import true_runs
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.regrid import Regrid
from models.references import Entry, RunInputs, id_of


class GivenInputs:
    """`inputs` for the model, with warnings about what was mended or is missing."""

    def __init__(
        self,
        store: Store,
        request: RunInputs,
        columns: Columns,
        horizon: Grid,
        paths: int,
        from_price_runs: dict[str, str],
    ) -> None:
        self.inputs: Inputs = {}
        self._warnings: list[tuple[str, str]] = []  # each with the column that it is about
        self.datasets = Datasets(store, request.datasets)
        self._columns, self._horizon = columns, horizon
        parents = [RunResult(store, id_of(entry), may_be_unfinished=True) for entry in request.runs]
        of_runs = [
            _offer_of(e, run, from_price_runs) for e, run in zip(request.runs, parents, strict=True)
        ]
        offers = self.datasets.offers + of_runs
        self.is_idle = bool(offers) and not columns.drivers
        if not offers or self.is_idle:
            return

        names = offered_names(offers)
        refuse_unknown_names(offers, columns.modelled + columns.drivers)
        if lacking := [name for name in columns.needs if name not in names]:
            raise MissingColumnError(
                f"`inputs` must supply {' and '.join(lacking)}, but has only {', '.join(names)}. "
                "Rename a column with an entry's `columns`, or leave out `inputs` to draw the "
                "drivers from history."
            )
        for offer in offers:
            if not set(offer.columns) & {
                *columns.drivers,
                *(columns.modelled * (offer.noun == "dataset")),
            }:
                raise MissingColumnError(
                    f"The {offer.noun} {offer.id} has none of the model's drivers "
                    f"({', '.join(columns.drivers)}), only {', '.join(offer.columns)}. Rename one "
                    "with the entry's `columns`."
                )
        for frame in self.datasets.frames(columns.drivers, in_mw=columns.drivers):
            self._add_dataset(frame)
        for offer, parent in zip(of_runs, parents, strict=True):
            self._add_run(offer, parent, paths)

    def warnings(self, sources: dict[str, str]) -> list[str]:
        """Only for the columns that the model does take from the datasets."""
        return [text for name, text in self._warnings if sources.get(name) == DATASETS]

    def _add_dataset(self, frame: Frame) -> None:
        horizon, mended = self._horizon, frame.with_short_gaps_filled()
        regrid = Regrid(frame.grid, horizon)
        inside = frame.grid.steps_within(
            horizon.start - frame.grid.step_minutes * 60 + 1, horizon.end
        )
        usable = []
        for name in frame.columns:
            filled = np.isnan(frame[name][inside]).sum() - np.isnan(mended[name][inside]).sum()
            if filled:
                mending = f"{filled} missing values in gaps of up to two hours were interpolated."
                self._warnings.append((name, f"{name} in `inputs`: {mending}"))
            starts, stops = true_runs(np.isnan(regrid(mended[name])))
            missing = int((stops - starts).sum())
            if missing:
                span = (
                    f"{clock.iso(horizon.edges[starts[0]])} to {clock.iso(horizon.edges[stops[0]])}"
                )
                if name in self._columns.needs:
                    raise UncoveredHorizonError(
                        f"`inputs` has no {name} from {span}, and the model needs it at every "
                        "step. Shorten the run or supply those values; only gaps of up to two "
                        "hours are interpolated."
                    )
                lack = f"{missing} of {horizon.size} steps, first from {span}."
                self._warnings.append((name, f"`inputs` lacks {name} at {lack}"))
            if missing < horizon.size:
                usable.append(name)
        self.inputs |= inputs_from(mended.only(usable))

    def _add_run(self, offer: Offer, parent: RunResult, paths: int) -> None:
        if len(parent.paths) < paths:
            raise InputError(
                f"The run {offer.id} has {len(parent.paths)} paths, too few to feed {paths}: "
                "path k reads its path k."
            )
        if np.isnan(Regrid(parent.horizon, self._horizon)(np.zeros(parent.horizon.size))).any():
            raise UncoveredHorizonError(
                f"The run {offer.id} covers {clock.iso(parent.horizon.start)} to "
                f"{clock.iso(parent.horizon.end)}, which is not all of this run's horizon."
            )
        for name, column in offer.columns.items():
            if name in self._columns.drivers and column in parent.stand_ins:
                raise InputError(
                    f"{column} of the run {offer.id} is undefined at some steps, so it cannot "
                    f"serve as {name}."
                )
        source = Input(f"run {offer.id}", RunSource(parent, offer.columns))
        self.inputs |= {name: source for name in offer.columns if name in self._columns.drivers}


def _offer_of(entry: Entry, run: RunResult, from_price_runs: dict[str, str]) -> Offer:
    """Unless the entry says otherwise, a run's `price` is what the model takes a spot price for."""
    offer = Offer.of("run", entry, run.outputs)
    if offer.is_selection or "price" not in run.outputs:
        return offer
    renamed = {k: v for k, v in from_price_runs.items() if v not in run.outputs}
    return replace(offer, columns={renamed.get(name, name): name for name in run.outputs})
