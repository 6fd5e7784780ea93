"""Dataset entries as frames under the model's names."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.store import resources
from app.store.frames import RESERVED_NAMES, read_frame
from app.store.store import Store
from app.store.tables import Dataset
from models.errors import InputError, MissingColumnError
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.grid import DAILY, Grid
from models.references import Entry, id_of

_POWER_WORDS = {"load", "wind", "solar", "capacity", "flow", "limit"}
_MEGA = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}


@dataclass(frozen=True)
class Offer:
    """What one dataset or run brings: the model's name for each of its columns."""

    noun: str
    id: str
    columns: dict[str, str]
    is_selection: bool

    @classmethod
    def of(cls, noun: str, entry: Entry, available: Sequence[str]) -> "Offer":
        if isinstance(entry, str):
            return cls(noun, entry, {name: name for name in available}, is_selection=False)
        if reserved := set(entry.columns) & set(RESERVED_NAMES):
            raise InputError(
                f"columns: {reserved.pop()!r} is a name that result files use. Choose another."
            )
        if lacking := [name for name in entry.columns.values() if name not in available]:
            raise MissingColumnError(
                f"The {noun} {entry.id} has no column {lacking[0]!r}. It has "
                f"{', '.join(available)}; `columns` maps the model's name to one of those."
            )
        return cls(noun, entry.id, entry.columns, is_selection=True)


def offered_names(offers: Iterable[Offer]) -> list[str]:
    supplier: dict[str, Offer] = {}
    for offer in offers:
        for name in offer.columns:
            if (first := supplier.setdefault(name, offer)) is not offer:
                raise InputError(
                    f"Both the {first.noun} {first.id} and the {offer.noun} {offer.id} supply "
                    f'{name}. Write one entry as {{"id": ..., "columns": {{...}}}} to rename or '
                    "withhold it."
                )
    return list(supplier)


def refuse_unknown_names(offers: Iterable[Offer], known: Collection[str]) -> None:
    """A name chosen on purpose that the model does not read is a slip, not a spare column."""
    for offer in offers:
        if offer.is_selection and (unknown := [n for n in offer.columns if n not in known]):
            raise InputError(
                f"The model reads no column named {unknown[0]!r}. It reads {', '.join(known)}."
            )


class Datasets:
    def __init__(self, store: Store, entries: Iterable[Entry]) -> None:
        self._files = store.files
        self.offers: list[Offer] = []
        self._units: dict[str, dict[str, str | None]] = {}
        for entry in entries:
            dataset = resources.get(store, Dataset, id_of(entry))
            if (kind := dataset.details.get("kind", "series")) != "series":
                raise InputError(
                    f"The dataset {dataset.id} holds {kind}, and series are needed here."
                )
            units = {column["name"]: column["unit"] for column in dataset.details["columns"]}
            self._units[dataset.id] = units
            self.offers.append(Offer.of("dataset", entry, list(units)))
        self.names = offered_names(self.offers)

    def frames(
        self, names: Collection[str], *, in_mw: Collection[str] = (), as_traded: bool = False
    ) -> list[Frame]:
        """One per dataset that has any of the names, each on its own grid."""
        frames = []
        for offer in self.offers:
            taken = {name: column for name, column in offer.columns.items() if name in names}
            if not taken:
                continue
            stored = read_frame(self._files, offer.id, taken.values())
            frame = Frame(stored.grid, {name: stored[column] for name, column in taken.items()})
            for name, column in taken.items():
                if name in in_mw and _POWER_WORDS.intersection(name.split("_")):
                    unit = self._units[offer.id][column]
                    frame.columns[name] = _as_mw(frame[name], unit, frame.grid)
            prices = [name for name, column in taken.items() if "price" in (name + column).lower()]
            carries = prices and frame.grid.step_minutes == DAILY and not as_traded
            frames.append(frame.with_daily_prices_carried(prices) if carries else frame)
        return frames

    def unit_of(self, name: str) -> str | None:
        offer = next(each for each in self.offers if name in each.columns)
        return self._units[offer.id][offer.columns[name]]

    def in_mw(self, name: str) -> Frame:
        frame = self.frames([name])[0]
        return Frame(frame.grid, {name: _as_mw(frame[name], self.unit_of(name), frame.grid)})


def _as_mw(values: Floats, unit: str | None, grid: Grid) -> Floats:
    unit = (unit or "").lower()
    if unit[:1] not in _MEGA or unit[1:] not in ("w", "wh", "whr"):
        return values
    hours = np.diff(grid.edges) / 3600 if "h" in unit else 1.0
    return values * _MEGA[unit[0]] / hours
