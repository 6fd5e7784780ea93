"""A fit run over its own history. One that minds each next step may still miss the whole."""

import numpy as np

from models.engines.sarima.options import SarimaParameters
from models.numerics.arma.filtering import long_run_start
from models.numerics.arma.paths import NoisePaths
from models.numerics.arrays import Floats, Pools, as_float32
from models.numerics.grid import Grid
from models.numerics.streams import Streams

_PATHS, _STEPS_KEPT = 40, 10_000
_NOTABLE_MISS = 0.1


class Replay:
    def __init__(
        self,
        parameters: SarimaParameters,
        pools: Pools,
        level: Floats | float,
        values: Floats,
        grid: Grid,
    ) -> None:
        known = np.flatnonzero(~np.isnan(values))
        kept = np.random.default_rng(0).permutation(known)[:_STEPS_KEPT]
        shocks, start = parameters.shocks_from(pools), long_run_start(parameters)
        noise = NoisePaths(parameters, shocks, start, grid, Streams(0))
        levels = as_float32(np.broadcast_to(level, (1, grid.size)))
        made = np.array([noise.around(levels, range(k, k + 1))[0, kept] for k in range(_PATHS)])
        parameters.transform.invert(made)
        self._name, self._past = parameters.column, values[known]
        self._made = np.nan_to_num(made).astype(np.float64)

    def figures(self) -> dict[str, dict[str, float]]:
        def of(series: Floats) -> dict[str, float]:
            levels = zip(("p1", "p50", "p99"), np.quantile(series, [0.01, 0.5, 0.99]), strict=True)
            return {"mean": series.mean(), "std": series.std(), **dict(levels)}

        return {"history": of(self._past), "model": of(self._made)}

    def warnings(self) -> list[str]:
        mean, past = self._made.mean(), self._past.mean()
        size = max(abs(past), self._past.std() / 4)
        # Wild paths must not excuse themselves by their own noise.
        noise = min(2 * self._made.mean(axis=1).std() / _PATHS**0.5, _NOTABLE_MISS * size)
        if abs(mean - past) <= _NOTABLE_MISS * size + noise:
            return []
        return [
            f"Run over its own history, the model gives {self._name} a mean of {mean:.4g} against "
            f"{past:.4g}. Long runs will be off as well: try another transform or method."
        ]
