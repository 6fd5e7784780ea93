"""How far ahead a process on a log scale can be trusted."""

import numpy as np

from models.errors import InputError
from models.numerics.arma.process import Arma
from models.numerics.arma.shocks import ShockLaw
from models.numerics.arma.theory import forecast_variance
from models.numerics.transforms import Transform

# Standard deviations on that scale. At the first, a mean is seven times the median and rests on a
# few paths. At the second, one path in a thousand is five million times the median.
DOUBTFUL_SPREAD, EXPLOSIVE_SPREAD = 2.0, 5.0


def review_noise(
    name: str, arma: Arma, transform: Transform, steps: int, lead: int = 0
) -> list[str]:
    """Refuse a horizon over which the series explodes. The noise starts `lead` steps before it."""
    if transform.kind == "none":
        return []
    spreads = arma.sigma * np.sqrt(forecast_variance(arma.lags, lead + steps))
    if not transform.is_exponential:
        return [wider_than_history(name, spreads[-1])] * bool(spreads[-1] > DOUBTFUL_SPREAD)
    reached = (
        f"On its {transform.kind} scale, {name} reaches a standard deviation of {spreads[-1]:.3g} "
        "by the end of the run"
    )
    if spreads[-1] > EXPLOSIVE_SPREAD:
        carried = max(0, int(np.searchsorted(spreads, EXPLOSIVE_SPREAD)) - lead)
        since = f", counted from the last observation {lead:,} steps before `start`" * bool(lead)
        raise InputError(
            f"{reached}{since}. Beyond {EXPLOSIVE_SPREAD:g} it explodes, and this calibration "
            f"stays within that for {carried:,} steps of the run. Shorten the run, or use a "
            "stationary model: one without differences."
        )
    is_doubtful = spreads[-1] > DOUBTFUL_SPREAD
    return [f"{reached}, so a few extreme paths decide its mean there."] if is_doubtful else []


def wider_than_history(name: str, times: float) -> str:
    return (
        f"By the end of the run, the paths of {name} spread {times:,.1f} times as widely as all of "
        "history. With differences, a series has no level to return to."
    )


def review_shocks(name: str, law: ShockLaw, transform: Transform, cap: float) -> list[str]:
    if transform.is_exponential and law.shocks == "student_t" and np.isinf(cap):
        return [
            f"With Student-t shocks on its {transform.kind} scale, {name} has no finite mean, and "
            "a rare path will be absurd. Set price_cap."
        ]
    return []
