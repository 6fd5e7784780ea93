"""Planning a study."""

from typing import Any

from app.plans.requests import StudyBody, parse
from app.store.jobs import JobPlan
from app.store.runs import RunResult
from app.store.store import Store
from app.store.tables import Job
from models.errors import InputError
from models.studies.contract import AnyStudy
from models.studies.registry import STUDIES, study_named


def plan_study(store: Store, body: StudyBody) -> JobPlan:
    study, request, run = load_study(store, body.root)
    checked = study.check(request, run, store.settings)
    echo, details = checked.request.model_dump(mode="json"), {"study": study.name}
    return JobPlan("study", echo, details, [], [(Job, run.job.id)], bytes=8 * checked.most_values)


def load_study(store: Store, fields: dict[str, Any]) -> tuple[AnyStudy, Any, RunResult]:
    if not isinstance(name := fields.get("study"), str):
        raise InputError(f"study: name the type of study. Choose from {', '.join(STUDIES)}.")
    study = study_named(name)
    request = parse(study.request_type, fields, listing=f"The fields of {name}")
    return study, request, RunResult(store, request.run)
