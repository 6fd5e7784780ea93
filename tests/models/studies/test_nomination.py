import numpy as np
import pytest

from models.errors import InputError
from models.numerics.frame import Frame
from tests.models.studies.test_assets import totals
from tests.support.modelling import grid_of
from tests.support.plants import BANGARUS_PLANT
from tests.support.studies import Library, Run, carry_out, series_of

SPREADS = {"bid_spread": 0.35, "ask_spread": 0.25}
WEEK = grid_of("2027-03-11", "2027-03-18", 60)  # the clocks go forward on the 14th


def metered(burns, nominations, gas=3, **fields):
    days = grid_of("1994-01-01", "1995-01-01", 1440).part(slice(0, len(burns)))
    columns = {"burn": burns, "ordered": nominations, "gas": np.resize(gas, len(burns))}
    frame = Frame(days, {name: np.float64(values) for name, values in columns.items()})
    found = carry_out(
        "fuel_nomination",
        Library(frame),
        datasets=["0"],
        burn="burn",
        nomination="ordered",
        **fields,
    )
    return found.result["cases"]["given"]


@pytest.fixture(scope="module")
def run():
    rng, hours = np.random.default_rng(1), np.arange(WEEK.size)
    prices = (
        26 + 8 * np.sin(hours * np.pi / 12) + rng.normal(0, 1.5, (60, WEEK.size)).cumsum(axis=1)
    )
    return Run({"price": prices}, rng.dirichlet(np.ones(60)), horizon=WEEK)


def of_run(run, study="fuel_nomination", **fields):
    return carry_out(
        study, Library(prices=run), run="prices", plant=BANGARUS_PLANT, fuel_price=3, **fields
    )


@pytest.mark.parametrize(
    ("spreads", "table_3_3", "table_3_4"),
    [
        ((0.15, 0.15), (67_958, 97_637), (56_198, 83_884)),  # the paper misprints the first
        ((0.25, 0.25), (113_264, 162_729), (93_664, 139_807)),
        ((0.10, 0.20), (45_305, 130_183), (37_465, 111_845)),
        ((0.35, 0.25), (158_570, 162_729), (131_129, 139_807)),
    ],
)
def test_the_volumes_of_section_3_4_1_give_its_tables(spreads, table_3_3, table_3_4):
    """A tenth of these nominations is what the paper's tolerance absorbs."""
    nominations = 10 * np.array([453_056 - 374_657, 650_915 - 559_228])
    for tolerance, expected in ((0, table_3_3), (0.1, table_3_4)):
        fields = dict(zip(SPREADS, spreads, strict=True), tolerance=tolerance)
        means = metered(nominations + np.array([453_056, -650_915]), nominations, **fields)["means"]
        assert (means["undernomination_cost"], means["overnomination_cost"]) == pytest.approx(
            expected, abs=1
        )


def test_penalty_and_discount_days_follow_table_1_3():
    """Short as the price rises, short as it falls, long as it rises, long as it falls."""
    found = metered(
        [1001, 1010, 900, 0, 1000],
        [1000] * 5,
        [3, 4, 2, 5, 4.5],
        fuel_price="gas",
        intraday="next_day_direction",
        **SPREADS,
    )
    assert found["cost_by_intraday"] == {
        "penalty": 0.35 * 11 + 0.25 * 1100,
        "discount": -0.35 * 11 - 0.25 * 1100,
        "next_day_direction": pytest.approx(0.35 - 3.5 - 25 + 250),
        "next_day_price": 1 - 20 - 300 + 500,
    }
    assert (found["means"]["penalty_days"], found["means"]["discount_days"]) == (2, 2)
    assert found["cost"]["mean"] == found["cost_by_intraday"]["next_day_direction"]


@pytest.mark.parametrize("hour", [0, 2, 9, 23])
def test_a_gas_days_burn_is_that_of_the_plants_schedule(run, hour):
    mw = series_of(
        of_run(run, "plant", schedule_paths=[7]).tables["schedule"]["optimal_mw"].to_numpy(), WEEK
    )
    starts = (mw > 0) & (mw.shift(fill_value=0) == 0)
    burnt = mw * mw.map({0: 0, 105: 9.3, 165: 8.5}) + 400 * starts
    expected = burnt.groupby((burnt.index.tz_localize(None) - np.timedelta64(hour, "h")).date).sum()
    found = of_run(run, gas_day_start_hour=hour, **SPREADS).tables["burns"].query("path == 7")
    np.testing.assert_allclose(found["fuel_burnt"], expected[1:-1] if hour else expected)


