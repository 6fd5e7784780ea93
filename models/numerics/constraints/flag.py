"""Whether the network is constrained at each step."""

from collections.abc import Collection
from typing import Literal, Self

import numpy as np
from pydantic import Field

from models.contract import Strict
from models.errors import InputError, MissingColumnError
from models.numerics.arrays import Floats
from models.numerics.frame import Frame

Source = Literal["column", "limits", "gap"]
Direction = Literal["import", "export", "either"]
_COLUMNS: dict[Source, tuple[str, ...]] = {
    "column": ("constrained",),
    "limits": ("flow", "import_limit", "export_limit"),
    "gap": ("neighbour_price",),
}
_MOST_BEYOND_LIMITS = 0.2  # of the steps; operators do overshoot


class FlagRule(Strict):
    source: Source | None = Field(
        default=None,
        description="`column` reads `constrained`; `limits` reads `flow`, `import_limit` and "
        "`export_limit`; `gap` reads `neighbour_price`. By default the first that the data allow.",
    )
    direction: Direction | None = Field(
        default=None, description="By default `either` with limits, and `import` with a gap."
    )
    gap: float = Field(
        default=10, ge=0, le=1e9, description="A price more than this above the neighbour's."
    )
    margin_mw: float = Field(default=1, ge=0, le=1e7, description="This near a limit is at it.")
    flow_sign: Literal["import", "export"] = Field(
        default="import", description="What a positive `flow` is, for the price's region."
    )

    def settled(self, available: Collection[str]) -> Self:
        """With its defaults filled in."""
        choices = [self.source] if self.source else list(_COLUMNS)
        source = next((each for each in choices if set(_COLUMNS[each]) <= set(available)), None)
        if source is None:
            wanted = "; or ".join(", ".join(_COLUMNS[each]) for each in choices)
            raise MissingColumnError(
                f"The constraint flag needs {wanted}. The datasets have only "
                f"{', '.join(available)}. An entry's `columns` can rename one, as in "
                '{"id": ..., "columns": {"neighbour_price": "price"}}.'
            )
        if source == "column" and self.direction not in (None, "either"):
            raise InputError("flag.direction goes with the sources limits and gap.")
        direction = self.direction or ("import" if source == "gap" else "either")
        return self.model_copy(update={"source": source, "direction": direction})

    @property
    def columns(self) -> tuple[str, ...]:
        return _COLUMNS[self.source or "column"]

    @property
    def warnings(self) -> list[str]:
        return [
            "The flag is made from the price itself, so it shows an effect even where constraints "
            "have none. These results describe prices; they do not show a cause."
        ] * (self.source == "gap")

    def of(self, frame: Frame) -> Floats:
        """1 or 0, and NaN where it is not known."""
        if any(name not in frame for name in self.columns):
            return np.full(frame.grid.size, np.nan)
        if self.source == "gap":
            # Rounded, lest a difference of exactly the gap count as more.
            above = (frame["price"] - frame["neighbour_price"]).round(6)
            inwards, outwards, known = above > self.gap, -above > self.gap, above
        elif self.source == "limits":
            flow = frame["flow"]
            low, high = self._limits(frame)
            inwards, outwards = flow >= high - self.margin_mw, flow <= low + self.margin_mw
            if self.flow_sign == "export":
                inwards, outwards = outwards, inwards
            known = flow + low + high
        else:
            known = frame["constrained"]
            inwards = outwards = known != 0
        flags = {"import": inwards, "export": outwards}.get(
            self.direction or "", inwards | outwards
        )
        return np.where(np.isnan(known), np.nan, flags)

    def _limits(self, frame: Frame) -> tuple[Floats, Floats]:
        """Operators give them as signed bounds on the flow, or as two sizes."""
        flow, inwards, outwards = (frame[name] for name in _COLUMNS["limits"])
        signed = np.minimum(inwards, outwards), np.maximum(inwards, outwards)
        sizes = (-outwards, inwards) if self.flow_sign == "import" else (-inwards, outwards)
        known = max(1, np.isfinite(flow + inwards + outwards).sum())

        def share_beyond(limits: tuple[Floats, Floats]) -> float:
            slack = self.margin_mw + (limits[1] - limits[0]) / 20
            return float(((flow < limits[0] - slack) | (flow > limits[1] + slack)).sum() / known)

        limits = min(signed, sizes, key=share_beyond)
        share, turned = share_beyond(limits), share_beyond((-sizes[1], -sizes[0]))
        if share > _MOST_BEYOND_LIMITS or share > 2 * turned + 0.01:
            raise InputError(
                f"flow lies beyond its limits at {share:.0%} of the steps. Check their units and "
                "flag.flow_sign. Limits are two sizes, or the least and the most flow with signs."
            )
        return limits
