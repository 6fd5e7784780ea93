"""The terms of Li's (2016) equations, and of ours. A term's name says what it is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from models.numerics.loads.calendar import SPECIAL_DAYS, WEEKDAYS, YEAR_WAVES
from models.numerics.loads.temperature import SOURCES, Knots

Equation = Literal["refined", "3.1", "3.2", "3.3", "3.4", "4.1", "4.3"]
OWN, BEFORE = -1, -2  # the equation's own slot, and the one before it on the same day
LONGEST_LAG = 14


@dataclass(frozen=True)
class Term:
    """A source's value some days back, times a factor of the day. With a `ramp` (a, b), the
    value is how far the source has gone from a towards b."""

    source: str = ""
    back: int = 0
    slot: int = OWN
    factor: str = ""
    factor_back: int = 0
    ramp: tuple[float, float] | None = None

    def name(self, slots: int) -> str:
        parts = []
        if self.source:
            at = "{:02}:{:02}".format(*divmod(self.slot * 1440 // slots, 60))
            when = {OWN: "", BEFORE: ",before"}.get(self.slot, f",{at}")
            ramp = " from {:g} to {:g}".format(*self.ramp) if self.ramp else ""
            parts.append(f"{self.source}[{-self.back}{when}]{ramp}")
        if self.factor:
            parts.append(self.factor + f"[-{self.factor_back}]" * bool(self.factor_back))
        return " * ".join(parts) or "intercept"

    @property
    def is_same_day(self) -> bool:
        return self.source == "load" and self.back == 0


RESIDUAL_LAGS = (Term("residual", 1), Term("residual", 7))


def terms_of(equation: Equation, slots: int, knots: Knots | None) -> list[Term]:
    terms = _refined(slots, knots) if equation == "refined" else _paper(equation, slots, knots)
    return list(dict.fromkeys(terms))


def at_noon(slots: int) -> Term:
    """The last interval of the morning."""
    return Term("load", 0, max(slots // 2 - 1, 0))


@lru_cache(maxsize=8)
def catalogue(equation: Equation, slots: int, knots: Knots | None) -> dict[str, Term]:
    """Every term that parameters may name."""
    terms = [*terms_of(equation, slots, knots), *RESIDUAL_LAGS, at_noon(slots)]
    terms += spread_terms(knots) * (equation == "refined")
    return {term.name(slots): term for term in terms}


def _paper(equation: Equation, slots: int, knots: Knots | None) -> Iterator[Term]:
    yield Term()
    yield from _times([Term("load", 1)], [""] if equation == "3.1" else WEEKDAYS)
    has_seasons = equation in ("3.2", "3.3", "3.4")
    yield from _times([Term("load", 7)], ["", *YEAR_WAVES * has_seasons])
    if equation not in ("3.1", "3.2"):
        yield Term("load", 1, slots - 1)
    if equation == "3.4":
        yield Term("load", 0, BEFORE)
    if equation != "4.1":
        yield from RESIDUAL_LAGS
    for back in (0, 1):
        yield from (Term(factor=name, factor_back=back) for name in SPECIAL_DAYS)
        if knots:
            (cold, *cool), (*warm, hot) = knots.heating, knots.cooling
            ramps = [*((start, cold) for start in cool), *((start, hot) for start in warm)]
            yield from (Term("temperature", back, ramp=ramp) for ramp in ramps)


def _refined(slots: int, knots: Knots | None) -> Iterator[Term]:
    def at(*hours: int) -> list[int]:
        return [slots * hour // 24 for hour in hours]

    yield from _times([Term()], ["", *WEEKDAYS, *YEAR_WAVES[:6]])
    yield from (Term("load", back) for back in (1, 2, 3, 4, 5, 6, 7, 8, LONGEST_LAG))
    yield from _times([Term("load", 1)], ["monday", "saturday", "sunday", *YEAR_WAVES[:2]])
    yield from _times([Term("load", 7)], ["monday", "saturday", "sunday"])
    yield from (Term("load", 1, slot) for slot in at(4, 8, 12, 16, 19, 21, 23))
    yield from (Term("load", back, slots - 1) for back in (1, 2, 7, 8))
    yield from _times([Term()], [*SPECIAL_DAYS[:5], "bridge_day", "rest_day"])
    for back in (0, 1, 7):
        days = ["holiday", "weekday_holiday", "christmas", "christmas_eve", "year_end"]
        yield from (Term(factor=name, factor_back=back) for name in days)
    yield Term(factor="weekday_holiday", factor_back=2)
    if knots is None:
        return
    for source, back in (*((source, 0) for source in SOURCES[:3]), ("temperature_2h", 1)):
        yield from (Term(source, back, ramp=ramp) for ramp in pairwise(knots.bends))
    for ramp in knots.cold_and_heat:
        yield from (Term("temperature", 0, slot, ramp=ramp) for slot in at(6, 10, 14, 18))
        yield from (Term("temperature_2h", back, ramp=ramp) for back in (2, 7))
        yield Term("temperature_2h", 1, slots - 1, ramp=ramp)
        yield Term("temperature_12h", 1, ramp=ramp)
        for back in (0, 1):
            yield from (Term(source, back, ramp=ramp) for source in ("highest", "lowest"))
            degrees = Term("temperature_2h", back, factor_back=back, ramp=ramp)
            yield from _times([degrees], ["rest_day", *YEAR_WAVES[:2]])


def spread_terms(knots: Knots | None) -> list[Term]:
    """Those by which a refined quantile may differ from the refined mean."""
    days = _times([Term()], ["", "rest_day", "weekday_holiday", *YEAR_WAVES[:2]])
    ramps = knots.cold_and_heat if knots else []
    return [*days, *(Term("temperature_2h", ramp=ramp) for ramp in ramps), *RESIDUAL_LAGS]


def _times(terms: list[Term], factors: Iterable[str]) -> Iterator[Term]:
    return (replace(term, factor=factor) for factor in factors for term in terms)
