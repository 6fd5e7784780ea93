"""A plant and a battery as mixed-integer programs, for HiGHS."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def _solved(gains, rows, upper, is_whole, lower=0):
    constraints = [LinearConstraint(sparse.hstack(row), low, high) for row, low, high in rows]
    found = milp(
        -np.concatenate(gains),
        constraints=constraints,
        integrality=np.repeat(is_whole, len(gains[0])),
        bounds=Bounds(lower, np.concatenate(upper)),
        options={"mip_rel_gap": 1e-9},
    )
    assert found.success, found.message
    return -found.fun


def steps_of(hours, step_hours):
    return max(1, math.ceil(hours / step_hours - 1e-9))


def best_plant_margin(plant, prices, fuel, ratings, hours):
    """The variables are each step's state, start, stop and output."""
    count, least, fuel = len(prices), plant.min_load_mw, np.float64(fuel) + plant.fuel_adder
    at_least, at_full = least * plant.min_load_heat_rate, ratings * plant.heat_rate
    slope = np.divide(
        at_full - at_least, ratings - least, where=ratings > least, out=np.zeros(count)
    )
    one, back, none = sparse.eye(count), sparse.eye(count, k=-1), sparse.csr_matrix((count, count))
    first = np.eye(1, count)[0]

    def within(limit):
        return sum(sparse.eye(count, k=-k) for k in range(min(steps_of(limit, hours), count)))

    rows = [
        ([one - back, -one, one, none], plant.is_running * first, plant.is_running * first),
        ([-one, within(plant.min_run_hours), none, none], -np.inf, 0),
        ([one, none, within(plant.min_down_hours), none], -np.inf, 1),
        ([-least * one, none, none, one], 0, np.inf),
        ([-sparse.diags(ratings), none, none, one], -np.inf, 0),
    ]
    if plant.ramp_mw_per_hour:
        ramp = plant.ramp_mw_per_hour * hours
        edge = max(ramp, least)
        rows += [
            (
                [-ramp * back, -edge * one, none, one - back],
                -np.inf,
                1e6 * plant.is_running * first,
            ),
            ([-ramp * one, none, -edge * one, back - one], -np.inf, 0),
        ]
    gains = [
        -hours * fuel * (at_full - slope * ratings),
        -plant.start_cost - plant.start_fuel * fuel.clip(0),
        np.zeros(count),
        hours * (np.float64(prices) - plant.variable_cost_per_mwh - slope * fuel),
    ]
    return _solved(gains, rows, [np.ones(3 * count), ratings], [1, 1, 1, 0])


def best_battery_margin(battery, prices, hours):
    """The variables are each step's MWh bought and sold, its charge, and whether it buys."""
    count, prices = len(prices), np.float64(prices)
    one, back, none = sparse.eye(count), sparse.eye(count, k=-1), sparse.csr_matrix((count, count))
    most_in, most_out = battery.charge_power_mw * hours, battery.power_mw * hours
    first = battery.initial_charge_mwh * np.eye(1, count)[0]
    rows = [
        ([-battery.round_trip_efficiency * one, one, one - back, none], first, first),
        ([one, none, none, -most_in * one], -np.inf, 0),
        ([none, one, none, most_out * one], -np.inf, most_out),
    ]
    gains = [-prices, prices - battery.cycling_cost_per_mwh, np.zeros(count), np.zeros(count)]
    upper = [np.full(count, each) for each in (most_in, most_out, battery.energy_mwh, 1)]
    lower = np.r_[np.zeros(2 * count), first[::-1], np.zeros(count)]
    return _solved(gains, rows, upper, [0, 0, 0, 1], lower)
