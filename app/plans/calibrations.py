"""Planning a calibration: from datasets, or from posted parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from app.plans.requests import CalibrationRequest
from app.plans.series import Datasets, refuse_unknown_names
from app.store import jobs
from app.store.calibrations import read_calibration
from app.store.frames import RESERVED_NAMES
from app.store.jobs import JobPlan
from app.store.store import Store
from app.store.tables import Dataset, Job
from models.contract import AnyModel, Calibration, Columns
from models.errors import InputError, MissingColumnError, TooLittleHistoryError
from models.numerics import clock
from models.numerics.arrays import Pools
from models.numerics.frame import Frame, aligned
from models.numerics.grid import DAILY, Grid
from models.numerics.streams import stream_label
from models.parsing import parse
from models.references import id_of
from models.registry import model_named

_POOL_BYTES = 1_000_000  # set aside, beside the copy of the history


@dataclass(frozen=True)
class CalibrationWork:
    """Either `options` to fit with, or posted `parameters` with their original's `pools`."""

    model: AnyModel
    history: Frame
    modelled: tuple[str, ...] = ()
    options: Any = None
    parameters: Any = None
    pools: Pools | None = None
    unused_columns: tuple[str, ...] = ()


def plan_calibration(store: Store, request: CalibrationRequest) -> JobPlan:
    work = load_calibration(store, request)
    grid, echo = work.history.grid, request.model_dump(mode="json")
    start, end = clock.iso(grid.start), clock.iso(grid.end)
    if work.parameters is None:
        work.model.check_history(work.history, work.options)
        echo |= {"options": work.options.model_dump(mode="json"), "start": start, "end": end}
        pieces = work.model.pieces(work.history, work.options)
        needs: list[Any] = [(Dataset, id_of(entry)) for entry in request.datasets]
    else:
        echo |= {"timezone": grid.timezone, "step_minutes": grid.step_minutes}
        pieces, needs = [], [(Job, source) for source in [work.parameters.history_of] if source]
    details = {
        "model": work.model.name,
        "timezone": grid.timezone,
        "step_minutes": grid.step_minutes,
        "start": start if work.history.columns else None,
        "end": end if work.history.columns else None,
        "columns": list(work.history.columns),
        "unused_columns": work.unused_columns,
    }
    size = 8 * grid.size * len(work.history.columns) + _POOL_BYTES
    warnings = _window_warnings(request, grid)
    return JobPlan("calibration", echo, details, warnings, needs, bytes=size, surveys=pieces)


def load_calibration(store: Store, request: CalibrationRequest) -> CalibrationWork:
    model = model_named(request.model)
    if request.parameters is not None:
        return _from_parameters(store, model, request)
    if not request.datasets:
        raise InputError("Give `datasets`: the ids of one or more uploads. Or give `parameters`.")
    if request.timezone is not None or request.step_minutes is not None:
        raise InputError(
            "`timezone` and `step_minutes` go with `parameters`; a dataset has its own."
        )
    options = parse(model.options_type, request.options, "options")
    datasets = Datasets(store, request.datasets)
    columns = model.columns_for(options, datasets.names)
    if lacking := [name for name in columns.modelled + columns.needs if name not in datasets.names]:
        raise MissingColumnError(
            f"{model.name} needs {' and '.join(lacking)}, but the datasets have only "
            f"{', '.join(datasets.names)}. If one of those is meant, write its dataset as "
            f'{{"id": ..., "columns": {{"{lacking[0]}": "its name", ...}}}}, and list there '
            "every column that the model is to read."
        )
    read = columns.modelled + columns.drivers
    refuse_unknown_names(datasets.offers, read)
    frames = datasets.frames(read, in_mw=columns.in_mw)
    history = aligned(frames, _window(frames, columns, request)).only(read)
    unused = tuple(name for name in datasets.names if name not in read)
    return CalibrationWork(model, history, columns.modelled, options, unused_columns=unused)


def _window(frames: list[Frame], columns: Columns, request: CalibrationRequest) -> Grid:
    """The finest modelled series' grid, from its first value in the request's span to its last."""
    modelled = [frame.only(columns.modelled) for frame in frames]
    frame = min((each for each in modelled if each.columns), key=lambda f: f.grid.step_minutes)
    start, end = clock.parse_span(request.start, request.end, frame.grid.timezone)
    inside = frame.part(frame.grid.steps_within(start, end))
    known = np.flatnonzero(~np.isnan(list(inside.columns.values())).all(axis=0))
    if not len(known):
        raise TooLittleHistoryError(
            f"There is no {', '.join(frame.columns)} between `start` and `end`. The dataset runs "
            f"from {clock.iso(frame.grid.start)} to {clock.iso(frame.grid.end)}."
        )
    return inside.grid.part(slice(known[0], known[-1] + 1))


def _window_warnings(request: CalibrationRequest, grid: Grid) -> list[str]:
    start, end = clock.parse_span(request.start, request.end, grid.timezone)
    if grid.start - (start or grid.start) > clock.DAY or (end or grid.end) - grid.end > clock.DAY:
        return [
            f"The history covers only {clock.iso(grid.start)} to {clock.iso(grid.end)} of the "
            "span asked for."
        ]
    return []


def _from_parameters(store: Store, model: AnyModel, request: CalibrationRequest) -> CalibrationWork:
    assert request.parameters is not None
    if request.datasets or request.options or request.start or request.end:
        raise InputError(
            "`parameters` takes the place of `datasets`, `options`, `start` and `end`. "
            "Leave them out."
        )
    parameters = parse(model.parameters_type, request.parameters, "parameters")
    if reserved := set(model.outputs_for(parameters)[0]) & set(RESERVED_NAMES):
        raise InputError(f"parameters: {reserved.pop()!r} is a name that result files use.")
    if parameters.history_of is None:
        label = stream_label(model.name, [parameters.model_dump_json().encode()])
        parameters.stream_label = parameters.stream_label or label
        history = _no_history(request)
        model.check_parameters(Calibration(parameters, history, {}))
        return CalibrationWork(model, history, parameters=parameters)
    source = jobs.succeeded(store, "calibration", parameters.history_of)
    for field, value in (
        ("model", request.model),
        ("timezone", request.timezone),
        ("step_minutes", request.step_minutes),
    ):
        if value not in (None, source.details[field]):
            raise InputError(
                f"{field} must be {source.details[field]}, as in the calibration {source.id} "
                "whose history these parameters take along. To change it, leave out `history_of`."
            )
    original = read_calibration(store.files, source)[1]
    model.check_parameters(replace(original, parameters=parameters))
    for field in model.fixed_parameters:
        if getattr(parameters, field) != getattr(original.parameters, field):
            raise InputError(
                f"parameters.{field} cannot be edited, because the rest was fitted to go with it. "
                "Calibrate again with other options."
            )
    parameters.stream_label = parameters.stream_label or original.parameters.stream_label
    return CalibrationWork(model, original.history, parameters=parameters, pools=original.pools)


def _no_history(request: CalibrationRequest) -> Frame:
    """One step and no columns: it carries the clock and the step for runs."""
    timezone, step = request.timezone, request.step_minutes
    if timezone is None or step is None:
        raise InputError(
            "`parameters` without `history_of` need `timezone` and `step_minutes`: the market's "
            "clock, and the step that they were fitted for."
        )
    if step < 1 or DAILY % step:
        raise InputError(f"step_minutes ({step}) must divide a day of {DAILY} minutes.")
    midnight = clock.parse_instant("2020-01-01", timezone, field="timezone")
    return Frame(Grid.between(midnight, midnight + 1, step_minutes=step, timezone=timezone), {})
