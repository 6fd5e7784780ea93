"""From uploaded files to one frame, through each layer in turn."""

import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from app.errors import UnreadableFileError
from app.ingest.files.containers import Unpacker
from app.ingest.files.formats import read_blob
from app.ingest.joining import joined
from app.ingest.options import Context, ReadOptions, listed
from app.ingest.quality import note_suspects
from app.ingest.series import TableReading
from app.ingest.table import selection
from app.ingest.table.layout import NoTableError, find_tables
from app.ingest.table.table import Table, appended
from app.ingest.table.title_date import with_title_date
from app.ingest.table.wide import lengthened
from app.settings import Settings
from app.store.frames import RESERVED_NAMES
from models.errors import InputError
from models.numerics import clock
from models.numerics.frame import Frame

# Reading takes several times a file's size in memory, so only this many go on at once.
READERS = threading.Semaphore(2)


@dataclass(frozen=True)
class Reading:
    frame: Frame
    units: dict[str, str | None]
    headers: dict[str, str]
    notes: list[str]


def read_files(
    files: Sequence[tuple[str, BinaryIO]], options: ReadOptions, settings: Settings
) -> Reading:
    context = Context(options, settings)
    with READERS:
        tables = tables_in(files, context)
        tables = appended(
            [with_title_date(lengthened(table, context), context) for table in tables]
        )
        context.sheets = [sheet for table in tables for sheet in table.sheets]
        wanted = list((options.columns or {}).values())
        selection.require_headers(tables, wanted, "columns")
        for table in tables:
            if wanted and all(selection.column_named(table, header) is None for header in wanted):
                context.note(f"{table.name} has none of the columns asked for, and was skipped.")
                tables = [other for other in tables if other is not table]
        readings = [reading for table in tables if (reading := TableReading(table, context)).series]
        lacking = [
            name
            for name in options.columns or ()
            if not any(name in each.series for each in readings)
        ]
        if lacking or not readings:
            what = (
                f"the column for {lacking[0]}"
                if lacking
                else f"any column ({listed(tables[0].headers)})"
            )
            raise UnreadableFileError(f"{tables[0].name} has no numbers in {what}.")
        frame, series = joined(readings, _market_clock(readings, context), context)
        frame = frame.only(options.columns or frame.columns)
        note_suspects(frame, context)
        if small := [n for n in frame.columns if (series[n].unit or "").lower().endswith("/kwh")]:
            context.note(
                f"{listed(small)} is per kWh. Models round prices to cents, and studies value MWh: "
                "upload prices per MWh."
            )
    units, headers = (
        {n: each.unit for n, each in series.items()},
        {n: each.header for n, each in series.items()},
    )
    return Reading(frame, units, headers, context.notes)


def tables_in(files: Sequence[tuple[str, BinaryIO]], context: Context) -> list[Table]:
    """With only the sheets and rows that the options ask for."""
    _check(context.options)
    return selection.filtered(_tables(files, context), context)


def _check(options: ReadOptions) -> None:
    for timezone in filter(None, (options.timezone, options.stamps_timezone)):
        clock.zone(timezone)
    for name in options.columns or ():
        if name in RESERVED_NAMES or not re.fullmatch(r"\w{1,100}", name):
            raise InputError(
                f"columns: {name!r} cannot name a series. Each entry is a new name, in letters, "
                f"digits and _, and then the file's header. {listed(RESERVED_NAMES)} are taken."
            )


def _tables(files: Sequence[tuple[str, BinaryIO]], context: Context) -> list[Table]:
    sizes = [file.seek(0, 2) for _, file in files]
    unpacker = Unpacker(context, sum(sizes))
    tables: list[Table] = []
    bare_sheets: list[str] = []
    rows = cells = 0
    for name, file in files:
        file.seek(0)
        for blob in unpacker.unpack(name, file.read()):
            count, faults = len(tables), []
            for found in read_blob(blob, context):
                if isinstance(found, Table):
                    tables.append(found)
                elif found.sheet and not selection.is_wanted(found.sheet, context):
                    bare_sheets.append(found.sheet)
                else:
                    try:
                        tables += find_tables(found, context)
                    except NoTableError as fault:
                        faults.append(fault)
                        bare_sheets += [found.sheet] if found.sheet else []
                        context.note(
                            f"{found.source} holds no table of times and numbers, and was skipped."
                        )
            if len(tables) == count and (faults or not bare_sheets):
                raise faults[-1] if faults else UnreadableFileError(f"{blob.name} has no rows.")
            rows += sum(map(len, tables[count:]))
            cells += sum(len(table) * len(table.headers) for table in tables[count:])
            context.check_limit("max_rows", rows, "The upload")
            context.check_limit("max_cells", cells, "The upload")
    return selection.of_chosen_sheets(tables, bare_sheets, context)


def _market_clock(readings: list[TableReading], context: Context) -> str:
    if context.options.timezone:
        return context.options.timezone
    clocks = list(dict.fromkeys(filter(None, (reading.times.market_clock for reading in readings))))
    if len(clocks) > 1:
        raise InputError(
            f"The files are on different clocks: {listed(clocks)}. Set `timezone` to the market's."
        )
    if not clocks and not all(reading.times.are_dates for reading in readings):
        context.note(
            "No `timezone` was given, so days, months and peak hours follow UTC. Set it to the "
            "market's clock."
        )
    timezone = clocks[0] if clocks else context.options.stamps_timezone or "UTC"
    clock.zone(timezone)
    return timezone
