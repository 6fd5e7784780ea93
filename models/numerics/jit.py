"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Serial, so that it is safe to fork; free of the GIL, so that leases renew meanwhile."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A helper for the inner loops of kernels."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


@inlined
def row_for(path: int, rows: int) -> int:
    """Of an array with a row per path, or with one row that all share."""
    return path if rows > 1 else 0


def summing(function: Function) -> Function:
    """A kernel that may add in any order, so that its sums are vectorised."""
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz"})
    return cast(Function, jit(function))
