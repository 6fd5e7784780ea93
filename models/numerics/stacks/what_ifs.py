"""What a run may change in a market: load growth, outages and maintenance."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Moment, Name, PriceLimits, Strict
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats, Floats32, Keys, as_float32
from models.numerics.grid import DAILY, Grid
from models.numerics.growth import BaseYear, Growth
from models.numerics.jit import kernel
from models.numerics.streams import Streams, high_half, random_bits

_MOST_UNITS = 256
_Mw = Annotated[float, Field(gt=0, le=1e6)]
_Profile = Annotated[
    list[Annotated[float, Field(ge=0, le=1)]] | None,
    Field(
        min_length=24,
        max_length=24,
        description="For each hour from midnight, the share of it that would have run. By "
        "default all of it.",
    ),
]


class Outages(Strict):
    """Like units of one technology, each with a chain of its own (section 2.5.3)."""

    name: Name | None = None
    units: int = Field(default=1, ge=1, le=_MOST_UNITS)
    mw: _Mw = Field(description="Of each unit.")
    failure_chance: float = Field(
        gt=0, le=1, description="That a running unit is out the next day."
    )
    min_days: int = Field(default=1, ge=1, le=3650)
    return_chance: float = Field(gt=0, le=1, description="Each day, once `min_days` have passed.")
    profile: _Profile = None


class Maintenance(Strict):
    name: Name | None = None
    start: Moment
    end: Moment
    mw: _Mw
    profile: _Profile = None


class MarketWhatIfs(Strict):
    load_growth: Growth = 0
    outages: list[Outages] = Field(
        default=[], max_length=50, description="On top of those that history had."
    )
    maintenance: list[Maintenance] = Field(default=[], max_length=2000)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [each.name for each in self.outages if each.name]
        if len(set(names)) < len(names):
            raise ValueError("two outages have the same name")
        return self


class Unavailable:
    """The MW that are out, and would have run."""

    def __init__(
        self, what_ifs: MarketWhatIfs, horizon: Grid, streams: Streams, market: str
    ) -> None:
        self._outages, self._horizon, self._streams = what_ifs.outages, horizon, streams
        self._market, self.planned, self.idle_maintenance = market, np.zeros(horizon.size), 0
        for entry in what_ifs.maintenance:
            try:
                start, end = clock.parse_span(entry.start, entry.end, horizon.timezone)
            except InputError as error:
                raise InputError(f"options: in maintenance, {error}") from None
            covered = np.diff(np.clip(horizon.edges, start, end)) / np.diff(horizon.edges)
            self.planned += entry.mw * covered * self._running(entry.profile)
            self.idle_maintenance += not covered.any()

    @property
    def is_any(self) -> bool:
        return bool(self._outages) or bool(self.planned.any())

    @property
    def usual_most(self) -> float:
        """The most that is planned, with the mean of what fails, or the largest unit."""
        shares = [
            1 - 1 / (1 + k.failure_chance * (k.min_days - 1 + 1 / k.return_chance))
            for k in self._outages
        ]
        failed = sum(k.units * k.mw * share for k, share in zip(self._outages, shares, strict=True))
        return float(self.planned.max() + max([failed, *(kind.mw for kind in self._outages)]))

    def _running(self, profile: list[float] | None) -> Floats | float:
        horizon = self._horizon
        if profile is None or horizon.step_minutes == DAILY:
            return float(np.mean(profile or 1))
        minutes = clock.wall_clock(horizon.starts, horizon.timezone) % clock.DAY // 60
        elapsed = np.append(0, np.cumsum(np.repeat(profile * 2, 60)))
        shares: Floats = (
            elapsed[minutes + horizon.step_minutes] - elapsed[minutes]
        ) / horizon.step_minutes
        return shares

    def mw(self, paths: range) -> Floats32:
        horizon = self._horizon
        total = as_float32(np.tile(self.planned, (len(paths), 1)))
        for index, kind in enumerate(self._outages):
            keys = self._streams.keys(f"{self._market} outages {kind.name or index}", paths)
            out = np.zeros((len(paths), len(horizon.days)), dtype=np.float32)
            chances = kind.failure_chance, kind.return_chance
            _count_outages(keys, int(horizon.days[0]), kind.units, kind.min_days, chances, out)
            total += np.repeat(out, horizon.steps_by_day, axis=1) * as_float32(
                kind.mw * self._running(kind.profile)
            )
        return total


@kernel
def _count_outages(
    keys: Keys,
    first_day: int,
    units: int,
    min_days: int,
    chances: tuple[float, float],
    out: Floats32,
) -> None:
    """A unit's age is the days that it has been out, up to `min_days`; 0 while it runs."""
    fails, returns = chances
    # The days that a cycle spends running, in each forced day, and waiting to return.
    running, cycle = 1 / fails, 1 / fails + min_days - 1 + 1 / returns
    for path in range(len(keys)):
        for unit in range(units):
            luck = high_half(random_bits(keys[path], (first_day - 1) * _MOST_UNITS + unit)) / 2**32
            age = 0 if luck * cycle < running else min(int(luck * cycle - running) + 1, min_days)
            for day in range(out.shape[1]):
                if 0 < age < min_days:
                    age += 1
                else:
                    bits = random_bits(keys[path], (first_day + day) * _MOST_UNITS + unit)
                    if high_half(bits) < (returns if age else fails) * 2**32:
                        age = 0 if age else 1
                out[path, day] += age > 0


class StackRunOptions(PriceLimits):
    base_year: BaseYear = None
