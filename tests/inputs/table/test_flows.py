"""Which columns and rows of a meter's table make the load, and that the advice in a refusal works."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sweep import InputError, read_prices, read_site
from sweep.cli import app
from tests.inputs.formats.layouts import assert_same

HOURS = pd.date_range("2024-06-13", periods=48, freq="h", tz="UTC")
LOAD = np.random.default_rng(0).uniform(0.5, 2, 48).round(2)
PV = (5 * np.sin((HOURS.hour.to_numpy() - 5.5) * np.pi / 12).clip(min=0)).round(2)
IMPORT, EXPORT = (LOAD - PV).clip(min=0).round(2), (PV - LOAD).clip(min=0).round(2)
PEAK = HOURS.hour >= 7
NET, GROSS = {"load_kw": LOAD - PV}, {"load_kw": LOAD, "pv_kw": PV}


def wide(columns):
    return pd.DataFrame(columns, HOURS).to_csv(index_label="Start").splitlines()


def long(series, label="Type", value="Value (kWh)"):
    rows = [f"{at},{name},{own[row]}" for row, at in enumerate(HOURS) for name, own in series.items()]
    return [f"Start,{label},{value}", *(row for row in rows if not row.endswith("nan"))]


def assert_site(found, expected):
    assert list(found) == list(expected)
    assert_same(found, pd.DataFrame(expected, HOURS))


def following_advice(read, path, **keys):
    """The result once each message's first example is set, and the keys that this took."""
    for _ in range(4):
        try:
            return read(path, **keys), keys
        except InputError as error:
            advice = re.search(r'\b\w+ = (\{.*?\}|\[.*?\]|"[^"]*"|true|\d+)', str(error))
            assert advice, error
            keys |= tomllib.loads(advice[0])
    raise AssertionError(f"the advice leads nowhere: {keys}")


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ({"Import": IMPORT, "Export": EXPORT}, NET),
        ({"Import": IMPORT, "Export": -EXPORT}, NET),
        ({"Bezug": IMPORT, "Einspeisung": EXPORT, "Gas": LOAD}, NET),
        ({"Delivered": IMPORT, "Received": EXPORT, "Net": LOAD - PV}, NET),
        ({"Import T1": IMPORT * PEAK, "Import T2": IMPORT * ~PEAK, "Export": EXPORT}, NET),
        (
            {
                "Import T1": IMPORT * PEAK,
                "Import T2": IMPORT * ~PEAK,
                "Import total": IMPORT,
                "Export": EXPORT,
            },
            NET,
        ),
        (
            {"Usage peak": np.where(PEAK, LOAD, np.nan), "Usage off-peak": np.where(PEAK, np.nan, LOAD)},
            {"load_kw": LOAD},
        ),
        (
            {f"Load L{phase}": LOAD / 4 * share for phase, share in ((1, 1), (2, 1), (3, 2))},
            {"load_kw": LOAD},
        ),
        ({"Waterworks load kWh": LOAD, "Gas": PV}, {"load_kw": LOAD}),
        ({"Consumption": LOAD, "Production": PV, "Export": EXPORT}, GROSS),
        (
            {
                "Consumption": LOAD,
                "Production": -PV,
                "Import": IMPORT,
                "Feed-in": EXPORT,
                "Self consumption": PV - EXPORT,
            },
            GROSS,
        ),
        ({"Battery power": PV - 1, "Home": LOAD, "Solar": PV, "Grid": LOAD - 1}, GROSS),
    ],
    ids=lambda each: "+".join(each),
)
def test_flows_in_columns_and_in_rows(write, layout, series, expected):
    assert_site(read_site(write(layout(series)), unit="kWh"), expected)


def test_a_battery_is_never_taken_for_the_load(write):
    with pytest.raises(InputError, match="Set load_column"):
        read_site(write(wide({"Battery power (kW)": LOAD, "Meter A": LOAD})))
    site = read_site(write(wide({"Import kW": IMPORT, "Export kW": EXPORT, "Battery kW": LOAD})))
    assert "A battery seems to run behind this meter" in site.attrs["notes"][-2]


def test_gross_consumption_counts_its_pv_once_whatever_pv_metered_says(write):
    gross = write(wide({"Consumption kWh": LOAD, "PV kWh": PV, "Export kWh": EXPORT}))
    assert_site(read_site(gross, pv_metered=True), GROSS)
    imported = write(wide({"Consumption kWh": IMPORT, "PV kWh": PV, "Export kWh": EXPORT}))
    assert_site(following_advice(read_site, imported)[0], GROSS)


