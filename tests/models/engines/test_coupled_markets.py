import numpy as np
import pytest
from scipy import signal

from models.engines.coupled_markets.model import CoupledMarkets
from models.errors import InputError
from models.numerics.frame import Frame
from tests.support.manual import json_example
from tests.support.modelling import Fitted, grid_of, with_columns

MODEL = CoupledMarkets()
REFERENCE = json_example("models/coupled_markets.md", 1)["parameters"]
MONTH, YEARS = (
    grid_of("2030-01-01", "2030-01-31", 1440),
    grid_of("2020-01-01", "2026-01-01", 60, "UTC"),
)


@pytest.mark.parametrize(
    ("capacity", "value", "correlation"),
    [(0, 24.75, 0), (1750, 12.99, 0.13), (3500, 4.61, 0.48), (7000, 0.08, 0.99)],
)
def test_the_reference_case(capacity, value, correlation):
    paths = Fitted.posted(MODEL, 1440, **REFERENCE).simulate(MONTH, 40_000, capacity_mw=capacity)
    first, second = paths["price_1"][:, -1], paths["price_2"][:, -1]
    payoffs = np.maximum(second - first, 0, dtype=float)
    assert payoffs.mean() == pytest.approx(value, abs=3 * payoffs.std() / 200 + 0.01)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(correlation, abs=0.015)


def test_prices_are_equal_unless_the_line_is_full_and_then_power_flows_to_the_dearer():
    fitted = Fitted.posted(MODEL, 1440, **REFERENCE)
    apart = fitted.simulate(MONTH, 3000, capacity_mw=0)
    paths = fitted.simulate(MONTH, 3000, capacity_mw=3000.4, reverse_capacity_mw=200.6)
    flow, spread = paths["flow"], paths["price_2"] - paths["price_1"]
    most, least = flow == np.float32(3000.4), flow == np.float32(-200.6)
    assert (flow.min(), flow.max()) == (np.float32(-200.6), np.float32(3000.4))
    assert not spread[~most & ~least].any() and spread[most].min() >= 0 >= spread[least].max()
    for name, sign in (("price_1", 1), ("price_2", -1)):
        np.testing.assert_allclose(
            paths[name], apart[name] * np.exp(sign * 1.13484e-4 * flow), atol=0.02
        )


@pytest.fixture(scope="module")
def neighbours():
    """One fuel price under both, a brief difference between them, and a line of 600 MW."""
    rng, days = np.random.default_rng(1), len(YEARS.days)

    def daily(kept, spread):
        return np.repeat(signal.lfilter([1], [1, -kept], rng.normal(0, spread, days)), 24)

    weather, fuel, wave = (
        daily(0.7, 0.04),
        daily(0.99, 0.04),
        np.sin(np.arange(YEARS.size) * np.pi / 12),
    )
    loads = [mean * (1 + 0.15 * wave + weather + daily(0.3, 0.01)) for mean in (8000, 12_000)]
    stacks = [2e-4 * loads[0] + 1.9 + fuel, 1e-4 * loads[1] + 2.4 + fuel + daily(0.3, 0.15)]
    flow = np.clip((stacks[1] - stacks[0]) / 3e-4, -600, 600)
    prices = np.exp(stacks[0] + 2e-4 * flow), np.exp(stacks[1] - 1e-4 * flow)
    names = "price_1", "price_2", "load_1", "load_2", "flow"
    return Frame(YEARS, dict(zip(names, [*prices, *loads, flow], strict=True)))


def figures(series):
    spread = series["price_2"] - series["price_1"]
    return np.maximum(spread, 0).mean(), np.abs(spread).mean(), series["price_1"].mean()


def test_with_the_flow_the_stacks_and_the_line_are_recovered(neighbours):
    fitted = Fitted(MODEL, neighbours, transform="log")
    found = fitted.parameters
    assert [market.slope for market in found.markets] == pytest.approx([2e-4, 1e-4], rel=1e-3)
    assert (found.capacity_mw, found.reverse_capacity_mw) == (600, 600)
    paths = fitted.simulate(YEARS, 30)
    assert figures(paths) == pytest.approx(figures(neighbours), rel=0.12)
    assert (paths["flow"] == 600).mean() == pytest.approx(
        (neighbours["flow"] == 600).mean(), abs=0.03
    )


def test_without_it_no_capacity_is_historys_line_and_the_run_says_so(neighbours):
    fitted = Fitted(MODEL, neighbours.only(["price_1", "price_2", "load_1", "load_2"]))
    paths = fitted.simulate(YEARS, 30)
    assert not paths["flow"].any()
    made, past = (np.log(each["price_2"] / each["price_1"]).mean() for each in (paths, neighbours))
    assert made == pytest.approx(past, abs=0.004)
    assert "on top of that" in fitted.review(YEARS).warnings[0]


def test_both_markets_continue_from_their_last_days(neighbours):
    fitted = Fitted(MODEL, neighbours, transform="log")
    late = np.arange(YEARS.size) >= YEARS.size - 1200
    dear = with_columns(
        neighbours, **{n: neighbours[n] * (1 + late) for n in ("price_1", "price_2")}
    )
    day = grid_of("2026-01-01", "2026-01-02", 60, "UTC")
    usual, lifted = (fitted.simulate(day, 50, recent=past) for past in (neighbours, dear))
    for name in ("price_1", "price_2"):
        assert lifted[name].mean() / usual[name].mean() == pytest.approx(2, rel=0.05)


def test_a_flow_with_the_wrong_sign_is_refused(neighbours):
    with pytest.raises(InputError, match="change its sign"):
        Fitted(MODEL, with_columns(neighbours, flow=-neighbours["flow"]))


@pytest.mark.parametrize("slope", ["within_days", "pooled"])
def test_a_flow_that_answers_to_supply_shocks_does_not_flatten_the_slope(slope):
    days = grid_of("2000-01-01", "2100-01-01", 1440)
    paths = Fitted.posted(MODEL, 1440, **REFERENCE).simulate(days, 1)
    history = Frame(days, {name: rows[0].astype(float) for name, rows in paths.items()})
    found = Fitted(MODEL, history, transform="log", slope=slope, level="none").parameters
    assert [market.slope for market in found.markets] == pytest.approx([1.13484e-4] * 2, rel=0.07)
