"""Every model's forecasts beside its paper's method and the naive baselines, by `backtest`."""

import time

from benchmarks.cases import DK2, ERCOT_2014, ERCOT_2024, NEW_ENGLAND_2017, SEED, Case
from benchmarks.report import print_table

REALTIME = [
    "realtime_analog",
    "realtime_bootstrap",
    {"model": "realtime_bootstrap", "name": "its paper", "options": {"method": "paper"}},
]
SHOWN = ["crps", "mae", "rmse", "energy", "variogram", "coverage_80", "p_value_against_best"]
YEAR = {"window_days": 365}


def backtest(api, case, models, datasets=None, shown=SHOWN, **fields):
    datasets = datasets or [api.upload(case.path, timezone=case.timezone)["id"]]
    began = time.perf_counter()
    study = api.complete(
        "study",
        study="backtest",
        datasets=datasets,
        models=models,
        seed=SEED,
        **case.span,
        **fields,
    )
    ranking = api.table(study, "ranking").set_index("model")[shown]
    return ranking, time.perf_counter() - began


def _new_england(zone, year):
    return Case(f"isone_{zone}_hourly", "America/New_York", f"{year}-01-01", f"{year + 1}-01-01")


def _imbalance(api):
    """One price for both directions, which equals spot in most hours."""
    table = DK2.history()
    table = table.assign(rt_price=table["up_price"] + table["down_price"] - table["spot_price"])
    text = table.rename(columns={"spot_price": "da_price"})[["rt_price", "da_price"]].to_csv()
    return [api.upload(text, timezone=DK2.timezone)["id"]]


def _neighbours(api):
    zones = enumerate((_new_england(zone, 2018) for zone in ("me", "ct")), 1)
    return [
        {
            "id": api.upload(case.path, timezone=case.timezone)["id"],
            "columns": {f"price_{number}": "da_price", f"load_{number}": "load"},
        }
        for number, case in zones
    ]


def contests(api):
    """Each with its title, its case, its models and its further fields."""
    ercot = Case(ERCOT_2024.file, ERCOT_2024.timezone, "2024-11-01", "2025-11-01")
    autumn = Case(ERCOT_2014.file, ERCOT_2014.timezone, "2014-07-01", ERCOT_2014.end)
    dk2 = Case(DK2.file, DK2.timezone, "2020-01-01", "2021-01-01")
    yield "real time: ERCOT, November 2024 to October 2025", ercot, REALTIME, {}
    yield "real time: ERCOT, July to December 2014", autumn, REALTIME, {}
    yield "real time: Connecticut 2010", _new_england("ct", 2010), REALTIME, YEAR
    yield "real time: Maine 2018", _new_england("me", 2018), REALTIME, YEAR
    yield "real time: DK2 imbalance, 2020", dk2, REALTIME, YEAR | {"datasets": _imbalance(api)}

    paper = {"marginal": "lognormal", "spot_effect": False, "cut_offs": [3, 4, 4, 2]}
    balancing = [
        "balancing_markov",
        {"model": "balancing_markov", "name": "its paper", "options": paper},
    ]
    yield "up price: DK2 2020", dk2, balancing, YEAR

    spot = [
        "spot_armax",
        {"model": "spot_armax", "name": "its paper", "options": {"method": "paper"}},
        "sarima",
    ]
    fields = {"column": "da_price", "known_in_advance": ["load"], "refit_days": 1}
    yield "day ahead: New England 2017", NEW_ENGLAND_2017, spot, YEAR | fields

    month = {
        "horizon_hours": 672,
        "origin_every_hours": 672,
        "refit_days": 364,
        "known_in_advance": [],
    }
    years = Case(NEW_ENGLAND_2017.file, NEW_ENGLAND_2017.timezone, "2014-01-01", "2019-01-01")
    month |= {"window_days": 1461}
    stacks = ["bid_stack", "sarima", "block_bootstrap"]
    yield "four weeks ahead: New England 2014-2018", years, stacks, month | {"column": "da_price"}
    pair = {"column": "price_2", "datasets": _neighbours(api)}
    yield "four weeks ahead: Connecticut, with Maine", years, ["coupled_markets"], month | pair
    gas = Case("henry_hub_daily", "America/Chicago", "2016-01-01", "2026-01-01")
    yield "four weeks ahead: Henry Hub 2016-2025", gas, ["sarima"], month


def report(api):
    for title, case, models, fields in contests(api):
        ranking, seconds = backtest(api, case, models, **fields)
        print_table(f"{title} ({seconds:.0f} s)", ranking.to_dict())
