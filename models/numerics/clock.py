"""The market's clock. An instant is whole seconds since 1970 in UTC; a day is days since then."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from models.errors import InputError
from models.numerics.arrays import Ints

DAY = 86_400
FIRST_YEAR, LAST_YEAR = 1900, 2200
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WEEK = 7 * DAY


def zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {name!r} is not an IANA name. Use one such as America/Chicago or "
            "Europe/Berlin."
        ) from None


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(instant))


def iso(instant: int) -> str:
    return to_datetime(instant).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_instant(text: str, timezone: str, *, field: str) -> int:
    """Read an ISO date or time; without an offset it is on the market's clock."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{field} {text!r} is not an ISO date or time, such as 2027-01-01 or 2027-01-01T06:00."
        ) from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InputError(f"{field} {text!r} is outside the years {FIRST_YEAR} to {LAST_YEAR}.")
    if moment.microsecond:
        raise InputError(f"{field} {text!r} has a fraction of a second. Give whole minutes.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone(timezone))
        # Where clocks change at midnight, a plain date still means the day's first instant.
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and len(text) > 10:
            raise InputError(
                f"{field} {text!r} is skipped or repeated by a clock change in {timezone}. "
                "Add its UTC offset."
            )
    return int(moment.timestamp())


def parse_span(start: str | None, end: str | None, timezone: str) -> tuple[int | None, int | None]:
    first = None if start is None else parse_instant(start, timezone, field="start")
    last = None if end is None else parse_instant(end, timezone, field="end")
    if first is not None and last is not None and last <= first:
        raise InputError(f"end ({end}) must be after start ({start}); end is exclusive.")
    return first, last


@lru_cache(maxsize=64)
def offset_spans(timezone: str, start: int, end: int) -> tuple[Ints, Ints]:
    """The instants from which each UTC offset holds between `start` and `end`, and the offsets."""
    clock = zone(timezone)

    def offset(instant: int) -> int:
        return int(
            (to_datetime(instant).astimezone(clock).utcoffset() or timedelta()).total_seconds()
        )

    since, offsets = [start], [offset(start)]
    for week_start in range(start, end, _WEEK):
        early, late = week_start, min(week_start + _WEEK, end)
        if offset(late) == offsets[-1]:
            continue
        while late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if offset(middle) == offsets[-1] else (early, middle)
        since.append(late)
        offsets.append(offset(late))
    return np.array(since), np.array(offsets)


def wall_clock(instants: Ints, timezone: str) -> Ints:
    """What the market's clock shows at ascending instants, as seconds since 1970."""
    since, offsets = offset_spans(timezone, int(instants[0]), int(instants[-1]))
    counts = np.diff(np.searchsorted(instants, since), append=len(instants))
    return instants + np.repeat(offsets, counts)


def day_of(instant: int, timezone: str) -> int:
    return int(wall_clock(np.array([instant]), timezone)[0] // DAY)


def day_starts(days: Ints, timezone: str) -> Ints:
    """The first instant of each of some ascending days."""
    midnight = days * DAY
    since, offsets = offset_spans(timezone, int(midnight[0]) - DAY, int(midnight[-1]) + DAY)
    span = np.searchsorted(since[1:] + offsets[:-1], midnight, side="right")
    starts: Ints = np.maximum(midnight - offsets[span], since[span])
    return starts


def weekday(days: Ints) -> Ints:
    """Monday is 0."""
    return (days + 3) % 7


def month_of(days: Ints) -> Ints:
    """January is 0."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12


def year_of(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def new_year(years: Ints) -> Ints:
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
