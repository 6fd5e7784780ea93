import numpy as np
import pytest
from scipy import stats

from models.errors import InputError
from tests.support.modelling import grid_of
from tests.support.studies import Library, Run, carry_out, series_of

QUARTER = grid_of("2027-01-01", "2027-04-01", 60)


def compare(run, baseline, **fields):
    return carry_out("comparison", Library(a=run, b=baseline), run="a", baseline="b", **fields)


def noise(seed, paths=50, grid=QUARTER):
    return np.random.default_rng(seed).normal(size=(paths, grid.size)).astype(np.float32)


def test_intervals_are_those_of_a_paired_t_test_on_the_shared_span_and_block():
    longer = grid_of("2026-12-01", "2027-05-01", 60)
    base = 40 + 9 * noise(1, 60, longer)
    shared = base[:50, longer.steps_within(QUARTER.start, QUARTER.end)]
    case = shared + 0.02 + noise(2)
    runs = Run({"price": case}, horizon=QUARTER), Run({"price": base}, horizon=longer)
    found = compare(*runs, period="month", block="peak", confidence=0.9)
    at = series_of(0, QUARTER).index
    is_peak = (at.day_of_week < 5) & (at.hour >= 8) & (at.hour < 20)
    months = [is_peak & (at.month == month) for month in (1, 2, 3)]
    pairs = [
        [rows[:, steps].mean(axis=1, dtype=float) for rows in (case, shared)] for steps in months
    ]
    pairs.append(
        [np.quantile(rows[:, is_peak], 0.99, axis=1).astype(float) for rows in (case, shared)]
    )
    rows = [
        *found.tables["periods"].itertuples(),
        *found.tables["totals"].query("figure == '99%'").itertuples(),
    ]
    for row, (one, other) in zip(rows, pairs, strict=True):
        test = stats.ttest_rel(one, other)
        assert (row.low, row.high) == pytest.approx(test.confidence_interval(0.9), abs=1e-5)
        assert row.is_significant == (test.pvalue < 0.1)
        assert (row.share_higher, row.p50) == pytest.approx(
            ((one > other).mean(), np.median(one - other)), abs=1e-5
        )
    assert found.result["means"][0]["difference"] == pytest.approx(
        found.tables["paths"]["difference"].mean()
    )
    assert "the first 50 are compared" in found.warnings[0]


def test_a_run_does_not_differ_from_itself():
    run = Run({"price": noise(1), "state": noise(2)})
    found = compare(run, run)
    assert found.request.columns == ["price"]
    assert not found.tables["totals"][["difference", "low", "high", "is_significant"]].any(
        axis=None
    )


def test_weighted_runs_get_weighted_means_and_no_interval():
    weights, spot = np.array([0.75, 0.25]), np.zeros((2, 24))
    up = np.where(np.arange(24) < 12, [[8.0], [40.0]], np.nan)
    runs = (Run({"up": rows, "spot": spot}, weights, {"up": "spot"}) for rows in (up, up * np.nan))
    (mean,) = compare(*runs).result["means"]
    assert (mean["difference"], mean["low"], mean["is_significant"]) == (8, None, None)


def test_different_seeds_are_warned_of():
    assert "one seed" in compare(Run({"x": noise(1)}), Run({"x": noise(2)}, seed=2)).warnings[0]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (Run({"load": np.zeros((2, 24))}), "in both runs"),
        (Run({"price": np.zeros((2, 24))}, np.array([0.9, 0.1])), "not weighted in the same way"),
        (
            Run({"price": np.zeros((2, 96))}, horizon=grid_of("2027-01-01", "2027-01-02")),
            "must be the same",
        ),
        (
            Run({"price": np.zeros((2, 24))}, horizon=grid_of("2028-01-01", "2028-01-02", 60)),
            "no step in common",
        ),
    ],
)
def test_runs_that_do_not_line_up_are_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        compare(Run({"price": np.zeros((2, 24))}), other)
