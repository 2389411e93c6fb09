"""pandas and xarray objects in place of files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import sweep
from sweep.inputs.even_prices import even_prices
from sweep.inputs.prices import price_reader, prices_of
from sweep.model.reading_keys import PriceSource

TIMES = pd.date_range("2025-06-01", periods=48, freq="h", name="time")
VALUES = 30.0 + np.arange(48) % 7
CLOCK = {"timezone": "Europe/Berlin"}


@pytest.mark.parametrize("seed", range(40))
def test_even_prices_are_what_the_table_reader_makes_of_them(seed):
    random = np.random.default_rng(seed)
    zone = random.choice(["UTC", "America/Chicago", "Asia/Kathmandu", "Australia/Lord_Howe"]).item()
    minutes, count = random.choice([5, 15, 30, 60]).item(), int(random.integers(2, 400))
    start = pd.Timestamp(random.choice(["2025-03-08", "2025-10-04", "2024-02-28"]).item(), tz=zone)
    start += pd.Timedelta(minutes=minutes * int(random.integers(3)))
    index = pd.date_range(
        start, periods=count, freq=f"{minutes}min", unit=random.choice(["s", "us", "ns"]).item()
    )
    source = PriceSource(
        data=pd.Series(random.normal(30, 50, count), index, name="x"), currency="EUR" if seed % 2 else None
    )
    quick, (read,) = even_prices(source), prices_of(price_reader(source), Path()).values()
    np.testing.assert_array_equal(quick.columns["price"], read.columns["price"])
    assert vars(quick) | {"columns": 0} == vars(read) | {"columns": 0}


def test_whatever_needs_interpreting_goes_to_the_table_reader():
    prices = pd.Series(VALUES, TIMES.tz_localize("Europe/Berlin"))
    others = (
        prices.drop(prices.index[5]),
        prices.where(prices > 30),
        prices[::-1],
        prices[::2],
        prices.astype(str),
    )
    others += prices.tz_localize(None), prices.rename_axis("Interval End"), prices.shift(7, "min")
    assert even_prices(PriceSource(data=prices)) and not even_prices(PriceSource(data=prices, unit="per kWh"))
    assert [even_prices(PriceSource(data=each)) for each in others] == [None] * 8


def test_a_data_array_is_read_in_its_own_units():
    plain = xr.DataArray(VALUES, {"time": TIMES})
    assert sweep.read_prices(plain, **CLOCK).tolist() == VALUES.tolist()
    prices = sweep.read_prices(plain.assign_attrs(units="ct/kWh"), **CLOCK)
    assert prices.tolist() == approx(10 * VALUES)
    assert sweep.read_site(plain.assign_attrs(units="MW"), **CLOCK)["load_kw"].tolist() == approx(
        1000 * VALUES
    )


@pytest.mark.parametrize("read", [sweep.read_prices, sweep.read_site])
def test_units_that_are_not_understood_are_not_passed_over(read):
    with pytest.raises(sweep.InputError, match="unit"):
        read(xr.DataArray(VALUES, {"time": TIMES}, attrs={"units": "therms"}), **CLOCK)


def test_a_second_dimension_holds_nodes_and_a_dataset_holds_flows():
    nodes = xr.DataArray(
        [VALUES, 2 * VALUES], {"node": ["north", "south"], "time": TIMES}, attrs={"units": "USD/MWh"}
    )
    prices = sweep.read_prices(nodes, "south", **CLOCK)
    assert prices.tolist() == approx(2 * VALUES) and prices.attrs["currency"] == "USD"
    flows = xr.Dataset({"load_kw": ("time", VALUES), "load_kvar": ("time", VALUES / 2)}, {"time": TIMES})
    assert sweep.read_site(flows, **CLOCK).sum().to_dict() == {
        "load_kw": VALUES.sum(),
        "load_kvar": VALUES.sum() / 2,
    }
    with pytest.raises(sweep.InputError, match="'load_kw' names kW, but its units are W"):
        sweep.read_site(flows.assign(load_kw=flows["load_kw"].assign_attrs(units="W")), **CLOCK)
    for wrong in (nodes.expand_dims("run"), nodes.isel(time=0), nodes.to_dataset(name="price")):
        with pytest.raises(sweep.InputError, match="has the dimensions"):
            sweep.read_prices(wrong, **CLOCK)
