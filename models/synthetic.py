"""A made-up market with wind, summer peaks and price spikes, for the demo, warm-up and tests."""

import numpy as np

from models.numerics import clock
from models.numerics.arrays import Floats
from models.numerics.frame import Frame
from models.numerics.grid import Grid


def synthetic_market(
    *,
    start: str = "2025-01-01",
    end: str = "2026-01-01",
    step_minutes: int = 15,
    timezone: str = "America/Chicago",
    seed: int = 1,
) -> Frame:
    """Real-time prices at the step asked for; day-ahead prices and drivers by the hour."""
    rng = np.random.default_rng(seed)
    first, last = (clock.parse_instant(text, timezone, field="sample") for text in (start, end))
    hours = Grid.between(first, last, step_minutes=60, timezone=timezone)
    day, second = np.divmod(clock.wall_clock(hours.starts, timezone), clock.DAY)
    summer = np.cos(2 * np.pi * (day - 205) / 365.25)
    afternoon = np.cos(2 * np.pi * (second / 3600 - 16) / 24)

    weather = _persistent_noise(rng, hours.size, 0.99)
    load_forecast = 50_000 + 8_000 * summer + (7_000 + 3_000 * summer) * afternoon
    load_forecast += 3_000 * weather - 2_500 * (clock.weekday(day) >= 5)
    load = load_forecast + 1_200 * _persistent_noise(rng, hours.size, 0.9)
    breeze = _persistent_noise(rng, hours.size, 0.97) - 0.4 * afternoon - 0.4
    wind_forecast = 30_000 / (1 + np.exp(-breeze))
    wind = 30_000 / (1 + np.exp(-breeze - 0.25 * _persistent_noise(rng, hours.size, 0.9)))
    merit_order = 28 * np.exp((load_forecast - wind_forecast - 38_000) / 22_000) - 4
    da_price = merit_order * np.exp(0.1 * _persistent_noise(rng, hours.size, 0.9))
    hourly = {
        "da_price": da_price.round(2),
        "load": load.round(),
        "load_forecast": load_forecast.round(),
        "wind": wind.round(),
        "wind_forecast": wind_forecast.round(),
    }
    grid = Grid.between(first, last, step_minutes=step_minutes, timezone=timezone)
    drivers = Frame(hours, hourly).on(grid)

    net_load = drivers["load"] - drivers["wind"]
    surprise = net_load - drivers["load_forecast"] + drivers["wind_forecast"]
    noise = _persistent_noise(rng, grid.size, 0.7 ** (step_minutes / 60))
    rt_price = drivers["da_price"] - 1 + surprise / 700 + 3 * noise
    spike_chance = 0.006 * np.exp((net_load - 38_000) / 11_000) * min(step_minutes / 60, 2)
    for step in np.flatnonzero(rng.random(grid.size) < spike_chance):
        length = rng.geometric(min(step_minutes / 45, 0.7))
        rt_price[step : step + length] += rng.lognormal(5.2, 0.8)
    return Frame(grid, {"rt_price": rt_price.round(2), **drivers.columns})


def with_other_prices(market: Frame, seed: int = 1) -> Frame:
    """The market with the columns of the other models: `price`, a balancing market, the market
    as the first of two, temperature, and a constraint that has no effect."""
    rng, size = np.random.default_rng(seed), market.grid.size
    spot, imbalance = market["da_price"], _persistent_noise(rng, size, 0.7)
    up, down = (np.exp(1.5 + 0.7 * _persistent_noise(rng, size, 0.8)).round(2) for _ in range(2))
    others = {
        "price": (market["load"] / 1000 - 25 + 4 * _persistent_noise(rng, size, 0.8)).round(2),
        "spot_price": spot,
        "up_price": spot + up * (imbalance > 0.6),
        "down_price": spot - down * (imbalance < -0.5),
    }
    neighbour = (0.3 * market["load"] + 400 * _persistent_noise(rng, size, 0.95)).round()
    others |= {"price_1": others["price"], "load_1": market["load"], "load_2": neighbour}
    others["price_2"] = (neighbour / 250 - 32 + 3 * _persistent_noise(rng, size, 0.8)).round(2)
    others["temperature"] = (market["load"] / 900 - 35 + _persistent_noise(rng, size, 0.9)).round(1)
    others["constrained"] = (_persistent_noise(rng, size, 0.9) > 0.8).astype(np.float64)
    return Frame(market.grid, market.columns | others)


def _persistent_noise(rng: np.random.Generator, size: int, memory: float) -> Floats:
    """A first-order autoregression with unit variance."""
    weights = memory ** np.arange(max(1, int(np.log(1e-3) / np.log(memory))))
    shocks = rng.standard_normal(size + len(weights) - 1)
    noise: Floats = np.convolve(shocks, weights / np.linalg.norm(weights), mode="valid")
    return noise
