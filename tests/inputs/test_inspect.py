import tomllib

import pytest
from typer.testing import CliRunner

from sweep import InputError
from sweep.cli import app
from sweep.inputs.prices import load_prices
from sweep.inputs.sites import load_site
from sweep.model.reading_keys import PriceSource, SiteSource
from tests.inputs.formats import layouts
from tests.inputs.formats.test_meters import PACIFIC, flows, opower


def inspect(*arguments):
    """The account, and the one table at its end."""
    output = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False).output
    account, _, toml = output.partition("\n\n")
    ((kind, tables),) = tomllib.loads(toml).items()
    return account, kind, *tables.values()


def test_the_table_for_a_market_reads_what_was_shown(write, tmp_path):
    table = layouts.synthetic(PACIFIC, "2024-05-01", 1, 15, ["A", "B"])
    table = table.drop(table.index[5])
    account, kind, keys = inspect(write(layouts.caiso(table)), "--node", "B")
    for text in ("CAISO OASIS", "nodes      2:", "15 minutes, 95 intervals", PACIFIC, "per MWh", "USD"):
        assert text in account
    assert "1 missing: 2024-05-01 01:15 to 2024-05-01 01:30" in account
    assert f"from {table['B'].min():g} to {table['B'].max():g}" in account
    assert kind == "market"
    assert load_prices(PriceSource(**keys), tmp_path, "")["B"].columns["price"][0] == table["B"].iloc[0]


def test_without_a_node_the_first_is_shown(write):
    table = layouts.synthetic("Europe/Berlin", "2024-05-01", 1, 60, ["Österreich", "Polen"])
    for layout in (layouts.smard_german, layouts.entsoe_new):
        account, _, keys = inspect(write(layout(table)))
        assert "2: Österreich, Polen" in account
        assert keys["node"] == "Österreich"


def test_a_meter_is_shown_before_its_zone_is_known(write, tmp_path):
    path = write(opower(flows(PACIFIC, "autumn")[0]))
    account, kind, keys = inspect(path)
    assert (kind, keys) == ("site", {"file": str(path)})
    assert "not named by the file" in account
    assert load_site(SiteSource(**inspect(path, "--timezone", PACIFIC)[2]), tmp_path, "").steps == 292


def test_what_is_open_is_settled_with_set(write):
    path = write(["start,x", "2024-05-01T00:00Z,1", "2024-05-01T00:15Z,1"])
    with pytest.raises(InputError, match=r"load_column.*price_column"):
        inspect(path)
    with pytest.raises(InputError, match="--set unit="):
        inspect(path, "--set", "load_column=x")
    account, _, keys = inspect(
        path, "--set", "load_column=x", "--set", "unit=kWh", "--set", "step_minutes=30"
    )
    assert "2.000 kWh in all, or 35,040 a year" in account
    assert keys["step_minutes"] == 30
