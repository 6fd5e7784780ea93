from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from models.contract import ColumnName, Moment, Name, Strict
from models.references import Entries
from models.studies.contract import StudyRequest

Loss = Literal["crps", "mae", "rmse", "pinball", "energy", "variogram"]
_Hours = Annotated[float, Field(gt=0, le=24 * 366)]
_Days = Annotated[int, Field(ge=1, le=100_000)]


class ModelEntry(Strict):
    model: str = Field(description="A name from GET /v1/models.")
    name: Name | None = Field(default=None, description="In the tables. By default the model's.")
    options: dict[str, Any] = Field(default={}, description="As in a calibration.")
    run_options: dict[str, Any] = Field(default={}, description="As a run's `options`.")
    columns: dict[ColumnName, ColumnName] = Field(
        default={}, description="The model's name for a column, where the datasets use another."
    )


def _from_name(entry: Any) -> Any:
    return {"model": entry} if isinstance(entry, str) else entry


_Entry = Annotated[ModelEntry, BeforeValidator(_from_name, json_schema_input_type=str | ModelEntry)]


class BacktestRequest(StudyRequest):
    study: Literal["backtest"]
    datasets: Entries = Field(min_length=1)
    models: list[_Entry] = Field(min_length=1, max_length=20)
    column: ColumnName | None = Field(
        default=None, description="What is forecast. By default the first model's headline series."
    )
    start: Moment | None = Field(
        default=None,
        description="The first origin. By default history's last year or last half is forecast.",
    )
    end: Moment | None = Field(default=None, description="No horizon passes it.")
    horizon_hours: _Hours = 24
    origin_every_hours: _Hours = 24
    refit_days: _Days | None = Field(default=30, description="With null, models are fitted once.")
    window_days: _Days | None = Field(
        default=None, description="Of history before each fit. By default, all of it."
    )
    known_in_advance: list[ColumnName] | None = Field(
        default=None,
        max_length=200,
        description="All that models see after an origin. By default `da_price`, `spot_price`, "
        "`holiday` and every `_forecast`.",
    )
    paths: int = Field(default=100, ge=2, le=2000, strict=True)
    seed: int | None = Field(default=None, ge=0, le=2**64, strict=True)
    rank_by: Loss = "crps"
    keep_paths: bool = Field(default=False, description="Adds the table `paths`, to check scores.")
