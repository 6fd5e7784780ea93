"""Power flows to the dearer market until the prices meet, or the line is full."""

import numpy as np

from models.numerics.arrays import Floats32
from models.numerics.jit import kernel


@kernel
def couple(
    first: Floats32, second: Floats32, slopes: tuple[float, float], limits: tuple[float, float]
) -> Floats32:
    """Move the two transformed prices in place, and give the flow from the first to the second."""
    flows = np.empty(first.shape, dtype=np.float32)
    ones, others, flat = first.reshape(-1), second.reshape(-1), flows.reshape(-1)
    own, other = np.float32(slopes[0]), np.float32(slopes[1])
    least, most = np.float32(limits[0]), np.float32(limits[1])
    for index in range(len(flat)):
        wanted = (others[index] - ones[index]) / (own + other)
        flow = min(max(wanted, least), most)
        ones[index] += own * flow
        # Rounding must neither part prices on a free line, nor take a full one off its limit.
        is_free = flow == wanted
        others[index] = ones[index] if is_free else others[index] - other * flow
        flat[index] = (min(max(np.rint(flow), least), most) if is_free else flow) + np.float32(0)
    return flows
