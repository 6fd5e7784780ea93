"""Every study that the service offers."""

from models.errors import UnknownStudyError
from models.studies.backtest.study import Backtest
from models.studies.battery import BatteryStudy
from models.studies.bidding.study import Bidding
from models.studies.comparison import Comparison
from models.studies.constraint_effects.study import ConstraintEffects
from models.studies.contract import AnyStudy
from models.studies.nomination.study import FuelNomination
from models.studies.plant import PlantStudy
from models.studies.position.study import Position
from models.studies.scenarios.reduction import Reduction
from models.studies.scenarios.tree import Tree
from models.studies.transmission_right import TransmissionRight
from models.studies.validation.study import Validation

_ALL: list[AnyStudy] = [
    Validation(),
    Backtest(),
    Comparison(),
    Reduction(),
    Tree(),
    PlantStudy(),
    BatteryStudy(),
    FuelNomination(),
    Position(),
    TransmissionRight(),
    ConstraintEffects(),
    Bidding(),
]
STUDIES = {study.name: study for study in _ALL}


def study_named(name: str) -> AnyStudy:
    if name not in STUDIES:
        raise UnknownStudyError(
            f"There is no study {name[:64]!r}. Choose from {', '.join(STUDIES)}."
        )
    return STUDIES[name]
