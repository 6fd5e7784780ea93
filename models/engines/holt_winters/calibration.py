from collections.abc import Callable

import numpy as np
import scipy

from models.contract import Fit
from models.engines.holt_winters.options import HoltWintersOptions, HoltWintersParameters
from models.engines.holt_winters.smoothing import Rates, States, smooth
from models.numerics import clock
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.loads.diagnostics import error_figures, load_warnings
from models.numerics.loads.error_days import pool_of
from models.numerics.loads.history import folded
from models.numerics.loads.normals import mean_week
from models.numerics.loads.scale import Scale

_SETTLING_DAYS = 14  # these gave the first states, so their errors are too small
_MOST_KEPT = 0.998
_KINDS = np.array([0, 0, 0, 0, 0, 1, 2])  # of weekdays


def fit(history: Frame, options: HoltWintersOptions) -> Fit[HoltWintersParameters]:
    scale = Scale.fitted(options.transform, history["load"], in_mw=False)
    load, days = scale.forward(folded(history, "load")), history.grid.days
    week, weekday = mean_week(days, load), int(clock.weekday(days)[0])
    table, is_paper = load - week[clock.weekday(days)], options.method == "paper"
    start, size = States.fitting(table, weekday), np.nanmean(np.abs(table)) + 1e-12
    slots, known = table.shape[1], np.isfinite(table[_SETTLING_DAYS:])

    def cost(rates: Rates) -> float:
        errors = smooth(rates, start, table, weekday)[1:][not is_paper][_SETTLING_DAYS:]
        with np.errstate(all="ignore"):  # rates on trial may explode
            value = np.log(np.square(errors[known] / size).mean() + 1e-12)
        return float(value) if np.isfinite(value) else 1e3

    def paper(x: Floats) -> Rates:
        # The trend's rate is of another size than the rest, and the search wants one size.
        plain = [x[0], x[1] / slots**2, x[2], 1, 1]
        return Rates(np.array(plain), np.array(x[3:]).reshape(7, 7))

    def refined(x: Floats) -> Rates:
        alike = np.where(_KINDS[:, None] == _KINDS, x[5], x[6])
        plain = [min(1, x[0] * 24 / slots) / 10, 0, x[1] ** (24 / slots), x[2], x[3]]
        return Rates(np.array(plain), np.where(np.eye(7), x[4], alike))

    if is_paper:
        first = np.r_[0.01, 0, 0.9, (0.1 + 0.15 * np.eye(7)).ravel()]
        rates, has_converged = _least(cost, paper, first, np.ones(52))
    else:
        first, most = np.array([0.1, 0.9, 0.95, 0.98, 0.25, 0.15, 0.1]), np.ones(7)
        most[1:4] = _MOST_KEPT
        rates, has_converged = _least(cost, refined, first, most)
    _, one_step, day_ahead = smooth(rates, start, table, weekday)
    one_step[:_SETTLING_DAYS] = day_ahead[:_SETTLING_DAYS] = np.nan
    names = "level_rate", "trend_rate", "persistence", "level_kept", "season_kept"
    parameters = HoltWintersParameters.model_validate(
        dict(zip(names, rates.plain, strict=True))
        | {"scale": scale, "seasonal_rates": rates.seasonal.tolist(), "week": week.tolist()}
    )
    warnings = list(load_warnings(history, scale))
    warnings += ["The search for the rates did not converge."] * (not has_converged)
    diagnostics = error_figures(scale, load, day_ahead) | {"converged": has_converged}
    pools = pool_of(days, one_step - np.nanmean(one_step, axis=0))
    return Fit(parameters, diagnostics, warnings, pools)


def _least(
    cost: Callable[[Rates], float], rates_of: Callable[[Floats], Rates], first: Floats, most: Floats
) -> tuple[Rates, bool]:
    found = scipy.optimize.minimize(
        lambda x: cost(rates_of(x)),
        first,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(0, most),
        options={"ftol": 1e-6, "maxiter": 200},
    )
    return rates_of(found.x), bool(found.success)