@pytest.mark.parametrize(
    "fields", [SPREADS, SPREADS | {"tolerance": 0.1}, {"bid_spread": 0, "ask_spread": 1}]
)
def test_no_nomination_costs_less_than_the_optimised_one(run, fields):
    found, tolerance = of_run(run, **fields), fields.get("tolerance", 0)
    burns = found.tables["burns"]["fuel_burnt"].to_numpy().reshape(60, -1)
    tried = np.r_[burns / (1 + tolerance), burns / (1 - tolerance)][:, None]
    costs = fields["bid_spread"] * (burns - tried * (1 + tolerance)).clip(0)
    costs += fields["ask_spread"] * (tried * (1 - tolerance) - burns).clip(0)
    daily = found.tables["nominations"].groupby("case")["cost"].apply(np.array)
    np.testing.assert_allclose(daily["optimised"], (run.probability @ costs).min(axis=0), atol=0.01)
    assert daily["mean_forecast"].sum() > daily["optimised"].sum()
    cost = found.result["cases"]["optimised"]["cost"]
    assert cost["tail_mean"] >= cost["p95"] >= cost["mean"]


def test_the_mean_forecast_is_the_plant_on_the_mean_price(run):
    mean = Run({"price": [run.probability @ run.values["price"]]}, horizon=WEEK)
    expected = of_run(mean, **SPREADS).tables["burns"]["fuel_burnt"]
    found = of_run(run, **SPREADS).tables["nominations"].query("case == 'mean_forecast'")
    np.testing.assert_allclose(found["fuel_nominated"], expected)


def test_further_dispatch_prices_lower_the_cost_but_make_no_money_of_their_own(run):
    switching = {"other_dispatch_prices": [-0.25, 0.35]}
    one, three = (totals(of_run(run, **SPREADS, **each), "cost") for each in ({}, switching))
    assert (three["mean_forecast"] <= one["mean_forecast"] + 1e-3).all()
    assert 0 <= run.probability @ three["optimised"] < 0.97 * run.probability @ one["optimised"]
    wide = totals(of_run(run, **SPREADS, tolerance=0.1, other_dispatch_prices=[-1, 1]), "cost")
    assert run.probability @ wide["optimised"] <= run.probability @ wide["mean_forecast"]
    free = totals(of_run(run, bid_spread=0, ask_spread=0, **switching), "cost")
    assert free.abs().max().max() < 0.01


def test_history_is_nominated_from_its_day_ahead_price(run):
    prices = np.float64(run.values["price"][:2])
    fields = {
        "datasets": ["0"],
        "plant": {"capacity_mw": 1, "heat_rate": 10},
        "fuel_price": 2.6,
    } | SPREADS
    library = Library(Frame(WEEK, {"rt_price": prices[0], "da_price": prices[1]}))
    means = carry_out("fuel_nomination", library, gas_day_start_hour=0, **fields).result["cases"][
        "day_ahead"
    ]["means"]
    assert [means["fuel_burnt"], means["fuel_nominated"]] == [*(10 * (prices > 26).sum(axis=1))]
    with pytest.raises(InputError, match="no forecast to nominate from"):
        carry_out("fuel_nomination", Library(Frame(WEEK, {"price": prices[0]})), **fields)
    with pytest.raises(InputError, match="no whole gas day from 09:00"):
        carry_out("fuel_nomination", library, end="2027-03-12T08:00", **fields)


def test_the_last_gas_day_sees_the_next_price_beyond_the_span():
    fields = {"fuel_price": "gas", "intraday": "next_day_price", "end": "1994-01-03"} | SPREADS
    assert metered([200] * 4, [100] * 4, [3, 4, 6, 9], **fields)["cost"]["mean"] == 100 + 200