def test_every_column_of_numbers_that_is_not_read_is_named(write):
    late = np.where(HOURS.hour > 8, 1.0, np.nan)
    columns = {
        "load_kw": LOAD,
        "Roof": late,
        "ReactivePower": LOAD,
        "Meter ID": 7,
        "Notes": "",
        "State": "read",
    }
    for lines in (wide(columns), [wide(columns)[0].replace("Start", "time"), *wide(columns)[1:]]):
        assert read_site(write(lines)).attrs["notes"] == [
            "synthetic.csv has columns of numbers that are not read: 'ReactivePower', 'Roof'."
        ]


def test_one_phase_that_lacks_a_value_is_a_gap_and_export_may_begin_later(write):
    phases = {"Load L1 kW": LOAD, "Load L2 kW": np.where(np.arange(48) == 9, np.nan, LOAD)}
    assert len(read_site(write(wide(phases)))) == 47
    site = read_site(write(long({"Import": IMPORT, "Export": np.where(HOURS.day > 13, EXPORT, np.nan)})))
    assert_site(site, {"load_kw": IMPORT - EXPORT * (HOURS.day > 13)})
    assert "Export is recorded only from 2024-06-14 00:00" in site.attrs["notes"][0]


def test_export_of_both_signs_is_refused(write):
    with pytest.raises(InputError, match="both signs"):
        read_site(write(wide({"Import kW": IMPORT, "Export kW": PV - LOAD})))


def test_the_labels_of_rows_are_named_like_columns(write):
    path = write(long({"GC": LOAD - 0.25, "CL": 0 * LOAD + 0.25, "GG": PV}, "Category"))
    assert_site(read_site(path, load_column=["GC", "cl"], pv_column="GG"), GROSS)
    with pytest.raises(InputError, match=r"no column or label 'GCC'. Did you mean GC"):
        read_site(path, load_column="GCC")


def test_a_register_with_units_in_its_cells_is_not_passed_over(write):
    with pytest.raises(InputError, match=r"line 2: Import T1 is '1\.46 kWh'"):
        read_site(write(wide({"Import T1": [f"{kwh} kWh" for kwh in LOAD], "Import T2": LOAD})), unit="kWh")


def test_check_shows_each_series_and_what_is_doubtful(write):
    write(wide({"Usage kWh": LOAD, "PV kWh": np.roll(PV, 12), "Garage kVA": PV}))
    tables = [
        "[site.s]",
        'file = "synthetic.csv"',
        'timezone = "UTC"',
        "[tariff.t]",
        "buy = 0.3",
        "sell = 0",
        'currency = "EUR"',
    ]
    study = write(
        [*tables, "[grid]", 'site = "s"', 'tariff = "t"', 'battery = "commercial-200kwh"'], "study.toml"
    )
    output = CliRunner().invoke(app, ["check", str(study)], catch_exceptions=False).output
    assert f"{LOAD.sum():.3f} kWh in all, or {LOAD.mean() * 8760:,.0f} a year" in output
    assert f"to {LOAD.max():g} kW, with the peak at {HOURS[LOAD.argmax()]:%F %H:%M}" in output
    assert f"hours 12 to 23: {LOAD[12::24].mean():.2f}" in output
    assert "not read: 'Garage kVA'" in output and "Implausible: the PV gives" in output


def test_an_empty_column_does_not_outrank_a_full_one(write):
    assert_site(read_site(write(wide({"Net kWh": LOAD - PV, "Estimated usage": ""}))), NET)


def test_named_labels_of_several_meters_ask_which(write):
    lines = long({"GC": LOAD, "GG": PV}, "Category")
    path = write([f"{lines[0]},Customer", *(f"{line},{number}" for number in (1, 2) for line in lines[1:])])
    site, keys = following_advice(read_site, path, load_column="GC", pv_column="GG")
    assert keys["where"] == {"Customer": "1"}
    assert_site(site, GROSS)


def test_a_label_that_only_sorts_the_times_splits_nothing(write):
    lines = wide({"Usage kWh": LOAD, "Load type": np.where(PEAK, "High load", "Low load")})
    assert_site(read_site(write(lines)), {"load_kw": LOAD})


def test_pv_that_is_empty_at_night_is_zero_but_a_lost_day_is_a_gap(write):
    lines = wide({"Yield (kWh)": np.where(PV > 0, PV, np.nan)})
    assert_site(read_site(write(lines)), {"load_kw": 0, "pv_kw": PV})
    assert_site(read_site(write([line for line in lines if line[-1] != ","])), {"load_kw": 0, "pv_kw": PV})
    lost = np.where((PV > 0) & (np.arange(48) != 12), PV, np.nan)
    assert len(read_site(write(wide({"Yield (kWh)": lost})))) == 47


def test_an_unlabelled_last_row_counts_as_a_total_only_if_it_is_one(write):
    lines = wide({"Usage kWh": LOAD})
    assert_site(read_site(write([*lines, f",{LOAD.sum():.1f}"])), {"load_kw": LOAD})
    with pytest.raises(InputError, match="line 50: Start is ''"):
        read_site(write([*lines, ",1.5"]))


