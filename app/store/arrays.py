"""Named arrays as one file, without pickle: a calibration's pools, or what a survey found."""

import io

import numpy as np

from app.store.files import Files, Written
from app.store.frames import FORMAT, require_known_format
from app.store.tables import Job
from models.numerics.arrays import Pools


def write_arrays(files: Files, owner: str, name: str, arrays: Pools) -> Written:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, format=FORMAT, **arrays)
    return files.write(owner, name, [buffer.getbuffer()])


def read_arrays(files: Files, owner: str, name: str) -> Pools:
    with files.open(owner, name) as file, np.load(io.BytesIO(file.read(file.size()))) as stored:
        arrays = dict(stored)
    require_known_format(int(arrays.pop("format")))
    return arrays


def survey_name(task_number: int) -> str:
    return f"survey-{-task_number:05}.npz"


def read_surveys(files: Files, job: Job) -> list[Pools]:
    numbers = range(-job.details.get("surveys", 0), 0)
    return [read_arrays(files, job.id, survey_name(number)) for number in numbers]
