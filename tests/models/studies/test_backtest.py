import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import signal

from app.settings import Settings
from models.errors import InputError, LimitError
from models.numerics import clock
from models.numerics.frame import Frame
from models.registry import MODELS
from models.synthetic import synthetic_market, with_other_prices
from tests.support.modelling import CHICAGO, grid_of, quickly, with_columns, with_gap
from tests.support.studies import Library, carry_out, check, series_of

NOVEMBER = {"start": "2025-10-28", "end": "2025-11-12"}  # clocks go back on the 2nd


@pytest.fixture(scope="module")
def market():
    return with_other_prices(
        synthetic_market(start="2025-07-01", end="2025-12-01", step_minutes=60)
    )


def backtest(*frames, **fields):
    return carry_out("backtest", Library(*frames), datasets=["0"], seed=1, **fields)


@pytest.fixture(scope="module")
def found(market):
    models = ["realtime_analog", "block_bootstrap"]
    gappy = with_gap(market.only(["rt_price", "da_price"]), "rt_price", slice(3030, 3035))
    return backtest(gappy, models=models, keep_paths=True, paths=30, refit_days=10, **NOVEMBER)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_nothing_after_the_origin_but_the_declared_columns_reaches_a_forecast(model, market):
    """The origin lies within a day, so a daily gas price that has begun is still unknown."""
    days = market.grid.whole_days()
    gas = Frame(days, {"gas_price": 3 + np.random.default_rng(1).random(days.size)})
    column, origin = (*model.outputs, "rt_price")[0], "2025-11-01T12:00"
    known = ["da_price", "spot_price", "load_forecast", "wind_forecast"]
    instant = clock.parse_instant(origin, CHICAGO, field="")

    def forecasts(is_corrupted):
        frames = []
        for frame in (market, gas):
            noise = np.random.default_rng(2).normal(500, 300, frame.grid.size)
            noise *= frame.grid.edges[1:] > instant
            changed = {k: v + noise for k, v in frame.columns.items() if is_corrupted(k)}
            frames.append(with_columns(frame, **changed))
        options = quickly(model, level="none")
        return backtest(
            *frames,
            models=[{"model": model.name, "options": options}],
            column=column,
            start=origin,
            end="2025-11-03",
            horizon_hours=36,
            known_in_advance=known,
            keep_paths=True,
            paths=5,
            window_days=70,
        ).tables

    plain, corrupted = forecasts(lambda name: False), forecasts(lambda name: name not in known)
    assert (plain["paths"]["model"] == model.name).sum() == 37 * 5
    pd.testing.assert_frame_equal(corrupted["paths"], plain["paths"], check_exact=True)
    assert (corrupted["forecasts"]["outcome"] != plain["forecasts"]["outcome"]).all()


def test_declared_columns_and_the_latest_values_do_reach_a_forecast(market):
    def means(frame):
        table = backtest(frame, models=["sarima", "spot_armax"], column="price", **day).tables
        return table["forecasts"].groupby("model")["mean"].first()

    day = {"start": "2025-11-10", "end": "2025-11-11", "paths": 20}
    is_later = market.grid.starts >= clock.parse_instant("2025-11-10", CHICAGO, field="")
    base = means(market)
    moved = means(with_columns(market, load_forecast=market["load_forecast"] + 9000 * is_later))
    assert moved["spot_armax"] > base["spot_armax"] + 3
    assert moved["sarima"] == base["sarima"]
    moved = means(with_columns(market, price=market["price"] + 8 * np.roll(is_later, -3)))
    assert moved["sarima"] > base["sarima"] + 2


