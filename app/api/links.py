import math
import time
from datetime import datetime
from typing import Self
from urllib.parse import quote

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field, model_validator

from app.api.dependencies import CurrentStore
from app.errors import ConflictError
from app.store import jobs
from app.store.links import Link, token_for
from models.contract import Name, Strict
from models.numerics import clock

router = APIRouter(prefix="/v1/links", tags=["links"])


class LinkRequest(Strict):
    run: str | None = Field(default=None, description="A run's id.")
    name: Name | None = Field(default=None, description="Or a name, for its latest run.")
    expires_in_seconds: int = Field(default=30 * clock.DAY, ge=1, le=3660 * clock.DAY, strict=True)
    file: str = Field(
        default="summary.csv",
        pattern=r"^(paths|summary|quantiles|duration)\.(csv|json|parquet|xlsx)$",
        description="The one in `url`. The token opens the others too.",
    )

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if (self.run is None) == (self.name is None):
            raise ValueError("give either `run` or `name`")
        return self


class LinkView(BaseModel):
    url: str = Field(description="Further parameters follow after `&`.")
    token: str
    expires_at: datetime


@router.post("", status_code=201)
def create_link(body: LinkRequest, store: CurrentStore, request: Request) -> LinkView:
    """A read-only link that needs no key. It ends at its expiry, or when this key is revoked."""
    if (key_id := request.scope["caller"].key_id) is None:
        raise ConflictError(
            "A link is signed with an API key, and there is none. Until there is, the plain URLs "
            "work on this machine."
        )
    if body.run is not None:
        jobs.unspoilt(store, "run", body.run)
    link = Link(body.run, body.name, math.ceil(time.time()) + body.expires_in_seconds)
    token = token_for(store.database, key_id, link)
    place = f"runs/{body.run}" if body.name is None else f"latest/{quote(body.name, safe='')}"
    return LinkView(
        url=f"{request.base_url}v1/{place}/{body.file}?token={token}",
        token=token,
        expires_at=clock.to_datetime(link.expires_at),
    )
