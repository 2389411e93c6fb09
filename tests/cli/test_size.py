import csv
import io
import json

import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep import InputError
from sweep.cli import app
from tests.results import HOSTILE, store_of


@pytest.fixture
def size(tmp_path_factory):
    def run(*flags, store="office"):
        arguments = ["size", str(store_of(store, tmp_path_factory)), *flags]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


def test_the_table_says_what_to_buy_and_what_it_assumes(size):
    result = size()
    text = " ".join(result.stdout.split())
    assert "With cost_per_kwh = 300: Buy" in text and "perfect foresight" in text and HOSTILE in text
    assert "warning: The results cover only 21 days" in result.stderr


def test_json_is_what_the_function_gives(size, tmp_path_factory):
    flags = "--format json --at cost_per_kwh=300.0 --budget 2e5 --limit cycles<=900 --discount-rate 0.03,0.1"
    found = json.loads(size(*flags.split(), "--derating", "paper", "--top", "2").stdout)
    results = sweep.open_results(store_of("office", tmp_path_factory)).sel(cost_per_kwh=300)
    with pytest.warns(UserWarning, match="annualised"):
        table = sweep.size(
            results, budget=2e5, limits="cycles<=900", discount_rate=[0.03, 0.1], derating=0.855, top=2
        )
    assert [row["npv"] for row in found["designs"]] == approx(table["npv"].tolist()) and len(table) == 4
    assert found["notes"] == table.attrs["notes"] and found["designs"][0]["pays"] is True


def test_csv_keeps_labels_as_text_and_negative_numbers_as_numbers(size):
    rows = list(csv.DictReader(io.StringIO(size("--format", "csv").stdout)))
    assert {row["battery"] for row in rows} == {f"'{HOSTILE}"}
    assert float(rows[-1]["npv"]) < 0


def test_the_tariff_and_the_contract_level_are_chosen(size):
    with pytest.raises(InputError, match="--rate EUR=NUMBER"):
        size(store="contract")
    flags = ["--currency", "EUR", "--rate", "USD=0.9", "--format", "json", "--rank", "bill"]
    designs = json.loads(size(*flags, store="contract").stdout)["designs"]
    assert len(designs) == 4 and designs[0]["contract_kva"] == 6.9
    assert {row["reference_tariff"] for row in designs} == {"madeira-single"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at c_rate", "one value, as in --at market=ercot"),
        ("--at c_rate=7", "no value 7"),
        ("--at rate=1", "Did you mean c_rate"),
        ("--search energy_kwh=5", "range of energy_kwh"),
        ("--discount-rate 7%", "discount_rate is '7%'"),
        ("--currency USD --rate EUR=x", "rate of EUR"),
    ],
)
def test_bad_flags(size, flags, message):
    with pytest.raises(InputError, match=message):
        size(*flags.split())
