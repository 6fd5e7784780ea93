import subprocess
import sys

# In a process of its own, because other tests compile kernels for other types.
SCRIPT = """
import gc
import workers
from numba.core.dispatcher import Dispatcher
from app.store.parquet.chunks import PathsEncoder
from models.registry import MODELS
from models.synthetic import synthetic_market, with_other_prices
from tests.support.modelling import Fitted, grid_of, quickly
from workers.warm_up import warm_up

def compiled():
    kernels = [k for k in gc.get_objects() if isinstance(k, Dispatcher)]
    return {(k.__name__, signature) for k in kernels for signature in k.signatures}

warm_up()
before = compiled()
assert len(before) > 10
market = with_other_prices(synthetic_market(step_minutes=60))
horizon = grid_of("2025-06-01", "2025-07-01", 60)
recent = market.part(market.grid.steps_within(None, horizon.start))
for model in MODELS.values():
    fitted = Fitted(model, market, **quickly(model, price_cap=900))
    outputs = model.outputs_for(fitted.parameters)[0]
    columns = model.columns_of(fitted.parameters)
    for inputs in (None, market.only(columns.drivers), market.only(columns.needs)):
        paths = fitted.simulate(horizon, inputs=inputs, outputs=outputs, recent=recent)
        PathsEncoder(horizon.starts).encode(range(4), paths.values())
assert compiled() == before, compiled() - before
"""


def test_tasks_need_no_kernel_that_warming_up_did_not_compile():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
