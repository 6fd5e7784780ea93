from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import CurrentStore
from app.api.downloads import download, gives, stored_file, streamed
from app.api.job_routes import job_router
from app.api.views import Page, StudyView, TableView
from app.errors import NotFoundError
from app.exports.csv import header, table_csv
from app.exports.tables import table_json, table_xlsx
from app.plans.requests import StudyBody
from app.plans.studies import plan_study
from app.store import jobs
from app.store.frames import stored_slices
from app.store.store import Store
from app.store.studies import table_file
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


def _table(store: Store, id: str, name: str) -> TableView:
    tables = {
        table["name"]: table for table in jobs.succeeded(store, "study", id).details["tables"]
    }
    if name not in tables:
        raise NotFoundError(f"The study has no table {name!r}, only {', '.join(tables)}.")
    return TableView(**tables[name])


@router.get("/{id}/tables/{name}.csv", **gives("csv"))
def study_table_csv(id: str, name: str, store: CurrentStore) -> Response:
    table, slices = _table(store, id, name), stored_slices(store.files, id, table_file(name))
    pieces = table_csv(slices) if table.rows else [header(table.columns)]
    return download(pieces, f"{id}-{name}.csv")


@router.get("/{id}/tables/{name}.json", **gives("json"))
def study_table_json(id: str, name: str, store: CurrentStore) -> Response:
    """`items` has an object per row."""
    _table(store, id, name)
    return streamed(table_json(stored_slices(store.files, id, table_file(name))), "json")


@router.get("/{id}/tables/{name}.parquet", **gives("parquet", ranges=True))
def study_table_parquet(id: str, name: str, store: CurrentStore, request: Request) -> Response:
    _table(store, id, name)
    return stored_file(request, store.files, id, table_file(name))


@router.get("/{id}/tables/{name}.xlsx", **gives("xlsx"))
def study_table_xlsx(id: str, name: str, store: CurrentStore) -> Response:
    table, slices = _table(store, id, name), stored_slices(store.files, id, table_file(name))
    return download(table_xlsx(name, table.columns, table.rows, slices), f"{id}-{name}.xlsx")
