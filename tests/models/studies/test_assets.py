"""The studies `plant` and `battery`."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.numerics.frame import Frame
from models.synthetic import synthetic_market
from tests.support.modelling import grid_of
from tests.support.plants import BANGARUS_PLANT
from tests.support.programs import best_battery_margin, best_plant_margin, steps_of
from tests.support.studies import Library, Run, carry_out

BATTERY = {"power_mw": 10, "energy_mwh": 20}


def valued(study, values, horizon=None, **fields):
    run = Run({name: np.atleast_2d(rows) for name, rows in values.items()}, horizon=horizon)
    fields = {"schedule_by": "step", "schedule_paths": [*run.paths]} | fields
    return carry_out(study, Library(prices=run), 2, run="prices", **fields)


def totals(found, measure="margin"):
    return found.tables["paths"].pivot(index="path", columns="case", values=measure)


def random_prices(rng, paths, steps, minutes):
    """The span holds the first midnight of summer."""
    start = pd.Timestamp("2027-06-01") - pd.Timedelta(minutes=minutes * int(rng.integers(steps)))
    grid = grid_of(start.isoformat(), "2027-07-01", minutes).part(slice(0, steps))
    walk = rng.normal(size=(paths, steps)).cumsum(axis=1) * rng.choice([0, 5])
    prices = rng.choice([-10, 25, 40]) + walk + 25 * rng.standard_t(3, (paths, steps))
    return grid, prices.round(rng.choice([-1, 2]))


def random_plant(rng, paths, steps):
    minutes, capacity = int(rng.choice([30, 60, 120])), float(rng.integers(80, 200))
    grid, prices = random_prices(rng, paths, steps, minutes)
    plant = {
        "capacity_mw": capacity,
        "summer_capacity_mw": capacity * rng.choice([1, 0.8]),
        "min_load_mw": capacity * rng.choice([0, 0.3, 0.55, 0.8]),
        "heat_rate": 8,
        "variable_cost_per_mwh": rng.choice([0, 3]),
        "start_cost": rng.choice([0, 300, 3000]),
        "start_fuel": rng.choice([0, 200]),
        "min_run_hours": rng.choice([0, 1.2, 3, 6]),
        "min_down_hours": rng.choice([0, 2, 5]),
        "ramp_mw_per_hour": rng.choice([None, rng.uniform(15, 150)]),
        "is_running": bool(rng.integers(2)),
    }
    plant["min_load_heat_rate"] = 8 if plant["min_load_mw"] > 0.7 * capacity else 10
    values = {"rt_price": prices, "gas_price": rng.normal(3, 2, prices.shape)}
    values["da_price"] = prices + rng.normal(0, 10, prices.shape)
    found = valued("plant", values, grid, plant=plant)
    is_summer = grid.starts >= grid_of("2027-06-01", "2027-06-02").start
    return found, np.where(is_summer, plant["summer_capacity_mw"], capacity), minutes / 60


def random_battery(rng, paths, steps):
    minutes = int(rng.choice([15, 60]))
    (grid, prices), energy = random_prices(rng, paths, steps, minutes), rng.uniform(3, 40)
    battery = {
        "power_mw": 10,
        "charge_power_mw": rng.choice([10, 7]),
        "energy_mwh": energy,
        "round_trip_efficiency": rng.choice([1, 0.9, 0.83, 0.6]),
        "cycling_cost_per_mwh": rng.choice([0, 0, 4]),
        "initial_charge_mwh": energy * rng.choice([0, 0.4, 1]),
    }
    return valued("battery", {"price": prices}, grid, battery=battery), minutes / 60


@pytest.mark.parametrize("seed", range(40))
def test_the_plants_dynamic_program_equals_highs(seed):
    found, ratings, hours = random_plant(np.random.default_rng(seed), 1, 30)
    series = found.tables["schedule"]
    best = best_plant_margin(
        found.request.plant, series["price"], series["fuel_price"], ratings, hours
    )
    assert totals(found)["optimal"][0] == pytest.approx(best, rel=1e-6, abs=0.05)


@pytest.mark.parametrize("seed", range(40))
def test_the_battery_is_within_half_a_percent_of_highs(seed):
    found, hours = random_battery(np.random.default_rng(seed), 1, 30)
    best = best_battery_margin(found.request.battery, found.tables["schedule"]["price"], hours)
    assert 0.995 * best - 0.01 <= totals(found)["optimal"][0] <= best + 0.01


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.integers(1, 120))
def test_every_plant_schedule_obeys_its_limits_and_the_cases_keep_their_order(seed, steps):
    found, ratings, hours = random_plant(np.random.default_rng(seed), 3, steps)
    plant, margins = found.request.plant, totals(found)
    for higher, lower in (("spread_option", "optimal"), ("optimal", "rule"), ("optimal", "policy")):
        assert (margins[higher] >= margins[lower] - 0.01).all()
    ramp = (plant.ramp_mw_per_hour or np.inf) * hours + 1e-3
    for case in ("policy", "optimal", "rule", "day_ahead"):
        for path, mw in enumerate(found.tables["schedule"][f"{case}_mw"].to_numpy().reshape(3, -1)):
            is_on = mw > 0
            assert (mw <= ratings + 1e-3).all()
            assert (mw[is_on] >= plant.min_load_mw - 1e-3).all()
            allowed = np.where(is_on[1:] & is_on[:-1], ramp, max(ramp, plant.min_load_mw + 1e-3))
            assert (np.abs(np.diff(mw)) <= allowed).all()
            spells = [(state, len([*own])) for state, own in groupby([plant.is_running, *is_on])]
            for state, length in spells[1:-1]:
                assert length >= steps_of(
                    plant.min_run_hours if state else plant.min_down_hours, hours
                )
            assert totals(found, "starts")[case][path] == sum(state for state, _ in spells[1:])


@settings(max_examples=80)
@given(st.integers(0, 2**32), st.integers(1, 300))
def test_every_battery_schedule_obeys_its_limits_and_foresight_is_a_bound(seed, steps):
    found, hours = random_battery(np.random.default_rng(seed), 2, steps)
    battery, schedule = found.request.battery, found.tables["schedule"].astype({"price": float})
    assert (totals(found)["optimal"] >= totals(found)["policy"]).all()
    for case in ("policy", "optimal"):
        mw = np.float64(schedule[f"{case}_mw"]).reshape(2, -1)
        assert -battery.charge_power_mw - 1e-4 <= mw.min() <= mw.max() <= battery.power_mw + 1e-4
        moves = -hours * np.where(mw < 0, mw * battery.round_trip_efficiency, mw)
        charge = battery.initial_charge_mwh + moves.cumsum(axis=1)
        assert -1e-3 <= charge.min() <= charge.max() <= battery.energy_mwh + 1e-3
        assert (charge[:, -1] >= battery.initial_charge_mwh - 1e-3).all()
        np.testing.assert_allclose(charge.ravel(), schedule[f"{case}_charge_mwh"], atol=1e-3)
        cash = mw * np.reshape(schedule["price"], (2, -1)) - battery.cycling_cost_per_mwh * mw.clip(
            0
        )
        np.testing.assert_allclose(hours * cash.sum(axis=1), totals(found)[case], atol=0.05)


def test_bangarus_rule_on_a_worked_case():
    """It costs 20 at full load. An hour's spike does not pay for four; a shallow dip is sat out at
    minimum load, and a deep one is not."""
    prices = [25, 10, 10, 10, *[30] * 4, *[19] * 4, *[30] * 4, *[0] * 4, 30, 30, 19, 30, 5]
    plant = BANGARUS_PLANT | {"min_load_heat_rate": 8, "heat_rate": 8}
    found = valued("plant", {"price": prices}, plant=plant, fuel_price=2.5)
    expected = [0] * 4 + [165] * 4 + [105] * 4 + [165] * 4 + [0] * 4 + [165, 165, 105, 165, 0]
    assert [*found.tables["schedule"]["rule_mw"]] == expected


def test_table_3_1s_start_cost_follows_from_its_51_starts():
    prices = np.tile([0] * 12 + [60] * 12, 51)
    means = valued("plant", {"price": prices}, plant=BANGARUS_PLANT, fuel_price=2.25).result[
        "cases"
    ]["rule"]["means"]
    assert (means["starts"], means["start_cost"], means["running_hours"]) == (51, 300_900, 612)
    assert means["fuel_burnt"] == pytest.approx(612 * 165 * 8.5 + 51 * 400)
    assert means["margin"] == pytest.approx(612 * 165 * (60 - 8.5 * 2.25) - 300_900)


def test_what_was_sold_day_ahead_is_bought_back_when_that_is_cheaper_than_making_it():
    values = {"rt_price": [50, 12, 50, 90], "da_price": [40, 40, 40, 10]}
    found = valued("plant", values, plant={"capacity_mw": 1, "heat_rate": 10}, fuel_price=2)
    assert [*totals(found).loc[0, ["day_ahead", "buy_back"]]] == [60, 20 + 28 + 20 + 70]


@pytest.mark.parametrize(
    ("study", "fields", "least_share"),
    [
        ("plant", {"plant": BANGARUS_PLANT, "fuel_price": 3}, 0.85),
        ("plant", {"plant": BANGARUS_PLANT | {"ramp_mw_per_hour": 80}, "fuel_price": 3}, 0.8),
        ("battery", {"battery": BATTERY}, 0.5),
    ],
)
@pytest.mark.parametrize("names", [["rt_price"], ["rt_price", "da_price"]])
def test_the_policy_earns_most_of_the_bound_and_never_sees_the_future(
    study, fields, least_share, names
):
    market = synthetic_market(start="2025-03-01T07:00", end="2025-06-01").only(names)

    def of(frame):
        return carry_out(study, Library(frame), datasets=["0"], schedule_by="step", **fields)

    found = of(market)
    assert least_share < totals(found)["policy"][0] / totals(found)["optimal"][0] < 1
    for step in (30, 3001, 5050):
        midnight = market.grid.steps_by_day.cumsum()[market.grid.steps_by_day.cumsum() >= step][0]
        changed = {
            name: market[name] + 500 * (np.arange(market.grid.size) >= first)
            for name, first in zip(names, (step, midnight), strict=False)
        }
        other = of(Frame(market.grid, changed)).tables["schedule"]
        assert other["policy_mw"][:step].equals(found.tables["schedule"]["policy_mw"][:step])


def test_historys_day_ahead_price_is_not_taken_for_that_of_paths():
    run = Run({"rt_price": np.ones((2, 24))}, drivers={"da_price": "history"})
    library = Library(Frame(run.horizon, {"da_price": np.ones(24)}), prices=run)
    found = carry_out("battery", library, run="prices", datasets=["0"], battery=BATTERY)
    assert found.request.day_ahead_price is None
    assert "Add da_price to the run's `outputs`" in found.warnings[0]
