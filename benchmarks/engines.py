"""The ARMA core and scenario reduction beside other libraries, on one core and the same work."""

import workers  # noqa: F401  # holds the linear algebra to one thread

# isort: split
import time
import warnings
from statistics import median

import numpy as np
from scipy import signal
from scipy.spatial.distance import cdist
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks.cases import NEW_ENGLAND_2017
from benchmarks.report import print_table
from models.engines.sarima.model import Sarima
from models.numerics.calendar_terms import CalendarTerms
from models.numerics.frame import Frame
from models.studies.scenarios.selection import distances_between, select
from models.synthetic import synthetic_market
from tests.support.modelling import Fitted, grid_of
from tests.support.real_data import real_folder

ORDERS = {"order": (1, 0, 1), "seasonal_order": (1, 0, 1, 24)}


def in_turns(turns, **contenders):
    """The median seconds of each, and its last result."""
    seconds, results = {name: [] for name in contenders}, {}
    for _ in range(turns):
        for name, work in contenders.items():
            began = time.perf_counter()
            results[name] = work()
            seconds[name].append(time.perf_counter() - began)
    return {name: median(times) for name, times in seconds.items()}, results


def year_of_hours():
    if real_folder() is None:
        market = synthetic_market(step_minutes=60)
        return Frame(market.grid, {"price": market["rt_price"]})
    case = NEW_ENGLAND_2017
    prices = case.history()["da_price"].to_numpy(copy=True)
    return Frame(grid_of(case.start, case.end, 60, case.timezone), {"price": prices})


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


def main():
    history = year_of_hours()
    print_table("Simulating (1,0,1)(1,0,1)24 over a year of hours", simulation(history))
    print_table("Fitting it to a year of hours", fitting(history))
    print_table("5,000 paths of 48 hours reduced to 50", reduction(history))


if __name__ == "__main__":
    main()
