from collections.abc import Iterator
from typing import Any

import numpy as np

from models.contract import Fit
from models.engines.constrained_price.level import fitted_level, rank_of
from models.engines.constrained_price.options import (
    Change,
    ConstrainedOptions,
    ConstrainedParameters,
    Regime,
)
from models.engines.constrained_price.process import (
    FALLBACKS,
    REGIMES,
    WAVES,
    Process,
    day_waves,
    slots_of,
)
from models.numerics.arrays import Flags, Floats, Ints, as_float32, true_runs
from models.numerics.constraints.history import OPTIONAL, Flagged, one_back, scale_for
from models.numerics.frame import Frame
from models.numerics.quantiles.exact import QuantileRegression
from models.numerics.streams import Streams
from models.numerics.transforms import Transform

_TAIL = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.035)
LEVELS = [round(x, 4) for x in (*_TAIL, *np.arange(1, 20) / 20, *(1 - np.array(_TAIL[::-1])))]
_LEAST_DAYS, _LEAST_STEPS = 7, 200
_STEPS_A_TERM = 40  # a regime with fewer has fewer terms
_LEAST_BEYOND = 0.5  # steps expected beyond a level, for each term
_BANDS = 10  # of the level
_PRIOR_CHANGES = 2  # of the flag, at the usual rate, in each hour's chance and each band's factor
_REPLAYED_STEPS, _MOST_MEDIAN_ERROR, _MOST_TAIL_RATIO = 2_000_000, 0.15, 2
_CHECKED = (0.1, 0.5, 0.9)


def prepare(history: Frame, options: ConstrainedOptions) -> tuple[Flagged, Transform]:
    kind = options.transform or ("asinh" if options.method == "refined" else "none")
    transform = scale_for(kind, history["price"])
    flagged = Flagged.of(history, options.flag.settled(history.columns), transform)
    flagged.check(max(_LEAST_STEPS, _LEAST_DAYS * history.grid.steps_per_day))
    return flagged, transform


def fit(history: Frame, options: ConstrainedOptions) -> Fit[ConstrainedParameters]:
    (flagged, transform), grid = prepare(history, options), history.grid
    is_refined = options.method == "refined"
    level, levels = fitted_level(flagged.price, grid.steps_per_day)
    terms, before = dict(flagged.terms), one_back(flagged.flag)
    if is_refined:
        terms["level"] = one_back(levels)
        if grid.steps_per_day > len(WAVES):
            terms |= zip(WAVES, day_waves(grid.steps_per_day)[:, slots_of(grid)], strict=True)
    steps = _regimes(flagged, before, is_refined)
    coefficients = {name: _equation(terms, flagged.price, rows) for name, rows in steps.items()}
    hours = slots_of(grid) * 24 // grid.steps_per_day * is_refined
    bands = np.int64(rank_of(level, np.r_[levels[0], levels[:-1]]) * _BANDS) * is_refined
    parameters = ConstrainedParameters.model_validate(
        options.model_dump(include={"price_floor", "price_cap"})
        | {
            "flag": options.flag.settled(history.columns),
            "transform": transform,
            "enter": _change(flagged.flag, 0, hours, bands),
            "leave": _change(flagged.flag, 1, hours, bands),
            "level": level,
            "levels": LEVELS,
            "coefficients": coefficients,
            "lowest": np.nanmin(history["price"]),
            "highest": np.nanmax(history["price"]),
        }
    )
    replay = _replay(parameters, history, flagged.flag)
    diagnostics = {
        "steps": {name: int(rows.sum()) for name, rows in steps.items()},
        "share_below_one_step_quantiles": _coverage(coefficients, terms, flagged.price, steps),
        "replay": replay,
    }
    warnings = [*parameters.flag.warnings, *_warnings(history, flagged, replay)]
    return Fit(parameters, diagnostics, warnings)


def _regimes(flagged: Flagged, before: Floats, is_refined: bool) -> dict[Regime, Flags]:
    """The steps of each equation."""
    usable, flag = flagged.usable, flagged.flag
    steps: dict[Regime, Flags] = {"free": usable & (flag == 0), "constrained": usable & (flag == 1)}
    for name, other in FALLBACKS.items():
        own = steps[other] & (2 * before + flag == REGIMES.index(name))
        if is_refined and min(own.sum(), steps[other].sum() - own.sum()) >= 2 * _STEPS_A_TERM:
            steps[name], steps[other] = own, steps[other] & ~own
    return steps


