"""Planning a study."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from app.plans.cutting import cut
from app.plans.requests import RunRequest, StudyBody
from app.plans.run_source import RunSource
from app.plans.runs import RunWork, load_run, plan_run
from app.plans.series import Datasets
from app.plans.weights import inherit_weights, probability_of
from app.store import jobs, resources
from app.store.bids import StoredBids
from app.store.jobs import JobPlan
from app.store.runs import RunResult
from app.store.store import Store
from app.store.tables import Dataset, Job
from models.contract import Paths
from models.errors import InputError
from models.parsing import parse
from models.references import Entry, id_of
from models.studies.contract import MOST_SURVEYS, AnyStudy, OfRun, OfSimulation, Run, Simulation
from models.studies.registry import STUDIES, study_named

_RUN_FIELDS = [name for name in OfSimulation.model_fields if name not in OfRun.model_fields]
_FACTS = ("model", "calibration", "seed", "timezone", "step_minutes", "is_reviewed")


class StudyLibrary:
    """Opens what a study names, and keeps a note of it."""

    def __init__(self, store: Store, stop_if_unwanted: Callable[[], None] = lambda: None) -> None:
        self._store, self.stop_if_unwanted = store, stop_if_unwanted
        self.needs: list[Any] = []
        self.runs: list[RunResult] = []
        self.simulated: RunWork | None = None

    def run(self, id: str) -> RunResult:
        self.runs.append(RunResult(self._store, id, may_be_unfinished=True))
        self.needs.append((Job, id))
        return self.runs[-1]

    def source(self, run: Run) -> RunSource:
        assert isinstance(run, RunResult)
        return RunSource(run, {name: name for name in run.stored_outputs})

    def history(self, entries: Sequence[Entry]) -> Datasets:
        self.needs += [(Dataset, id_of(entry)) for entry in entries]
        return Datasets(self._store, entries)

    def bids(self, id: str) -> StoredBids:
        self.needs.append((Dataset, id))
        return StoredBids(self._store.files, resources.get(self._store, Dataset, id))

    def simulation(self, request: OfSimulation) -> Simulation:
        as_run, weights = inherit_weights(self._store, _run_request(self._store, request))
        self.simulated = work = load_run(self._store, as_run)
        self.needs += [(Job, request.run)] * (request.run is not None)

        def batches(paths: range, **changes: Any) -> Iterator[tuple[range, Paths]]:
            for batch in work.batches(paths, **changes):
                self.stop_if_unwanted()
                yield batch

        probability = probability_of(weights, as_run.paths)
        return Simulation(
            work.model.name, work.calibration, work.scenario, work.peak, probability, batches
        )


def plan_study(store: Store, body: StudyBody) -> JobPlan:
    (study, request), library = parse_study(body.root), StudyLibrary(store)
    details, warnings = {}, []
    if isinstance(request, OfSimulation):
        as_run = plan_run(store, _run_request(store, request))
        details, warnings, library.needs = as_run.details, as_run.warnings, as_run.needs
        if request.run is None:
            request = parse(
                study.request_type, body.root | {k: as_run.request[k] for k in _RUN_FIELDS}
            )
    checked = study.check(request, study.open(request, library), store.settings)
    if library.runs:
        details = library.runs[0].job.details | {"is_reviewed": True}
    surveys = list(checked.surveys)
    if checked.surveyed:
        surveys = cut(store, checked.surveyed, checked.values_each, MOST_SURVEYS)
    return JobPlan(
        "study",
        checked.request.model_dump(mode="json"),
        {"study": study.name} | {k: details[k] for k in _FACTS if k in details} | checked.facts,
        [*warnings, *checked.warnings],
        list(dict.fromkeys(library.needs)),
        bytes=8 * checked.most_values,
        surveys=surveys,
    )


def parse_study(fields: dict[str, Any]) -> tuple[AnyStudy, Any]:
    if not isinstance(name := fields.get("study"), str):
        raise InputError(f"study: name the type of study. Choose from {', '.join(STUDIES)}.")
    study = study_named(name)
    return study, parse(study.request_type, fields, listing=f"The fields of {name}")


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
