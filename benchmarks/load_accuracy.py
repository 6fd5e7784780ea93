"""Day-ahead load forecasts from midnight, set up as in Li (2016), chapters 3 and 4."""

from benchmarks.backtests import backtest
from benchmarks.cases import SEED, Case
from benchmarks.report import print_table
from tests.support.api import WAIT

BRISBANE = "Australia/Brisbane"
QUEENSLAND = Case("nem_qld_2009_2014", BRISBANE, "2012-07-01", "2013-12-01")
NEW_SOUTH_WALES = Case("nem_nsw_2009_2014", BRISBANE, "2013-01-01", "2014-01-01")
NEW_ENGLAND = Case("isone_system_hourly", "America/New_York", "2017-01-01", "2019-01-01")
AS_THE_PAPER = {
    "column": "load",
    "window_days": 1096,
    "refit_days": 7,
    "known_in_advance": ["temperature", "holiday"],
}
# No model reads the operator's forecast. Known in advance, it becomes a baseline.
_OPERATOR = {"known_in_advance": ["temperature", "load_forecast"]}
_ARIMA = {
    "orders": [
        {"period": period, "ar": 1, "differences": int(period > 1), "ma": 1}
        for period in (1, 48, 336)
    ],
    "transform": "log",
    "calendar": [],
}


def _entry(model, name, **options):
    return {"model": model, "name": name, "options": options}


def _equations(*names):
    return [_entry("load_equations", f"equation {name}", equation=name) for name in names]


def means(api):
    rivals = [
        "holt_winters",
        _entry("holt_winters", "holt_winters, paper", method="paper"),
        _entry("sarima", "double-seasonal ARIMA", **_ARIMA),
    ]
    for title, case, others in (
        ("Queensland", QUEENSLAND, [*_equations("3.1", "3.2", "3.3", "3.4"), *rivals]),
        ("New South Wales", NEW_SOUTH_WALES, [*_equations("3.4"), "holt_winters"]),
        ("New England", NEW_ENGLAND, [*_equations("3.4"), "holt_winters"]),
    ):
        shown = ["mape", "mae", "crps", "coverage_80"]
        fields = AS_THE_PAPER | (_OPERATOR if case is NEW_ENGLAND else {})
        ranking, seconds = backtest(api, case, ["load_equations", *others], shown=shown, **fields)
        print_table(
            f"load: {title}, {case.start} to {case.end} ({seconds:.0f} s)", ranking.to_dict()
        )


def quantiles(api):
    """Shorter chains than the default, because there are 74 fits of each."""
    short = {"burn_in": 150, "draws": 350}
    models = [
        _entry("load_quantiles", "load_quantiles", **short),
        _entry("load_quantiles", "equation 4.3", equation="4.3", **short),
        "load_equations",
    ]
    dataset = api.upload(QUEENSLAND.path, timezone=BRISBANE)["id"]
    fields = QUEENSLAND.span | AS_THE_PAPER | {"seed": SEED, "paths": 1000}
    job = api.submit("study", study="backtest", datasets=[dataset], models=models, **fields)
    while job["status"] in ("queued", "running"):
        job = api.get(f"/v1/studies/{job['id']}", headers=WAIT).json()
    table = api.table(job, "quantiles").query("level in (0.1, 0.5, 0.9)")
    for figure in ("share_below", "pinball"):
        shown = table.pivot(index="model", columns="level", values=figure).rename(columns=str)
        print_table(f"load quantiles, Queensland: {figure}", shown.to_dict())


def report(api):
    means(api)
    quantiles(api)
