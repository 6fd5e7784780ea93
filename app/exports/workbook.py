"""A table as a workbook, with a fan chart and a sheet on how it was made."""

import json
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from app.exports.table import Export, ShownClock, as_written, in_pieces, seconds_of
from models.errors import LimitError
from models.numerics import clock

SHEET_ROWS, SHEET_COLUMNS = 1_048_575, 16_384  # under the header
MOST_CELLS = 5_000_000  # more would not be written within the 100 seconds that Excel waits
_DAYS_BEFORE_1970, _LONGEST_TEXT = 25_569, 32_000
_READ_BYTES, _CELLS_AT_ONCE = 2**20, 2**16
_WRITERS = threading.Semaphore(1)  # they hold the interpreter, so two would each take twice as long
_BANDS = (("5% to 10%", "#D6E4F5"), ("10% to 90%", "#9DC0E8"), ("90% to 95%", "#D6E4F5"))
_MOST_CHARTS = 4


def fits_a_sheet(rows: int, columns: int) -> bool:
    """It leaves room for a column of offsets."""
    return rows <= SHEET_ROWS and columns < SHEET_COLUMNS and rows * columns <= MOST_CELLS


def table_xlsx(
    export: Export,
    shown: ShownClock,
    about: Mapping[str, object],
    fan: Callable[[], tuple[str, pa.Table]] | None = None,
) -> Iterator[bytes]:
    """`fan` gives a period's name and a summary by it."""
    if not fits_a_sheet(export.rows, len(export.schema)):
        raise _too_large(export)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        options = {"constant_memory": True, "tmpdir": folder}
        with _WRITERS, xlsxwriter.Workbook(file, options) as workbook:
            writer = _Writer(workbook, shown)
            writer.table(export)
            if fan and export.rows:
                writer.fan(*fan())
            writer.about({**about, "times are in": shown.name})
        file.seek(0)
        while piece := file.read(_READ_BYTES):
            yield piece


def _too_large(export: Export) -> LimitError:
    found: dict[str, str] = {}
    for each in export.smaller():
        if fits_a_sheet(each.rows, each.columns):
            found.setdefault(each.parameter.partition("=")[0], each.parameter)
    return LimitError(
        f"The table has {export.rows:,} rows and {len(export.schema):,} columns. A sheet takes "
        f"{SHEET_ROWS:,} rows, {SHEET_COLUMNS - 1:,} columns and {MOST_CELLS:,} cells. Ask for "
        f"{' or '.join([*found.values(), '.csv'])}."
    )


