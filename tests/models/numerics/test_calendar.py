"""Grids, clocks, peak hours and period means, against pandas and published calendars."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from models.errors import InputError
from models.numerics import clock
from models.numerics.holidays import nerc_holidays
from models.numerics.peak import CONVENTIONS, PeakHours, default_peak
from models.numerics.period_means import PeriodMeans, across_paths
from tests.support.modelling import CHICAGO, grid_of

ZONES = [CHICAGO, "Europe/Berlin", "Australia/Adelaide", "America/Santiago", "Asia/Kolkata"]


def local(instants, timezone):
    return pd.to_datetime(instants, unit="s", utc=True).tz_convert(timezone)


@pytest.mark.parametrize("timezone", ZONES)
def test_wall_clock_agrees_with_pandas_for_decades(timezone):
    starts = grid_of("2005-01-01", "2045-01-01", 30, timezone).starts
    expected = local(starts, timezone).tz_localize(None).as_unit("s").asi8
    np.testing.assert_array_equal(clock.wall_clock(starts, timezone), expected)


@pytest.mark.parametrize("timezone", ZONES)
def test_a_daily_step_is_a_day_on_the_markets_clock(timezone):
    fine = grid_of("2023-01-01", "2025-01-01", 30, timezone).starts
    expected = pd.Series(fine).groupby(local(fine, timezone).date).min()
    np.testing.assert_array_equal(
        grid_of("2023-01-01", "2025-01-01", 1440, timezone).starts, expected
    )


def test_days_of_23_and_25_hours():
    assert grid_of("2024-03-10", "2024-03-11", 60).size == 23
    assert grid_of("2024-11-03", "2024-11-04", 60).size == 25


@pytest.mark.parametrize("text", ["2024-03-10T02:30", "2024-11-03T01:30"])
def test_a_time_in_a_clock_change_needs_its_offset(text):
    with pytest.raises(InputError, match="skipped or repeated"):
        clock.parse_instant(text, CHICAGO, field="start")
    assert (
        clock.parse_instant(f"{text}-06:00", CHICAGO, field="start")
        == pd.Timestamp(f"{text}-06:00").timestamp()
    )


def test_coarsening_follows_the_clock_and_clips_the_ends():
    coarse = grid_of("2024-01-01T10:15", "2024-01-01T12:30", 15, "Asia/Kolkata").coarsen(60)
    assert list(local(coarse.edges, "Asia/Kolkata").strftime("%H:%M")) == [
        "10:15",
        "11:00",
        "12:00",
        "12:30",
    ]


def test_nerc_holidays_move_from_sunday_but_not_from_saturday():
    days = [(1, 1), (5, 31), (7, 5), (9, 6), (11, 25), (12, 25)]
    assert nerc_holidays(2010) == [date(2010, *day) for day in days]


@pytest.mark.parametrize(
    ("name", "timezone", "first_hour", "hours"),
    [
        ("ercot", CHICAGO, 6, 256 * 16),  # 262 weekdays in 2024, less six holidays
        ("us_east", "America/New_York", 7, 256 * 16),
        ("us_west", "America/Los_Angeles", 6, (256 + 52) * 16),
        ("europe", "Europe/Berlin", 8, 262 * 12),
        ("australia", "Australia/Brisbane", 7, (262 - 7) * 15),
    ],
)
def test_peak_conventions(name, timezone, first_hour, hours):
    grid = grid_of("2024-01-01", "2025-01-01", 60, timezone)
    mask = CONVENTIONS[name].mask(grid)
    assert default_peak(timezone) == name
    assert mask.sum() == hours
    assert local(grid.starts[mask], timezone).hour.min() == first_hour


def test_peak_hours_of_ones_own():
    peak = PeakHours(hours="22:00-24:00,00:00-00:30", days=["sun"], holidays=["2024-01-07"])
    assert peak.mask(grid_of("2024-01-01", "2024-01-15", 30)).sum() == 5


@pytest.mark.parametrize(
    "fields", [{"hours": "22:00-06:00"}, {"hours": "07:00-09:00", "holidays": "XX"}]
)
def test_impossible_peak_hours_are_refused(fields):
    with pytest.raises(ValidationError):
        PeakHours(**fields)


@pytest.mark.parametrize("block", ["base", "peak", "offpeak"])
@pytest.mark.parametrize("period", ["step", "hour", "day", "month", "quarter", "year"])
def test_period_means_agree_with_a_groupby(period, block):
    grid = grid_of("2024-10-20T05:30", "2025-01-09T07:15")
    paths = np.random.default_rng(1).normal(size=(3, grid.size)).astype(np.float32)
    paths[1, 5::7] = np.nan
    shown = local(grid.starts, CHICAGO).tz_localize(None)
    keys = {"step": grid.starts, "hour": grid.starts // 3600}.get(period)
    keys = shown.to_period(period[0].upper()).asi8 if keys is None else keys
    peak = CONVENTIONS["ercot"].mask(grid)
    kept = {"base": peak | ~peak, "peak": peak, "offpeak": ~peak}[block]
    groups = pd.DataFrame(paths.T[kept].astype(float)).groupby(keys[kept])

    means = PeriodMeans(grid, period, block, CONVENTIONS["ercot"])
    np.testing.assert_allclose(means.of(paths), groups.mean().T, atol=1e-12)
    np.testing.assert_allclose(
        means.of(paths, slice(1, 3)), groups.mean().T.iloc[:, 1:3], atol=1e-12
    )
    np.testing.assert_array_equal(means.hours, groups.size() / 4)


def test_percentiles_are_not_exceedance_levels():
    figures = across_paths(np.arange(101.0)[:, None])
    assert [figures[name][0] for name in ("mean", "p5", "p90")] == [50, 5, 90]
    assert figures["std"][0] == pytest.approx(np.sqrt(101 * 102 / 12))
