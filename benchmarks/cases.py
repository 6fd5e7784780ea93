"""Spans of real history."""

from dataclasses import dataclass

from tests.support.real_data import read_history, real_file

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
