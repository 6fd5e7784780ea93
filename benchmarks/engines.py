"""The ARMA core, scenario reduction and the bid stack beside other libraries, on one core."""

import workers  # noqa: F401  # holds the linear algebra to one thread

# isort: split
import warnings
from functools import partial

import numpy as np
from scipy import signal
from scipy.spatial.distance import cdist
from statsmodels.tsa.statespace.sarimax import SARIMAX

from app.store.runs import batches_of
from benchmarks.cases import NEW_ENGLAND_2011_2018, NEW_ENGLAND_2017, hourly_history
from benchmarks.report import in_turns, print_table
from models.engines.bid_stack.model import BidStack
from models.engines.sarima.model import Sarima
from models.numerics.calendar_terms import CalendarTerms
from models.numerics.stacks.shapes import Days
from models.studies.scenarios.selection import distances_between, select
from tests.support.modelling import Fitted, grid_of

ORDERS = {"order": (1, 0, 1), "seasonal_order": (1, 0, 1, 24)}


def simulation(history, paths=1000, their_paths=20):
    """Drawing the shocks counts on every side. Ours also starts each path from its own draw of
    the long-run state, and rounds to cents."""
    fitted = Fitted(Sarima(), history, transform="none", calendar=[], shocks="gaussian")
    found, grid, rng = fitted.parameters, history.grid, np.random.default_rng(1)
    model, lags = SARIMAX(np.zeros(grid.size), **ORDERS), found.lags
    parameters = [*(c for factor in found.factors for c in factor.ar + factor.ma), found.sigma**2]
    batches = [range(first, first + 100) for first in range(0, paths, 100)]

    def ours():
        scenario = fitted.scenario(grid)
        for batch in fitted.model.simulate(fitted.calibration, None, scenario, batches):
            made = batch["price"]
        return made

    def lfilter():
        for batch in batches:
            shocks = found.sigma * rng.standard_normal((len(batch), grid.size))
            made = found.intercept + signal.lfilter(lags.moving_average, lags.stationary, shocks)
        return made

    def statsmodels():
        return model.simulate(parameters, grid.size, repetitions=their_paths, rng=rng)

    ours()
    seconds, made = in_turns(5, ours=ours, lfilter=lfilter, statsmodels=statsmodels)
    spreads = [np.std(each) for each in made.values()]
    assert max(spreads) < 1.25 * min(spreads), spreads
    counts = {"ours": paths, "lfilter": paths, "statsmodels": their_paths}
    each = {name: 1e9 * seconds[name] / counts[name] / grid.size for name in seconds}
    return {
        name: {"nanoseconds a step": value, "times ours": value / each["ours"]}
        for name, value in each.items()
    }


def fitting(history):
    """Ours is the whole default calibration. statsmodels is handed the noise that is left after
    the transform and the calendar terms, and is spared its standard errors."""
    found = Fitted(Sarima(), history).parameters
    level = found.intercept + CalendarTerms(history.grid, found.holidays).total(found.calendar)
    noise = found.transform.forward(history["price"]) - level

    def statsmodels():
        with warnings.catch_warnings(action="ignore"):
            return SARIMAX(noise, **ORDERS).fit(disp=False, cov_type="none").params[:-1]

    def ours(**options):
        factors = Fitted(Sarima(), history, **options).parameters.factors
        return [c for factor in factors for c in factor.ar + factor.ma]

    seconds, made = in_turns(
        3,
        default=ours,
        maximum_likelihood=lambda: ours(method="maximum_likelihood"),
        statsmodels=statsmodels,
    )
    return {
        name: {
            "seconds": value,
            "times the default": value / seconds["default"],
            "coefficients": " ".join(f"{c:.3f}" for c in made[name]),
        }
        for name, value in seconds.items()
    }


def plain_selection(paths, count):
    """The algorithm as published, with SciPy's distances and no array made twice."""
    between, probability = cdist(paths, paths), np.full(len(paths), 1 / len(paths))
    chosen = []
    for _ in range(count):
        chosen.append(int(np.argmin(between @ probability)))
        np.minimum(between, between[chosen[-1]].copy(), out=between)
    return chosen


