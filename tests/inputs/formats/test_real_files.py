"""Real downloads, against figures that were worked out apart from this project."""

import json
from fnmatch import fnmatch

import numpy as np
import pandas as pd
import pytest

from sweep import read_prices, read_site
from sweep.inputs.prices import price_reader, prices_of
from sweep.model.reading_keys import PriceSource

PACIFIC = "America/Los_Angeles"


def step_minutes(index):
    return index.to_series().diff().min().total_seconds() / 60


def test_downloads(shared):
    folder = shared / "data" / "downloads"
    for facts in json.loads((folder / "facts.json").read_text()):
        prices = read_prices(folder / facts["file"], node=facts["node"])
        steps = (prices.index[-1] - prices.index[0]) // pd.Timedelta(minutes=facts["step_minutes"]) + 1
        name, found = facts["file"], (len(prices), prices.index[0], steps - len(prices))
        assert found == (facts["intervals"], pd.Timestamp(facts["first_start"]), facts["missing"]), name
        assert prices.mean() == pytest.approx(facts["mean"], abs=6e-5), name  # given to four decimals


@pytest.mark.parametrize(
    ("name", "timezone", "intervals", "first", "energy_kwh"),
    [
        ("pge_hourly_year.csv", PACIFIC, 8807, "2023-12-19T00:00-08:00", 3912.35),
        ("pge_15min_excel_resaved.csv", PACIFIC, 3168, "2025-01-15T00:00-08:00", 1502.30),
        ("greenbutton_nist_nine_days.xml", None, 216, "2014-01-01T05:00Z", 199.563),
        ("eredes_year.xlsx", None, 35040, "2024-09-13T00:00+01:00", 12632.109),
        ("enedis_30min.csv", None, 16848, "2023-08-09T00:00+02:00", 5830.467),
        ("Steel_industry_data.csv", "Asia/Seoul", 35040, "2018-01-01T00:00+09:00", 959636.71),
        ("pvwatts_old_layout.csv", "America/Denver", 8760, "2023-01-01T00:00-07:00", 5938.053),
    ],
)
def test_meters(shared, name, timezone, intervals, first, energy_kwh):
    site = read_site(shared / "data" / "meters" / name, timezone=timezone)
    assert (len(site), site.index[0]) == (intervals, pd.Timestamp(first))
    found_kwh = site.get("pv_kw", site["load_kw"]).sum() * step_minutes(site.index) / 60
    assert found_kwh == pytest.approx(energy_kwh, abs=1e-3)


def test_plain_files_are_what_pandas_reads(shared):
    compared = 0
    for folder, read in (("prices", read_prices), ("sites", read_site)):
        for path in (shared / "data" / folder).glob("*.csv"):
            expected = pd.read_csv(path, index_col="time")
            if set(expected) <= {"price", "load_kw", "pv_kw", "load_kvar"}:
                found = pd.DataFrame(read(path))
                np.testing.assert_allclose(found, expected, rtol=1e-14, err_msg=path.name)
                assert list(found.index[::500]) == list(pd.to_datetime(expected.index[::500], utc=True))
                compared += 1
    assert compared >= 15


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("caiso_oasis/dam.csv", "day-ahead"),
        ("ercot_daily/*DAMSP*", "day-ahead"),
        ("ercot_daily/*SPPHLZ*", "real-time"),
        ("pjm_dataminer2/*", "real-time"),
        ("isone/lmp_rt_final_20260602.csv", "real-time"),
        ("entsoe/GUI*", "day-ahead"),
        ("nyiso/20171105damlbmp_zone.csv", None),  # only its name says so
    ],
)
def test_a_market_has_the_kind_that_its_file_states(shared, pattern, kind):
    folder = shared / "data" / "downloads"
    (facts,) = (
        each for each in json.loads((folder / "facts.json").read_text()) if fnmatch(each["file"], pattern)
    )
    (series,) = prices_of(price_reader(PriceSource(file=facts["file"], node=facts["node"])), folder).values()
    assert series.kind == kind
