"""`realtime_bootstrap` beside real history, over HTTP."""

import numpy as np
import pandas as pd

from benchmarks.cases import ERCOT_2014, ERCOT_2024, NEW_ENGLAND_2017, PATHS, SEED, Case
from benchmarks.report import print_table

CASES = {
    "ERCOT 2024": ERCOT_2024,
    "ERCOT 2014": ERCOT_2014,
    "ERCOT 2025": Case(ERCOT_2024.file, "America/Chicago", "2025-01-01", "2025-11-29"),
    "ERCOT North 2024": Case(
        "ercot_north_2024_5min", "America/Chicago", "2024-01-01", "2025-01-01"
    ),
    "New England 2017": NEW_ENGLAND_2017,
}


def autocorrelation(paths, lag, method="pearson"):
    return np.mean([(s := pd.Series(row)).corr(s.shift(lag), method=method) for row in paths])


def price_figures(paths):
    return {
        "median": np.nanmedian(paths),
        "mean": np.nanmean(paths, dtype=float),
        "99th percentile": np.nanquantile(paths, 0.99),
        "rank autocorrelation": autocorrelation(paths, 1, "spearman"),
        "median absolute step": np.nanmedian(np.abs(np.diff(paths))),
    }


def replay_figures(api, case, **options):
    """History's figures and the paths', with all of history's drivers as inputs."""
    dataset, calibration = case.fit(api, **options)
    run = api.run(calibration, paths=PATHS, seed=SEED, inputs={"datasets": [dataset]}, **case.span)
    paths, history = api.matrix(run), case.history()["rt_price"]
    months = history.index.tz_convert(case.timezone).month
    errors = (paths.mean(axis=0) - history).groupby(months).mean()
    made = price_figures(paths) | {"mean error of monthly means": errors.abs().mean()}
    return price_figures(history.to_numpy()[None]), made


def driver_figures(api, case, **options):
    """For load and wind, history's figures and the paths', given only the forecasts."""
    dataset, calibration = case.fit(api, **options)
    given = {name: name for name in ("da_price", "load_forecast", "wind_forecast")}
    inputs = {"datasets": [{"id": dataset, "columns": given}]}
    run = api.run(
        calibration, paths=PATHS, seed=SEED, inputs=inputs, outputs=["load", "wind"], **case.span
    )
    history, hourly = case.history(), 60 // run["step_minutes"]

    def figures(name, paths):
        errors = (paths - history[f"{name}_forecast"].to_numpy())[:, ::hourly]
        lags = {
            f"error: autocorrelation at {lag} h": autocorrelation(errors, lag) for lag in (1, 6, 24)
        }
        return {
            "mean": np.nanmean(paths, dtype=float),
            "error: standard deviation": np.nanstd(errors),
            **lags,
        }

    return {
        name: (figures(name, history[name].to_numpy()[None]), figures(name, api.matrix(run, name)))
        for name in run["outputs"]
    }


def spike_hours(api, case, paths=PATHS, **options):
    """Per year, over the ten years after history, at the paper's two rates of growth and none."""
    calibration = case.fit(api, **options)[1]
    decade = {"start": case.end, "end": f"{int(case.end[:4]) + 10}{case.end[4:]}"}
    hours = {}
    for growth in (0, 0.012, 0.03):
        run = api.run(
            calibration,
            paths=paths,
            outputs=["spike"],
            options={"peak_load_growth": growth},
            **decade,
        )
        years = api.get(f"/v1/runs/{run['id']}/summary.json?period=year").json()["items"]
        hours[f"growth of {growth:.1%}"] = sum(year["mean"] * year["hours"] for year in years) / 10
    return hours


def report(api):
    for name, case in CASES.items():
        history, refined = replay_figures(api, case)
        paper = replay_figures(api, case, method="paper")[1]
        print_table(name, {"history": history, "refined": refined, "paper": paper})
    refined, paper = (driver_figures(api, ERCOT_2024, method=m) for m in ("refined", "paper"))
    for name in refined:
        columns = {
            "history": refined[name][0],
            "refined": refined[name][1],
            "paper": paper[name][1],
        }
        print_table(f"ERCOT 2024: {name} from its forecast", columns)
    for name in ("ERCOT 2024", "ERCOT 2014"):
        columns = {m: spike_hours(api, CASES[name], method=m) for m in ("refined", "paper")}
        print_table(f"{name}: spike hours a year", columns)
