"""What a scenario model is. The routes, the workers and the contract tests know only this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from models.errors import InputError
from models.inputs import Inputs
from models.numerics.arrays import Floats32, Pools
from models.numerics.frame import Frame
from models.numerics.grid import Grid

Paths = dict[str, Floats32]


class Strict(BaseModel):
    # A default of 0 must become a float too, or a kernel would be compiled again for it.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_default=True)


Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Moment = Annotated[
    str,
    Field(
        description="An ISO date or time. Without an offset it is on the market's clock.",
        examples=["2027-01-01"],
    ),
]
ColumnName = Annotated[str, Field(max_length=100, pattern=r"^\w+$")]


class PriceLimits(Strict):
    price_floor: float | None = Field(
        None, ge=-1e9, le=1e9, description="No simulated price lies below this."
    )
    price_cap: float | None = Field(
        None, ge=-1e9, le=1e9, description="No simulated price lies above this."
    )

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        floor, cap = self.price_floor, self.price_cap
        if floor is not None and cap is not None and floor >= cap:
            raise ValueError(f"price_floor ({floor:g}) must be below price_cap ({cap:g})")
        return self


def price_bounds(calibration: PriceLimits, run: PriceLimits) -> tuple[float, float]:
    """The floor and the cap in force: the run's where it sets them, else the calibration's."""
    floor = next(x for x in (run.price_floor, calibration.price_floor, -np.inf) if x is not None)
    cap = next(x for x in (run.price_cap, calibration.price_cap, np.inf) if x is not None)
    if floor >= cap:
        raise InputError(
            f"price_floor ({floor:g}) must be below price_cap ({cap:g}); one of them is the "
            "calibration's. Set both in the run's options."
        )
    return floor, cap


class Labels(Strict):
    """What every model's parameters carry. The service fills in both fields."""

    stream_label: str = Field(
        default="",
        pattern=r"^[\w.-]{0,100}$",
        description="Calibrations with one label share their random numbers.",
    )
    history_of: str | None = Field(
        default=None, description="The calibration whose history a posted copy takes along."
    )


class Parameters(Labels, PriceLimits):
    """Of a model of prices."""


OptionsT = TypeVar("OptionsT", bound=Strict)
ParametersT = TypeVar("ParametersT", bound=Labels)
RunOptionsT = TypeVar("RunOptionsT", bound=Strict)
StateT = TypeVar("StateT")


@dataclass(frozen=True)
class Columns:
    """The columns that a model reads from history."""

    modelled: tuple[str, ...] = ()  # set the grid; never read at or after a run's start
    needs: tuple[str, ...] = ()  # drivers that it cannot do without
    uses: tuple[str, ...] = ()  # drivers that it takes where present
    powers: tuple[str, ...] = ()  # modelled series that must be in MW, as drivers must

    @property
    def in_mw(self) -> tuple[str, ...]:
        return self.drivers + self.powers

    @property
    def drivers(self) -> tuple[str, ...]:
        return self.needs + self.uses


@dataclass(frozen=True)
class Fit(Generic[ParametersT]):
    parameters: ParametersT
    diagnostics: dict[str, Any]
    warnings: list[str]
    pools: Pools = field(default_factory=dict)  # sampling arrays too large for the parameters


@dataclass(frozen=True)
class Calibration(Generic[ParametersT]):
    """All that a run needs of a fit."""

    parameters: ParametersT
    history: Frame  # with no columns where parameters were posted alone
    pools: Pools


@dataclass(frozen=True)
class Scenario(Generic[RunOptionsT]):
    """What a run asks for. `inputs` is empty where drivers are to come from history."""

    horizon: Grid
    seed: int
    paths: int
    outputs: Sequence[str]
    options: RunOptionsT
    inputs: Inputs
    # Between the last observation, if there is one, and the horizon. Only `review` is told.
    unobserved_steps: int | None = None


@dataclass(frozen=True)
class Review:
    """Where each driver will come from, and what the user should know before trusting the run."""

    drivers: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Model(ABC, Generic[OptionsT, ParametersT, RunOptionsT, StateT]):
    """`calibrate`, `condition` and `simulate` do the work, on a worker.

    `check_history` and `review` run before a job is made, so they are light and raise
    `InputError` for whatever can be known to fail.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    columns: ClassVar[Columns]
    outputs: ClassVar[tuple[str, ...]]  # the first is the headline
    fixed_parameters: ClassVar[tuple[str, ...]] = ()  # those that an edited copy must keep
    # Outputs that may be undefined, each with the output that stands in for it in a distance.
    stand_ins: ClassVar[dict[str, str]] = {}
    # What another run's `price`, and the outputs that come with it, are to this model.
    from_price_runs: ClassVar[dict[str, str]] = {}
    labels: ClassVar[tuple[str, ...]] = ()  # outputs that are codes and not quantities
    options_type: type[OptionsT]
    parameters_type: type[ParametersT]
    run_options_type: type[RunOptionsT]

    def columns_for(self, options: OptionsT, available: Sequence[str]) -> Columns:
        """For a model whose options choose its columns."""
        return self.columns

    def options_to_forecast(self, column: str) -> dict[str, Any]:
        """For a model of any column: the defaults that aim it at this one."""
        return {}

    def columns_of(self, parameters: ParametersT) -> Columns:
        """The columns that a run reads."""
        return self.columns

    def memory_days(self, calibration: Calibration[ParametersT]) -> int:
        """How much recent history `condition` looks at."""
        return 0

    def check_parameters(self, calibration: Calibration[ParametersT]) -> None:
        """Refuse posted parameters that cannot be run."""
        if not calibration.history.columns:
            raise InputError(
                f"{self.name} samples from history, so its parameters need `history_of`. Copy "
                "them from a calibration, and keep that field."
            )

    def outputs_for(self, parameters: ParametersT) -> tuple[list[str], list[str]]:
        """The outputs that a calibration can give, and those that it gives by default."""
        return list(self.outputs), [self.outputs[0]]

    @abstractmethod
    def check_history(self, history: Frame, options: OptionsT) -> None:
        """Refuse history that cannot be fitted."""

    @abstractmethod
    def calibrate(self, history: Frame, options: OptionsT) -> Fit[ParametersT]: ...

    def pieces(self, history: Frame, options: OptionsT) -> list[range]:
        """For a long fit: parts that workers can share. `calibrate` must give what `assemble`
        makes of them."""
        return []

    def fit_piece(self, history: Frame, options: OptionsT, piece: range) -> Pools:
        return {}

    def assemble(
        self, history: Frame, options: OptionsT, pieces: Sequence[Pools]
    ) -> Fit[ParametersT]:
        return self.calibrate(history, options)

    def condition(self, calibration: Calibration[ParametersT], recent: Frame) -> StateT | None:
        """The state at the end of `recent`, or None to start from the long-run state."""
        return None

    @abstractmethod
    def review(
        self, calibration: Calibration[ParametersT], scenario: Scenario[RunOptionsT]
    ) -> Review: ...

    @abstractmethod
    def simulate(
        self,
        calibration: Calibration[ParametersT],
        state: StateT | None,
        scenario: Scenario[RunOptionsT],
        batches: Iterable[range],
    ) -> Iterator[Paths]:
        """For each range of path numbers, each output with a row per path.

        A path's values depend on its number, never on the batch that it is in.
        """


AnyModel = Model[Any, Any, Any, Any]
