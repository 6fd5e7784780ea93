"""Spans of real history."""

from dataclasses import dataclass

from models.numerics.frame import Frame
from models.synthetic import synthetic_market, with_other_prices
from tests.support.modelling import grid_of
from tests.support.real_data import read_history, real_file, real_folder

PATHS, SEED = 50, 7


@dataclass(frozen=True)
class Case:
    file: str
    timezone: str
    start: str
    end: str

    @property
    def span(self):
        return {"start": self.start, "end": self.end}

    @property
    def path(self):
        return real_file(self.file)

    def history(self):
        return read_history(self.path, self.timezone, self.start, self.end)

    def fit(self, api, model="realtime_bootstrap", **options):
        dataset = api.upload(self.path, timezone=self.timezone)
        return dataset["id"], api.calibrate(dataset, model, options=options, **self.span)


ERCOT_2024 = Case("ercot_hubavg_2024_2025_15min", "America/Chicago", "2024-01-01", "2025-01-01")
ERCOT_2014 = Case("ercot_hubavg_2014_15min", "America/Chicago", "2014-01-01", "2015-01-01")
NEW_ENGLAND_2017 = Case("isone_system_hourly", "America/New_York", "2017-01-01", "2018-01-01")
DK2 = Case("dk2_regulating_2019_2021", "Europe/Copenhagen", "2019-01-01", "2022-01-01")
NEW_ENGLAND_2011_2018 = Case(NEW_ENGLAND_2017.file, "America/New_York", "2011-01-01", "2019-01-01")

BATTERY = {
    "power_mw": 100,
    "energy_mwh": 200,
    "round_trip_efficiency": 0.87,
    "cycling_cost_per_mwh": 5,
}


def hourly_history(case):
    """Day-ahead price and load; synthetic ones where the real data are not at hand."""
    if real_folder() is None:
        market = synthetic_market(
            start=case.start, end=case.end, step_minutes=60, timezone=case.timezone
        )
        return Frame(market.grid, {"price": market["da_price"], "load": market["load"]})
    table, grid = case.history(), grid_of(case.start, case.end, 60, case.timezone)
    names = {"price": "da_price", "load": "load"}
    return Frame(grid, {ours: table[theirs].to_numpy(copy=True) for ours, theirs in names.items()})


def three_years_of_load():
    """Queensland's half hours; synthetic ones where the real data are not at hand."""
    case = Case("nem_qld_2009_2014", "Australia/Brisbane", "2009-07-01", "2012-07-01")
    if real_folder() is None:
        market = synthetic_market(**case.span, step_minutes=30, timezone=case.timezone)
        return with_other_prices(market).only(["load", "temperature"])
    table, grid = case.history(), grid_of(case.start, case.end, 30, case.timezone)
    names = "load", "temperature", "holiday"
    return Frame(grid, {name: table[name].to_numpy(float, copy=True) for name in names})
