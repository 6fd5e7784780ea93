"""Bent paths against means taken by pandas."""

import numpy as np
import pandas as pd
import pytest

from models.errors import ContradictoryQuotesError, InputError
from models.forward.bending import Bender
from models.forward.quotes import Delivery, Quote, Quotes
from models.numerics.peak import CONVENTIONS
from tests.support.modelling import CHICAGO, grid_of

GRID = grid_of("2027-01-01", "2027-07-01", 60)
TIMES = pd.to_datetime(GRID.starts, unit="s", utc=True).tz_convert(CHICAGO).tz_localize(None)
IS_PEAK = (TIMES.day_of_week < 5) & (TIMES.hour >= 8) & (TIMES.hour < 20)
UNBOUNDED = -np.inf, np.inf


def quote(first, stop, price, block="base"):
    return Quote(start=f"2027-{first:02}-01", end=f"2027-{stop:02}-01", price=price, block=block)


def mean_of(paths, quoted, probability=None):
    steps = (quoted.start <= TIMES) & (quoted.end > TIMES)
    steps &= {"base": True, "peak": IS_PEAK, "offpeak": ~IS_PEAK}[quoted.block]
    return np.average(paths[:, steps].mean(axis=1, dtype=float), weights=probability)


def spiky(seed, bounds=UNBOUNDED, count=12):
    prices = np.random.default_rng(seed).lognormal(3.6, 0.7, (count, GRID.size)) - 15
    return np.float32(np.clip(prices.round(2), *bounds))


def bender_for(quotes, bounds=UNBOUNDED, usual=25, **options):
    quotes = quotes if isinstance(quotes, Quotes) else Quotes.of(quotes, CHICAGO)
    return Bender(Delivery(quotes, GRID, CONVENTIONS["europe"]), *bounds, usual, **options)


def bent(paths, quotes, bounds=UNBOUNDED, probability=None, **options):
    bender = bender_for(quotes, bounds, **options)
    weights = np.full(len(paths), 1 / len(paths)) if probability is None else probability
    bender.add(sums := bender.new_sums(), paths, weights)
    return bender.bend(paths, bender.table(bender.solve(bender.by_cell(sums))))


@pytest.mark.parametrize("bounds", [UNBOUNDED, (-20, 120), (0, np.inf)])
@pytest.mark.parametrize("seed", range(6))
def test_random_overlapping_quotes_are_all_met(seed, bounds):
    """Quotes are read off a made-up curve and rounded to cents, so they nearly agree."""
    rng = np.random.default_rng(seed)
    curve = rng.uniform(max(bounds[0] + 1, -15), 110, (7, 2))[TIMES.month, IS_PEAK.astype(int)][
        None
    ]
    quotes = []
    for _ in range(rng.integers(2, 25)):
        first, stop = np.sort(rng.choice(np.arange(1, 8), 2, replace=False))
        quotes.append(quote(first, stop, 0, rng.choice(["base", "peak", "offpeak"])))
        quotes[-1].price = round(mean_of(curve, quotes[-1]), 2)
    paths, probability = spiky(seed, bounds), rng.dirichlet([2] * 12)
    made = bent(paths, quotes, bounds, probability)
    assert max(abs(mean_of(made, each, probability) - each.price) for each in quotes) <= 0.01
    assert bounds[0] <= made.min() and made.max() <= bounds[1]
    order = paths.argsort(axis=0)
    assert (np.diff(np.take_along_axis(made, order, axis=0), axis=0) >= -0.011).all()


def test_a_price_for_every_hour_is_met_under_a_cap():
    curve, bounds = np.random.default_rng(6).uniform(-10, 95, GRID.size).round(2), (-50, 100)
    made = bent(spiky(6, bounds), Quotes.for_each_step(GRID, curve), bounds)
    np.testing.assert_allclose(made.mean(axis=0, dtype=float), curve, atol=0.006)


def test_positive_prices_are_scaled_and_stay_positive_and_others_are_left_alone():
    gas = np.float32(np.random.default_rng(7).lognormal(1.3, 0.35, (12, GRID.size)).round(3))
    made, is_january = bent(gas, [quote(1, 2, 2.0)], usual=3.6), TIMES.month == 1
    assert made[:, is_january].mean(dtype=float) == pytest.approx(2, abs=1e-3)
    np.testing.assert_allclose(
        made[:, is_january], gas[:, is_january] * 2 / gas.mean(), rtol=0.02, atol=0.05
    )
    np.testing.assert_array_equal(made[:, ~is_january], gas[:, ~is_january])
    assert "No quote covers 3,599 of" in bender_for([quote(1, 2, 2.0)]).delivery.warnings[0]


