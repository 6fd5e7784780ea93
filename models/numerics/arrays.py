"""Named array types. Two-dimensional series have one row per path."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
AnyFloats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Codes = NDArray[np.uint8]
Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Pools = dict[str, NDArray[Any]]


def as_float32(values: object) -> Floats32:
    """The one layout that kernels are compiled for; any other would compile them again."""
    return np.require(values, np.float32, ["C", "W"])


def for_each_path(rows: Floats32, paths: range) -> Floats32:
    """From a row per path, or from one row that all share."""
    return rows if len(rows) == len(paths) else np.repeat(rows, len(paths), axis=0)


def true_runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each unbroken run of true values starts, and where it stops (exclusive)."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]
