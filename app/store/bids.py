"""A dataset of units' offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.store.files import Files, Written
from app.store.frames import FORMAT, SERIES, TIMESTAMP, parquet_pieces, stored_slices
from app.store.tables import Dataset
from models.bids import BANDS, Offers
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats

WORDS = ("duid", "region", "dispatch_type", "fuel")
PRICES = tuple(f"price_band_{band + 1}" for band in range(BANDS))
QUANTITIES = tuple(f"band_avail_{band + 1}" for band in range(BANDS))
NUMBERS = ("max_avail", *PRICES, *QUANTITIES)
_CONSUMING = "load|demand|consum|pump|buy"
SCHEMA = pa.schema(
    [
        ("timestamp", TIMESTAMP),
        *((name, pa.string()) for name in WORDS),
        ("offer_time", TIMESTAMP),
        *((name, pa.float64()) for name in NUMBERS),
    ],
    {"voltpath.format": str(FORMAT)},
)


@dataclass(frozen=True)
class BidTable:
    table: pa.Table  # in order of time
    timezone: str | None
    step_minutes: int
    notes: list[str]

    def describe(self) -> dict[str, Any]:
        table, starts = self.table, _seconds(self.table["timestamp"])

        def column(name: str) -> dict[str, Any]:
            known = table[name].drop_null().to_numpy()
            about = {"name": name, "header": name, "unit": None if name in PRICES else "MW"}
            figures = {"min": known.min(), "median": np.median(known), "max": known.max()}
            return about | {"missing": table[name].null_count} | figures

        by_region = table.group_by("region").aggregate([("duid", "count_distinct")]).to_pydict()
        units = dict(zip(by_region["region"], by_region["duid_count_distinct"], strict=True))
        return {
            "kind": "bids",
            "timezone": self.timezone,
            "step_minutes": self.step_minutes,
            "start": clock.iso(int(starts[0])),
            "end": clock.iso(int(starts[-1]) + 60 * self.step_minutes),
            "rows": len(table),
            "columns": [column(name) for name in NUMBERS if table[name].null_count < len(table)],
            "units": {region or "": units[region] for region in sorted(units, key=str)},
            "notes": self.notes,
        }

    def write(self, files: Files, id: str) -> Written:
        batches = self.table.combine_chunks().to_batches(2**17)
        return files.write(id, SERIES, parquet_pieces(SCHEMA, batches, compression="zstd"))


class StoredBids:
    def __init__(self, files: Files, dataset: Dataset) -> None:
        self._files, self._id, details = files, dataset.id, dataset.details
        if (kind := details.get("kind", "series")) != "bids":
            raise InputError(f"bids: the dataset {dataset.id} holds {kind}. Upload with kind=bids.")
        self.start, self.end = (
            clock.parse_instant(details[name], "UTC", field=name) for name in ("start", "end")
        )
        self.step_minutes: int = details["step_minutes"]
        self.regions: list[str] = [region for region in details["units"] if region]
        self.units_without_region: int = details["units"].get("", 0)

    def supply(self, region: str | None, start: int, end: int) -> Offers:
        kept = []
        for batch in stored_slices(self._files, self._id):
            starts = _seconds(batch["timestamp"])
            is_load = pc.match_substring_regex(batch["dispatch_type"], _CONSUMING, ignore_case=True)
            wanted = pc.invert(pc.fill_null(is_load, False))
            wanted = pc.and_(wanted, pc.equal(batch["region"], region)) if region else wanted
            meets = (starts > start - 60 * self.step_minutes) & (starts < end)
            kept.append(batch.filter(pc.and_(wanted, pa.array(meets))))
        table = pa.Table.from_batches(kept)
        units = pc.unique(table["duid"]).sort()
        unit = pc.index_in(table["duid"], units).to_numpy()
        return Offers(
            units.to_pylist(),
            table["fuel"].take(np.unique(unit, return_index=True)[1]).to_pylist(),
            unit,
            _seconds(table["timestamp"]).astype(np.int64),
            _seconds(table["offer_time"]),
            table["max_avail"].to_numpy(),
            *(np.transpose([table[n].to_numpy() for n in names]) for names in (PRICES, QUANTITIES)),
        )


def _seconds(stamps: pa.Array | pa.ChunkedArray) -> Floats:
    return np.asarray(pc.cast(stamps, pa.int64()).to_numpy(zero_copy_only=False) / 1e6)
