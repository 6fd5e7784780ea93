"""Settings, from environment variables that start with VOLTPATH_."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import SetupError
from models.errors import LimitError

_PREFIX = "VOLTPATH_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True)

    home: Path = Path("~/.voltpath")
    database_url: str | None = Field(default=None, repr=False)
    redis_url: str | None = Field(default=None, repr=False)
    storage_url: str | None = Field(default=None, repr=False)
    cors_origins: str = Field(default="", pattern=r"^(https?://[^/,\s*]+/?\s*(,\s*|$))*$")
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    task_values: PositiveInt = 32_000_000
    lease_seconds: PositiveFloat = 30
    max_attempts: PositiveInt = 3
    warm_up: bool = True
    run_expiry_days: PositiveFloat | None = Field(default=None, le=100_000)

    max_upload_bytes: PositiveInt = 2_000_000_000
    max_unpacked_bytes: PositiveInt = 2_000_000_000
    max_unpack_ratio: PositiveInt = 200
    max_files: PositiveInt = 20_000
    max_rows: PositiveInt = 30_000_000
    max_columns: PositiveInt = 2_000
    max_cells: PositiveInt = 400_000_000
    max_grid_steps: PositiveInt = 20_000_000
    max_dataset_values: PositiveInt = 250_000_000
    max_json_bytes: PositiveInt = 2_000_000
    max_json_depth: PositiveInt = 32
    max_run_steps: PositiveInt = 6_000_000
    max_run_values: PositiveInt = 10_000_000_000
    max_reduction_paths: PositiveInt = 10_000
    max_reduction_values: PositiveInt = 120_000_000
    max_study_values: PositiveInt = 50_000_000
    max_queued_jobs: PositiveInt = 1_000
    max_storage_bytes: PositiveInt = 200_000_000_000
    max_requests_per_minute: PositiveInt = 120_000

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().absolute()

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()

    @property
    def origins(self) -> list[str]:
        return [
            origin.strip(" /").lower() for origin in self.cors_origins.split(",") if origin.strip()
        ]

    def limit(self, name: str) -> str:
        """The words for a refusal: the limit's value and the setting that changes it."""
        return f"the limit is {getattr(self, name):,} ({_PREFIX}{name.upper()})"

    def check(self, name: str, value: int, what: str, mend: str) -> None:
        if value > getattr(self, name):
            raise LimitError(f"{value:,} {what}; {self.limit(name)}. {mend}")

    def as_environment(self) -> dict[str, str]:
        """For a child process."""
        # Empty counts as unset, and overrides what the child would inherit.
        return {_PREFIX + name.upper(): "" if value is None else str(value) for name, value in self}


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{_PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        raise SetupError("A setting is wrong. " + "; ".join(faults)) from None
