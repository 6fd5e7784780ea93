"""From cells to numbers, in whichever convention the table shows that it follows."""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.ingest.options import Context, DecimalMark
from app.ingest.table.table import Table, distinct, matches
from app.ingest.table.words import UNIT
from models.numerics.arrays import Flags, Floats

_MISSING = [
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    ".",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#nv",
    "n/e",
    "nan",
    "null",
    "none",
    "missing",
]
_LARGEST = 1e15
_CURRENCY = r"[$€£¥]|[a-z]{1,2}\$|kr\.?|eur|usd|gbp|aud|cad|dkk|nok|sek|chf|pln"
_CELL = (
    rf"(?i)^(?P<before>[-+(\s]*)(?P<currency>{_CURRENCY})?(?P<between>[-+(\s]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>e[-+]?\d+)?"
    r"(?P<after>[-)\s]*)(?P<unit>[^\d()]*?)(?P<last>\s*\)?)$"
)
_SIGNS = r"^(\+?|-|\(\)|-\(\))$"
# Digits that are a number if this is the decimal mark: thousands come in threes.
_VALID = {
    mark: rf"^(?:\d*|[1-9]\d{{0,2}}(?:(?:{other}\d{{3}})+|(?:[ ']\d{{3}})+))(?:{own}\d*)?$"
    for mark, own, other in ((".", r"\.", ","), (",", ",", r"\."))
}
_SURELY_A_POINT = r"\.(\d{0,2}|\d{4,})$|^[-+]?(0?|\d{4,})\.|[eE]"
_MARKS: tuple[DecimalMark, DecimalMark] = (".", ",")
_FLAGS = dict.fromkeys(("true", "yes", "y"), 1) | dict.fromkeys(("false", "no", "n"), 0)


@dataclass(frozen=True)
class Numbers:
    values: Floats
    unit: str | None = None  # if the cells themselves state one


class NumberReader:
    def __init__(
        self, table: Table, columns: Iterable[int], usual_mark: DecimalMark | None, context: Context
    ) -> None:
        """`columns` are all that may hold values: each tells something about the others."""
        self._table, self._columns, self._usual_mark, self._context = (
            table,
            list(columns),
            usual_mark,
            context,
        )

    def read(self, column: int, *, required: bool) -> Numbers | None:
        """None for a column that is mostly words. Words among numbers are a fault, not a gap."""
        values = self._plain(column)
        numbers = Numbers(values) if values is not None else self._dressed(column, required)
        if numbers is not None and len(huge := np.flatnonzero(np.abs(numbers.values) > _LARGEST)):
            raise self._table.fault(
                huge[0], column, "is infinite or too large. Mend it, or leave it blank."
            )
        return numbers

    def _plain(self, column: int) -> Floats | None:
        """The quick way, for cells such as -12.5 that can be read in no other."""
        table, cells = self._table, self._table.columns[column]
        if not table.is_text(column):
            return (
                None
                if pa.types.is_timestamp(cells.type)
                else np.array(cells.cast(pa.float64(), safe=False))
            )
        if self._context.options.decimal == ",":
            return None
        if (values := _cast(cells)) is None:
            values = _cast(_without_missing(table.text(column)))
        if values is None:
            return None
        # In a comma-separated file a point is a point.
        is_clear = table.separator == "," or any(
            re.search(_SURELY_A_POINT, cell) for cell in table.sample(column) if cell[-1].isdigit()
        )
        return (
            values
            if is_clear or (not (values % 1 > 0).any() and not matches(cells, r"\.").any())
            else None
        )

    def _dressed(self, column: int, required: bool) -> Numbers | None:
        table = self._table
        cells, index = distinct(table.text(column))
        parsed = _Parsed(cells)
        counts = np.bincount(index, minlength=len(cells))
        if (
            not required
            and counts[parsed.is_number].sum()
            < counts[~parsed.is_number & ~parsed.is_missing].sum()
        ):
            return None

        def refuse(bad: Flags, problem: str) -> None:
            if bad.any():
                raise table.fault(np.flatnonzero(bad[index])[0], column, problem)

        refuse(
            ~parsed.is_number & ~parsed.is_missing,
            "is not a number. Mend it, leave it blank, or leave the column out with `columns`.",
        )
        mark = self._context.options.decimal or parsed.shown_mark(counts)
        if mark is None and parsed.is_doubtful.any():
            mark = self._mark_from_elsewhere(parsed)
            if mark is None:
                refuse(
                    parsed.is_doubtful,
                    'may have a decimal mark or a thousands mark. Set `decimal` to "." or ",".',
                )
        mark = mark or "."
        refuse(
            parsed.is_number & ~parsed.fits[mark],
            f"is not a number with the decimal mark {mark!r}, which "
            f"{'was set' if self._context.options.decimal else 'the rest of the column has'}.",
        )
        units = [
            unit for unit in pc.unique(parsed.units.filter(parsed.is_number)).to_pylist() if unit
        ]
        if len({unit.lower() for unit in units}) > 1:
            refuse(
                pc.equal(parsed.units, units[1]).to_numpy(zero_copy_only=False),
                f"is in another unit than the {units[0]} above it.",
            )
        if mark == "," and not self._context.options.decimal:
            self._context.note("Numbers were read with a decimal comma.")
        if parsed.is_negative_in_brackets.any():
            self._context.note("Numbers in brackets were read as negative.")
        return Numbers(parsed.values(mark)[index], units[0] if units else None)

    def _mark_from_elsewhere(self, parsed: "_Parsed") -> DecimalMark | None:
        """For a column whose numbers all look like 1,234 or 1.234."""
        mark = self._table_mark or self._usual_mark
        has_comma = matches(parsed.digits.filter(parsed.is_doubtful), ",").any()
        if (
            mark is None
            and not has_comma
            and self._table.separator != ";"
            and not self._has_dotted_dates
        ):
            mark = "."
        if mark is not None:
            example = parsed.digits.filter(parsed.is_doubtful)[0].as_py()
            self._context.note(
                f"Numbers such as {example} were read with {mark!r} as the decimal mark. If that "
                f"is wrong, set `decimal`."
            )
        return mark

    @cached_property
    def _table_mark(self) -> DecimalMark | None:
        samples = (
            pa.array(self._table.sample(column), pa.string())
            for column in self._columns
            if self._table.is_text(column)
        )
        marks = {_Parsed(cells).shown_mark(np.ones(len(cells))) for cells in samples} - {None}
        return marks.pop() if len(marks) == 1 else None

    @property
    def _has_dotted_dates(self) -> bool:
        """They come from the countries that write 1.234 for a thousand."""
        firsts = (self._table.sample(column)[:1] for column in range(len(self._table.headers)))
        return any(re.match(r"\d\d?\.\d\d?\.\d\d", cell) for cells in firsts for cell in cells)