def test_a_duplicate_is_quoted_as_the_file_has_it(write):
    lines = ["Start;Usage Wh", "13.06.2024 00:00;1,50", "13.06.2024 00:15;2,00", "13.06.2024 00:15;2,25"]
    with pytest.raises(
        InputError, match=r"line 4: 13\.06\.2024 00:15 .* value 2,25; .* line 3 has it with 2,00"
    ) as error:
        read_site(write(lines), timezone="UTC")
    assert "node" not in str(error.value)


def blocks(*series):
    return [line for each in series for line in (*wide({"Usage kWh": each}), "")]


@pytest.mark.parametrize(
    ("lines", "key"),
    [
        (wide({"Load A kW": LOAD, "Load B kW": PV}), "load_column"),
        (wide({"Consumption kW": LOAD, "Import kW": IMPORT}), "load_column"),
        (
            wide({"Meter ID": 7, "Gas": PV, "Building [x] kVA": PV, "Main": LOAD, "T": PV})[:1]
            + wide({"a": 7, "b": PV, "c": PV, "d": LOAD, "e": PV})[1:],
            "load_column",
        ),
        (["Start,Usage kWh,Usage kWh", *wide({"a": LOAD, "b": PV})[1:]], "load_column"),
        (long({"1001": LOAD, "1002": PV}, "Meter number", "Usage kWh"), "where"),
        (long({"Usage north": LOAD, "Usage south": PV}), "load_column"),
        (long({"north": LOAD, "south": PV}, "site", "load_kw"), "where"),
        (wide({"Pac (kW)": LOAD, "Ppv (kW)": PV}), "load_column"),
        (long({"Import": LOAD, "Lieferung": PV}), "load_column"),
        (wide({"Inverter power (kW)": LOAD, "Grid (kW)": PV}), "load_column"),
        (blocks(LOAD, PV), "load_column"),
        (
            ["Read,Sent,Usage kWh", *(f"{at},{at},{kwh}" for at, kwh in zip(HOURS, LOAD, strict=True))],
            "time_column",
        ),
    ],
)
def test_the_advice_for_a_site_works(write, lines, key):
    site, keys = following_advice(read_site, write(lines), **({"unit": "kWh"} if "Main" in lines[0] else {}))
    assert key in keys
    assert_site(site, {"load_kw": LOAD})


@pytest.mark.parametrize(
    ("lines", "key"),
    [
        (wide({"Buy price EUR/MWh": 50 * LOAD, "Sell price EUR/MWh": PV}), "price_column"),
        (long({"DA": 50 * LOAD, "RT": PV}, "Market", "Price EUR/MWh"), "where"),
        (wide({"Spot $/MWh": 50 * LOAD}), "price_column"),
    ],
)
def test_the_advice_for_prices_works(write, lines, key):
    prices, keys = following_advice(read_prices, write(lines))
    assert list(keys) == [key]
    np.testing.assert_allclose(prices, 50 * LOAD)


def test_the_second_column_of_a_name_has_a_name_of_its_own(write):
    path = write(["Start,Usage kWh,Usage kWh", *wide({"a": PV, "b": LOAD})[1:]])
    assert_site(read_site(path, load_column="Usage kWh (2)"), {"load_kw": LOAD})


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"load_kw": LOAD, "pv_kw": np.roll(PV, 9)}, "PV gives .* at night"),
        ({"load_kw": LOAD, "pv_kw": np.roll(PV, -3)}, "PV is centred on 09:00"),
        ({"load_kw": LOAD, "pv_kw": np.roll(PV, -3) + 1e-6 * (HOURS.hour == 7)}, "PV is centred on 09:00"),
        ({"load_kw": LOAD, "pv_kw": PV - 1}, "PV is often negative"),
        ({"load_kw": 100 + LOAD.cumsum()}, "load only rises"),
        ({"load_kw": PV}, "like PV"),
        ({"load_kw": -LOAD}, "negative at night"),
        ({"load_kw": LOAD * (HOURS.day > 13)}, "exactly 0 for 24 hours"),
        ({"load_kw": np.where(np.arange(48) == 5, 999, LOAD)}, "reaches 999 kW at 2024-06-13 05:00"),
        ({"price": LOAD / 10}, "averages 0.1.* per MWh. Check unit"),
    ],
)
def test_the_implausible_gets_a_warning(columns, warning):
    table = pd.DataFrame(columns, HOURS)
    found = read_prices(table["price"]) if "price" in columns else read_site(table)
    assert any(re.match(f"Implausible: the .*{warning}", note) for note in found.attrs["notes"]), found.attrs
    assert not read_site(pd.DataFrame(GROSS, HOURS)).attrs["notes"]
