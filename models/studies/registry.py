"""Every study that the service offers."""

from models.errors import UnknownStudyError
from models.studies.contract import AnyStudy
from models.studies.scenarios.reduction import Reduction
from models.studies.scenarios.tree import Tree
from models.studies.transmission_right import TransmissionRight

_ALL: list[AnyStudy] = [
    Reduction(),
    Tree(),
    TransmissionRight(),
]
STUDIES = {study.name: study for study in _ALL}


def study_named(name: str) -> AnyStudy:
    if name not in STUDIES:
        raise UnknownStudyError(
            f"There is no study {name[:64]!r}. Choose from {', '.join(STUDIES)}."
        )
    return STUDIES[name]
