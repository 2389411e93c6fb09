"""Operators' layouts, on synthetic prices."""

import re

import numpy as np
import pandas as pd
import pytest

from sweep import InputError, read_prices
from sweep.inputs.prices import load_prices
from sweep.model.reading_keys import PriceSource
from tests.inputs.formats import layouts
from tests.inputs.formats.layouts import PUBLISHERS, around, assert_same, synthetic

NEW_YORK = "America/New_York"


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("publisher", PUBLISHERS, ids=lambda each: each.write.__name__)
def test_each_layout_across_a_clock_change(write, publisher, season):
    table, node = around(publisher.zone, season, publisher.minutes, publisher.nodes), publisher.nodes[-1]
    prices = read_prices(write(publisher.write(table)), node)
    assert_same(prices, table[node])
    assert prices.attrs == {"currency": publisher.currency, "notes": []}
    assert str(prices.index.tz) == (publisher.zone if publisher.currency else "UTC")


def test_miso_has_its_date_above_the_header_and_a_file_a_day(write, tmp_path):
    table = synthetic("Etc/GMT+5", "2024-01-01", 63, 60, ["A.HUB", "B"])
    table = table[table.index.day == 1]  # as 1/1, 2/1 and 3/1, these could be three days of January
    for day, hours in table.groupby(table.index.date):
        rows = [row.partition(",")[2] for row in layouts.miso_year(hours)]
        write(["Synthetic LMPs", f"{day.month}/{day.day}/{day.year}", "", *rows], f"{day}.csv")
    assert_same(read_prices(tmp_path / "*.csv", "A.HUB"), table["A.HUB"])


def test_nord_pool_pages_that_are_named_xls(write):
    table = around("Europe/Oslo", "spring", 60, ["SYS", "Tromsø"])
    rows = ["<tr><td>" + row.replace(";", "</td><td>") + "</td></tr>" for row in layouts.nord_pool_old(table)]
    page = [row.replace("\xa0", "&nbsp;") for row in ["<html><body><table>", *rows, "</table></body></html>"]]
    assert_same(read_prices(write(page, "synthetic.xls"), "Tromsø"), table["Tromsø"])


def test_nyiso_intervals_off_the_grid_are_averaged_by_time(write):
    prices = {"00:05:00": 10, "00:07:00": 20, "00:10:00": 70, "00:17:30": 40, "00:20:00": 80, "00:25:00": 5}
    prices["00:35:00"] = 6
    found = read_prices(write([layouts.NYISO] + [f"05/29/2024 {end},A,1,{p},0" for end, p in prices.items()]))
    assert list(found.index.minute) == [0, 5, 10, 15, 20, 30]
    assert found.tolist() == pytest.approx([10, (2 * 20 + 3 * 70) / 5, 40, (40 + 80) / 2, 5, 6])


def test_nyiso_s_end_stamps_are_ends_on_any_step(write):
    table = synthetic(NEW_YORK, "2024-05-01", 1, 60, ["A"])
    assert_same(read_prices(write(layouts.nyiso_custom_real_time(table))), table["A"])


def test_one_ercot_interval_has_its_step(write, tmp_path):
    table = synthetic("America/Chicago", "2024-05-05", 1, 15, ["A"])
    write(layouts.ercot_real_time(table)[:3])
    assert load_prices(PriceSource(file="synthetic.csv"), tmp_path, "market.m")[""].step_minutes == 15


@pytest.mark.parametrize(
    ("layout", "zone", "coarse", "fine"),
    [(layouts.entsoe_new, "Europe/Brussels", 60, 15), (layouts.aemo, "Etc/GMT-10", 30, 5)],
)
def test_a_market_that_shortens_its_step(write, layout, zone, coarse, fine):
    before, after = (
        synthetic(zone, "2025-09-29", 2, coarse, ["A"]),
        synthetic(zone, "2025-10-01", 1, fine, ["A"]),
    )
    path, both = write(layout(before) + layout(after)[1:]), pd.concat([before, after])["A"]
    prices = read_prices(path)
    assert_same(prices, both.resample(f"{fine}min").ffill())
    assert "The step changes at 2025-10-01 00:00" in prices.attrs["notes"][0]
    assert_same(read_prices(path, step_minutes=60), both.resample("60min").mean())


def test_unpublished_prices_are_left_out(write):
    table = synthetic("Europe/Brussels", "2024-05-01", 1, 60, ["FR"])
    text = table.astype(object)
    text.iloc[[3, 22, 23], 0] = ["N/A", "-", "-"]
    assert_same(
        read_prices(write(layouts.entsoe_old(text)), "BZN|FR"), table["FR"].drop(table.index[[3, 22, 23]])
    )


@pytest.mark.parametrize(
    ("clock", "zone"), [("UTC", "UTC"), ("EET/EEST", "Europe/Helsinki"), ("GMT/BST", "Europe/London")]
)
def test_entsoe_follows_the_clock_in_its_header(write, clock, zone):
    table = synthetic(zone, "2024-10-26", 3, 60, ["FI"])
    lines = [line.replace("CET/CEST", clock) for line in layouts.entsoe_old(table)]
    assert_same(read_prices(write(lines)), table["FI"])


