"""Times that are not whole stamps: numbered periods, days across a row, and years without stamps."""

import numpy as np
import pandas as pd
import pytest

from sweep import InputError, read_prices, read_site
from tests.inputs.formats.layouts import around, assert_same, synthetic

ZONE = "Europe/Berlin"
YEAR = np.random.default_rng(0).uniform(10, 90, 8760).round(1)
STANDARD = pd.date_range("2023", periods=8760, freq="h", tz="Etc/GMT-1")


def days(series):
    return series.groupby(series.index.date)


def counted(series, minutes):
    rows = [f"{day},{number},{value}" for day, own in days(series) for number, value in enumerate(own, 1)]
    return ["Settlement Date,Settlement Period,Load kW", *rows]


def unnamed(series, minutes):
    return ["Date,Nr,Load kW", *counted(series, minutes)[1:]]


def by_the_clock(series, minutes):
    rows = [f"{at:%F},{(at.hour * 60 + at.minute) // minutes + 1},{value}" for at, value in series.items()]
    return ["Date,Period,Load kW", *rows]


def tight_ranges(series, minutes):
    rows = [
        f"{at:%F,%H:%M}-{at.tz_localize(None) + pd.Timedelta(minutes=minutes):%H:%M},{kw}"
        for at, kw in series.items()
    ]
    return ["Date,Time,Load kW", *rows]


def across_counted(series, minutes, spare=""):
    count = 1500 // minutes
    rows = [",".join(map(str, [day, "kW", *own, *[spare] * (count - len(own))])) for day, own in days(series)]
    return ["Date,Unit," + ",".join(f"P{number}" for number in range(1, count + 1)), *rows]


def across_padded(series, minutes):
    return across_counted(series, minutes, "0.0")


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize(
    "layout", [counted, unnamed, by_the_clock, tight_ranges, across_counted, across_padded]
)
def test_periods_across_a_clock_change(write, layout, season, minutes):
    load = around(ZONE, season, minutes)["price"]
    assert_same(read_site(write(layout(load, minutes)), timezone=ZONE)["load_kw"], load)


@pytest.mark.parametrize("skipped", ["", "0"])
@pytest.mark.parametrize(
    ("first", "spelling"), [(0, "%H:%M"), (1, "%H:%M"), (0, "%I:%M %p"), (1, "kW %H:%M")]
)
def test_times_across_the_header(write, first, spelling, skipped):
    load = around(ZONE, "spring", 30)["price"]
    times = pd.date_range("2024", periods=49, freq="30min")
    table = load.groupby([load.index.date, load.index.time]).first().unstack()
    table.columns = times[first : first + 48].strftime(spelling)
    lines = table.assign(Total=1).to_csv(index_label="Date", na_rep=skipped).splitlines()
    site = read_site(write(lines), timezone=ZONE, **({} if "kW" in spelling else {"unit": "kW"}))
    assert_same(site["load_kw"], load)
    assert "not read: 'Total'" in site.attrs["notes"][0]


def test_prices_of_several_nodes_across_the_header(write):
    table = synthetic(ZONE, "2024-05-01", 2, 60, ["A", "B"])
    rows = [",".join(map(str, [day, node, *own])) for node in table for day, own in days(table[node])]
    path = write(["Prices in EUR/MWh", "Date,Zone," + ",".join(f"Hour {n}" for n in range(24)), *rows])
    assert_same(read_prices(path, "B", timezone=ZONE), table["B"])


def test_a_period_that_the_day_lacks_is_named(write):
    lines = counted(around(ZONE, "autumn", 60)["price"], 60)
    with pytest.raises(
        InputError, match="2024-10-27 has a period 25, but in Asia/Tokyo that day has only 24"
    ) as error:
        read_site(write(lines), timezone="Asia/Tokyo")
    assert "date_order" not in str(error.value)


def test_part_of_a_day_does_not_show_the_length_of_its_periods(write):
    load = synthetic(ZONE, "2024-05-01", 1, 30)["price"][:10]
    with pytest.raises(InputError, match=r"up to 10.*Set step_minutes"):
        read_site(write(counted(load, 30)), timezone=ZONE)
    assert_same(read_site(write(counted(load, 30)), timezone=ZONE, step_minutes=30)["load_kw"], load)


def test_a_stamp_in_five_columns(write):
    load = around(ZONE, "autumn", 30)["price"]
    rows = [f"{at.year},{at.month},{at.day},{at.hour},{at.minute},{kw}" for at, kw in load.items()]
    assert_same(
        read_site(write(["Year,Month,Day,Hour,Minute,Load kW", *rows]), timezone=ZONE)["load_kw"], load
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ([], "{kw}"),
        (["Load"], "{kw}"),
        (["A synthetic office", "", "Load (kW)"], "{comma}"),
        (["Hour,Load (kW)"], "{number},{kw}"),
        (["Hour;Load"], "{index};{comma}"),
        ([], "{number}\t{kw}"),
        (["Time stamp,Load"], '"{at:%b %d, %I:%M %p}",{kw}'),
        (["Time,Load"], "{at:%d.%m. %H:%M},{kw}"),
        (["Month,Day,Hour,Load"], "{at.month},{at.day},{at.hour},{kw}"),
        (["Date,Hour,Load"], "{at:%m/%d},{ending},{kw}"),
    ],
)
def test_a_year_without_its_number_is_in_standard_time(write, header, row):
    fields = (
        {
            "at": at,
            "kw": kw,
            "comma": str(kw).replace(".", ","),
            "index": n,
            "number": n + 1,
            "ending": at.hour + 1,
        }
        for n, (at, kw) in enumerate(zip(STANDARD.to_pydatetime(), YEAR, strict=True))
    )
    site = read_site(
        write([*header, *(row.format(**each) for each in fields)]), timezone=ZONE, unit="kW", year=2023
    )
    assert_same(site["load_kw"], pd.Series(YEAR, STANDARD))


def test_bare_values_of_other_lengths_and_kinds(write):
    keys = {"timezone": "UTC", "unit": "kWh"}
    quarters = read_site(write(list(map(str, np.repeat(YEAR, 4)))), **keys)["load_kw"]
    assert (quarters.index[1], quarters.iloc[-1]) == (pd.Timestamp("2023-01-01T00:15Z"), 4 * YEAR[-1])
    assert read_site(pd.DataFrame({"x": np.resize(YEAR, 8784)}), **keys).index[-1] == pd.Timestamp(
        "2024-12-31T23:00Z"
    )
    leap = read_site(write(list(map(str, YEAR))), year=2024, **keys)
    assert list(leap["load_kw"]) == list(YEAR) and "end with 30 December" in leap.attrs["notes"][-1]
    prices = read_prices(write(list(map(str, YEAR))), timezone="UTC", unit="per MWh", year=2021)
    assert (prices.index[0].year, list(prices)) == (2021, list(YEAR))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (list(map(str, YEAR[:-1])), "has 8,759 values and no stamps"),
        (
            [f"{number + (number > 99)},{kw}" for number, kw in enumerate(YEAR)],
            "line 101: '101' follows '99'",
        ),
        ([f"{kw};{kw}" for kw in YEAR], 'load_column = "column 2"'),
    ],
)
def test_a_bad_year_of_values_is_explained(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_site(write(lines), timezone=ZONE, unit="kW")
