"""The real-time models beside real history, over HTTP."""

import numpy as np
import pandas as pd
import scoringrules

from benchmarks.cases import ERCOT_2014, ERCOT_2024, NEW_ENGLAND_2017, PATHS, SEED, Case
from benchmarks.report import print_table

CASES = {
    "ERCOT 2024": ERCOT_2024,
    "ERCOT 2014": ERCOT_2014,
    "ERCOT North 2024": Case(
        "ercot_north_2024_5min", "America/Chicago", "2024-01-01", "2025-01-01"
    ),
    "New England 2017": NEW_ENGLAND_2017,
    "Connecticut 2009": Case("isone_ct_hourly", "America/New_York", "2009-01-01", "2010-01-01"),
}


MODELS = {
    "analog": {"model": "realtime_analog"},
    "bootstrap": {"model": "realtime_bootstrap"},
    "paper": {"model": "realtime_bootstrap", "method": "paper"},
}
FORECASTS = ("da_price", "load_forecast", "wind_forecast")
REPLAYED = {
    "mean": ("level", "mean"),
    "median": ("quantile", "50%"),
    "99th percentile": ("quantile", "99%"),
    "median absolute step": ("step_size", "50%"),
    "median daily spread": ("daily_spread", "50%"),
    "mean daily spread": ("daily_spread", "mean"),
    "rank autocorrelation at 1 hour": ("rank_autocorrelation", "1 hour"),
    "rank autocorrelation at 1 day": ("rank_autocorrelation", "1 day"),
}


def autocorrelation(paths, lag, method="pearson"):
    return np.mean([(s := pd.Series(row)).corr(s.shift(lag), method=method) for row in paths])


def replay(api, case, paths, **options):
    """With all of history's drivers as inputs."""
    dataset, calibration = case.fit(api, **options)
    inputs = {"datasets": [dataset]}
    return dataset, api.run(calibration, paths=paths, seed=SEED, inputs=inputs, **case.span)


def replay_figures(api, case, paths=500, **options):
    """History's figures, and the paths' means of them."""
    dataset, run = replay(api, case, paths, **options)
    study = api.study("validation", run, datasets=[dataset])
    table = api.table(study, "figures").set_index(["group", "figure"])
    past, made = (
        {name: table.loc[row, whose] for name, row in REPLAYED.items()}
        for whose in ("history", "mean")
    )
    return past, made | {"figures flagged, %": 100 * table["outside"].mean()}


def unseen_figures(api, seed=SEED, **options):
    """One run over eight months of 2025, from 2024, with no real-time price of 2025 to go on."""
    dataset, calibration = ERCOT_2024.fit(api, **options)
    case = Case(ERCOT_2024.file, ERCOT_2024.timezone, "2025-01-01", "2025-08-29")
    inputs = {"datasets": [{"id": dataset, "columns": {name: name for name in FORECASTS}}]}
    run = api.run(calibration, paths=100, seed=seed, inputs=inputs, **case.span)
    return _scores(api.matrix(run).astype(float), case.history()["rt_price"].to_numpy())


def unseen_baseline():
    """The day-ahead price plus a spread drawn from 2024."""
    past = ERCOT_2024.history()
    later = Case(ERCOT_2024.file, ERCOT_2024.timezone, "2025-01-01", "2025-08-29").history()
    spreads = np.random.default_rng(SEED).choice(
        past["rt_price"] - past["da_price"], (100, len(later))
    )
    return _scores(later["da_price"].to_numpy() + spreads, later["rt_price"].to_numpy())


def _scores(paths, outcomes):
    low, high = np.quantile(paths, [0.1, 0.9], axis=0)
    return {
        "CRPS": scoringrules.crps_ensemble(
            outcomes, paths.T, estimator="pwm", backend="numpy"
        ).mean(),
        "inside the 10-90% band, %": 100 * ((outcomes >= low) & (outcomes <= high)).mean(),
        "mean price less history's": paths.mean() - outcomes.mean(),
    }


def driver_figures(api, case, **options):
    """For load and wind, history's figures and the paths', given only the forecasts."""
    dataset, calibration = case.fit(api, **options)
    given = {name: name for name in FORECASTS}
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
    unseen = {name: unseen_figures(api, **options) for name, options in MODELS.items()}
    seeds = [unseen_figures(api, seed, **MODELS["analog"])["CRPS"] for seed in range(10)]
    unseen["analog"] |= {"CRPS: least of ten seeds": min(seeds), "and most": max(seeds)}
    print_table("ERCOT 2025, from 2024", unseen | {"baseline": unseen_baseline()})
    for title, case in CASES.items():
        found = {name: replay_figures(api, case, **options) for name, options in MODELS.items()}
        print_table(title, {"history": found["analog"][0]} | {k: v[1] for k, v in found.items()})
    found = {name: driver_figures(api, ERCOT_2024, **options) for name, options in MODELS.items()}
    for driver, (history, _) in found["analog"].items():
        columns = {"history": history} | {name: own[driver][1] for name, own in found.items()}
        print_table(f"ERCOT 2024: {driver} from its forecast", columns)
    for title in ("ERCOT 2024", "ERCOT 2014"):
        columns = {
            name: spike_hours(api, CASES[title], **options) for name, options in MODELS.items()
        }
        print_table(f"{title}: spike hours a year", columns)