def _equation(terms: dict[str, Floats], price: Floats, rows: Flags) -> dict[str, list[float]]:
    """A level too far out for these steps to show takes the last one that they do."""
    count = int(rows.sum())
    order = ["intercept", "last_price", "level", *terms]
    names = list(dict.fromkeys(name for name in order if name in terms))
    names = names[: max(2, count // _STEPS_A_TERM)] if "level" in terms else names
    regression = QuantileRegression(np.transpose([terms[n][rows] for n in names]), price[rows])
    furthest = min(_LEAST_BEYOND * len(names) / count, 0.25)
    slopes = regression.fit(np.clip(LEVELS, furthest, 1 - furthest))
    return dict(zip(names, slopes.T.tolist(), strict=True))


def _change(flag: Floats, state: int, hours: Any, bands: Any) -> Change:
    steps = (one_back(flag) == state) & np.isfinite(flag)
    changes, hours, bands = flag[steps] != state, hours[steps], bands[steps]

    def against(groups: Ints, count: int, expected: Floats) -> Floats:
        """Changes seen over changes expected, shrunk towards 1."""
        seen, due = (np.bincount(groups, each, count) for each in (changes, expected))
        return np.asarray((seen + _PRIOR_CHANGES) / (due + _PRIOR_CHANGES))

    chance = max(changes.sum(), 0.5) / max(len(changes), 1)
    by_hour = chance * against(hours, 24 if hours.any() else 1, np.full(len(hours), chance))
    by_level = against(bands, _BANDS, by_hour[hours]) if bands.any() else np.ones(1)
    return Change(by_hour=by_hour.clip(max=1).tolist(), by_level=by_level.tolist())


def _coverage(
    coefficients: dict[Regime, dict[str, list[float]]],
    terms: dict[str, Floats],
    price: Floats,
    steps: dict[Regime, Flags],
) -> dict[str, float]:
    """Of the law that paths are drawn from: where equations cross, their values are reordered."""
    below, places = np.zeros(len(_CHECKED)), [LEVELS.index(level) for level in _CHECKED]
    for name, rows in steps.items():
        design = np.transpose([terms[term][rows] for term in coefficients[name]])
        quantiles = np.sort(design @ np.array(list(coefficients[name].values())), axis=1)
        below += (price[rows, None] < quantiles[:, places]).sum(axis=0)
    shares = below / sum(rows.sum() for rows in steps.values())
    return dict(zip(map(str, _CHECKED), shares.tolist(), strict=True))


def _replay(parameters: ConstrainedParameters, history: Frame, flag: Floats) -> dict[str, Any]:
    """History beside paths over its own span, with its drivers."""
    process = Process(parameters, history.grid, parameters.lowest, parameters.highest)
    given = {name: as_float32(history[name][None]) for name in OPTIONAL if name in history}
    given |= {name: np.nan_to_num(given[name]) for name in given.keys() - {"load"}}
    paths = range(min(200, max(4, _REPLAYED_STEPS // history.grid.size)))
    prices, flags = process(None, Streams(0), paths, given)
    parameters.transform.invert(prices)
    return {"history": _figures(history["price"], flag), "paths": _figures(prices, flags)}


def _figures(prices: Any, flags: Any) -> dict[str, Any]:
    prices, flags = prices.ravel().astype(np.float64), flags.ravel()
    spells = len(true_runs(flags == 1)[0])
    figures = {
        "share_constrained": float(np.nanmean(flags)),
        "mean_spell_steps": float((flags == 1).sum() / max(spells, 1)),
    }
    for state, name in enumerate(("free", "constrained")):
        own = prices[(flags == state) & np.isfinite(prices)]
        own = own if len(own) else prices
        median, high = np.quantile(own, [0.5, 0.99]).tolist()
        figures |= {f"{name}_median": median, f"{name}_mean": own.mean(), f"{name}_p99": high}
    return figures


def _warnings(history: Frame, flagged: Flagged, replay: dict[str, Any]) -> Iterator[str]:
    priced = np.isfinite(flagged.price + flagged.terms["last_price"])
    if (lost := 1 - flagged.usable.sum() / priced.sum()) > 0.05:
        yield f"{lost:.0%} of the prices are not used, because the flag or a term is missing there."
    usual = np.nanmedian(np.abs(history["price"]))
    for name in ("free", "constrained"):
        past, made = (replay[each][f"{name}_median"] for each in ("history", "paths"))
        if abs(made - past) > _MOST_MEDIAN_ERROR * max(abs(past), usual):
            yield (
                f"Over a long run, the median {name} price is {made:.4g} against history's "
                f"{past:.4g}. Trust this fit for the next hours only."
            )
    past, made = (replay[each]["constrained_p99"] for each in ("history", "paths"))
    if not 1 / _MOST_TAIL_RATIO < max(made, usual) / max(past, usual, 1e-9) < _MOST_TAIL_RATIO:
        yield (
            f"The 99th percentile of constrained prices is {made:.4g} in the paths against "
            f"history's {past:.4g}. Do not price caps on this fit."
        )
