"""Cutting a job's paths into tasks."""

import math
from itertools import pairwise

from app.store import presence
from app.store.store import Store


def cut(store: Store, paths: int, values_per_path: int, most: int | None = None) -> list[range]:
    """Equal ranges of paths, in a number that lets the live workers finish together."""
    values, largest = paths * values_per_path, store.settings.task_values
    # A task's set-up is not worth paying for less than an eighth of the largest.
    sharers = max(1, min(presence.count_alive(store), 8 * values // largest))
    count = min(paths, most or paths, math.ceil(values / largest / sharers) * sharers)
    return [range(*bounds) for bounds in pairwise(paths * i // count for i in range(count + 1))]
