"""Planning a study."""

from dataclasses import dataclass
from typing import Any

from app.plans.cutting import MOST_SURVEYS, cut
from app.plans.requests import RunRequest, StudyBody, parse
from app.plans.runs import RunWork, load_run, plan_run
from app.plans.weights import inherit_weights, probability_of
from app.store import jobs
from app.store.jobs import JobPlan
from app.store.runs import RunResult
from app.store.store import Store
from app.store.tables import Job
from models.errors import InputError
from models.studies.contract import AnyStudy, OfRun, OfSimulation, Simulation, StudyRequest
from models.studies.registry import STUDIES, study_named

_RUN_FIELDS = [name for name in OfSimulation.model_fields if name not in OfRun.model_fields]
_FACTS = ("model", "calibration", "seed", "timezone", "step_minutes", "is_reviewed")


@dataclass(frozen=True)
class StudyWork:
    study: AnyStudy
    request: Any
    source: RunResult | Simulation
    simulated: RunWork | None = None


def plan_study(store: Store, body: StudyBody) -> JobPlan:
    study, request = _parsed(body.root)
    needs: list[Any] = [(Job, request.run)] * (request.run is not None)
    if isinstance(request, OfSimulation):
        as_run = plan_run(store, _run_request(store, request))
        details, warnings, needs = as_run.details, as_run.warnings, needs + as_run.needs
        if request.run is None:
            request = parse(
                study.request_type, body.root | {k: as_run.request[k] for k in _RUN_FIELDS}
            )
        work = _load(store, study, request)
    else:
        work = _load(store, study, request)
        assert isinstance(work.source, RunResult)
        details, warnings = work.source.job.details | {"is_reviewed": True}, []
    checked = study.check(request, work.source, store.settings)
    surveyed = checked.surveyed_values
    return JobPlan(
        "study",
        checked.request.model_dump(mode="json"),
        {"study": study.name} | {key: details[key] for key in _FACTS},
        warnings,
        needs,
        bytes=8 * checked.most_values,
        surveys=cut(store, details["paths"], surveyed, MOST_SURVEYS) if surveyed else [],
    )


def load_study(store: Store, fields: dict[str, Any]) -> StudyWork:
    return _load(store, *_parsed(fields))


def _parsed(fields: dict[str, Any]) -> tuple[AnyStudy, Any]:
    if not isinstance(name := fields.get("study"), str):
        raise InputError(f"study: name the type of study. Choose from {', '.join(STUDIES)}.")
    study = study_named(name)
    return study, parse(study.request_type, fields, listing=f"The fields of {name}")


def _load(store: Store, study: AnyStudy, request: StudyRequest) -> StudyWork:
    if isinstance(request, OfRun):
        return StudyWork(study, request, RunResult(store, request.run, may_be_unfinished=True))
    assert isinstance(request, OfSimulation)
    as_run, weights = inherit_weights(store, _run_request(store, request))
    work, probability = load_run(store, as_run), probability_of(weights, as_run.paths)
    source = Simulation(
        work.model.name, work.calibration, work.scenario, work.peak, probability, work.batches
    )
    return StudyWork(study, request, source, work)


def _run_request(store: Store, request: OfSimulation) -> RunRequest:
    given = request.model_dump(include=set(_RUN_FIELDS), exclude_none=True)
    if request.run is None:
        if "calibration" not in given:
            raise InputError("Give `run`, or else `calibration`, `start` and `end`.")
        return parse(RunRequest, given)
    if given:
        raise InputError(f"`run` brings its own `{next(iter(given))}`. Give only one of the two.")
    run = jobs.unspoilt(store, "run", request.run)
    if "study" in run.details or run.request.get("forward_curve"):
        raise InputError(
            f"{request.study} runs the model again, so it cannot start from a run that a study or "
            "a forward curve has changed. Give a plain run, or `calibration`."
        )
    return RunRequest.model_validate(run.request)
