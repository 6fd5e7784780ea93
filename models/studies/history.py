"""Datasets as one frame, for a study of history."""

from collections.abc import Collection

import numpy as np

from models.errors import MissingColumnError, TooLittleHistoryError
from models.numerics import clock
from models.numerics.frame import Frame, aligned
from models.studies.contract import History, OfHistory


def on_steps_of(name: str, others: Collection[str], history: History, request: OfHistory) -> Frame:
    """From that series' first value in the request's span to its last. Powers are in MW."""
    if name not in history.names:
        raise MissingColumnError(
            f"{request.study} needs {name}, but the datasets have only {', '.join(history.names)}. "
            f'If one of those is meant, write its dataset as {{"id": ..., "columns": {{"{name}": '
            '"its name", ...}}.'
        )
    frames = history.frames([name, *others], in_mw=others)
    own = next(frame for frame in frames if name in frame)
    span = clock.parse_span(request.start, request.end, own.grid.timezone)
    inside = own.part(own.grid.steps_within(*span))
    if not len(seen := np.flatnonzero(inside.known([name]))):
        raise TooLittleHistoryError(
            f"There is no {name} between `start` and `end`. The dataset runs from "
            f"{clock.iso(own.grid.start)} to {clock.iso(own.grid.end)}."
        )
    return aligned(frames, inside.grid.part(slice(seen[0], seen[-1] + 1)))
