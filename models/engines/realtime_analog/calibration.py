"""From history to parameters and the pool of past days."""

from dataclasses import asdict

import numpy as np

from models.contract import Fit, price_bounds
from models.engines.realtime_analog.choosing import choose
from models.engines.realtime_analog.correction import even_draws, fit_correction, spike_parts
from models.engines.realtime_analog.driver_errors import error_pools
from models.engines.realtime_analog.history import PastDays, usable_days
from models.engines.realtime_analog.options import (
    AnalogOptions,
    AnalogParameters,
    Correction,
    Link,
    Persistence,
    SpikeResponse,
    Terms,
)
from models.engines.realtime_analog.persistence import fit_persistence, scores_of
from models.engines.realtime_analog.pool import Matcher, Pool, patterns_of
from models.engines.realtime_analog.spikes import fit_response, tightness_of
from models.engines.realtime_analog.transport import Opening, Transport, at_steps
from models.errors import InputError, TooLittleHistoryError
from models.numerics.arrays import Floats, Floats32, Ints, as_float32
from models.numerics.frame import Frame
from models.numerics.realtime.history import (
    LEAST_DAYS,
    PRICES,
    Observed,
    choose_drivers,
    driver_step,
    history_warnings,
)
from models.numerics.regrid import Regrid, held_minutes

_BEYOND_HISTORY = 1.5  # times as far from the median as its extremes


def check_history(history: Frame, options: AnalogOptions) -> None:
    if (days := len(usable_days(history))) < LEAST_DAYS:
        raise TooLittleHistoryError(
            f"realtime_analog needs at least {LEAST_DAYS} days with rt_price and da_price and no "
            f"gap of more than two hours; the history has {days}. A year or more is best."
        )
    if np.ptp(history["rt_price"][history.known(PRICES)]) == 0:
        raise InputError("rt_price is constant, so there is nothing to fit. Check the column.")
    driver_step(history, choose_drivers(history)[0], options.driver_step_minutes)


def fit(history: Frame, options: AnalogOptions) -> Fit[AnalogParameters]:
    drivers, left_out = choose_drivers(history)
    observed = Observed(
        history, drivers, driver_step(history, drivers, options.driver_step_minutes)
    )
    past = PastDays(observed, held_minutes(history["da_price"], history.grid))
    rows = past.usable
    prices, days = past.prices[rows], history.grid.days[rows]
    lowest, median, limit, highest = np.quantile(prices.astype(np.float64), [0, 0.5, 0.99, 1])
    limit = limit if options.rt_spike_limit is None else options.rt_spike_limit
    extremes = median + _BEYOND_HISTORY * (np.array([lowest, highest]) - median)
    choice = choose(past, options, extremes)
    trials, settings = choice.trials, choice.settings

    deviations = trials.deviations(choice.terms)
    usual, common = as_float32(np.quantile(deviations, [[0.01, 0.99], [0.1, 0.9]]))
    patterns = patterns_of(deviations, common, trials.outlook.level.shape[2])
    deviations = deviations.clip(*usual)
    means = deviations.mean(axis=1, dtype=np.float64)
    order = means.argsort(kind="stable")
    places = order.argsort()
    is_spike = prices >= limit
    was_foreseen = at_steps(trials.outlook.level[0], prices.shape[1]) >= np.arcsinh(
        limit / settings.price_scale
    )
    pool = Pool(
        trials.outlook.of_days(order),
        days[order],
        np.where(np.diff(days, prepend=days[0]) == 1, np.roll(places, 1), -1)[order],
        trials.prices[order],
        trials.leanings[order],
        spike_parts(trials.prices, trials.leanings)[order],
        means[order],
        patterns[order],
        (is_spike & ~was_foreseen).any(axis=1)[order],
        trials.search(settings).balance[order],
        usual,
        common,
    )
    parameters = AnalogParameters(
        price_floor=options.price_floor,
        price_cap=options.price_cap,
        base_year=observed.base_year,
        driver_step_minutes=observed.driver_step_minutes,
        drivers=drivers,
        day_ahead_step_minutes=past.day_ahead_step_minutes,
        rt_spike_limit=round(limit, 2),
        lowest_price=np.floor(extremes[0]),
        highest_price=np.ceil(extremes[1]),
        given_forecasts=Link(terms=choice.terms),
        given_actuals=Link(terms=choice.terms_given_errors) if choice.terms_given_errors else None,
        persistence=Persistence(share=0, daily=0, pattern=0, per_step=0),
        spike_response=_spike_response(observed, limit),
        **asdict(settings),
    )
    near = Matcher(pool, parameters)(trials.outlook.level[0], days)
    unforeseen = patterns - near.mean_of(pool.patterns)
    series = scores_of(near.share_before(places)), deviations, unforeseen
    parameters.persistence = fit_persistence(*(_in_time(each, rows) for each in series))
    analogs = even_draws(near, parameters.persistence, prices.size)
    bounds, levels = price_bounds(options, options), trials.outlook.level[0].mean(axis=1)
    for link in filter(None, (parameters.given_forecasts, parameters.given_actuals)):

        def replay(correction: Correction, terms: Terms = link.terms) -> Floats32:
            transport = Transport(pool, parameters, Link(terms=terms, correction=correction))
            return transport.prices(trials.outlook, analogs, Opening()).clip(*bounds)

        link.correction = fit_correction(replay, prices.clip(*bounds), levels, settings.price_scale)

    diagnostics = {
        "days": len(history.grid.days),
        "usable_days": len(days),
        "spike_days": int(is_spike.any(axis=1).sum()),
        "cross_validation": choice.tried,
        "left_out": left_out,
    }
    warnings = history_warnings(observed, left_out)
    if len(days) < 0.9 * (priced := observed.priced.sum() / prices.shape[1]):
        warnings.append(
            f"Only {len(days)} days can be drawn, of {priced:.0f} days' worth of prices: the "
            "others have a gap of more than two hours."
        )
    pools = pool.arrays() | choice.usual_shapes | error_pools(observed, rows[order])
    return Fit(parameters, diagnostics, warnings, pools)


def _spike_response(observed: Observed, limit: float) -> SpikeResponse | None:
    prices = observed.history["rt_price"]
    spikes = Regrid(observed.grid, observed.driver_frame.grid)(np.heaviside(prices - limit, 1))
    return fit_response(tightness_of(observed.conditions, observed.drivers)[0], np.asarray(spikes))


def _in_time(values: Floats | Floats32, rows: Ints) -> Floats:
    """Values of the usable days as one series, with NaN on the others."""
    series = np.full((rows[-1] + 1, *values.shape[1:]), np.nan)
    series[rows] = values
    return series.ravel()
