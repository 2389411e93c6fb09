"""A meter's running totals are read by their differences."""

import numpy as np
import pandas as pd
import pytest

from sweep import InputError, read_site
from tests.inputs.formats.layouts import assert_same
from tests.inputs.table.test_flows import following_advice

ZONE = "Europe/Berlin"
EDGES = pd.date_range("2024-10-26", "2024-10-29", freq="15min", tz=ZONE)
KWH = pd.Series(np.random.default_rng(0).uniform(0.05, 0.5, len(EDGES) - 1).round(3), EDGES[:-1])
TOTAL = pd.Series(8100 + np.append(0, KWH.cumsum()), EDGES)


def read(write, totals, header="Import kWh", **keys):
    return read_site(write(lines(totals, header)), timezone=ZONE, **keys)


def lines(totals, header):
    return [f"time,{header}", *(f"{at:%F %T},{kwh:.3f}" for at, kwh in totals.items())]


@pytest.mark.parametrize("way", [1, -1])
def test_across_a_clock_change_in_either_order(write, way):
    site = read(write, TOTAL[::way])
    assert_same(site["load_kw"], 4 * KWH)
    assert "running totals" in site.attrs["notes"][0]


@pytest.mark.parametrize(
    "changed",
    [
        TOTAL.where(np.arange(len(TOTAL)) <= 50, TOTAL - TOTAL.iloc[50]),
        (TOTAL + 1880) % 10_000,
        TOTAL - TOTAL.iloc[0],
    ],
    ids=["reset", "rollover", "from zero"],
)
def test_no_energy_is_lost_or_made_where_the_total_starts_again(write, changed):
    assert_same(read(write, changed)["load_kw"], 4 * KWH)


@pytest.mark.parametrize(
    ("changed", "lost"),
    [
        (TOTAL.drop(EDGES[50]), [49, 50]),
        (TOTAL.mask(TOTAL.index == EDGES[50], 0), [49, 50]),
        (TOTAL.where(np.arange(len(TOTAL)) <= 50, TOTAL - 3000), [50]),
        (TOTAL.where(np.arange(len(TOTAL)) <= 50, TOTAL + 3000), [50]),
    ],
    ids=["missing", "dropout", "lower meter", "higher meter"],
)
def test_what_the_totals_do_not_tell_is_a_gap(write, changed, lost):
    assert_same(read(write, changed)["load_kw"], 4 * KWH.drop(KWH.index[lost]))


def test_a_counter_of_each_day_is_asked_about_unless_its_name_tells(write):
    hourly = KWH.resample("h").sum()
    today = hourly.groupby(hourly.index.date).cumsum().shift(freq="h")
    site, keys = following_advice(read_site, write(lines(today, "Usage kWh")), timezone=ZONE)
    assert keys["running_totals"] is True
    assert_same(site["load_kw"], hourly[1:])
    assert_same(read(write, today, "Usage today kWh")["load_kw"], hourly[1:])
    assert_same(read(write, today, "Usage kWh", running_totals=False)["load_kw"], today.shift(freq="-1h"))


def test_a_register_that_stands_still_is_a_total_beside_one_that_runs(write):
    rows = [
        f"{at.isoformat()},{flow},{kwh:.3f}"
        for at in EDGES
        for flow, kwh in (("Import", TOTAL[at]), ("Export", 300))
    ]
    assert_same(read_site(write(["time,register,reading kWh", *rows]))["load_kw"], 4 * KWH)


def test_totals_at_uneven_times_are_spread_over_a_step_that_is_asked_for(write):
    seconds = np.cumsum(np.random.default_rng(1).integers(60, 900, 300))
    totals = pd.Series(5000 + seconds / 1000, EDGES[0] + pd.to_timedelta(seconds, "s")).tz_convert("UTC")
    site, keys = following_advice(read_site, write(lines(totals, "Import kWh")), timezone="UTC")
    assert keys["step_minutes"] == 15 and len(site) > 100
    np.testing.assert_allclose(
        site["load_kw"], 3.6, rtol=0.01
    )  # stamps within 5 s of a minute are moved to it


def test_power_is_no_total(write):
    with pytest.raises(InputError, match=r"running_totals is true, but .* holds power"):
        read(write, TOTAL, "Import kW", running_totals=True)
