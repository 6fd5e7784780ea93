"""A table of units' offers: a row for each unit, interval and version, with ten bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from app.errors import UnreadableFileError
from app.ingest.options import Context, ReadOptions, listed
from app.ingest.reader import READERS, tables_in
from app.ingest.table import selection
from app.ingest.table.numbers import NumberReader
from app.ingest.table.table import Table, appended, key_of
from app.ingest.times.stamps import read_stamps
from app.settings import Settings
from app.store.bids import NUMBERS, PRICES, QUANTITIES, SCHEMA, WORDS, BidTable
from models.bids import BANDS
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats, Ints, true_runs
from models.numerics.grid import DAILY

_HEADERS = {
    "timestamp": ("timestamp", "interval_datetime"),
    "duid": ("duid", "unit"),
    "region": ("region", "regionid"),
    "dispatch_type": ("direction", "dispatch_type"),  # a battery is one unit with two directions
}
_ENDING_HEADERS = ("intervaldatetime", "settlementdate")  # AEMO names an interval by its end
_LEAST_COARSE_RUN = 3
_KEY = ["timestamp", "duid", "dispatch_type", "offer_time"]


@dataclass(frozen=True)
class _Part:
    offers: pd.DataFrame  # times in seconds
    names_ends: bool


def read_bid_files(
    files: Sequence[tuple[str, BinaryIO]], options: ReadOptions, settings: Settings
) -> BidTable:
    if unknown := set(options.columns or ()) - set(SCHEMA.names):
        raise InputError(f"columns: bids have no {unknown.pop()!r}, only {listed(SCHEMA.names)}.")
    context = Context(options, settings)
    with READERS:
        tables = appended(tables_in(files, context))
        parts = [_part(_of_energy(table, context), context) for table in tables]
        steps = {_step_minutes(part.offers["timestamp"].to_numpy(), context) for part in parts}
        if len(steps) > 1:
            raise UnreadableFileError(
                f"The files have intervals of {listed(sorted(steps))} minutes. Upload them apart."
            )
        step = steps.pop()
        for part in parts:
            part.offers["timestamp"] -= 60 * step * part.names_ends
        offers = _once_each(pd.concat([part.offers for part in parts]), context)
        _check_one_step(offers, step)
        for name in ("timestamp", "offer_time"):
            offers[name] = pd.to_datetime(offers[name], unit="s", utc=True)
        table = pa.Table.from_pandas(offers, SCHEMA, preserve_index=False)
    if options.timezone is None:
        context.note("No `timezone` was given. A study follows the clock of its prices.")
    return BidTable(table.replace_schema_metadata(), options.timezone, step, context.notes)


def _of_energy(table: Table, context: Context) -> Table:
    """AEMO's files hold offers of reserves too."""
    if (column := selection.column_named(table, "bid_type")) is None:
        return table
    kinds = pc.utf8_upper(table.text(column))
    if (is_energy := pc.equal(kinds, "ENERGY").to_numpy()).any() and not is_energy.all():
        context.note(f"Only the rows whose {table.label(column)} is ENERGY were read.")
        return table.where(is_energy)
    if len(found := pc.unique(kinds)) > 1:
        raise UnreadableFileError(
            f"{table.name} has offers of {listed(found.to_pylist())}. Pick one kind with `where`."
        )
    return table


def _part(table: Table, context: Context) -> _Part:
    places = _places(table, context)
    reader = NumberReader(table, [places[n] for n in NUMBERS if n in places], None, context)
    columns: dict[str, object] = dict.fromkeys(SCHEMA.names, np.nan)
    for name in WORDS:
        text = table.text(places[name]) if name in places else pa.array([""] * len(table))
        is_blank = pc.equal(text, "")
        if name == "duid" and pc.any(is_blank).as_py():
            raise table.fault(pc.index(is_blank, True).as_py(), places[name], "names no unit.")
        columns[name] = pc.if_else(is_blank, None, text).to_pandas()
    numbers = {name: np.full(len(table), np.nan) for name in NUMBERS}
    for name in (name for name in NUMBERS if name in places):
        if (found := reader.read(places[name], required=True)) is not None:
            numbers[name] = found.values
        if name not in PRICES and (numbers[name] < 0).any():
            raise table.fault(np.argmax(numbers[name] < 0), places[name], "is below 0 MW.")
    for price, quantity in zip(PRICES, QUANTITIES, strict=True):
        if (is_unpriced := np.isnan(numbers[price]) & (numbers[quantity] > 0)).any():
            raise table.fault(
                is_unpriced.argmax(), places[price], "is no price, but MW are offered."
            )
        if quantity in places and np.isnan(numbers[quantity]).any():
            context.note("A blank quantity was taken as 0 MW.")
        numbers[quantity] = np.nan_to_num(numbers[quantity])

    header, said = table.label(places["timestamp"]), context.options.stamps
    names_ends = said == "end" if said else key_of(header) in _ENDING_HEADERS
    if not said:
        side = "end" if names_ends else "start"
        context.note(f"{header} was taken as each interval's {side}; `stamps` can say otherwise.")
    columns["timestamp"] = _instants(table, places["timestamp"], context)
    if "offer_time" in places:
        is_given = pc.not_equal(table.text(places["offer_time"]), "").to_numpy()
        columns["offer_time"] = made_at = np.full(len(table), np.nan)
        if is_given.any():
            made_at[is_given] = _instants(table.where(is_given), places["offer_time"], context)
    return _Part(pd.DataFrame(columns | numbers), names_ends)


