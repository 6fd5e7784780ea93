from typing import Literal, Self

from pydantic import Field, model_validator

from models.numerics.loads.options import Coefficients, EquationOptions, EquationParameters

MeanEquation = Literal["refined", "3.1", "3.2", "3.3", "3.4"]


class LoadEquationsOptions(EquationOptions):
    equation: MeanEquation = Field(default="refined", description="Ours, or one of the paper's.")
    noon_update: bool = Field(
        default=False,
        description="The paper's 12-hour-ahead variant: after noon, the morning's last load takes "
        "the place of yesterday's.",
    )

    @model_validator(mode="after")
    def _the_variant_has_its_term(self) -> Self:
        if self.noon_update and self.equation not in ("3.3", "3.4"):
            raise ValueError(
                "noon_update goes with the equations 3.3 and 3.4. The refined one goes on from "
                "any time of day without it"
            )
        return self


class LoadEquationsParameters(EquationParameters):
    equation: MeanEquation
    coefficients: Coefficients

    @property
    def equations(self) -> list[Coefficients]:
        return [self.coefficients]
