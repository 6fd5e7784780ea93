"""`bid_stack` and `coupled_markets` beside real history, over HTTP."""

import numpy as np
import pandas as pd

from benchmarks.cases import NEW_ENGLAND_2011_2018, SEED, Case
from benchmarks.report import print_table
from tests.support.manual import json_example

DECADE = {"start": "2027-01-01", "end": "2037-01-01"}
PAIRS = {
    "Maine, Connecticut": ("isone_me_hourly", "isone_ct_hourly", "da_price", NEW_ENGLAND_2011_2018),
    "Queensland, New South Wales": (
        "nem_qld_2009_2014",
        "nem_nsw_2009_2014",
        "price",
        Case("", "Australia/Brisbane", "2010-01-01", "2014-01-01"),
    ),
}


def fit_stack(api, case, columns, **options):
    dataset = api.upload(case.path, timezone=case.timezone, columns=columns)
    return api.calibrate(dataset, "bid_stack", options=options, **case.span)


def decade_figures(
    api, price="da_price", paths=200, case=NEW_ENGLAND_2011_2018, gas=False, **options
):
    """Ten years from the long-run state, beside the history that was fitted."""
    columns = {"price": price, "load": "load"} | ({"gas_price": "gas_price"} if gas else {})
    calibration = fit_stack(api, case, columns, **options)
    run = api.run(calibration, paths=paths, seed=SEED, **DECADE)
    prices, loads, history = api.matrix(run, "price"), api.matrix(run, "load"), case.history()
    past = history.index.tz_convert(case.timezone)
    future = pd.date_range(**DECADE, freq="h", tz=case.timezone, inclusive="left")
    load_misses, price_misses = (
        np.array(
            [
                figure(made[:, future.month == m]) / figure(history[name][past.month == m].dropna())
                - 1
                for m in range(1, 13)
            ]
        )
        for figure, made, name in ((np.mean, loads, "load"), (np.median, prices, price))
    )
    spread = prices[:, future.year == 2036].mean(axis=1).std(ddof=1)
    found = calibration["diagnostics"]
    return {
        "converged": float(found["load"]["converged"] and found["supply"]["converged"]),
        "slope, per 10,000 MW": 1e4 * found["slope"],
        "first component of load, %": 100 * found["load"]["first_component_share"],
        "first component of supply, %": 100 * found["supply"]["first_component_share"],
        "worst month's mean load, % off": 100 * np.abs(load_misses).max(),
        "median price, January and February, % off": 100 * np.abs(price_misses[:2]).max(),
        "median price, worst other month, % off": 100 * np.abs(price_misses[2:]).max(),
        "spread of year ten, times history's": spread
        / history[price].groupby(past.year).mean().std(),
        "mean price, times history's": prices.mean(dtype=float) / history[price].mean(),
        "99th percentile, times history's": np.quantile(prices[:50], 0.99)
        / history[price].quantile(0.99),
    }


def reference_case(api, paths=100_000):
    calibration = api.complete("calibration", **json_example("models/coupled_markets.md", 1))
    study = api.complete(
        "study",
        study="transmission_right",
        calibration=calibration["id"],
        capacities=[0, 1750, 3500, 7000],
        period="day",
        start="2027-01-01",
        end="2027-01-31",
        paths=paths,
        seed=SEED,
    )
    values = api.table(study, "values").query("direction == '1_to_2'").groupby("capacity_mw").last()
    line = api.table(study, "line").groupby("capacity_mw").last()
    table = values[["option_per_mwh", "option_standard_error"]].join(line["price_correlation"])
    return {f"{mw:,.0f} MW": dict(row) for mw, row in table.iterrows()}


def pair_figures(api, first, second, price, span, paths=200, **options):
    """The line as it was, and with 500 MW more."""
    cases = [Case(file, span.timezone, span.start, span.end) for file in (first, second)]
    datasets = [
        api.upload(
            case.path, timezone=span.timezone, columns={f"price_{k}": price, f"load_{k}": "load"}
        )["id"]
        for k, case in enumerate(cases, 1)
    ]
    fit = api.complete(
        "calibration", model="coupled_markets", datasets=datasets, options=options, **span.span
    )
    year = {"start": "2036-01-01", "end": "2037-01-01", "paths": paths, "seed": SEED}
    study = api.complete(
        "study", study="transmission_right", calibration=fit["id"], capacities=[0, 500], **year
    )
    spread = cases[1].history()[price] - cases[0].history()[price]
    found = {
        "history": [spread.clip(lower=0).mean(), (-spread).clip(lower=0).mean(), spread.mean()]
    }
    for there, back in zip(*[iter(study["result"]["base"])] * 2, strict=True):
        figures = there["option_per_mwh"], back["option_per_mwh"], there["obligation_per_mwh"]
        found[f"+{there['capacity_mw']:.0f} MW"] = figures
    names = "option, 1 to 2", "option, 2 to 1", "obligation, 1 to 2"
    return {name: dict(zip(names, figures, strict=True)) for name, figures in found.items()}


def report(api):
    paper = {"method": "time_scale", "components": 1, "shocks": "gaussian", "correlated": False}
    paper |= {"level": "random_walk", "bias_correction": False}
    columns = {
        "default": decade_figures(api),
        "with gas": decade_figures(api, gas=True),
        "time_scale": decade_figures(api, method="time_scale"),
        "real-time price": decade_figures(api, "rt_price"),
        "paper, no drift": decade_figures(api, **paper),
    }
    print_table("bid_stack: New England 2011-2018, run for ten years", columns)
    print_table("coupled_markets: the paper's case, day 30", reference_case(api))
    for name, pair in PAIRS.items():
        cap = {"price_cap": 13_100} if pair[2] == "price" else {}
        print_table(f"coupled_markets: {name}", pair_figures(api, *pair, **cap))
