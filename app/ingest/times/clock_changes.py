"""From clock readings to instants, through the hours that clocks skip and repeat."""

from collections.abc import Sequence

import numpy as np

from app.errors import UnreadableFileError
from app.ingest.options import Context
from app.ingest.table.table import Table
from app.ingest.times.stamps import Stamps
from models.numerics import clock
from models.numerics.arrays import Flags, Floats, Ints


class Localiser:
    def __init__(
        self,
        table: Table,
        stamps: Stamps,
        timezone: str,
        values: Sequence[Floats],
        context: Context,
        *,
        invents_skipped_hour: bool,
    ) -> None:
        self._invents = invents_skipped_hour
        self._table, self._stamps, self._timezone = table, stamps, timezone
        self._values, self._context = values, context
        self._at_end = stamps.side == "end"

    def instants(self, has_values: Flags) -> tuple[Ints, Flags]:
        """Each row's instant, and whether the row is real and not a filler for a skipped hour."""
        wall, offsets = self._stamps.wall, self._stamps.offsets.copy()
        is_real = np.ones(len(wall), dtype=np.bool_)
        rows = np.flatnonzero(np.isnan(offsets))
        if len(rows):
            # An interval's end is still on the clock that the interval was on: 02:00 ends the
            # hour before a change as well as the hour after it.
            shown = wall[rows] - self._at_end
            since, spans = clock.offset_spans(
                self._timezone, int(shown.min()) - 2 * clock.DAY, int(shown.max()) + 2 * clock.DAY
            )
            change = np.searchsorted(
                since[1:] + np.maximum(spans[:-1], spans[1:]), shown, side="right"
            )
            offsets[rows] = spans[change]
            order = np.argsort(shown, kind="stable")
            in_order = shown[order]
            for at, before, after in zip(since[1:], spans[:-1], spans[1:], strict=True):
                low, high = at + min(before, after), at + max(before, after)
                first, stop = np.searchsorted(in_order, [low - 3 * 3600, high + 3 * 3600])
                near = np.sort(rows[order[first:stop]])
                for source in np.unique(self._table.source_of_row[near]):
                    own = near[self._table.source_of_row[near] == source]
                    if after > before:
                        self._skipped(own, low, high, after, offsets, is_real, has_values)
                    else:
                        self._repeated(own, low, high, before, after, offsets)
        return wall - offsets.astype(np.int64), is_real

    def _skipped(
        self,
        near: Ints,
        low: int,
        high: int,
        after: int,
        offsets: Floats,
        is_real: Flags,
        has_values: Flags,
    ) -> None:
        wall = self._stamps.wall[near]
        skipped = near[(wall >= low) & (wall < high)]
        if self._at_end:
            # The moment of the change has two names, and a file may use either. If it uses both,
            # the rows under one are fillers.
            offsets[near[wall == high]] = after
            early, late = (
                near[(wall > low - shift) & (wall <= high - shift) & has_values[near]]
                for shift in (high - low, 0)
            )
            is_real[near[(wall > low) & (wall < high)]] = False
            is_real[near[((wall == low) | (wall == high)) & ~has_values[near]]] = False
            names_both = (wall[has_values[near]] == low).any() and (
                wall[has_values[near]] == high
            ).any()
            if names_both and self._invents and len(late) == 1:
                is_real[early[-1:]] = False
                self._context.note(
                    "On the day of 23 hours, this operator invents hour ending 02. It was dropped."
                )
                return
            if not names_both:
                skipped = near[(wall > low) & (wall < high)]
            elif (
                len(late) == 1
                and not self._is_filler(late, near, has_values)
                and self._is_filler(early[-1:], near, has_values)
            ):
                skipped = early[-1:]
            else:
                skipped = late
        is_real[skipped] = False
        filled = skipped[has_values[skipped]]
        if len(filled) and not self._is_filler(filled, near, has_values):
            raise UnreadableFileError(
                f"{self._table.row_name(filled[0])} has values for a time that does not exist in "
                f"{self._timezone}, where the clocks went forward. If the file does not follow "
                "clock changes, set `stamps_timezone` to its fixed clock, such as UTC or "
                "Etc/GMT+6 for UTC-6. Otherwise blank that row."
            )
        if len(skipped):
            self._context.note(
                "Rows for the hour that the clocks skip were blank, zero, copied or averaged from "
                "their neighbours, and were dropped."
            )

    def _is_filler(self, rows: Ints, near: Ints, has_values: Flags) -> bool:
        """Zero, a copy of a neighbouring hour, or a line between them, in nearly every column."""
        wall = self._stamps.wall
        others = near[has_values[near] & ~np.isin(near, rows)]
        others, rows = others[np.argsort(wall[others])], rows[np.argsort(wall[rows])]
        before, after = others[wall[others] < wall[rows[0]]], others[wall[others] > wall[rows[-1]]]
        verdicts = []
        for values in self._values:
            own, guesses = values[rows], [np.zeros(len(rows))]
            for side in (before[-len(rows) :], after[: len(rows)], before[-1:], after[:1]):
                guesses += [values[side]] if len(side) in (1, len(rows)) else []
            if len(before) and len(after):
                ends = [before[-1], after[0]]
                guesses.append(np.interp(wall[rows], wall[ends], values[ends]))
            # A filler may be rounded to the decimals that the column has.
            decimals = next(
                (
                    d
                    for d in range(4)
                    if np.allclose(
                        values[near], values[near].round(d), rtol=0, atol=1e-9, equal_nan=True
                    )
                ),
                4,
            )
            verdicts.append(
                any(
                    np.all((np.abs(own - guess) <= 0.51 * 10.0**-decimals) | np.isnan(own))
                    for guess in guesses
                )
            )
        return sum(verdicts) > 0.75 * len(verdicts)

    def _repeated(
        self, near: Ints, low: int, high: int, before: int, after: int, offsets: Floats
    ) -> None:
        wall, marks = self._stamps.wall, self._stamps.repeats
        # Ends may be true clock readings (01:00 comes twice) or hours ending (02:00 does).
        reads_true = not self._at_end or (wall[near] == low).sum() > max(
            1, (wall[near] == high).sum()
        )
        shown = wall[near] - (not reads_true)
        rows = near[(shown >= low) & (shown < high)]
        offsets[near[shown >= high]] = after
        if not len(rows):
            return
        if (marks[rows] == 1).any():
            # A column that is true all summer marks the first of the two hours, not the second.
            marks_summer = (marks[near[shown < low]] == 1).any()
            is_second = (marks[rows] == 1) != marks_summer
        elif (
            len(np.unique(wall[rows])) == len(rows)
            and (np.diff(wall[rows]) > 0).all() | (np.diff(wall[rows]) < 0).all()
        ):
            is_second = np.full(len(rows), bool((marks[near[shown < low]] == 1).any()))
            self._context.note(
                "The hour that the clocks repeat appears only once. It was taken as the first, "
                "which leaves a gap."
            )
        else:
            is_second = self._by_order(rows, near[shown < low], near[shown >= high])
        offsets[rows] = np.where(is_second, after, before)

    def _by_order(self, rows: Ints, earlier: Ints, later: Ints) -> Flags:
        wall = self._stamps.wall
        forwards = (earlier < rows[0]).all() and (later > rows[-1]).all()
        backwards = (earlier > rows[-1]).all() and (later < rows[0]).all()
        if not (forwards or backwards):
            raise UnreadableFileError(
                f"{self._table.row_name(rows[0])} is in the hour that the clocks repeat, but "
                "nothing marks the repeat and the rows are not in order. Add UTC offsets, or a "
                "column `Repeated Hour Flag`."
            )
        self._context.note(
            "The hour that the clocks repeat is not marked, so it was read in the order of the "
            "rows."
        )
        times = wall[rows] if forwards else wall[rows][::-1]
        is_second = times < np.maximum.accumulate(times)
        is_second = np.logical_or.accumulate(is_second)
        # Up to there the times never fall, so one that was seen before follows its twin.
        is_second[1:] |= times[1:] == times[:-1]
        return is_second if forwards else is_second[::-1]
