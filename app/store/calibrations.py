"""A calibration's files: the history that it was fitted on, and its sampling pools."""

from typing import Any

from app.store.arrays import read_arrays, write_arrays
from app.store.files import Files, Written
from app.store.frames import read_frame, write_frame
from app.store.tables import Job
from models.contract import AnyModel, Calibration
from models.registry import model_named

_POOLS = "pools.npz"


def write_calibration(files: Files, id: str, calibration: Calibration[Any]) -> Written:
    history = write_frame(files, id, calibration.history)
    pools = write_arrays(files, id, _POOLS, calibration.pools)
    return Written(history.bytes + pools.bytes, pools.sha256)


def read_calibration(files: Files, job: Job) -> tuple[AnyModel, Calibration[Any]]:
    model = model_named(job.details["model"])
    pools = read_arrays(files, job.id, _POOLS)
    parameters = model.parameters_type.model_validate(job.details["parameters"])
    return model, Calibration(parameters, read_frame(files, job.id), pools)
