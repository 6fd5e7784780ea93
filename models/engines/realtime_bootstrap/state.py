"""Where a run starts from."""

from dataclasses import dataclass

import numpy as np

from models.contract import Calibration
from models.engines.realtime_bootstrap.classes import states_of
from models.engines.realtime_bootstrap.error_chain import ChainState, chains_after
from models.engines.realtime_bootstrap.parameters import RealtimeParameters
from models.engines.realtime_bootstrap.spikes import SpikePeriods
from models.numerics.frame import Frame
from models.numerics.realtime.history import PRICES, Observed
from models.numerics.regrid import SHORT_GAP_MINUTES


@dataclass(frozen=True)
class RealtimeState:
    previous: int  # the last step's class, or the state that stands for a spike
    spike_age: int  # steps that a spike in progress has lasted, else 0
    error_chains: dict[str, ChainState | None]


def state_after(
    calibration: Calibration[RealtimeParameters], recent: Frame
) -> RealtimeState | None:
    parameters = calibration.parameters
    if any(name not in recent for name in PRICES):
        return None
    priced = np.flatnonzero(recent.known(PRICES))
    if not len(priced):
        return None
    last = priced[-1]
    if (recent.grid.size - 1 - last) * recent.grid.step_minutes > SHORT_GAP_MINUTES:
        return None

    observed = Observed(recent, {}, parameters.driver_step_minutes)
    periods = SpikePeriods(observed.rt_price, observed.da_price, parameters.limits)
    in_spike = periods.inside[-1]
    return RealtimeState(
        previous=int(states_of(observed, periods, parameters.limits)[last]),
        spike_age=int(periods.lengths[-1]) if in_spike else 0,
        error_chains=chains_after(recent, parameters, calibration.pools),
    )