def test_the_ranking_has_the_scores_of_scoringrules(found):
    forecasts, paths = found.tables["forecasts"], found.tables["paths"]
    assert len(forecasts) == 4 * (15 * 24 + 1 - 5)
    for row in found.result["ranking"]:
        own = forecasts[forecasts["model"] == row["model"]]
        made = paths[paths["model"] == row["model"]]["value"].to_numpy().reshape(len(own), -1)
        seen, days = own["outcome"].to_numpy(), own.groupby("origin").indices.values()
        levels = np.array([1, 5, 10, 25, 50, 75, 90, 95, 99]) / 100
        quantiles, fair = (
            np.quantile(made, levels, axis=1),
            {"estimator": "fair", "backend": "numpy"},
        )
        expected = {
            "crps": scoringrules.crps_ensemble(seen, made, **fair).mean(),
            "energy": np.mean([scoringrules.es_ensemble(seen[d], made[d].T, **fair) for d in days]),
            "variogram": np.mean(
                [scoringrules.vs_ensemble(seen[d], made[d].T, backend="numpy") for d in days]
            ),
            "pinball": scoringrules.quantile_score(
                seen, quantiles, levels[:, None], backend="numpy"
            ).mean(),
            "mae": np.abs(np.median(made, axis=1) - seen).mean(),
            "rmse": np.sqrt(((made.mean(axis=1) - seen) ** 2).mean()),
            "bias": made.mean() - seen.mean(),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6)
        inside = (quantiles[2] <= seen + 1e-5) & (seen - 1e-5 <= quantiles[6])
        assert row["coverage_80"] == pytest.approx(inside.mean())
    assert found.tables["ranking"]["crps"].is_monotonic_increasing


def test_tables_by_lead_and_hour_split_the_same_losses(found):
    forecasts = found.tables["forecasts"]
    keys = {
        ("by_lead", "lead_hours"): (forecasts["timestamp"] - forecasts["origin"]).dt.total_seconds()
        / 3600
        + 1,
        ("by_time_of_day", "hour"): forecasts["timestamp"]
        .dt.tz_localize("UTC")
        .dt.tz_convert(CHICAGO)
        .dt.hour,
    }
    for (table, name), key in keys.items():
        expected = forecasts.groupby(["model", key])["crps"].mean()
        np.testing.assert_allclose(
            found.tables[table].set_index(["model", name])["crps"].sort_index(), expected
        )
    assert found.tables["by_lead"]["lead_hours"].max() == 25


def test_the_result_lists_what_was_known_and_the_baselines(found):
    assert found.result["known_in_advance"] == ["da_price"]
    assert found.result["drivers"] == {"realtime_analog": {"da_price": "da_price"}}
    assert (found.result["origins"], found.result["fits"]) == (15, 2)
    ranked = list(found.tables["ranking"]["model"])
    assert set(ranked[:2]) == {"realtime_analog", "naive_da_price"}
    assert set(ranked[2:]) == {"naive", "block_bootstrap"}
    test = (
        found.tables["tests"]
        .set_index(["loss", "model", "against"])
        .loc["crps", ranked[0], "naive"]
    )
    assert (test["difference"] < 0, test["p_value"] < 0.01) == (True, True)


@pytest.mark.parametrize("paths", [20, 21])
def test_the_naive_baselines_are_yesterday_and_last_week(market, paths):
    span = {"start": "2025-09-01", "end": "2025-09-20", "paths": paths, "known_in_advance": []}
    ranking = backtest(market, models=["block_bootstrap"], column="load", **span).tables["ranking"]
    load = series_of(market["load"], market.grid)
    for name, lag in (("naive", 24), ("naive_week", 168)):
        missed = load.diff(lag).abs()["2025-09-01":"2025-09-19"]
        row = ranking.set_index("model").loc[name]
        assert (row["mae"], row["mape"]) == pytest.approx(
            (missed.mean(), 100 * (missed / load).mean())
        )


def test_the_true_model_covers_as_it_should_and_has_the_closed_forms_crps():
    grid = grid_of("2020-01-01", "2025-01-01", 1440)
    values = 50 + signal.lfilter([1], [1, -0.8], np.random.default_rng(5).normal(size=grid.size))
    options = {"transform": "none", "shocks": "gaussian"}
    found = backtest(
        Frame(grid, {"index": values}),
        models=[{"model": "sarima", "options": options}],
        start="2023-01-01",
        horizon_hours=72,
        refit_days=None,
    )
    crps = found.tables["by_lead"].query("model == 'sarima'")["crps"]
    np.testing.assert_allclose(crps, np.sqrt(np.cumsum(0.64 ** np.arange(3)) / np.pi), rtol=0.07)
    assert found.result["best"] == "sarima"
    assert found.result["ranking"][0]["coverage_80"] == pytest.approx(0.784, abs=0.04)
    np.testing.assert_allclose(
        found.tables["pit"].query("model == 'sarima'")["share"], 0.1, atol=0.03
    )