class _Writer:
    """Cells are written by their type, so that no text can become a formula or a link."""

    def __init__(self, workbook: Any, shown: ShownClock) -> None:
        self._workbook, self._shown = workbook, shown
        self._heading = workbook.add_format({"bold": True, "bottom": 1, "indent": 1})
        self._over_numbers = workbook.add_format({"bold": True, "bottom": 1, "align": "right"})
        self._text = workbook.add_format({"indent": 1})
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm", "indent": 1})

    def _sheet(self, name: str, headers: list[str], of_words: Collection[str]) -> Any:
        """Dates and text stand to the left, and numbers to the right."""
        sheet = self._workbook.add_worksheet(name)
        for index, header in enumerate(headers[:200]):
            width, style = (20, self._text) if header in of_words else (12, None)
            sheet.set_column(index, index, max(len(header) + 3, width), style)
        sheet.freeze_panes(1, 0)
        _fit_to_paper(sheet)
        for index, header in enumerate(headers):
            sheet.write_string(
                0, index, header, self._heading if header in of_words else self._over_numbers
            )
        return sheet

    def table(self, export: Export) -> None:
        times = [i for i, field in enumerate(export.schema) if pa.types.is_timestamp(field.type)]
        # A date in a sheet has no offset, and the repeated hour needs one.
        with_offset = times if self._shown.kind != "utc" else []
        headers = []
        for index, name in enumerate(export.schema.names):
            offset = "utc_offset_hours" if len(times) == 1 else f"{name}_utc_offset_hours"
            headers += [name, *[offset] * (index in with_offset)]
        of_words = {field.name for field in export.schema if not _is_number(field.type)}
        sheet, first = self._sheet(export.name, headers, of_words), 1

        def write_date(row: int, column: int, value: float) -> None:
            sheet.write_number(row, column, value, self._date)

        for batch in in_pieces(export.slices(), _CELLS_AT_ONCE):
            writers, columns = [], []
            for index, column in enumerate(batch.columns):
                if index in times:
                    cells = self._dates(column)[: 1 + (index in with_offset)]
                    writers += [write_date, sheet.write_number][: len(cells)]
                else:
                    cells = [as_written(column)]
                    writers.append(_writer_for(sheet, column.type))
                columns += [each.to_pylist() for each in cells]
            for row, values in enumerate(zip(*columns, strict=True), first):
                for index, value in enumerate(values):
                    if value is not None:
                        writers[index](row, index, value)
            first += len(batch)

    def _dates(self, stamps: pa.Array) -> list[pa.Array]:
        instants, is_blank = seconds_of(stamps), stamps.is_null().to_numpy(zero_copy_only=False)
        offsets = self._shown.offsets(instants)
        days = (instants + offsets) / clock.DAY + _DAYS_BEFORE_1970
        return [pa.array(values, mask=is_blank) for values in (days, offsets / 3600)]

    def fan(self, period: str, summary: pa.Table) -> None:
        """Bands are stacked areas on a hidden base, so the chart's own table holds their widths."""
        charts = self._workbook.add_worksheet("chart")
        charts.hide_gridlines(2)
        _fit_to_paper(charts)
        headers = ["column", "period", "mean", "median", "p5", *(name for name, _ in _BANDS)]
        sheet, first = self._sheet("chart data", headers, headers[:2]), 1
        length = {"year": 4, "quarter": 7, "month": 7, "day": 10}.get(period, 16)
        for place, name in enumerate(pc.unique(summary["column"]).to_pylist()[:_MOST_CHARTS]):
            own = summary.filter(pc.equal(summary["column"], name))
            # Periods are the market's, whatever clock the table shows.
            market = ShownClock("market", self._shown.timezone)
            labels = market.as_text(own["period_start"].combine_chunks()).to_pylist()
            edges = np.array([own[key].to_numpy() for key in ("p5", "p10", "p90", "p95")])
            rows = np.vstack([own["mean"], own["p50"], edges[0], np.diff(edges, axis=0)]).T.round(4)
            for row, (label, values) in enumerate(zip(labels, rows.tolist(), strict=True), first):
                sheet.write_string(row, 0, name)
                sheet.write_string(row, 1, label[:length].replace("T", " "))
                for index, value in enumerate(values, 2):
                    if value == value:
                        sheet.write_number(row, index, value)
            chart = self._chart(first, first + len(rows) - 1)
            what = "each step" if period == "step" else f"each path's mean by {period}"
            chart.set_title({"name": f"{name}: {what}", "name_font": {"size": 13}})
            charts.insert_chart(1 + 24 * place, 1, chart)
            first += len(rows)

    def _chart(self, first: int, last: int) -> Any:
        def series(column: int, **style: object) -> dict[str, object]:
            return {
                "name": ["chart data", 0, column],
                "categories": ["chart data", first, 1, last, 1],
                "values": ["chart data", first, column, last, column],
                **style,
            }

        # An area needs two periods.
        kind = "area" if last > first else "column"
        chart = self._workbook.add_chart({"type": kind, "subtype": "stacked"})
        lines, none = self._workbook.add_chart({"type": "line"}), {"none": True}
        chart.add_series(series(4, fill=none, border=none))
        for column, (_, colour) in enumerate(_BANDS, 5):
            chart.add_series(series(column, fill={"color": colour}, border=none))
        for column, colour in ((3, "#174A85"), (2, "#C2571A")):
            marker = {"type": "none" if last > first else "long_dash"}
            lines.add_series(series(column, line={"color": colour, "width": 1.75}, marker=marker))
        chart.combine(lines)
        chart.set_legend({"position": "bottom", "delete_series": [0]})
        chart.set_x_axis(
            {"label_position": "low", "interval_unit": (last - first) // 12 + 1, "text_axis": True}
        )
        chart.set_y_axis({"major_gridlines": {"visible": True, "line": {"color": "#E3E3E3"}}})
        chart.set_size({"width": 960, "height": 440})
        return chart

    def about(self, facts: Mapping[str, object]) -> None:
        headers = ["how this was made", ""]
        sheet = self._sheet("about", headers, headers)
        wrapped = self._workbook.add_format(
            {"text_wrap": True, "valign": "top", "align": "left", "indent": 1}
        )
        sheet.set_column(0, 0, 24, wrapped)
        sheet.set_column(1, 1, 110, wrapped)
        for row, (name, value) in enumerate(facts.items(), 1):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            sheet.set_row(row, 15 * min(1 + len(text) // 100, 20))
            sheet.write_string(row, 0, name)
            sheet.write_string(row, 1, text[:_LONGEST_TEXT])


def _fit_to_paper(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _writer_for(sheet: Any, kind: pa.DataType) -> Any:
    if pa.types.is_boolean(kind):
        return sheet.write_boolean
    return sheet.write_number if _is_number(kind) else sheet.write_string


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
