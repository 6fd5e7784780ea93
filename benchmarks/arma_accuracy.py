"""The models with SARIMA noise, and scenario reduction, beside real history, over HTTP."""

from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from benchmarks.cases import DK2, ERCOT_2014, NEW_ENGLAND_2017, PATHS, SEED, Case
from benchmarks.report import print_table

SARIMA_CASES = {
    "New England 2017, day-ahead": (NEW_ENGLAND_2017, "da_price"),
    "DK2 2020, spot": (Case(DK2.file, DK2.timezone, "2020-01-01", "2021-01-01"), "spot_price"),
    "ERCOT 2014, real-time": (ERCOT_2014, "rt_price"),
}


def sarima_figures(api, case, column):
    def figures(paths):
        low, median, high = np.nanquantile(paths, [0.01, 0.5, 0.99])
        return {
            "mean": np.nanmean(paths, dtype=float),
            "1st percentile": low,
            "median": median,
            "99th percentile": high,
            "median absolute step": np.nanmedian(np.abs(np.diff(paths))),
        }

    found = {"history": figures(case.history()[column].to_numpy())}
    for transform in ("normal_scores", "asinh"):
        calibration = case.fit(api, "sarima", column=column, transform=transform)[1]
        run = api.run(calibration, paths=PATHS, seed=SEED, **case.span)
        found[transform] = figures(api.matrix(run, column))
    return found


def _balancing_figures(states, up, down, spot):
    """States count from 1, with 0 for a gap. Prices are NaN where undefined."""
    stays = pd.DataFrame([(s, len(list(steps))) for row in states for s, steps in groupby(row)])
    shares = pd.Series(states[states > 0]).value_counts(normalize=True)
    names = dict(enumerate(("none", "down", "up", "both"), 1))
    figures = {f"share of {name}, %": 100 * shares[state] for state, name in names.items()}
    figures |= {f"mean stay in {names[s]}": stays[1][stays[0] == s].mean() for s in (1, 2, 3)}
    for side, premiums in (("up", up - spot), ("down", spot - down)):
        figures[f"mean {side} premium"] = np.nanmean(premiums, dtype=float)
        figures[f"99th percentile of {side} premium"] = np.nanquantile(premiums, 0.99)
        figures[f"least {side} premium"] = np.nanmin(premiums)
    return figures | {"negative down prices, %": 100 * (down < 0).sum() / np.isfinite(down).sum()}


def balancing_history(case=DK2):
    history = case.history()
    is_up, is_down = history["up_volume"] > 0, history["down_volume"] > 0
    states = np.where(history["up_volume"].isna(), 0, 1 + 2 * is_up + is_down)[None]
    up, down = history["up_price"].where(is_up), history["down_price"].where(is_down)
    return _balancing_figures(states, up, down, history["spot_price"])


def balancing_replay(api, case=DK2, paths=PATHS, **options):
    dataset, calibration = case.fit(api, "balancing_markov", **options)
    outputs = ["state", "up_price", "down_price", "spot_price"]
    inputs = {"datasets": [dataset]}
    run = api.run(calibration, paths=paths, seed=SEED, inputs=inputs, outputs=outputs, **case.span)
    return _balancing_figures(*(api.matrix(run, name) for name in outputs))


def reduction_figures(api):
    """A day of 5,000 paths, from the year before it."""
    case, day = Case(DK2.file, DK2.timezone, "2020-12-01", "2021-12-01"), {"end": "2021-12-02"}
    dataset, calibration = case.fit(api, "balancing_markov")
    run = api.run(calibration, start=case.end, paths=5000, inputs={"datasets": [dataset]}, **day)

    def figures(table, whose):
        return {
            f"{row['column']}: {figure}": row[f"{whose}_{figure}"]
            for _, row in table.iterrows()
            for figure in ("mean", "spread")
        }

    found = {}
    for study in ("reduction", "tree"):
        for keep_means in (False, True):
            table = api.table(api.study(study, run, keep_means=keep_means), "fidelity")
            found["the run"] = figures(table, "run")
            found[study + ", keep_means" * keep_means] = figures(table, "scenarios")
    return found


def next_day_errors(api, case=NEW_ENGLAND_2017, every=1, **options):
    """Refitted at each midnight on the year before it, and given the actual load."""
    dataset = api.upload(
        case.path, timezone=case.timezone, columns={"price": "da_price", "load": "load"}
    )
    load = {"datasets": [{"id": dataset["id"], "columns": {"load": "load"}}]}
    midnights = pd.date_range(case.start, case.end, tz=case.timezone)

    def forecast(day):
        start, end, year_before = (at.isoformat() for at in (*day, day[0] - pd.DateOffset(years=1)))
        fit = api.calibrate(dataset, "spot_armax", start=year_before, end=start, options=options)
        run = api.run(
            fit, start=start, end=end, paths=200, inputs=load, outputs=["price", "price_forecast"]
        )
        by_step = api.paths(run).groupby("timestamp")
        low, high = (by_step["price"].quantile(level) for level in (0.1, 0.9))
        return (
            by_step[run["outputs"]].mean().assign(low=low, high=high, warned=bool(fit["warnings"]))
        )

    with ThreadPoolExecutor(3) as pool:
        forecasts = pd.concat(pool.map(forecast, list(pairwise(midnights))[::every]))
    prices = Case(case.file, case.timezone, "1900-01-01", case.end).history()["da_price"]
    prices, naive = prices[forecasts.index].dropna(), prices.diff(24)[forecasts.index]
    made = forecasts.loc[prices.index]
    return {
        "mean absolute error": (made["price_forecast"] - prices).abs().mean(),
        "that of the paths' mean": (made["price"] - prices).abs().mean(),
        "that of the price 24 hours before": naive.abs().mean(),
        "inside the 10-90% band, %": 100 * prices.between(made["low"], made["high"]).mean(),
        "fits with a warning, %": 100 * made["warned"].mean(),
    }


def report(api):
    for name, (case, column) in SARIMA_CASES.items():
        print_table(f"sarima: {name}", sarima_figures(api, case, column))
    paper = {"marginal": "lognormal", "spot_effect": False, "cut_offs": [3, 4, 4, 2]}
    replays = {"default": balancing_replay(api), "lognormal": balancing_replay(api, **paper)}
    print_table("balancing_markov: DK2, 2019-2021", {"history": balancing_history(), **replays})
    print_table("20 scenarios of DK2's premiums", reduction_figures(api))
    columns = {
        f"{method}, {outliers}": next_day_errors(api, method=method, outliers=outliers)
        for method in ("refined", "paper")
        for outliers in ("one_stage", "two_stage")
    }
    print_table("spot_armax: New England 2017, day-ahead", columns)
