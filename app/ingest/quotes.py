"""A table of forward quotes: `start`, `end`, `price`, and optionally `block` and `column`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import BinaryIO

import numpy as np

from app.errors import UnreadableFileError
from app.ingest.options import Context, ReadOptions, listed
from app.ingest.reader import READERS, tables_in
from app.ingest.table import selection
from app.ingest.table.numbers import NumberReader
from app.ingest.table.table import Table, key_of
from app.ingest.times.stamps import read_stamps
from app.settings import Settings
from models.errors import InputError, LimitError
from models.forward.quotes import MOST_QUOTES, Quote

_FIELDS = ("start", "end", "price", "block", "column")
_BLOCKS = {"": "base", "base": "base", "baseload": "base", "atc": "base", "7x24": "base"}
_BLOCKS |= {"peak": "peak", "onpeak": "peak", "peakload": "peak", "offpeak": "offpeak"}


def read_quote_files(
    files: Sequence[tuple[str, BinaryIO]], options: ReadOptions, settings: Settings
) -> tuple[list[Quote], list[str]]:
    """The quotes, and notes on how they were read."""
    if unknown := set(options.columns or ()) - set(_FIELDS):
        raise InputError(f"columns: quotes have no {unknown.pop()!r}, only {listed(_FIELDS)}.")
    if options.stamps or options.stamps_timezone:
        raise InputError("`stamps` and `stamps_timezone` do not apply to quotes.")
    context = Context(options, settings)
    with READERS:
        tables = tables_in(files, context)
    if (count := sum(map(len, tables))) > MOST_QUOTES:
        raise LimitError(
            f"The upload has {count:,} quotes, and the limit is {MOST_QUOTES:,}. Upload a curve "
            "with a price for every hour or day as a plain series."
        )
    return [quote for table in tables for quote in _quotes(table, context)], context.notes


def _quotes(table: Table, context: Context) -> list[Quote]:
    headers = context.options.columns or {}
    found = {name: selection.column_named(table, headers.get(name, name)) for name in _FIELDS}
    places = {name: column for name, column in found.items() if column is not None}
    if lacking := [name for name in (*_FIELDS[:3], *headers) if name not in places]:
        raise UnreadableFileError(
            f"{table.name} has no column {headers.get(lacking[0], lacking[0])!r}, only "
            f'{listed(table.headers)}. Name it with `columns`: {{"{lacking[0]}": "its header"}}.'
        )
    if others := [h for column, h in enumerate(table.headers) if column not in places.values()]:
        context.note(
            f"Not read: {listed(others)}."
            + " Every quote is taken as base." * ("block" not in places)
        )
    starts, ends = (_moments(table, places[name], context) for name in ("start", "end"))
    numbers = NumberReader(table, [places["price"]], None, context).read(
        places["price"], required=True
    )
    if numbers is None or np.isnan(numbers.values).any():
        row = 0 if numbers is None else np.argmax(np.isnan(numbers.values))
        raise table.fault(row, places["price"], "is not a price. Mend it, or remove the row.")
    blocks, columns = (
        table.text(places[name]).to_pylist() if name in places else [""] * len(table)
        for name in ("block", "column")
    )
    # A table gives the last day of delivery as often as the day after it.
    by_last_day = [
        start.day == 1 and end.hour == 0 and (end + timedelta(1)).day == 1
        for start, end in zip(starts, ends, strict=True)
    ]
    if any(by_last_day) and not all(by_last_day):
        problem = "leaves out the last day of its month. `end` is exclusive: give the day after."
        raise table.fault(by_last_day.index(True), places["end"], problem)
    if all(by_last_day):
        context.note(
            "Every `end` is the last day of a month, so that day was taken to be included."
        )
        ends = [end + timedelta(1) for end in ends]
    quotes = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        for is_wrong, name, problem in (
            (
                end.replace(tzinfo=None) <= start.replace(tzinfo=None),
                "end",
                "is not after `start`; it is exclusive.",
            ),
            (key_of(blocks[row]) not in _BLOCKS, "block", "is not base, peak or offpeak."),
            (not re.fullmatch(r"\w{0,100}", columns[row]), "column", "cannot name an output."),
            (abs(numbers.values[row]) > 1e6, "price", "is too large for a price."),
        ):
            if is_wrong:
                raise table.fault(row, places[name], problem)
        fields = {"block": _BLOCKS[key_of(blocks[row])], "column": columns[row] or None}
        span = {"start": _text(start), "end": _text(end)}
        quotes.append(Quote.model_validate(span | fields | {"price": numbers.values[row]}))
    return quotes


def _moments(table: Table, column: int, context: Context) -> list[datetime]:
    stamps = read_stamps(table, column, None, context)
    return [
        (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall)).replace(
            tzinfo=None if np.isnan(offset) else timezone(timedelta(seconds=offset))
        )
        for wall, offset in zip(stamps.wall.tolist(), stamps.offsets.tolist(), strict=True)
    ]


def _text(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds").removesuffix("T00:00:00")