def test_a_fit_sees_only_its_window_and_serves_until_the_next(market):
    def means(frame):
        fields = {"column": "price", "window_days": 40, "refit_days": 10, "known_in_advance": []}
        table = backtest(frame, models=["block_bootstrap"], **fields, **NOVEMBER).tables[
            "forecasts"
        ]
        return table[table["model"] == "block_bootstrap"].groupby("origin")["mean"].mean()

    day = series_of(0, market.grid).index.strftime("%Y-%m-%d")
    changed = with_columns(
        market, price=market["price"] + 99 * ((day < "2025-09-18") | (day >= "2025-10-28"))
    )
    assert list(means(changed) != means(market)) == [False] * 10 + [True] * 5


def test_an_origin_that_one_model_cannot_forecast_is_left_out_for_all(market):
    first = market.grid.steps_within(
        clock.parse_instant("2025-11-05T06:00", CHICAGO, field=""), None
    ).start
    frame = with_gap(market, "load_forecast", slice(first, first + 5))
    found = backtest(frame, models=["spot_armax"], column="price", **NOVEMBER)
    assert set(found.tables["by_origin"].groupby("model").size()) == {14}
    assert any(
        "spot_armax failed at 1" in w and "load_forecast has a gap" in w for w in found.warnings
    )
    assert found.result["drivers"] == {"spot_armax": {"load": "load_forecast"}}


def test_a_model_that_mostly_fails_is_left_out_itself(market):
    frame = with_gap(market, "load_forecast", slice(2900, None))
    found = backtest(frame, models=["spot_armax", "block_bootstrap"], column="price", **NOVEMBER)
    assert (found.result["origins"], set(found.tables["ranking"]["model"])) == (
        15,
        {"block_bootstrap", "naive"},
    )
    with pytest.raises(InputError, match=r"Nothing could be scored.*has a gap"):
        backtest(frame, models=["spot_armax"], column="price", **NOVEMBER)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"known_in_advance": ["rt_price"]}, "is what is forecast"),
        ({"known_in_advance": ["rain"]}, "have no rain"),
        (
            {"column": "da_price", "models": ["sarima"], "known_in_advance": ["spot_price"]},
            "same values",
        ),
        ({"column": "load"}, "forecasts rt_price"),
        ({"models": ["sarima", "sarima"]}, "stands twice"),
        ({"models": ["prophet"]}, "no model 'prophet'"),
        ({"models": [{"model": "sarima", "options": {"order": 1}}]}, "models.0.options.order"),
        ({"start": "2025-07-10"}, "realtime_analog cannot be fitted.*at least 28 days"),
        ({"start": "2026-01-01"}, "after it to score"),
        ({"start": "2025-11-01T00:10"}, "not the start"),
        ({"horizon_hours": 1.5}, "whole number"),
        ({"start": "2025-11-30", "horizon_hours": 48}, "No horizon"),
    ],
)
def test_a_backtest_that_cannot_be_fair_is_refused(market, fields, cause):
    with pytest.raises(InputError, match=cause):
        check(
            "backtest",
            Library(market),
            **{"datasets": ["0"], "models": ["realtime_analog"]} | fields,
        )


def test_limits_and_warnings_come_before_the_work(market):
    def checked(**fields):
        return check(
            "backtest", Library(market), datasets=["0"], models=["realtime_analog"], **fields
        )

    assert not checked().warnings
    assert not checked(start="2025-11-01T14:00", horizon_hours=34).warnings
    assert "14:00" in checked(start="2025-11-01T12:00", horizon_hours=36).warnings[0]
    assert "further than day-ahead values" in checked(horizon_hours=48).warnings[0]
    assert "If those are outcomes" in checked(known_in_advance=["da_price", "load"]).warnings[0]
    with pytest.raises(LimitError, match="keep_paths"):
        checked(keep_paths=True, limits=Settings(max_study_values=500_000))


def test_hourly_origins_take_in_the_repeated_hour(market):
    span = {"start": "2025-11-02", "end": "2025-11-03", "horizon_hours": 1, "origin_every_hours": 1}
    found = backtest(market, models=["sarima"], column="price", paths=2, **span)
    assert found.result["origins"] == 25
    assert set(found.tables["by_lead"]["lead_hours"]) == {1}
