from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import CurrentStore
from app.api.downloads import gives, stored_file
from app.api.formats import Format, Style, as_file
from app.api.job_routes import job_router
from app.api.views import Page, StudyView, TableView
from app.errors import NotFoundError
from app.exports.stored import stored_table
from app.plans.requests import StudyBody
from app.plans.studies import plan_study
from app.store import jobs
from app.store.studies import table_file
from app.store.tables import Job
from models.studies.contract import AnyStudy
from models.studies.registry import STUDIES

router = job_router("study", StudyBody, plan_study, StudyView)
types_router = APIRouter(prefix="/v1/study-types", tags=["studies"])


class StudyTypeView(BaseModel):
    name: str
    summary: str
    tables: dict[str, str] = Field(description="What each holds.")
    request_schema: dict[str, Any]

    @classmethod
    def of(cls, study: AnyStudy) -> "StudyTypeView":
        schema = study.request_type.model_json_schema()
        return cls(
            name=study.name, summary=study.summary, tables=study.tables, request_schema=schema
        )


@types_router.get("")
def list_study_types() -> Page[StudyTypeView]:
    return Page(items=[StudyTypeView.of(study) for study in STUDIES.values()])


@types_router.get("/{name}")
def get_study_type(name: str) -> StudyTypeView:
    if name not in STUDIES:
        raise NotFoundError(f"There is no study {name!r}. Choose from {', '.join(STUDIES)}.")
    return StudyTypeView.of(STUDIES[name])


def _table(study: Job, name: str) -> TableView:
    tables = {table["name"]: table for table in study.details["tables"]}
    if name not in tables:
        raise NotFoundError(f"The study has no table {name!r}, only {', '.join(tables)}.")
    return TableView(**tables[name])


class TableQuery(Style):
    limit: int | None = Field(default=None, ge=1, le=2**62, description="Only the first rows.")


def _add_table_route(extension: Format) -> None:
    @router.get(
        f"/{{id}}/tables/{{name}}.{extension}",
        name=f"study_table_{extension}",
        **gives(extension, ranges=extension == "parquet"),
    )
    def route(
        id: str,
        name: str,
        query: Annotated[TableQuery, Query()],
        store: CurrentStore,
        request: Request,
    ) -> Response:
        study = jobs.succeeded(store, "study", id)
        table = _table(study, name)
        query.check(extension)
        if extension == "parquet" and query.limit is None:
            return stored_file(request, store.files, id, table_file(name))
        export = stored_table(store.files, id, name, table.rows, query.limit)
        return as_file(export, extension, query, study)


for _extension in get_args(Format):
    _add_table_route(_extension)
