"""Reduction and trees against brute force and an optimal-transport program."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

from app.settings import Settings
from models.errors import InputError, LimitError
from models.studies.scenarios.fidelity import tilted
from models.studies.scenarios.reduction import Reduction
from models.studies.scenarios.selection import distances_between, select
from models.studies.scenarios.tree import Tree
from tests.support.studies import Run

STUDIES = {"reduction": Reduction(), "tree": Tree()}
METRICS = {"euclidean": "euclidean", "manhattan": "cityblock", "squared": "sqeuclidean"}


def carry_out(name, run, limits=None, **fields):
    study = STUDIES[name]
    request = study.request_type(study=name, run="0", **fields)
    return study.carry_out(study.check(request, run, limits or Settings()).request, run, [])


def walks(paths, steps, seed):
    return np.random.default_rng(seed).normal(size=(paths, steps)).cumsum(axis=1)


def brute_force(between, probability, count):
    chosen = []
    for _ in range(count):
        costs = [probability @ between[[*chosen, path]].min(axis=0) for path in range(len(between))]
        chosen.append(int(np.argmin(costs)))
    return chosen, min(costs)


@pytest.mark.parametrize("distance", METRICS)
@pytest.mark.parametrize("seed", range(8))
def test_each_step_is_the_brute_force_choice(distance, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 60)
    run = Run({"price": 50 + walks(count, rng.integers(1, 90), seed)}, rng.dirichlet([1] * count))
    between = cdist(run.values["price"], run.values["price"], METRICS[distance])
    chosen, remaining = brute_force(between, run.probability, count // 2)
    found = carry_out("reduction", run, scenarios=int(count // 2), distance=distance)
    assert found.new_run.sources[:, 0].tolist() == chosen
    assert found.result["distance"] == pytest.approx(remaining, rel=1e-5)
    expected = np.bincount(between[chosen].argmin(axis=0), run.probability)
    np.testing.assert_allclose(found.new_run.probability, expected)
    assert found.new_run.probability.sum() == pytest.approx(1, abs=1e-12)


def test_distances_equal_scipys_across_tiles_and_blocks():
    paths = np.float32(walks(1100, 150, 1))
    for distance, metric in METRICS.items():
        expected = cdist(paths, paths, metric)
        np.testing.assert_allclose(distances_between(paths.T, distance), expected, rtol=1e-5)


def test_a_tie_goes_to_the_first_path():
    between = distances_between(np.float32([[0, 1, 2, 10, 11, 12]]), "manhattan")
    assert (
        select(between, np.full(6, 0.125), 4).chosen.tolist()
        == brute_force(between, np.full(6, 0.125), 4)[0]
    )


def test_the_distance_is_the_cost_of_the_cheapest_transport():
    run = Run({"price": walks(30, 6, 2)})
    found = carry_out("reduction", run, scenarios=5)
    costs = cdist(run.values["price"], run.values["price"][found.new_run.sources[:, 0]])
    margins = np.vstack([np.kron(np.eye(30), np.ones(5)), np.tile(np.eye(5), 30)])
    best = optimize.linprog(
        costs.ravel(), A_eq=margins, b_eq=[*[1 / 30] * 30, *found.new_run.probability]
    )
    assert found.result["distance"] == pytest.approx(best.fun, rel=1e-5)


def test_an_undefined_price_counts_as_spot_and_stays_undefined():
    rng = np.random.default_rng(3)
    spot, is_up = 40 + walks(40, 8, 3), rng.random((40, 8)) < 0.4
    up = spot + rng.exponential(20, (40, 8)) * is_up
    values = {"up_price": np.where(is_up, up, np.nan), "state": 100 * is_up, "spot_price": spot}
    run = Run(values, stand_ins={"up_price": "spot_price"})
    found = carry_out("reduction", run, scenarios=6)
    chosen = brute_force(cdist(up, up), np.full(40, 1 / 40), 6)[0]
    assert found.new_run.sources[:, 0].tolist() == chosen
    np.testing.assert_array_equal(
        np.isnan(found.new_run.read(run, "up_price", range(6))), ~is_up[chosen]
    )

    kept, premium, weights = (
        pd.DataFrame(found.tables["fidelity"]).iloc[0],
        up - spot,
        found.new_run.probability,
    )
    assert kept["run_mean"] == pytest.approx(premium.mean(), rel=1e-5)
    assert kept["run_spread"] == pytest.approx(premium.var(axis=0).mean() ** 0.5, rel=1e-5)
    assert kept["scenarios_mean"] == pytest.approx((weights @ premium[chosen]).mean(), rel=1e-5)
    assert kept["scenarios_defined"] == pytest.approx((weights @ is_up[chosen]).mean())


def test_columns_in_different_units_count_alike_unless_weights_say_otherwise():
    price, load = walks(50, 5, 4), walks(50, 5, 5)

    def chosen(unit, **fields):
        run = Run({"price": price, "load": 50_000 + unit * load})
        return carry_out("reduction", run, scenarios=8, **fields).new_run.sources.tolist()

    assert chosen(10) == chosen(1000) != chosen(1000, weights={"price": 1, "load": 1})
    assert chosen(1000, weights={"price": 1, "load": 1e-12}) == chosen(1000, columns=["price"])


def test_paths_can_be_compared_over_a_span_and_by_period():
    prices = walks(30, 96, 6)
    fields = {"start": "2027-01-02", "period": "day", "scenarios": 4}
    found = carry_out("reduction", Run({"price": prices}), **fields)
    means = prices[:, 24:].reshape(30, 3, 24).mean(axis=2)
    assert (
        found.new_run.sources[:, 0].tolist()
        == brute_force(cdist(means, means), np.full(30, 1 / 30), 4)[0]
    )
    assert found.new_run.steps == slice(24, 96)


def test_equal_paths_give_fewer_scenarios_and_a_warning():
    run = Run({"price": np.repeat(walks(3, 4, 7), [5, 3, 2], axis=0)})
    for name in STUDIES:
        found = carry_out(name, run, scenarios=6)
        assert sorted(found.new_run.probability) == pytest.approx([0.2, 0.3, 0.5])
        assert "distinct paths" in found.warnings[-1]


def test_a_loss_of_spread_or_of_rare_events_is_warned_of():
    rng = np.random.default_rng(8)
    spiky = rng.exponential(100, (500, 24)) * (rng.random((500, 24)) < 0.05)
    assert (
        "have a mean of" in carry_out("reduction", Run({"price": spiky}), scenarios=5).warnings[0]
    )
    assert carry_out("reduction", Run({"price": 50 + walks(500, 4, 8)})).warnings == []


@pytest.mark.parametrize(
    "shape", [{"nodes": [1, 3, 7, 12]}, {"branches": [2, 1, 3, 2]}, {"scenarios": 12, "stages": 4}]
)
def test_a_trees_scenarios_share_their_history_up_to_each_branching(shape):
    run = Run({"price": walks(300, 12, 9), "load": walks(300, 12, 10)})
    found = carry_out("tree", run, **shape)
    nodes, values, scenarios = (
        pd.DataFrame(found.tables[n]) for n in ("nodes", "values", "scenarios")
    )
    assert len(scenarios) == 12
    np.testing.assert_allclose(nodes.groupby("stage")["probability"].sum(), 1)
    children = nodes.groupby("parent")[["probability", "conditional_probability"]].sum()
    np.testing.assert_allclose(children["probability"], nodes["probability"][children.index])
    np.testing.assert_allclose(children["conditional_probability"], 1)
    for name in run.outputs:
        paths, parent = found.new_run.read(run, name, range(12)), np.zeros(12)
        for stage in range(1, 5):
            node, so_far = scenarios[f"stage_{stage}_node"].to_numpy(), paths[:, : 3 * stage]
            np.testing.assert_array_equal(nodes["parent"][node], parent)
            np.testing.assert_array_equal(cdist(so_far, so_far) == 0, node[:, None] == node)
            np.testing.assert_array_equal(
                so_far[:, -3:], [values[name][values["node"] == n] for n in node]
            )
            parent = node


def test_each_further_node_goes_where_brute_force_puts_it():
    prices, equal = np.float32(walks(60, 6, 11)), np.full(60, 1 / 60)
    found = carry_out("tree", Run({"price": prices}), nodes=[3, 9])
    early, late = (cdist(part, part) for part in (prices[:, :3], prices[:, 3:]))
    first = brute_force(early, equal, 3)[0]
    family = early[first].argmin(axis=0)
    # A path may be stood for only within its family.
    second, remaining = brute_force(np.where(family[:, None] == family, late, 1e6), equal, 9)
    sources = found.tables["nodes"]["source_path"]
    assert (sources[1:4].tolist(), sorted(sources[4:])) == (first, sorted(second))
    assert found.result["stage_distances"][1] == pytest.approx(remaining, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "fields", "error", "words"),
    [
        ("reduction", {"scenarios": 31}, InputError, "run's 30 paths"),
        ("reduction", {"columns": ["wind"]}, InputError, "no 'wind', only price"),
        ("reduction", {"start": "2027-01-01T00:30"}, InputError, "not the edge"),
        ("reduction", {"end": "2027-02-01"}, InputError, "not the edge"),
        ("reduction", {"limits": Settings(max_reduction_paths=29)}, LimitError, "REDUCTION_PATHS"),
        ("tree", {"limits": Settings(max_reduction_values=99)}, LimitError, "REDUCTION_VALUES"),
        ("tree", {"stages": 7}, InputError, "7 stages do not fit into 6"),
        ("tree", {"stages": ["2027-01-01T03:00"], "nodes": [4]}, InputError, "1 entries for 2"),
        ("tree", {"stages": ["2027-01-02"]}, InputError, "not the start of a step"),
        ("tree", {"nodes": [4, 2]}, ValueError, "cannot fall"),
        ("tree", {"branches": [2, 3], "scenarios": 5}, ValueError, "branches gives 6"),
    ],
)
def test_what_cannot_be_done_is_refused(name, fields, error, words):
    with pytest.raises(error, match=words):
        carry_out(name, Run({"price": walks(30, 6, 12)}), **fields)


@pytest.mark.parametrize("name", STUDIES)
def test_keep_means_restores_the_means_with_the_same_scenarios(name):
    rng = np.random.default_rng(13)
    run = Run(
        {n: rng.lognormal(0, 1, (800, 1)) * rng.exponential(9, (800, 6)) for n in ("up", "down")}
    )
    plain, kept = (carry_out(name, run, keep_means=keep) for keep in (False, True))
    np.testing.assert_array_equal(plain.new_run.sources, kept.new_run.sources)
    for column in run.outputs:
        means = kept.new_run.read(run, column, range(20)).mean(axis=1)
        assert kept.new_run.probability @ means == pytest.approx(
            run.values[column].mean(), rel=1e-5
        )
        assert plain.new_run.probability @ means < 0.97 * run.values[column].mean()
    assert kept.new_run.probability.sum() == pytest.approx(1, abs=1e-12)
    np.testing.assert_array_equal(kept.tables["scenarios"]["probability"], kept.new_run.probability)
    if name == "tree":
        np.testing.assert_allclose(
            kept.tables["nodes"]["probability"][-20:], kept.new_run.probability
        )
    assert "only come near" in carry_out(name, run, scenarios=1, keep_means=True).warnings[0]


def test_tilting_is_the_nearest_in_relative_entropy():
    rng = np.random.default_rng(14)
    old, gaps = rng.dirichlet([3] * 8), rng.normal(0.2, 1, (2, 8))
    met = optimize.LinearConstraint([*gaps, np.ones(8)], [0, 0, 1], [0, 0, 1])
    best = optimize.minimize(
        lambda new: new @ np.log(new / old), old, bounds=[(1e-9, 1)] * 8, constraints=met, tol=1e-12
    )
    np.testing.assert_allclose(tilted(old, gaps), best.x, atol=1e-5)


def test_keep_means_keeps_the_share_of_defined_prices_too():
    rng = np.random.default_rng(15)
    is_up = rng.random((800, 6)) < rng.uniform(0, 0.6, (800, 1))
    values = {"up_price": np.where(is_up, 40 + rng.exponential(30, (800, 6)), np.nan)}
    run = Run(values | {"spot_price": np.full((800, 6), 40)}, stand_ins={"up_price": "spot_price"})
    assert any("is defined in" in warning for warning in carry_out("tree", run).warnings)
    new = carry_out("reduction", run, scenarios=40, keep_means=True).new_run
    earned = np.nan_to_num(new.read(run, "up_price", range(40))).mean(axis=1)
    assert new.probability @ earned == pytest.approx(
        np.nan_to_num(values["up_price"]).mean(), rel=1e-5
    )