def test_a_negative_quote_shifts_prices_and_keeps_their_spread():
    paths = spiky(8)
    assert bent(paths, [quote(1, 7, -5)]).std() == pytest.approx(paths.std(), rel=0.15)


def test_contradictory_quotes_are_named_and_no_others():
    months = [quote(month, month + 1, 40) for month in range(1, 7)]
    with pytest.raises(ContradictoryQuotesError, match=r"missed by 0\.05") as caught:
        bender_for([*months, quote(1, 4, 40.1), quote(4, 7, 40), quote(1, 2, 50, "peak")])
    named = str(caught.value)
    assert named.count(" at 4") == 4 and "2027-01-01 to 2027-04-01 base at 40.1" in named
    assert "peak" not in named and "2027-05" not in named


@pytest.mark.parametrize(
    ("quotes", "bounds", "words"),
    [
        ([quote(1, 2, 130)], (0, 120), "can meet 2027-01-01 to 2027-02-01 base at 130"),
        ([quote(1, 2, 20), quote(1, 2, 90, "peak")], (0, 120), "within the floor and the cap"),
        ([quote(1, 2, 20), quote(1, 2, 21)], UNBOUNDED, "cannot all be met"),
        ([quote(1, 2, 20), quote(6, 9, 20)], UNBOUNDED, "only a part of 2027-06-01 to 2027-09-01"),
        ([quote(8, 9, 20)], UNBOUNDED, "wholly inside"),
        ([quote(3, 2, 20)], UNBOUNDED, "must be after start"),
        ([Quote(start="2027-01-01T00:30", end="2027-02-01", price=1)], UNBOUNDED, "steps of 60"),
        (
            [Quote(start="2027-01-02", end="2027-01-04", price=1, block="peak")],
            UNBOUNDED,
            "no step",
        ),
        ([quote(1, 2, 900_000)], UNBOUNDED, "too far from the model's prices"),
    ],
)
def test_what_cannot_be_met_is_refused(quotes, bounds, words):
    with pytest.raises(InputError, match=words):
        bent(spiky(9, bounds), quotes, bounds)


def test_a_longer_quote_is_left_out_where_others_cover_the_run():
    (warning,) = bender_for([quote(1, 7, 30), quote(1, 12, 99), quote(9, 10, 5)]).delivery.warnings
    assert "2 quotes reach outside" in warning


def test_a_fuel_stays_positive_under_any_positive_quote():
    gas = np.float32(np.random.default_rng(10).lognormal(1.3, 0.35, (12, GRID.size)))
    made = bent(gas, [quote(1, 7, 0.25)], usual=3.6, stays_positive=True)
    np.testing.assert_allclose(made, gas * 0.25 / gas.mean(), atol=1e-3)


def test_negative_prices_do_not_deepen_as_the_level_falls():
    paths = spiky(11)
    paths[:, ::50] = -150
    assert bent(paths, [quote(1, 7, 15)]).min() == pytest.approx(-150, abs=3)


def test_the_spread_has_no_jump_as_a_quote_nears_zero():
    paths = spiky(12, count=2)
    spreads = np.array(
        [bent(paths, [quote(1, 7, price)]).std() for price in np.arange(10, -2, -0.25)]
    )
    assert np.abs(np.diff(np.log(spreads))).max() < 0.15


def test_a_stretch_that_other_quotes_force_far_off_is_found():
    bender = bender_for([quote(1, 4, 60), quote(1, 2, 110), quote(2, 3, 100), quote(4, 7, 40)])
    bender.add(sums := bender.new_sums(), spiky(13), np.full(12, 1 / 12))
    means = bender.by_cell(sums)
    ((cell, mean, _),) = bender.odd_cells(means, bender.solve(means))
    assert mean == pytest.approx((60 * 2159 - 110 * 744 - 100 * 672) / 743, abs=0.01)
    assert bender.delivery.cell_named(cell).startswith("the steps from 2027-03-01")
