"""A stored run's outputs on another grid, a few paths at a time."""

import numpy as np

from app.store.runs import RunResult, overlap
from models.inputs import annual_peaks
from models.numerics.arrays import AnyFloats, Floats, Floats32, Ints
from models.numerics.grid import Grid
from models.numerics.regrid import Regrid


class RunSource:
    def __init__(self, run: RunResult, columns: dict[str, str]) -> None:
        self._run, self._columns = run, columns
        self._regrids: dict[Grid, Regrid] = {}
        self._last: dict[str, tuple[range, Floats32]] = {}

    def read(self, name: str, grid: Grid, paths: range) -> Floats32:
        if grid not in self._regrids:
            self._regrids[grid] = Regrid(self._run.horizon, grid)
        values, first = np.empty((len(paths), grid.size), dtype=np.float32), paths.start
        # A row group at a time: the parent may be far longer or finer than this run. Or it may be
        # far coarser, and one group then serves many batches, so the last is kept.
        while first < paths.stop:
            held, rows = self._last.get(name, (range(0), values))
            if first not in held:
                for group in self._run.row_groups(range(first, first + 1)):
                    held, rows = self._last[name] = (
                        group.paths,
                        group.read(self._columns[name], group.paths),
                    )
            some = overlap(held, paths)
            values[some.start - paths.start : some.stop - paths.start] = self._regrids[grid](
                rows[some.start - held.start : some.stop - held.start]
            )
            first = some.stop
        return values

    def annual_peaks(self, name: str, years: Ints, paths: range) -> tuple[AnyFloats, Floats]:
        found = [
            annual_peaks(
                group.read(self._columns[name], overlap(group.paths, paths)),
                self._run.horizon,
                years,
            )
            for group in self._run.row_groups(paths)
        ]
        return np.concatenate([peaks for peaks, _ in found]), found[0][1]
