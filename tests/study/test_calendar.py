"""Clocks, steps and alignment, on studies built from pandas objects."""

import numpy as np
import pandas as pd
import pytest

from sweep.model.errors import InputError
from sweep.study.file.load import load_study
from tests.builders import in_words


def counting(start, end, minutes=60, zone="America/New_York"):
    times = pd.date_range(start, end, freq=f"{minutes}min", tz=zone, inclusive="left")
    return pd.Series(np.arange(len(times), dtype=float), times)


def study(prices=None, load=None, span=None, **site):
    tables = {"grid": {"battery": "home-10kwh"}} | (span or {})
    if prices is not None:
        tables["market"], tables["grid"]["market"] = {"m": {"data": prices}}, "m"
    else:
        tables["grid"] |= {"buy": 0.2, "sell": 0}
    if load is not None:
        tables["site"], tables["grid"]["site"] = {"s": {"data": load.to_frame("load_kw"), **site}}, "s"
    return load_study(tables)


def connection(*args, **keys):
    return study(*args, **keys).scenario(0).connection


def test_a_leap_year_has_its_days_of_23_and_25_hours():
    timeline = connection(counting("2024", "2025")).timeline
    lengths = np.diff(timeline.day_edges)
    assert (len(lengths), lengths[69], lengths[307], np.sum(lengths == 24)) == (366, 23, 25, 364)
    assert timeline.month_hours[[1, 2, 10]].tolist() == [696, 743, 721]


@pytest.mark.parametrize(
    "zone", ["America/Santiago", "America/Havana", "Australia/Lord_Howe", "Asia/Kathmandu"]
)
def test_days_begin_at_local_midnight_on_unusual_clocks(zone):
    timeline = connection(counting("2024", "2025", 30, zone)).timeline
    days = timeline.instants[timeline.day_edges[:-1]]
    assert len(set(days.date)) == len(days) == 366 and days.hour.max() <= 1 and not days.minute.any()


@pytest.mark.parametrize(
    ("market", "site", "expected"), [(60, 15, 15), (5, 30, 5), (20, 30, 10), (1, 60, 1), (45, 45, 15)]
)
def test_series_meet_on_a_step_that_fits_both(market, site, expected):
    found = connection(
        counting("2024-01-01", "2024-01-04", market), counting("2024-01-01", "2024-01-04", site)
    )
    assert found.timeline.step_minutes == expected
    minutes = np.arange(found.timeline.steps) * expected
    np.testing.assert_allclose(found.rates.buy * 1000, minutes // market)
    np.testing.assert_array_equal(found.load_kw, minutes // site)


def test_inputs_meet_at_exact_instants_on_the_sites_clock():
    prices = counting("2024-01-01", "2024-01-05", zone="UTC")
    found = connection(prices, counting("2024-01-02", "2024-01-09", zone="Asia/Kolkata"))
    assert (found.timeline.step_minutes, found.timeline.when(0)) == (30, "2024-01-02 00:00")
    assert (found.rates.buy[:3] * 1000).tolist() == pytest.approx([18, 19, 19])
    assert found.timeline.when(-1) == "2024-01-05 05:00"


def test_a_profile_from_another_year_and_zone_keeps_its_weekdays_hours_and_season():
    times = counting("2018", "2019", 30, "Australia/Sydney").index
    load = pd.Series(times.day_of_year * 1000 + times.day_of_week * 100 + times.hour, times, dtype=float)
    with pytest.raises(InputError, match='align = "clock"'):
        study(counting("2024", "2025"), load)
    laid = study(counting("2024", "2025"), load, align="clock")
    found = laid.scenario(0).connection
    instants = found.timeline.instants
    assert found.timeline.timezone == "America/New_York"
    assert ["only rises" in notice for notice in in_words(laid)] == [
        True
    ]  # as a load that counts the days does
    np.testing.assert_array_equal(found.load_kw % 1000 // 100, instants.day_of_week)
    assert np.sum(found.load_kw % 100 != instants.hour) == 2  # the hour that Sydney skips
    assert np.abs((found.load_kw // 1000 - instants.day_of_year + 183) % 365 - 183).max() <= 5


def test_a_short_profile_is_laid_with_a_notice():
    span = {"start": "2024-01-01", "end": "2024-02-01"}
    laid = study(None, counting("2018-05-18", "2018-05-19"), span, align="clock")
    np.testing.assert_array_equal(laid.scenario(0).connection.load_kw, np.tile(np.arange(24), 31))
    assert {"short_profile", "missing_season"} <= {each.code for each in laid.findings}


def test_the_reserve_binds_at_the_edges_around_each_outage():
    outages = [{"start": "06:00:00"}, {"start": "2024-01-01T20:30:00", "end": "2024-01-01T22:00:00"}]
    keys = {"outages": outages, "reserve": 0.8, "outage_probability": [0, 0.5], "backup_weight": 2}
    found = connection(None, counting("2024-01-01", "2024-01-03"), **keys)
    assert np.flatnonzero(found.reserve == 0.8).tolist() == [5, 19, 20, 21, 29]
    assert found.backup_reward[[11, 12, 24]].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reserve": 0.5}, "go together"),
        ({"reserve": 0.5, "outages": [{"start": 6}]}, "write start and end as times"),
        ({"reserve": 0.5, "outages": [{"begin": "06:00:00"}]}, r"outages\[1\].begin is not a known key"),
        ({"backup_weight": 1, "outage_probability": [0.1] * 7}, "do not divide a day"),
    ],
)
def test_incomplete_backup_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        study(None, counting("2024-01-01", "2024-01-03"), **keys)
