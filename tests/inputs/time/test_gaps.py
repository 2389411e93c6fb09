from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sweep import InputError, read_prices
from sweep.inputs.prices import load_prices
from sweep.inputs.sites import load_site
from sweep.inputs.time.gaps import require_whole
from sweep.model.reading_keys import PriceSource, SiteSource
from tests.builders import in_words
from tests.inputs.formats.layouts import around, synthetic

BERLIN = "Europe/Berlin"
RAMP = pd.Series(np.arange(72.0), synthetic(BERLIN, "2024-05-01", 3, 60).index)


def market(prices, without, **keys):
    return load_prices(PriceSource(data=prices.drop(prices.index[without]), **keys), Path(), "market.m")[""]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("previous", [29, 29]), ("linear", [30, 31]), ("previous_day", [6, 7]), ("zero", [0, 0])],
)
def test_a_rule_fills_gaps_up_to_its_limit(rule, expected):
    series = market(RAMP, [30, 31, 50, 51, 52], fill=rule, fill_limit_hours=2)
    assert list(series.columns["price"][30:32]) == expected
    assert list(np.flatnonzero(np.isnan(series.columns["price"]))) == [50, 51, 52]
    (note,) = in_words(series)
    assert "from 2024-05-02 06:00 to 2024-05-02 08:00 is filled" in note


def test_a_rule_without_its_values_fills_nothing():
    series = market(RAMP, [5], fill="previous_day", fill_limit_hours=2)
    assert np.isnan(series.columns["price"][5])
    assert in_words(series) == []


def test_only_gaps_within_the_span_are_refused():
    series = market(RAMP, [30, 31])
    gap_s = series.start_s + 30 * 3600
    require_whole(series, series.start_s, gap_s, "market.m")
    require_whole(series, gap_s + 7200, series.end_s, "market.m")
    message = r"market\.m: data has a gap: 2024-05-02 06:00 to 2024-05-02 08:00 .*fill_limit_hours = 2\."
    for first_s, end_s in ((series.start_s, gap_s + 900), (gap_s + 6300, series.end_s)):
        with pytest.raises(InputError, match=message):
            require_whole(series, first_s, end_s, "market.m")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_the_hour_lost_in_autumn_is_filled_for_a_study_alone(write, tmp_path, minutes, stamps):
    prices = around(BERLIN, "autumn", minutes)["price"]
    wall = prices.shift(int(stamps == "end"), freq=f"{minutes}min").tz_localize(None)
    lost = wall.index.duplicated()
    path = write(["time,price", *(f"{at},{price}" for at, price in wall[~lost].items())])
    assert read_prices(path, timezone=BERLIN, stamps=stamps).tolist() == prices[~lost].tolist()
    series = load_prices(PriceSource(file=path.name, timezone=BERLIN, stamps=stamps), tmp_path, "market.m")[
        ""
    ]
    assert list(series.columns["price"]) == prices.mask(lost, prices.shift(60 // minutes)).tolist()
    (note,) = in_words(series)
    assert "lost to the clock change" in note


@pytest.mark.parametrize("without", [[25], [28], [26, 27]])
def test_other_gaps_of_that_night_are_not_filled(without):
    series = market(around(BERLIN, "autumn", 60)["price"], without)
    assert list(np.flatnonzero(np.isnan(series.columns["price"]))) == without


def test_each_column_of_a_site_has_its_own_gaps():
    table = pd.DataFrame({"load_kw": RAMP, "pv_kw": RAMP.mask(RAMP == 5)})
    site = load_site(SiteSource(data=table, fill="zero", fill_limit_hours=1), Path(), "site.s")
    assert (site.columns["load_kw"][5], site.columns["pv_kw"][5]) == (5, 0)
    assert in_words(site)[0].startswith("The gap in pv from")
