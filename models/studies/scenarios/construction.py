"""Forward construction of a scenario tree (Heitsch and Römisch 2009)."""

from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Floats, Floats32, Ints
from models.studies.scenarios.selection import (
    Distance,
    distances_between,
    nearest_chosen,
    select,
)


@dataclass(frozen=True)
class Stage:
    """Its nodes, in the order of their parents."""

    parents: Ints  # places among the nodes of the stage before
    sources: Ints  # the path whose values each node takes in this stage
    node_of_path: Ints
    distance: float  # the expected distance from a path to its node, over this stage's steps


def branch(
    points: Floats32,
    probability: Floats,
    parent_of_path: Ints,
    distance: Distance,
    *,
    nodes: int | None = None,
    branches: int | None = None,
) -> Stage:
    """Split each parent's paths by forward selection on this stage's steps.

    Each parent gets `branches` children. Or the stage gets `nodes` in all: one for each parent,
    and each of the others wherever it lowers the distance most.
    """
    order = np.argsort(parent_of_path, kind="stable")
    families = np.split(order, np.cumsum(np.bincount(parent_of_path))[:-1])
    most = branches or (nodes or 0) - len(families) + 1

    def between(paths: Ints) -> Floats32:
        is_all = len(paths) == points.shape[1]
        return distances_between(points if is_all else points[:, paths], distance)

    # Together the families' matrices are no larger than that of all paths.
    matrices = [between(paths) for paths in families]
    selections = [
        select(matrix, probability[paths], min(most, len(paths)))
        for paths, matrix in zip(families, matrices, strict=True)
    ]
    counts = np.array([len(selection.chosen) for selection in selections])
    if nodes is not None:
        # Within a family gains only fall, so the largest overall are the first few of each.
        gains = np.concatenate([-np.diff(selection.remaining) for selection in selections])
        owners = np.repeat(np.arange(len(families)), counts - 1)
        taken = owners[np.argsort(-gains, kind="stable")[: most - 1]]
        counts = 1 + np.bincount(taken, minlength=len(families))

    node_of_path, remaining = np.empty_like(parent_of_path), 0.0
    sources: list[int] = []
    for paths, matrix, selection, count in zip(families, matrices, selections, counts, strict=True):
        node_of_path[paths] = len(sources) + nearest_chosen(matrix, selection.chosen[:count])
        sources += paths[selection.chosen[:count]].tolist()
        remaining += selection.remaining[count - 1]
    return Stage(
        parents=np.repeat(np.arange(len(families)), counts),
        sources=np.array(sources),
        node_of_path=node_of_path,
        distance=float(remaining),
    )
