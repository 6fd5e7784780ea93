"""Every model that the service offers."""

from models.contract import AnyModel
from models.engines.balancing_markov.model import BalancingMarkov
from models.engines.bid_stack.model import BidStack
from models.engines.block_bootstrap.model import BlockBootstrap
from models.engines.constrained_price.model import ConstrainedPrice
from models.engines.coupled_markets.model import CoupledMarkets
from models.engines.holt_winters.model import HoltWinters
from models.engines.load_equations.model import LoadEquations
from models.engines.load_quantiles.model import LoadQuantiles
from models.engines.realtime_analog.model import RealtimeAnalog
from models.engines.realtime_bootstrap.model import RealtimeBootstrap
from models.engines.sarima.model import Sarima
from models.engines.spot_armax.model import SpotArmax
from models.errors import UnknownModelError

_ALL: list[AnyModel] = [
    RealtimeAnalog(),
    RealtimeBootstrap(),
    BlockBootstrap(),
    Sarima(),
    BalancingMarkov(),
    SpotArmax(),
    BidStack(),
    CoupledMarkets(),
    LoadEquations(),
    LoadQuantiles(),
    HoltWinters(),
    ConstrainedPrice(),
]
MODELS = {model.name: model for model in _ALL}


def model_named(name: str) -> AnyModel:
    if name not in MODELS:
        raise UnknownModelError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]