def _places(table: Table, context: Context) -> dict[str, int]:
    headers, places = context.options.columns or {}, {}
    for name in SCHEMA.names:
        for header in [headers[name]] if name in headers else _HEADERS.get(name, [name]):
            if name not in places and (found := selection.column_named(table, header)) is not None:
                places[name] = found
    pairs = [pair for pair in zip(PRICES, QUANTITIES, strict=True) if set(pair) & set(places)]
    needed = ["timestamp", "duid", PRICES[0], *(name for pair in pairs for name in pair), *headers]
    if lacking := [name for name in needed if name not in places]:
        raise UnreadableFileError(
            f"{table.name} has no column {headers.get(lacking[0], lacking[0])!r}, only "
            f'{listed(table.headers)}. Name it with `columns`: {{"{lacking[0]}": "its header"}}.'
        )
    for band in (0, BANDS + 1):
        if selection.column_named(table, f"band_avail_{band}") not in (None, *places.values()):
            raise UnreadableFileError(f"{table.name} has a band {band}. Number them 1 to {BANDS}.")
    if len(pairs) < BANDS:
        context.note(f"There are {len(pairs)} bands, of the usual {BANDS}.")
    if others := [h for column, h in enumerate(table.headers) if column not in places.values()]:
        context.note(f"Not read: {listed(others)}.")
    return places


def _instants(table: Table, column: int, context: Context) -> Ints:
    stamps = read_stamps(table, column, None, context)
    offsets: Floats = stamps.offsets.copy()
    if len(rows := np.flatnonzero(np.isnan(offsets))):
        timezone = stamps.clock or context.options.stamps_timezone or context.options.timezone
        if timezone is None:
            raise table.fault(rows[0], column, "has no offset. Set `timezone` to its clock.")
        shown = pd.to_datetime(stamps.wall[rows], unit="s")
        placed = shown.tz_localize(clock.zone(timezone), ambiguous="NaT", nonexistent="NaT")
        if placed.hasnans:
            problem = "lies in an hour that the clock skips or repeats. Write times with an offset."
            raise table.fault(rows[placed.isna().argmax()], column, problem)
        offsets[rows] = (shown - placed.tz_convert(None)).total_seconds()
    return stamps.wall - offsets.astype(np.int64)


def _step_minutes(starts: Ints, context: Context) -> int:
    gaps = np.diff(np.unique(starts)).astype(np.int64)
    if not len(gaps):
        step = 5 if starts[0] % 1800 else 30
        context.note(f"There is only one interval. It was taken to last {step} minutes.")
        return step
    seconds = int(gaps.min())
    if seconds % 60 or DAILY * 60 % seconds or (gaps % seconds).any():
        raise UnreadableFileError(
            f"The timestamps are not on even steps that divide a day: the nearest two are "
            f"{seconds} seconds apart. `timestamp` names the interval, and `offer_time` when it "
            "was offered."
        )
    return seconds // 60


def _check_one_step(offers: pd.DataFrame, step: int) -> None:
    """Half-hourly offers among five-minute ones would seem to lapse after five minutes."""
    rows = offers[["duid", "timestamp"]].drop_duplicates().sort_values(["duid", "timestamp"])
    units, starts = rows["duid"].to_numpy(), rows["timestamp"].to_numpy()
    gaps = np.where(units[1:] == units[:-1], np.diff(starts), 0)
    is_coarse = (gaps[:-1] > 60 * step) & (gaps[:-1] <= 3600) & (gaps[:-1] == gaps[1:])
    firsts, stops = true_runs(is_coarse)
    if len(long := firsts[stops - firsts >= _LEAST_COARSE_RUN]):
        raise UnreadableFileError(
            f"Offers are {step} minutes apart, but those of {units[long[0]][:60]} are "
            f"{gaps[long[0]] // 60} from {clock.iso(starts[long[0]])}. Repeat them for every "
            "interval, or upload the two kinds apart."
        )


def _once_each(offers: pd.DataFrame, context: Context) -> pd.DataFrame:
    if offers.duplicated(_KEY).any():
        distinct = offers.drop_duplicates()
        if (clashes := distinct[distinct.duplicated(_KEY)]).size:
            unit, start = clashes["duid"].iloc[0], clock.iso(clashes["timestamp"].iloc[0])
            raise UnreadableFileError(
                f"{unit[:60]} has different offers for {start} that no `offer_time` tells apart. "
                "Add that column, or pick one kind of offer with `where`."
            )
        context.note(f"{len(offers) - len(distinct):,} repeated rows were dropped.")
        offers = distinct
    if lost := offers["duid"][offers["region"].isna()].nunique() * offers["region"].notna().any():
        context.note(f"{lost} units have no region, and will be in no region's bid curve.")
    return offers.sort_values(["timestamp", "duid", "offer_time"], na_position="first")
