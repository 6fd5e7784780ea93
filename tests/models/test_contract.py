"""What every registered model must do."""

import json
from dataclasses import replace

import numpy as np
import pytest

from models.errors import InputError, TooLittleHistoryError
from models.registry import MODELS
from models.synthetic import synthetic_market, with_other_prices
from tests.support.modelling import Fitted, grid_of, quickly, with_columns

OF_PRICES = [name for name, m in MODELS.items() if "price_cap" in m.options_type.model_fields]
FORTNIGHT = grid_of("2027-03-07T10:15", "2027-03-21")


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.fixture(scope="module")
def market(market):
    return with_other_prices(market)


@pytest.fixture(scope="module")
def fitted(model, market):
    return Fitted(model, market, **quickly(model))


def on_all_history(model, market):
    """A model with a short window would keep the level of that window alone."""
    return Fitted(model, market, **quickly(model, window_hours=8760))


def headline(paths):
    return next(iter(paths.values()))


def headline_name(fitted):
    return fitted.model.outputs_for(fitted.parameters)[0][0]


def sound_prices(fitted, horizon):
    """Checks every output, and gives the headline one, with its stand-in where undefined."""
    outputs, stand_ins = fitted.model.outputs_for(fitted.parameters)[0], fitted.model.stand_ins
    paths = fitted.simulate(horizon, paths=3, outputs=outputs)
    assert list(paths) == outputs
    for name, stand_in in stand_ins.items():
        paths[name] = np.where(np.isnan(paths[name]), paths[stand_in], paths[name])
    for values in paths.values():
        assert values.shape == (3, horizon.size)
        assert values.dtype == np.float32
        assert np.isfinite(values).all()
    return headline(paths)


def share_that_differs(one, other):
    return (one != other)[~np.isnan(one + other)].mean()


def test_every_output_is_finite_with_a_row_per_path(fitted):
    assert sound_prices(fitted, FORTNIGHT).std(axis=0).any()


def test_parameters_and_diagnostics_are_plain_json(fitted):
    text = json.dumps(fitted.parameters.model_dump(mode="json"), allow_nan=False)
    assert fitted.model.parameters_type.model_validate_json(text) == fitted.parameters
    assert json.loads(json.dumps(fitted.diagnostics, allow_nan=False))
    assert all(array.dtype != object for array in fitted.calibration.pools.values())
    assert set(fitted.model.fixed_parameters) <= set(fitted.model.parameters_type.model_fields)


def test_a_path_does_not_depend_on_its_batch(fitted):
    together = headline(fitted.simulate(FORTNIGHT, paths=20))
    apart = headline(fitted.simulate(FORTNIGHT, batches=[range(17, 18), range(2, 9), range(1)]))
    np.testing.assert_array_equal(apart, together[[17, *range(2, 9), 0]])


def test_a_path_does_not_depend_on_the_outputs_asked_for(fitted):
    outputs = fitted.model.outputs_for(fitted.parameters)[0]
    alone = fitted.simulate(FORTNIGHT, outputs=outputs[:1])
    np.testing.assert_array_equal(
        headline(alone), headline(fitted.simulate(FORTNIGHT, outputs=outputs))
    )


def test_the_seed_and_the_label_each_change_the_paths(fitted, model):
    first = headline(fitted.simulate(FORTNIGHT))
    assert share_that_differs(first, headline(fitted.simulate(FORTNIGHT, seed=2))) > 0.5
    relabelled = fitted.parameters.model_copy(update={"stream_label": "other"})
    calibration = replace(fitted.calibration, parameters=relabelled)
    other = next(model.simulate(calibration, None, fitted.scenario(FORTNIGHT), [range(4)]))
    assert share_that_differs(first, headline(other)) > 0.5


def test_calibrating_twice_gives_the_same_paths(fitted, model, market):
    again = Fitted(model, market, **quickly(model))
    np.testing.assert_array_equal(
        headline(again.simulate(FORTNIGHT)), headline(fitted.simulate(FORTNIGHT))
    )


@pytest.mark.parametrize("name", OF_PRICES)
def test_prices_respect_the_floor_and_the_cap(name, market):
    model = MODELS[name]
    fitted = Fitted(model, market, price_floor=12.5, price_cap=500)
    outputs = [headline_name(fitted), *model.stand_ins]
    prices = list(fitted.simulate(FORTNIGHT, outputs=outputs, price_cap=25).values())
    assert (np.nanmin(prices), np.nanmax(prices)) == (12.5, 25)
    with pytest.raises(InputError, match="price_floor"):
        fitted.review(FORTNIGHT, price_cap=10)


@pytest.mark.parametrize(
    ("step", "timezone"),
    [
        (5, "Australia/Adelaide"),
        (30, "Europe/London"),
        (60, "America/Santiago"),
        (90, "Asia/Kolkata"),
        (240, "Europe/Berlin"),
        (1440, "America/Chicago"),
    ],
)
def test_any_step_and_any_clock(model, step, timezone):
    end = "2025-04-15" if step < 60 else "2026-01-01"
    market = synthetic_market(end=end, step_minutes=step, timezone=timezone)
    market = with_other_prices(market)
    horizon = grid_of("2029-01-01", f"{int(end[:4]) + 4}{end[4:]}", step, timezone)
    fitted = on_all_history(model, market)
    past = market[headline_name(fitted)]
    assert np.median(sound_prices(fitted, horizon)) == pytest.approx(np.median(past), rel=0.1)


def test_negative_prices_and_gaps(model, market):
    rng = np.random.default_rng(4)
    holed = {}
    for name, values in market.columns.items():
        holed[name] = values - 30 * ("price" in name)
        for start in rng.integers(0, market.grid.size, 8):
            holed[name][start : start + rng.integers(1, 200)] = np.nan
    fitted = on_all_history(model, with_columns(market, **holed))
    past = market[headline_name(fitted)]
    shift, level = (30, 30) if model.name in OF_PRICES else (0, np.median(past))
    share = (sound_prices(fitted, market.grid) + shift < level).mean()
    assert share == pytest.approx((past < level).mean(), abs=0.04 if shift else 0.1)


def test_a_single_step(fitted):
    sound_prices(fitted, grid_of("2027-06-01T10:45", "2027-06-01T11:00"))


def test_too_little_history_is_refused(model, market):
    with pytest.raises(TooLittleHistoryError, match="at least"):
        Fitted(model, market.part(slice(0, 96 * 3)))


def test_no_state_comes_from_nothing(fitted, model, market):
    blank = with_columns(
        market, **{name: values * np.nan for name, values in market.columns.items()}
    )
    assert model.condition(fitted.calibration, blank) is None
