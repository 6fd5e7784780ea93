"""Settings and terms, by cross-validation within the history."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from models.engines.realtime_analog.history import PastDays
from models.engines.realtime_analog.options import AnalogOptions, Terms
from models.engines.realtime_analog.outlook import is_error
from models.engines.realtime_analog.trials import Settings, Trials
from models.numerics.arrays import Floats, Pools

# The first of each is where the search starts. Scales are shares of the usual price.
_SCALES, _ANALOG_DAYS, _SEASON_WEIGHTS = (0.3, 1.0, 4.0), (300, 150, 75), (0.7, 0.2, 1.5)
_CLEAR_GAIN = 0.01  # a smaller one over the first choice is mostly luck


@dataclass(frozen=True)
class Choice:
    trials: Trials
    settings: Settings
    usual_shapes: Pools
    terms: Terms
    terms_given_errors: Terms | None
    tried: list[dict[str, Any]]


def choose(past: PastDays, options: AnalogOptions, extremes: Floats) -> Choice:
    """One after the other: the scale, the terms on it, the number of days, the season's weight."""
    prices, days = past.prices[past.usable], past.observed.grid.days[past.usable]
    usual = (
        max(np.median(np.abs(prices)), np.ptp(np.quantile(prices, [0.25, 0.75]))) or prices.std()
    )

    def choices(given: Any, own: Any) -> list[Any]:
        return list(dict.fromkeys(own)) if given is None else [given]

    scales = choices(options.price_scale, (float(f"{share * usual:.3g}") for share in _SCALES))
    counts = choices(options.analog_days, (min(count, len(days) - 1) for count in _ANALOG_DAYS))
    seasons = choices(options.season_weight, _SEASON_WEIGHTS)
    candidates, losses = [], []
    for scale in scales:
        shapes: Pools = {}
        outlook = past.outlook(scale, shapes).of_days(past.usable)
        trials, best = (
            Trials(prices, outlook, days, scale, extremes),
            Settings(scale, counts[0], seasons[0]),
        )
        candidates.append((trials, best, shapes))
        losses.append(trials.score(trials.first_terms, best)[0])
    trials, best, shapes = candidates[_winner(losses)]
    terms = trials.refined(trials.first_terms, best)
    scores = {best: trials.score(terms, best)}
    for field, values in (("analog_days", counts), ("season_weight", seasons)):
        rivals = [replace(best, **{field: value}) for value in values]
        scores |= {settings: trials.score(terms, settings) for settings in rivals[1:]}
        best = rivals[_winner([scores[settings][0] for settings in rivals])]
    tried = [
        asdict(settings) | {"crps": float(f"{crps:.5g}"), "coverage_80": round(inside, 3)}
        for settings, (crps, inside) in scores.items()
    ]
    with_errors = None
    if any(map(is_error, trials.outlook.terms)):
        with_errors = trials.refined(trials.estimates(trials.outlook.terms), best)
    return Choice(trials, best, shapes, terms, with_errors, tried)


def _winner(losses: list[float]) -> int:
    return int(np.argmin([losses[0] * (1 - _CLEAR_GAIN), *losses[1:]]))