def reduction(history, count=50):
    two_days = history.grid.part(slice(0, 48))
    paths = Fitted(Sarima(), history).simulate(two_days, 5000)["price"]

    def ours():
        between = distances_between(paths.T, "euclidean")
        return select(between, np.full(len(paths), 1 / len(paths)), count).chosen.tolist()

    ours()
    seconds, chosen = in_turns(3, ours=ours, numpy=lambda: plain_selection(paths, count))
    assert chosen["ours"] == chosen["numpy"]
    return {
        name: {"seconds": value, "times ours": value / seconds["ours"]}
        for name, value in seconds.items()
    }


def numpy_bid_stack(parameters, days, paths, rng):
    """The paper's equations in float32, vectorised over paths. It is spared the clock changes."""
    factors, count = parameters.factors, len(parameters.factors)
    kept = np.float32([1 - factor.reversion for factor in factors])
    volatility = np.float32([factor.volatility for factor in factors]).T[days.months]
    slow = [index for index, factor in enumerate(factors) if factor.level]
    level_kept = np.float32([1 - factors[index].level.reversion for index in slow])
    level_volatility = np.float32([factors[index].level.volatility for index in slow])

    def normal(*shape):
        return rng.standard_normal(shape, dtype=np.float32)

    weights = normal(len(volatility), paths, count) @ np.float32(parameters.mixing().T)
    weights *= volatility[:, None]
    levels = normal(len(volatility), paths, len(slow)) * level_volatility
    weights[0] /= np.sqrt(1 - kept**2)
    levels[0] /= np.sqrt(1 - level_kept**2)
    for day in range(1, len(weights)):
        weights[day] += kept * weights[day - 1]
        levels[day] += level_kept * levels[day - 1]
    weights[:, :, slow] += levels
    load, price = (
        weights[:, :, places] @ np.float32(series.component_shapes(24))[days.months]
        for series, places in zip(parameters.series, parameters.factor_slices(), strict=True)
    )
    for values, series in zip((load, price), parameters.series, strict=True):
        values += np.float32(series.day_shapes(24))[days.months, days.types, None]
    price += np.float32(parameters.slope) * load.round(out=load)
    np.exp(price, out=price)
    price -= 1 / price
    price *= np.float32(parameters.transform.scale / 2)
    return [
        each.transpose(1, 0, 2).reshape(paths, -1) for each in (price.round(2, out=price), load)
    ]


def bid_stack(history, paths=10_000):
    """Each side works in batches of the size that suits it."""
    grid, rng = (
        grid_of("2027-01-01", "2028-01-01", 60, history.grid.timezone),
        np.random.default_rng(1),
    )
    fits = {
        shocks: Fitted(BidStack(), history, shocks=shocks) for shocks in ("bootstrap", "gaussian")
    }
    parameters = fits["gaussian"].parameters
    days = Days.of(grid.days, parameters.holidays)

    def ours(fitted):
        batches = batches_of(range(paths), grid.size)
        made = fitted.model.simulate(fitted.calibration, None, fitted.scenario(grid), batches)
        return np.mean([batch["price"][:, ::500].mean() for batch in made])

    def theirs(size):
        made = (numpy_bid_stack(parameters, days, size, rng) for _ in range(paths // size))
        return np.mean([price[:, ::500].mean() for price, _ in made])

    ours(fits["bootstrap"])
    seconds, means = in_turns(
        3,
        gaussian=lambda: ours(fits["gaussian"]),
        default=lambda: ours(fits["bootstrap"]),
        **{f"NumPy, by {size}": partial(theirs, size) for size in (100, 500)},
    )
    assert max(means.values()) < 1.06 * min(means.values()), means
    return {
        name: {"seconds": value, "times ours with the same shocks": value / seconds["gaussian"]}
        for name, value in seconds.items()
    }


def main():
    history = hourly_history(NEW_ENGLAND_2017).only(["price"])
    print_table("Simulating (1,0,1)(1,0,1)24 over a year of hours", simulation(history))
    print_table("Fitting it to a year of hours", fitting(history))
    print_table("5,000 paths of 48 hours reduced to 50", reduction(history))
    print_table(
        "bid_stack: 10,000 paths of one hourly year",
        bid_stack(hourly_history(NEW_ENGLAND_2011_2018)),
    )


if __name__ == "__main__":
    main()
