"""The plain form, tables of no known format, and what is said about bad ones."""

import pandas as pd
import pytest

from sweep import InputError, read_prices, read_site
from sweep.inputs.prices import load_prices
from sweep.model.reading_keys import PriceSource
from tests.inputs.formats.layouts import HOUR, around, assert_same, synthetic

BERLIN = "Europe/Berlin"


def hours(*values, header="time,price", delimiter=","):
    return [
        header,
        *(f"2024-05-01T{hour:02}:00+02:00{delimiter}{value}" for hour, value in enumerate(values)),
    ]


@pytest.mark.parametrize("minutes", [1, 7, 45, 60])
def test_any_whole_step(minutes):
    prices = synthetic(BERLIN, "2024-10-26", 3, minutes)["price"]
    assert_same(read_prices(prices), prices)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (hours(1, "abc", 3), r"synthetic\.csv, line 3: price is 'abc', which is not a number"),
        (hours(1, 2, "inf"), "line 4: price is 'inf'"),
        (hours(1, "n/a", 3), "line 3: price is 'n/a'.*Set fill"),
        (hours(1.5, '"2,5"', 3.5), "line 3: price is '2,5'"),
        (hours(1, "2,5", 3), "line 3 has more cells than the header"),
        (hours("1,5", "2,5"), "line 2 has more cells than the header"),
        (hours(1, '"2', 3, 4), "line 3 has a quote that is not closed"),
        (
            hours(1, 2) + hours("3.50")[1:],
            r"line 4: 2024-05-01T00:00\+02:00 is a duplicate, with the value 3\.50;.*line 2",
        ),
        ([*hours(1, 2), "soon,3"], "line 4: time is 'soon', which is not a date"),
        ([*hours(1, 2), ",3"], "line 4: time is ''"),
        ([*hours(1, 2), "2024-02-30T00:00+02:00,3"], "line 4: time is '2024-02-30"),
        ([*hours(*range(24)), "2024-05-01T05:30+02:00,3"], "line 26: .* is off the 60-minute steps"),
        (["time,price", "2024-05-01T00:00Z,1", "2024-05-02T00:00Z,1"], "the step is 1440 minutes"),
        (["time,price", "2024-05-01T00:00:00Z,1", "2024-05-01T00:00:30Z,1"], r"the step is 0\.5 minutes"),
        (["time,price", "2024-05-01 00:00,1", "2024-05-01 01:00,1"], "Set timezone"),
        (["time,price", "01/02/2024 00:00Z,1", "01/02/2024 01:00Z,1"], 'Set date_order to "dmy" or "mdy"'),
        (
            hours("1.234", "987", header="time;price", delimiter=";"),
            r"line 2: price is '1\.234'.*Set decimal",
        ),
        (hours('"1,234"', '"2,345"'), "Set decimal"),
        (hours(1), "Set step_minutes"),
        (hours(1, 2, header="start,spot price"), "unit of 'spot price'. Set unit"),
        (hours(1, 2, header="when,price EUR/MWh"), "Set stamps"),
        (hours("1,1", "2,2", header="start,buy price,sell price"), "Set price_column"),
        (
            hours(1, 2, header="time,value"),
            "columns seem to be 'time', 'value'.*Set price_column",
        ),
        (hours(1, 2)[1:], "has no header"),
        (['{"records": []}'], "is JSON"),
        (hours(), "no rows with a time and a value"),
        ([], "is empty or is not a table"),
    ],
)
def test_a_bad_table_is_explained(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(lines))


@pytest.mark.parametrize(
    ("lines", "keys", "expected"),
    [
        (hours(1, "n/a", 3), {"fill": "linear", "fill_limit_hours": 1}, [1, 2, 3]),
        (hours(1, "", 3, 4), {}, [1, 3, 4]),
        (hours(1, 2, header=",price"), {}, [1, 2]),
        ([",start,price", *(f"7,{row}" for row in hours(1, 2)[1:])], {"unit": "per MWh"}, [1, 2]),
        (hours("$1.50", "($2.50)", "3.50-", "+4"), {}, [1.5, -2.5, -3.5, 4]),
        (hours("1.234", "987", header="time;price", delimiter=";"), {"decimal": ","}, [1234, 987]),
        (hours("1.234", "9,5", header="time;price", delimiter=";"), {}, [1234, 9.5]),
        (hours(1), {"step_minutes": 30}, [1]),
        (hours(1, 2), {"unit": "per kWh"}, [1000, 2000]),
        (hours(1, 2, header="start,Preis (ct/kWh)"), {}, [10, 20]),
        (hours(1, 2, header="start,price_eur_per_kwh"), {}, [1000, 2000]),
        (["time,price", ",EUR/kWh", *hours(1, 2)[1:]], {}, [1000, 2000]),
        (["Prices in EUR/kWh", *hours(1, 2)], {}, [1000, 2000]),
        (hours("1,3", "2,4", header="start,A,B"), {"node": "B", "unit": "per MWh"}, [3, 4]),
        (
            hours("1,3", "2,4", header="time,price,x"),
            {"price_column": "X", "unit": "per MWh", "stamps": "start"},
            [3, 4],
        ),
        (
            hours("1,A", "2,A", header="time,price,bus") + hours("3,B", "4,B")[1:],
            {"node": "B", "node_column": "bus"},
            [3, 4],
        ),
    ],
)
def test_what_a_table_or_a_key_settles(write, lines, keys, expected):
    assert read_prices(write(lines), **keys).tolist() == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "per MWh"}, "unit is 'per MWh', but .* in per kWh"),
        ({"node": "A"}, "no column of nodes"),
        ({"node": []}, "at least one node"),
        ({"time_column": "strat"}, "no column 'strat'. Did you mean start"),
        ({"timzone": "UTC"}, "Did you mean timezone"),
        ({"fill": "linear"}, "fill and fill_limit_hours go together"),
        ({"encoding": "klingon"}, "encoding is 'klingon'"),
    ],
)
def test_a_bad_key_is_explained(write, keys, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(hours(1, 2, header="start,price EUR/kWh")), **keys)


