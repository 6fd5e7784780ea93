"""The scale on which load is modelled."""

from typing import Literal, Self

import numpy as np
from pydantic import Field

from models.contract import Strict
from models.numerics.arrays import AnyFloats, Floats, Floats32

ScaleKind = Literal["log", "none"]


class Scale(Strict):
    """ln(load / unit), or load / unit. Under `linear_below` the log goes on as its tangent, so
    that rooftop solar may take load to zero and beyond."""

    kind: ScaleKind = "log"
    unit: float = Field(default=1, ge=1e-12, le=1e15)
    linear_below: float = Field(default=1, ge=1e-12, le=1e15)

    @classmethod
    def fitted(cls, kind: ScaleKind, load: Floats, *, in_mw: bool) -> Self:
        knee = max(np.nanmedian(load) / 2, np.nanstd(load))
        return cls(kind=kind, unit=1 if in_mw else 2 * knee, linear_below=knee)

    def forward(self, load: AnyFloats) -> Floats:
        load, knee = load.astype(np.float64), self.linear_below
        if self.kind == "none":
            return load / self.unit
        return np.asarray(np.log(load.clip(knee) / self.unit) + (load / knee - 1).clip(max=0))

    def invert(self, values: Floats32) -> Floats32:
        if self.kind == "none":
            return values * np.float32(self.unit)
        above = values - np.float32(np.log(self.linear_below / self.unit))
        with np.errstate(over="ignore"):  # the run is then refused
            return np.asarray((np.exp(above.clip(0)) + above.clip(max=0)) * self.linear_below)