def _cast(text: pa.ChunkedArray) -> Floats | None:
    try:
        # The two halves side by side: pyarrow lets go of the interpreter meanwhile.
        halves = [text] if len(text) < 100_000 else [text[: len(text) // 2], text[len(text) // 2 :]]
        with ThreadPoolExecutor(len(halves)) as pool:
            parts = pool.map(lambda half: half.cast(pa.float64()).chunks, halves)
            return np.concatenate(
                [chunk.to_numpy(zero_copy_only=False) for part in parts for chunk in part]
            )
    except pa.ArrowInvalid:
        return None


def _without_missing(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(_MISSING)), None, text)


class _Parsed:
    """Distinct cells, taken apart into sign, digits and unit."""

    def __init__(self, cells: pa.Array) -> None:
        text = pc.utf8_normalize(cells, "NFKC")
        self.is_missing = pc.is_null(_without_missing(text)).to_numpy(zero_copy_only=False)
        self.is_missing |= matches(
            text, rf"^({_CURRENCY})\s*-$"
        )  # how accountants' sheets show nothing
        for odd, plain in (("[−–]", "-"), ("’", "'"), ('^="(.*)"$|^\'(.*)', r"\1\2")):
            text = pc.replace_substring_regex(text, odd, plain)
        parts = pc.extract_regex(text, _CELL)

        def part(*names: str) -> pa.Array:
            return pc.binary_join_element_wise(
                *(pc.fill_null(pc.struct_field(parts, name), "") for name in names), ""
            )

        signs = pc.replace_substring_regex(part("before", "between", "after", "last"), r"\s", "")
        self.digits, self._exponents = part("digits"), part("exponent")
        self.units = pc.utf8_trim_whitespace(part("currency", "unit"))
        known_units = [
            unit
            for unit in pc.unique(self.units).to_pylist()
            if not unit or UNIT.fullmatch(unit) or re.fullmatch(_CURRENCY, unit, re.IGNORECASE)
        ]
        # A workbook's own numbers come with an exponent, and so with a point whatever its text has.
        self._is_typed = matches(self._exponents, ".") & ~matches(self.digits, ",")
        self.fits = {
            mark: matches(self.digits, _VALID[mark])
            | (self._is_typed & matches(self.digits, _VALID["."]))
            for mark in _MARKS
        }
        self.is_number = (
            matches(self.digits, r"\d") & matches(signs, _SIGNS) & (self.fits["."] | self.fits[","])
        )
        self.is_number &= pc.is_in(self.units, pa.array(known_units, pa.string())).to_numpy(
            zero_copy_only=False
        )
        self.is_doubtful = (
            self.is_number
            & self.fits["."]
            & self.fits[","]
            & matches(self.digits, "[.,]")
            & ~self._is_typed
        )
        self._is_negative = matches(signs, r"[-(]")
        self.is_negative_in_brackets = self.is_number & matches(signs, r"\(")

    def shown_mark(self, counts: NDArray[Any]) -> DecimalMark | None:
        """The mark that more cells can only be read with."""
        point, comma = (counts[self.is_number & ~self.fits[other]].sum() for other in _MARKS[::-1])
        return None if not point + comma else "." if point >= comma else ","

    def values(self, mark: DecimalMark) -> Floats:
        digits = pc.replace_substring_regex(self.digits, "[ ',]" if mark == "." else "[ '.]", "")
        digits = pc.if_else(
            self._is_typed & matches(self.digits, r"^\d*\.?\d*$"),
            self.digits,
            pc.replace_substring(digits, ",", "."),
        )
        text = pc.if_else(
            self.is_number, pc.binary_join_element_wise(digits, self._exponents, ""), None
        )
        values: Floats = np.array(text.cast(pa.float64()))
        return np.where(self._is_negative, -values, values)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_flags(table: Table, column: int) -> Numbers | None:
    """None unless every cell is a word for yes or no, or is missing."""
    if not table.is_text(column) or not _FLAGS.keys() & map(str.casefold, table.sample(column)):
        return None
    cells, index = distinct(table.text(column))
    texts = cells.to_pylist()
    values = [np.nan if is_missing(text) else _FLAGS.get(text.casefold()) for text in texts]
    return None if None in values else Numbers(np.array(values, np.float64)[index])
