"""constrained_price and constraint_effects on real pairs of markets, and the tests' size."""

import time

import pandas as pd

from benchmarks.cases import SEED, Case
from benchmarks.report import print_table
from tests.support.constraints import flagged_market
from tests.support.studies import Library, carry_out

QUEENSLAND, NEW_SOUTH_WALES = (
    Case(f"nem_{region}_2009_2014", "Australia/Brisbane", "2009-05-01", "2014-06-01")
    for region in ("qld", "nsw")
)
CONNECTICUT, MAINE = (
    Case(f"isone_{zone}_hourly", "America/New_York", "2008-01-01", "2013-01-01")
    for zone in ("ct", "me")
)


def pair(api, own, other, price):
    ids = [api.upload(case.path, timezone=case.timezone)["id"] for case in (own, other)]
    return [
        {"id": ids[0], "columns": {"price": price, "load": "load"}},
        {"id": ids[1], "columns": {"neighbour_price": price}},
    ]


def replay(api, case, datasets, **options):
    """100 paths over history's span, with its load."""
    fit = api.complete(
        "calibration", model="constrained_price", datasets=datasets, options=options, **case.span
    )
    outputs = ["price", "constrained"]
    run = api.run(fit, paths=100, inputs={"datasets": datasets[:1]}, outputs=outputs, **case.span)
    prices, past = api.paths(run).groupby("constrained")["price"], fit["diagnostics"]["replay"]
    made = {
        f"{state}_{name}": prices.quantile(level)[flag]
        for name, level in (("median", 0.5), ("p99", 0.99))
        for flag, state in enumerate(("free", "constrained"))
    }
    return {name: past["history"][name] for name in made}, made


def one_step(api, datasets):
    """From every seventh step, so that all times of day come up."""
    study = api.complete(
        "study",
        study="backtest",
        datasets=datasets,
        models=["constrained_price"],
        start="2010-05-01",
        horizon_hours=0.5,
        origin_every_hours=3.5,
        refit_days=91,
        known_in_advance=["load"],
        paths=500,
        seed=SEED,
    )
    table = api.table(study, "quantiles").query("level in (0.1, 0.5, 0.9)")
    return table.pivot(index="model", columns="level", values="share_below").rename(columns=str)


def size(trials=300):
    fields = {"datasets": ["0"], "levels": [n / 10 for n in range(1, 10)], "resamples": 99}
    found = [
        carry_out("constraint_effects", Library(flagged_market(120, seed)), 99, **fields)
        for seed in range(trials)
    ]
    tests = pd.concat(each.tables["tests"] for each in found)
    shares = tests.groupby("hypothesis")["is_rejected"].mean().to_dict()
    return shares | {"F": sum(each.result["f_test"]["p_value"] < 0.05 for each in found) / trials}


def report(api):
    queensland = pair(api, QUEENSLAND, NEW_SOUTH_WALES, "price")
    for title, case, datasets in (
        ("Queensland", QUEENSLAND, queensland),
        ("New South Wales", NEW_SOUTH_WALES, pair(api, NEW_SOUTH_WALES, QUEENSLAND, "price")),
        ("Connecticut", CONNECTICUT, pair(api, CONNECTICUT, MAINE, "rt_price")),
    ):
        history, ours = replay(api, case, datasets)
        paper = replay(api, case, datasets, method="paper")[1]
        print_table(title, {"history": history, "refined": ours, "paper": paper})
    print_table("Queensland, one step ahead: share below", one_step(api, queensland).to_dict())
    began = time.perf_counter()
    study = api.complete("study", study="constraint_effects", datasets=queensland)
    print(f"constraint_effects: {time.perf_counter() - began:.0f} s; {study['result']['f_test']}")
    for name in ("prices", "regressions", "tests"):
        print(api.table(study, name).round(3).to_string())
    print_table("Share rejected at 5% where there is no effect", {"share": size()})
