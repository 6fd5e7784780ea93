from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from models.contract import ColumnName, Moment, Strict
from models.references import Entries
from models.studies.contract import StudyRequest

Money = Annotated[float, Field(ge=-1e9, le=1e9, strict=True)]
Cost = Annotated[float, Field(ge=0, le=1e9)]


class Elsewhere(Strict):
    """A series from a further run, path by path, or from a further dataset."""

    run: str | None = None
    dataset: str | None = None
    column: ColumnName | None = Field(default=None, description="Needed if it has several.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.run is None) == (self.dataset is None):
            raise ValueError("give either `run` or `dataset`")
        return self


def _form_of(given: Any) -> str:
    if isinstance(given, str):
        return "name"
    return "source" if isinstance(given, dict | Elsewhere) else "number"


Series = Annotated[
    Annotated[Money, Tag("number")]
    | Annotated[ColumnName, Tag("name")]
    | Annotated[Elsewhere, Tag("source")],
    Discriminator(_form_of),
]
SERIES_IS = "A number; an output of `run` or a column of `datasets`; or a further source."


class ValuationRequest(StudyRequest):
    run: str | None = Field(default=None, description="Without it, `datasets` are the one path.")
    datasets: Entries = []
    price: ColumnName | None = Field(
        default=None, description="Money per MWh. By default the first power price."
    )
    start: Moment | None = None
    end: Moment | None = None
    discount_rate: float = Field(default=0, ge=-0.1, le=1, description="Per year: 0.08 is 8%.")
    discount_to: Moment | None = Field(default=None, description="By default `start`.")
    confidence: float = Field(
        default=0.95, ge=0.5, le=0.9999, description="Of value at risk and expected shortfall."
    )


class DispatchRequest(ValuationRequest):
    day_ahead_price: Series | None = Field(
        default=None,
        description="Money per MWh, known at each midnight for that day. By default `da_price` or "
        "`spot_price`, if there is one beside `price`.",
    )
    use_day_ahead: bool = True
    step_minutes: int | None = Field(
        default=None,
        ge=1,
        le=240,
        strict=True,
        description="Dispatch on the price's means over so long. By default its own steps.",
    )


class ScheduleRequest(DispatchRequest):
    schedule_paths: list[Annotated[int, Field(ge=0, strict=True)]] = Field(
        default=[0], max_length=1000, description="Those in the table `schedule`."
    )
    schedule_by: Literal["hour", "step"] = "hour"
