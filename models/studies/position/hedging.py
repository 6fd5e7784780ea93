"""The hedge volumes with the least expected shortfall."""

import numpy as np
import scipy

from models.numerics.arrays import Floats

_RELUCTANCE = 1e-6  # so that a hedge that does nothing gets no volume


def best_volumes(
    cash: Floats, payoffs: Floats, probability: Floats, confidence: float, most_mw: float
) -> Floats:
    """`payoffs` has a column for a MW of each hedge. The shortfall is the worst of the means over
    any tail of paths, so the least one is a linear program in the paths' weights, whose multipliers
    are the volumes."""
    cash, payoffs = cash - probability @ cash, payoffs - probability @ payoffs
    size, sizes = np.abs(cash).max(), np.abs(payoffs).max(axis=0)
    if not size or not sizes.any():
        return np.zeros(len(sizes))
    sizes[sizes <= 1e-12 * sizes.max()] = np.inf
    paths, hedges = payoffs.shape
    found = scipy.optimize.linprog(
        np.r_[cash / size, (most_mw * sizes / size).clip(max=1e6)],
        A_ub=np.hstack([(payoffs / sizes).T, -np.eye(hedges)]),
        b_ub=np.full(hedges, _RELUCTANCE),
        A_eq=np.r_[np.ones(paths), np.zeros(hedges)][None],
        b_eq=[1],
        bounds=np.c_[
            np.zeros(paths + hedges), np.r_[probability / (1 - confidence), [np.inf] * hedges]
        ],
    )
    if not found.success:
        raise ArithmeticError(f"The hedge's linear program failed: {found.message}")
    return np.asarray((-found.ineqlin.marginals * size / sizes).clip(0))
