"""Driving a study without the service."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from app.settings import Settings
from models.numerics.grid import Grid
from models.numerics.peak import CONVENTIONS
from models.numerics.regrid import Regrid
from models.studies.registry import STUDIES
from tests.support.modelling import grid_of


@dataclass
class Run:
    values: dict
    probability: np.ndarray | None = None
    stand_ins: dict = field(default_factory=dict)
    labels: tuple = ("state",)
    horizon: Grid | None = None
    seed: int = 1
    drivers: dict = field(default_factory=dict)
    whole_paths: np.ndarray | None = None
    in_mw = ()
    peak = CONVENTIONS["europe"]

    def __post_init__(self):
        self.values = {name: np.float32(rows) for name, rows in self.values.items()}
        self.outputs = [name for name in self.values if name not in self.stand_ins.values()]
        count, steps = self.values[self.outputs[0]].shape
        self.paths = range(count)
        self.horizon = self.horizon or grid_of("2027-01-01", "2028-01-01", 60).part(slice(0, steps))

    def batches(self, name):
        for first in self.paths[::7]:
            yield self.paths[first : first + 7], self.values[name][first : first + 7]

    def take(self, name, paths, steps):
        return self.values[name][paths, steps]

    def read(self, name, grid, paths):
        return np.float32(Regrid(self.horizon, grid)(self.values[name][paths]))


class Library:
    """Its frames are the datasets, whatever a request calls them."""

    def __init__(self, *frames, **runs):
        self._frames, self._runs = frames, runs
        self.names = [name for frame in frames for name in frame.columns]

    def run(self, id):
        return self._runs[id]

    def source(self, run):
        return run

    def unit_of(self, name):
        return None

    def in_mw(self, name):
        return self.frames([name])[0]

    def history(self, entries):
        return self

    def frames(self, names, in_mw=(), as_traded=False):
        return [frame.only(names) for frame in self._frames if frame.only(names).columns]

    def stop_if_unwanted(self):
        pass


@dataclass
class Found:
    request: object
    result: dict
    tables: dict
    warnings: list


def check(name, library, limits=None, **fields):
    study = STUDIES[name]
    request = study.request_type(study=name, **fields)
    return study.check(request, study.open(request, library), limits or Settings())


def carry_out(name, library, survey_size=37, **fields):
    """As the service does: workers see only the request as it was stored."""
    study, checked = STUDIES[name], check(name, library, **fields)
    request = study.request_type.model_validate_json(checked.request.model_dump_json())
    source, things = study.open(request, library), range(checked.surveyed)
    ranges = checked.surveys or [
        things[first : first + survey_size] for first in things[::survey_size]
    ]
    found = study.carry_out(
        request, source, [study.survey(request, source, some) for some in ranges]
    )
    tables = {name: pd.DataFrame(table) for name, table in found.tables.items()}
    return Found(request, found.result, tables, [*checked.warnings, *found.warnings])


def series_of(values, grid):
    index = pd.to_datetime(grid.starts, unit="s", utc=True).tz_convert(grid.timezone)
    return pd.Series(values, index, dtype=float)
