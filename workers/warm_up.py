"""Compiling the usual kernels before the first task. RQ forks per task, and would lose the work."""

import fcntl
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel

from app.store.parquet.chunks import PathsEncoder
from models.contract import AnyModel, Calibration, Scenario
from models.forward.bending import Bender
from models.forward.quotes import Delivery, Quotes
from models.numerics.arrays import as_float32
from models.numerics.dispatch.dispatcher import MEASURES, Dispatcher, Method, tally
from models.numerics.dispatch.plant import Plant
from models.numerics.frame import Frame
from models.numerics.grid import Grid
from models.numerics.peak import CONVENTIONS
from models.numerics.scores import variogram_score
from models.registry import MODELS
from models.studies.scenarios.selection import distances_between, select
from models.synthetic import synthetic_market, with_other_prices

_QUICK_FITS = {"level": "none", "analog_days": 10, "season_weight": 1, "price_scale": 10}
_QUICK_FITS |= {"burn_in": 10, "draws": 20}
# Those that have kernels of their own.
_WHAT_IFS = {
    "outages": [{"mw": 1, "failure_chance": 0.1, "return_chance": 0.1}],
    "investment": {"cost": 1},
    "peak_load_growth": 0.01,
}


def warm_up() -> None:
    """Workers that start together share out the compiling, and load each other's from the cache."""
    market = with_other_prices(synthetic_market(end="2025-03-05", step_minutes=60))
    jobs = {name: partial(_use_model, model, market) for name, model in MODELS.items()}
    everything: dict[str, Callable[[], None]] = {
        **jobs,
        "plant": _use_plant,
        "others": _use_other_kernels,
    }
    taken = [name for name, job in everything.items() if not _in_turn(name, job, wait=False)]
    for name in taken:
        _in_turn(name, everything[name], wait=True)


def _in_turn(name: str, job: Callable[[], None], *, wait: bool) -> bool:
    """False if another process is at it. Where there are no locks, each does all by itself."""
    folder = Path(os.environ["NUMBA_CACHE_DIR"])
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / f"{name}.lock").open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_SH if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
        job()
    return True


def _known_to(schema: type[BaseModel], fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name in schema.model_fields}


def _use_model(model: AnyModel, market: Frame) -> None:
    horizon = market.grid.part(slice(market.grid.size - 96, market.grid.size))
    options = model.options_type(**_known_to(model.options_type, _QUICK_FITS))
    columns = model.columns_for(options, list(market.columns))
    history = market.only(columns.modelled + columns.drivers)
    fit = model.calibrate(history, options)
    calibration = Calibration(fit.parameters, history, fit.pools)
    outputs = model.outputs_for(fit.parameters)[0]
    what_ifs = _known_to(model.run_options_type, _WHAT_IFS)
    scenario = Scenario(horizon, 0, 2, outputs, model.run_options_type(**what_ifs), {})
    state = model.condition(calibration, history.part(slice(0, market.grid.size - horizon.size)))
    next(model.simulate(calibration, state, scenario, [range(2)]))


def _use_plant() -> None:
    """Ramps and batteries take long to compile and to run, so they wait for their first job."""
    plant, prices = Plant(capacity_mw=1, heat_rate=8), np.zeros(24, np.float32)
    dispatcher = Dispatcher(plant, np.arange(1), np.array([0, 24]), 60)
    dispatcher.face(prices, prices)
    for method in get_args(Method):
        mw = dispatcher.schedule(method)
        tally(dispatcher.unit, prices, prices, mw, np.empty((len(MEASURES), 1)))


def _use_other_kernels() -> None:
    paths = as_float32(np.arange(200).reshape(2, 100) % 7)
    PathsEncoder(np.arange(100)).encode(range(2), [paths])
    select(distances_between(paths, "euclidean"), np.full(100, 0.01), 2)
    variogram_score(paths.astype(np.float64), np.zeros(100))
    # Two quotes that overlap, so that the solvers are imported too.
    grid = Grid.between(0, 360_000, step_minutes=60, timezone="UTC")
    quotes = Quotes(
        np.zeros(2, int), grid.edges[[50, 100]], np.zeros(2, int), np.full(2, 4.0), "UTC"
    )
    bender = Bender(Delivery(quotes, grid, CONVENTIONS["europe"]), 0, 9, 3)
    bender.add(sums := bender.new_sums(), paths, np.full(2, 0.5))
    bender.bend(paths, bender.table(bender.solve(bender.by_cell(sums))))