def test_a_code_page_for_names(write):
    path = write(hours(1, 2, header="start,Цена"), encoding="cp1251")
    assert read_prices(path, price_column="Цена", unit="per MWh", encoding="cp1251").tolist() == [1, 2]


def test_a_stated_date_order(write):
    path = write(["time,price", "01/02/2024 00:00Z,1", "01/02/2024 01:00Z,1"])
    assert [read_prices(path, date_order=order).index[0].month for order in ("dmy", "mdy")] == [2, 1]


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_ends_written_on_the_clock_of_their_interval(write, season, minutes):
    prices = around(BERLIN, season, minutes)["price"]
    rows = [
        f"{at:%F},{at.hour + (at.minute + minutes) // 60}:{(at.minute + minutes) % 60:02},{price}"
        for at, price in prices.items()
    ]
    assert_same(read_prices(write(["Date,Hour ending,Price $/MWh", *rows]), timezone=BERLIN), prices)


def test_a_file_without_daylight_saving_is_noticed(write):
    prices = synthetic("Etc/GMT-1", "2024-03-30", 3, 60)["price"]
    path = write(["time,price", *(f"{at:%F %T},{price}" for at, price in prices.items())])
    with pytest.raises(
        InputError, match=r'line 28: 2024-03-31 02:00 does not exist.*file_timezone.*"Etc/GMT-1"'
    ):
        read_prices(path, timezone=BERLIN)
    assert_same(read_prices(path, timezone=BERLIN, file_timezone="Etc/GMT-1"), prices)


@pytest.mark.parametrize(("header", "clock"), [("Start (UTC)", "UTC"), ("Start (GMT+1)", "Etc/GMT-1")])
def test_a_clock_in_the_header(write, header, clock):
    prices = around(BERLIN, "autumn", 60)["price"]
    rows = [f"{at.tz_convert(clock):%F %T},{price}" for at, price in prices.items()]
    assert_same(read_prices(write([f"{header},EUR/MWh", *rows]), timezone=BERLIN), prices)


def test_abbreviations_belong_to_the_zone(write):
    path = write(["time,price", "2024-01-01 00:00 CST,1", "2024-01-01 01:00 CST,2"])
    assert [
        read_prices(path, timezone=zone).index[0].hour for zone in ("Asia/Shanghai", "America/Chicago")
    ] == [0, 0]
    with pytest.raises(InputError, match="CST, which is not a time of Europe/Berlin"):
        read_prices(path, timezone=BERLIN)


def test_shuffled_rows_leave_the_repeated_hour_to_a_notice(write):
    prices = around(BERLIN, "autumn", 60)["price"]
    rows = [f"{at:%F %T},{price}" for at, price in prices.items()]
    found = read_prices(write(["time,price", *rows[::2], *rows[1::2]]), timezone=BERLIN)
    assert_same(found, prices)
    assert "the upper one is taken as the earlier" in found.attrs["notes"][0]


def test_a_study_needs_a_local_clock(write, tmp_path):
    write(hours(1, 2))
    with pytest.raises(
        InputError, match=r"^market\.m: synthetic\.csv does not name the time zone.*Set timezone"
    ):
        load_prices(PriceSource(file="synthetic.csv"), tmp_path, "market.m")
    with pytest.raises(
        InputError, match=r"^market\.m: the file .* does not exist\. Did you mean synthetic\.csv"
    ):
        load_prices(PriceSource(file="synthetik.csv"), tmp_path, "market.m")


def test_pandas_objects(tmp_path):
    table = around(BERLIN, "autumn", 60, ["A", "B"]) / 7
    prices = table["A"]
    assert load_prices(PriceSource(data=prices), tmp_path, "market.m")[""].timezone == BERLIN
    assert read_prices(prices).tolist() == prices.tolist()
    assert_same(read_prices(prices.tz_localize(None), timezone=BERLIN), prices)
    assert_same(read_prices(prices.rename("price").rename_axis("time").reset_index()), prices)
    assert_same(read_prices(prices.shift(freq=HOUR), stamps="end"), prices)
    assert_same(read_prices(table, "B", unit="per MWh"), table["B"])
    assert_same(read_site(prices)["load_kw"], prices)
    assert len(read_prices(prices.mask(prices > 100))) == (prices <= 100).sum()
    with pytest.raises(InputError, match="index of times"):
        read_prices(pd.Series([1.0, 2.0]))
    with pytest.raises(InputError, match="data is a list"):
        load_prices(PriceSource(data=[1.0]), tmp_path, "market.m")


@pytest.mark.parametrize(
    "lines",
    [
        ["Start date;Price [€/MWh]", "13.05.2024 00:00;1", "13.05.2024 01:00;2"],
        ["Date;Hours;Price EUR/MWh", "13.05.2024;00 - 01;1", "13.05.2024;01 - 02;2"],
    ],
)
def test_a_likeness_to_an_operator_s_layout_names_no_zone(write, lines):
    with pytest.raises(InputError, match="Set timezone"):
        read_prices(write(lines))
    assert read_prices(write(lines), timezone="Europe/Lisbon").index[0] == pd.Timestamp("2024-05-12T23:00Z")


def test_a_column_for_each_node_beside_a_column_of_zones(write):
    path = write(hours("x,3", "x,4", header="start,zone,B"))
    assert read_prices(path, "B", unit="per MWh").tolist() == [3, 4]