def test_energyonline_is_placed_by_its_file_name(write):
    table = synthetic("America/Los_Angeles", "2024-05-01", 1, 5)
    lines = ["date,price"] + [
        f"{layouts.twelve_hour(start)},{price}" for start, price in table["price"].items()
    ]
    assert_same(read_prices(write(lines, "20240501-20240502 CAISO Average Price.csv")), table["price"])
    with pytest.raises(InputError, match="Set unit"):
        read_prices(write(lines, "caiso.csv"), date_order="mdy")


def test_the_timezone_key_changes_the_calendar_but_not_the_instants(write):
    table = around("Etc/GMT-10", "autumn", 30, ["NSW1"])
    prices = read_prices(write(layouts.aemo(table)), timezone="Australia/Sydney")
    assert_same(prices, table["NSW1"])
    assert str(prices.index.tz) == "Australia/Sydney"


def test_currency_chooses_among_columns_and_may_not_contradict(write):
    table = synthetic("Europe/Copenhagen", "2024-05-01", 1, 60, ["DK1"])
    path = write(layouts.energi_data_service(table))
    assert_same(read_prices(path, currency="DKK"), table["DK1"] * 7.5)
    with pytest.raises(InputError, match=r"currency is USD, but synthetic\.csv has prices in EUR"):
        read_prices(path, currency="USD")


def test_files_in_two_currencies_are_not_joined(write):
    paths = [
        write([line.replace("EUR", code) for line in layouts.nord_pool_new(table)], f"{code}.csv")
        for code, day in (("EUR", "2024-05-01"), ("NOK", "2024-05-02"))
        for table in [synthetic("Europe/Oslo", day, 1, 60, ["NO1"])]
    ]
    with pytest.raises(InputError, match="in EUR and in NOK"):
        read_prices(paths)


@pytest.mark.parametrize("layout", [layouts.pjm, layouts.eia])
def test_nodes_are_chosen_listed_and_suggested(write, tmp_path, layout):
    table = synthetic(NEW_YORK, "2024-05-01", 1, 60, ["NORTH", "SOUTH", "WEST"])
    path = write(layout(table))
    found = load_prices(PriceSource(file=path.name, node=["west", "NORTH"]), tmp_path, "market.m")
    assert list(found) == ["west", "NORTH"]
    np.testing.assert_array_equal(found["west"].columns["price"], table["WEST"])
    assert_same(read_prices(path, ["SOUTH", "WEST"]), table[["SOUTH", "WEST"]])
    with pytest.raises(InputError, match="Set node to one of NORTH, SOUTH, WEST"):
        read_prices(path)
    with pytest.raises(InputError, match=r"no node 'SUOTH'\. Did you mean SOUTH"):
        read_prices(path, ["WEST", "SUOTH"])


def test_a_named_column_replaces_the_usual_one(write):
    path = write(layouts.pjm(synthetic(NEW_YORK, "2024-05-01", 1, 60, ["A"])))
    assert set(read_prices(path, price_column="system_energy_price_rt")) == {1}
    with pytest.raises(InputError, match="Did you mean total_lmp_rt"):
        read_prices(path, price_column="total_lmp")


def test_overlapping_downloads_must_agree(write):
    table = around(NEW_YORK, "autumn", 60, ["A"])
    paths = [
        write(layouts.nyiso_day_ahead(part), f"{name}.csv")
        for name, part in (("a", table[:50]), ("b", table[20:]))
    ]
    assert_same(read_prices(paths), table["A"])
    table.iloc[22] = 12345
    write(layouts.nyiso_day_ahead(table[20:]), "b.csv")
    with pytest.raises(
        InputError, match=r"b\.csv, line 4: 11/02/2024 22:00 is a duplicate.*12345.0; a\.csv, line 24"
    ):
        read_prices(paths)


def test_gridstatus_tables_as_frames_and_as_parquet(tmp_path):
    table = around("America/Chicago", "autumn", 15, ["HB_A", "HB_B"])
    frame = pd.DataFrame(layouts.cells(table), columns=["Interval Start", "Interval End", "Location", "SPP"])
    frame.insert(0, "Time", frame["Interval Start"])
    frame["Location"] = frame["Location"].astype("category")
    frame.to_parquet(tmp_path / "synthetic.parquet")
    for source in (frame, frame.set_index("Interval Start"), tmp_path / "synthetic.parquet"):
        prices = read_prices(source, "HB_B")
        assert_same(prices, table["HB_B"])
        assert str(prices.index.tz) == "America/Chicago"


def test_a_download_saved_again_with_the_day_first(write):
    table = synthetic(NEW_YORK, "2024-01-01", 3, 60, ["A"])
    lines = [re.sub(r"^(\d\d)/(\d\d)", r"\2/\1", line) for line in layouts.nyiso_day_ahead(table)]
    assert_same(read_prices(write(lines)), table["A"])


def test_lines_that_a_spreadsheet_took_as_single_cells(write):
    table = around("Europe/Brussels", "spring", 60, ["FR"])
    lines = ['"' + line.replace('"', "", 2).replace('"', '""') + '"' for line in layouts.entsoe_old(table)]
    assert_same(read_prices(write(lines), "FR"), table["FR"])


def test_a_plain_file_is_read_in_the_unit_of_its_unit_column(write):
    rows = [f"2025-01-01T0{hour}:00Z,0.0{hour + 1},EUR/kWh" for hour in range(3)]
    prices = read_prices(write(["time,price,unit", *rows]))
    assert prices.tolist() == pytest.approx([10, 20, 30]) and prices.attrs["currency"] == "EUR"
