"""Dispatch without foresight on real prices, the battery beside HiGHS, and a year of gas orders."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.cases import BATTERY, DK2, ERCOT_2024, NEW_ENGLAND_2017, SEED, Case
from benchmarks.report import print_table
from models.numerics.dispatch.battery import Battery, optimal_moves
from tests.support.plants import BANGARUS_PLANT
from tests.support.programs import best_battery_margin

PEAKER = {
    "capacity_mw": 50,
    "min_load_mw": 20,
    "heat_rate": 10.5,
    "start_cost": 1000,
    "min_run_hours": 1,
}
MARKETS = {
    "ERCOT 2024, real-time": (ERCOT_2024, {"rt_price": "rt_price", "da_price": "da_price"}),
    "  without day-ahead prices": (ERCOT_2024, {"rt_price": "rt_price"}),
    "New England 2017, real-time": (
        NEW_ENGLAND_2017,
        {"rt_price": "rt_price", "da_price": "da_price"},
    ),
    "New England 2017, day-ahead": (NEW_ENGLAND_2017, {"price": "da_price"}),
    "DK2 2020, spot": (
        Case(DK2.file, DK2.timezone, "2020-01-01", "2021-01-01"),
        {"price": "spot_price"},
    ),
    "Queensland, late 2021": (
        Case("nem_qld_5min_2021_2022", "Australia/Brisbane", "2021-10-01", "2022-02-01"),
        {"price": "price"},
    ),
}


def shares_of_the_bound(api, case, columns):
    datasets = [{"id": api.upload(case.path, timezone=case.timezone)["id"], "columns": columns}]
    found = {}
    for name, fields in (
        ("plant", {"study": "plant", "plant": BANGARUS_PLANT, "fuel_price": 3}),
        ("peaker", {"study": "plant", "plant": PEAKER, "fuel_price": 3}),
        ("battery", {"study": "battery", "battery": BATTERY}),
    ):
        cases = api.complete("study", datasets=datasets, **fields, **case.span)["result"]["cases"]
        for shown in (each for each in ("policy", "rule", "spread_option") if each in cases):
            found[f"{name}, {shown}"] = (
                100 * cases[shown]["margin"]["mean"] / cases["optimal"]["margin"]["mean"]
            )
    return found


def battery_gaps(trials=1000):
    """Half of the prices are negative."""
    rng, gaps = np.random.default_rng(SEED), []
    for _ in range(trials):
        energy, minutes = rng.uniform(2, 40), int(rng.choice([15, 60]))
        battery = Battery(
            power_mw=10,
            energy_mwh=energy,
            round_trip_efficiency=rng.uniform(0.6, 0.95),
            initial_charge_mwh=energy * rng.choice([0, 0.5]),
        )
        prices = np.float32(rng.choice([3, 30]) * rng.standard_t(3, 24) + rng.normal(0, 30))
        moves = optimal_moves(battery.on(minutes), prices)
        ours = -np.where(moves > 0, moves / battery.round_trip_efficiency, moves) @ prices
        best = best_battery_margin(battery, prices, minutes / 60)
        gaps.append(100 * (best - ours) / max(best, 1e-3))
    return {
        "worst, %": max(gaps),
        "mean, %": np.mean(gaps),
        "exact, share": np.mean(np.array(gaps) < 1e-5),
    }


def nominations(api, case=NEW_ENGLAND_2017):
    """As in the thesis: at each midnight, the calendar day after the one that begins. Its price is
    forecast from the actual load, and the plant is dispatched at that day's Henry Hub price."""
    power = api.upload(case.path, timezone=case.timezone)["id"]
    henry_hub = Case("henry_hub_daily", case.timezone, case.start, case.end)
    datasets = [{"id": power, "columns": {"price": "da_price", "load": "load"}}]
    fields = {
        "study": "fuel_nomination",
        "plant": BANGARUS_PLANT,
        "fuel_price": {"dataset": api.upload(henry_hub.path, timezone=case.timezone)["id"]},
        "gas_day_start_hour": 0,
        "bid_spread": 0.35,
        "ask_spread": 0.25,
        "dispatch": "rule",
    }

    def tomorrow(day):
        first, origin, end = (f"{day + pd.Timedelta(days=n):%F}" for n in (-366, -1, 2))
        fit = api.complete(
            "calibration", model="spot_armax", datasets=datasets, start=first, end=origin
        )
        run = api.run(
            fit, start=origin, end=end, paths=200, seed=SEED, inputs={"datasets": datasets}
        )
        study = api.complete("study", run=run["id"], **fields)
        orders = (
            api.table(study, "nominations")
            .groupby("case")["fuel_nominated"]
            .agg(lambda days: days.iloc[1])
        )
        planned = (
            api.table(study, "forecast").set_index("timestamp").tz_convert(case.timezone)["mw"]
        )
        return orders, planned.loc[f"{day:%F}"]

    days = pd.date_range(case.start, case.end, inclusive="left")
    with ThreadPoolExecutor(3) as pool:
        orders, planned = zip(*pool.map(tomorrow, days), strict=True)
    history = {"datasets": datasets, "fuel_price": fields["fuel_price"], **case.span}
    plant = api.complete("study", study="plant", plant=BANGARUS_PLANT, **history)
    actual, planned = (
        api.table(plant, "schedule")["rule_mw"].to_numpy(),
        pd.concat(planned).to_numpy(),
    )
    hours = {
        "at the right output": np.mean(actual == planned),
        "rightly on or off": np.mean((actual > 0) == (planned > 0)),
        "at the output of two days before": np.mean(actual[48:] == actual[:-48]),
        "on": np.mean(actual > 0),
    }
    print_table("Hours 25 to 48 of a forecast, New England 2017", {"share of hours": hours})
    ordered = api.upload(
        pd.DataFrame(list(orders), days).to_csv(index_label="date"), timezone=case.timezone
    )
    for tolerance in (0, 0.1):
        costs = {}
        for name in orders[0].index:
            given = {
                "datasets": [*datasets, ordered["id"]],
                "nomination": name,
                "tolerance": tolerance,
            }
            found = api.complete("study", **fields | history | given)["result"]["cases"]["given"]
            volumes = ("fuel_burnt", "fuel_bought", "fuel_sold")
            costs[name] = found["cost_by_intraday"] | {key: found["means"][key] for key in volumes}
        print_table(f"The year's exposure cost, with a tolerance of {tolerance}", costs)
    print("The plant's margin:", plant["result"]["cases"]["rule"]["margin"]["mean"])


def report(api):
    shares = {name: shares_of_the_bound(api, *market) for name, market in MARKETS.items()}
    print_table("Margin as a percentage of the optimal one", pd.DataFrame(shares).T.to_dict())
    print_table("The battery's shortfall from HiGHS", {"1,000 random days": battery_gaps()})
    nominations(api)
