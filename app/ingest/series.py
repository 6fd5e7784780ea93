"""From one table to series on a grid."""

import re
from dataclasses import dataclass

import numpy as np

from app.errors import UnreadableFileError
from app.ingest.operators import Operator, operator_of
from app.ingest.options import Context, listed
from app.ingest.table import words
from app.ingest.table.headers import is_number
from app.ingest.table.numbers import NumberReader, is_missing, read_flags
from app.ingest.table.selection import LongFile, column_named, series_name
from app.ingest.table.table import Table, key_of
from app.ingest.times.clock_changes import Localiser
from app.ingest.times.columns import find_time_columns
from app.ingest.times.gridding import ConflictError, Records, gridded
from app.ingest.times.reading import read_times
from app.store.frames import RESERVED_NAMES
from models.numerics.arrays import Floats
from models.numerics.frame import Frame

_FLAG_NAMES = re.compile("(is_)?(holiday|constrained)")


@dataclass(frozen=True)
class Series:
    header: str
    unit: str | None
    values: Floats

    @property
    def is_energy(self) -> bool:
        return bool(re.fullmatch(r"[kmgt]whr?", self.unit or "", re.IGNORECASE))


class TableReading:
    """In two stages, because the market's clock may come from any table of the upload."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table, self._context = table, context
        self.operator = operator_of(table)
        if self.operator:
            context.note(
                f"The layout is that of {self.operator.name}, whose clock is "
                f"{self.operator.timezone}."
            )
        time_columns = find_time_columns(table)
        self._labels: list[int] = []
        self._filters = {column_named(table, header) for header in context.options.where}
        self.series = self._read_series(
            [c for c in range(len(table.headers)) if c not in time_columns.all]
        )
        if self.series:
            self._has_values = ~np.logical_and.reduce(
                [np.isnan(each.values) for each in self.series.values()]
            )
            self.times = read_times(table, time_columns, self.operator, self._has_values, context)

    def frame(self, timezone: str) -> Frame:
        times, stamps, table = self.times, self.times.stamps, self.table
        long_file = LongFile(table, self._labels)
        # Rows that repeat a time under different labels are several series, even if they agree.
        if self._labels:
            offsets = np.nan_to_num(stamps.offsets).astype(np.int64)
            readings = stamps.wall - offsets + (stamps.repeats == 1)
            if (np.diff(readings) <= 0).any() and (refusal := long_file.explain_repeats(readings)):
                raise refusal
        long_file.refuse_several_places(column for column in self._filters if column is not None)

        columns = {name: series.values for name, series in self.series.items()}
        if times.are_dates:
            instants, rows = stamps.wall, np.arange(len(table))
        else:
            localiser = Localiser(
                table,
                stamps,
                times.clock or "UTC",
                list(columns.values()),
                self._context,
                invents_skipped_hour=bool(self.operator and self.operator.invents_skipped_hour),
            )
            instants, is_real = localiser.instants(self._has_values)
            # A blank row may stand for a time that its day does not have, such as hour 25.
            rows = np.flatnonzero(is_real & (self._has_values | (not table.was_wide)))
        if len(rows) < len(table):
            instants, columns = (
                instants[rows],
                {name: values[rows] for name, values in columns.items()},
            )
        if not len(rows):
            raise UnreadableFileError(f"{table.name} has no rows for times that exist.")
        energy = {name for name, series in self.series.items() if series.is_energy}
        records = Records(
            instants, stamps.side == "end", columns, energy, lambda at: table.row_name(rows[at])
        )
        try:
            return gridded(records, timezone, self._context, are_dates=times.are_dates)
        except ConflictError as conflict:
            raise UnreadableFileError(f"{conflict} {mend_for_conflict(self._context)}") from None

    def _read_series(self, columns: list[int]) -> dict[str, Series]:
        table, context = self.table, self._context
        chosen = {
            name: column_named(table, header)
            for name, header in (context.options.columns or {}).items()
        }
        # With another separator, the file has been through a spreadsheet with habits of its own.
        as_published = self.operator and table.separator in (self.operator.separator, None)
        usual_mark = self.operator.decimal if self.operator and as_published else None
        reader = NumberReader(table, columns, usual_mark, context)
        unchosen = [column for column in columns if column not in chosen.values()]
        flags = {
            c: found
            for c in columns
            if (c not in unchosen or _FLAG_NAMES.fullmatch(series_name(table.headers[c])))
            and (found := read_flags(table, c)) is not None
        }
        self._labels = [
            c for c in unchosen if c not in flags and _is_label(table, c, self.operator)
        ]
        if not chosen:
            chosen = dict(
                self._names(
                    [c for c in columns if c not in self._labels and c not in self._filters]
                )
            )
            if shown := [
                table.headers[c]
                for c in self._labels
                if table.headers[c] and c not in self._filters
            ]:
                context.note(f"Left out as labels: {listed(shown)}.")
        series, empty = {}, []
        for name, column in chosen.items():
            if column is None:
                continue
            numbers = flags.get(column) or reader.read(
                column, required=bool(context.options.columns)
            )
            if numbers is None or np.isnan(numbers.values).all():
                empty.append(table.headers[column])
                continue
            unit = words.unit_of(table.headers[column]) or table.units.get(column) or numbers.unit
            series[name] = Series(table.headers[column], unit, numbers.values)
        if any(empty):
            context.note(f"Left out for having no numbers: {listed(filter(None, empty))}.")
        return series

    def _names(self, columns: list[int]) -> dict[str, int]:
        headers = self.table.headers
        plain = [series_name(headers[column]) or f"column_{column + 1}" for column in columns]
        names: dict[str, int] = {}
        for column, name in zip(columns, plain, strict=True):
            if name in RESERVED_NAMES:
                name = f"{name}_value"
            if plain.count(name) > 1 and (
                unit := words.unit_of(headers[column]) or self.table.units.get(column)
            ):
                name = f"{name}_{words.snake_case(unit.lower())}".rstrip("_")
            if name in names:
                raise UnreadableFileError(
                    f"{self.table.name} has two columns that would be named {name}: numbers "
                    f"{names[name] + 1} and {column + 1}. Rename one, or choose others with "
                    f"`columns`."
                )
            names[name] = column
        return names


def _is_label(table: Table, column: int, operator: Operator | None) -> bool:
    header, cells = table.headers[column], table.sample(column)
    name = words.words_of(header)
    if words.IDENTIFIER.search(name) or (
        operator and re.fullmatch(operator.labels, key_of(header))
    ):
        return True
    if table.was_wide:
        return column < len(table.headers) - 1
    is_whole = bool(cells) and all(map(str.isdigit, cells))
    # A row number, or a node that goes by a number.
    if is_whole and (
        not name or re.fullmatch(r"unnamed 0|index|node|bus|zone|region|area|location", name)
    ):
        return True
    wordy = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    return len(wordy) > sum(map(is_number, cells))


def mend_for_conflict(context: Context) -> str:
    if len(names := dict.fromkeys(context.sheets)) > 1:
        return f"If the sheets hold different series, choose one with `sheet`: {listed(names, 60)}."
    return "Remove one of them, or if they are different series, choose one with `where`."
