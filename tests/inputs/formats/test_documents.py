"""JSON, ENTSO-E's XML and NEM12."""

import json

import numpy as np
import pandas as pd
import pytest

from sweep import InputError, read_prices, read_site
from tests.inputs.formats.layouts import HOUR, assert_same, synthetic

PRICES = synthetic("UTC", "2024-05-01", 2, 60)["price"]
ROWS = [(at.isoformat(), (at + HOUR).isoformat(), int(at.timestamp()), price) for at, price in PRICES.items()]
RECORDS = [{"start": start, "price": price} for start, _, _, price in ROWS]
AREAS = [
    {"deliveryStart": start, "deliveryEnd": end, "entryPerArea": {"A": 1, "B": price}}
    for start, end, _, price in ROWS
]
MWH = {"unit": "per MWh"}


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        ({"updated": "2024-05-09T01:00Z", "unit": "EUR/MWh", "data": RECORDS}, {}),
        ([{"day": "2024-05-01", "data": RECORDS[:24]}, {"day": "2024-05-02", "data": RECORDS[24:]}], MWH),
        (
            {
                "data": [
                    {"start_timestamp": 1000 * at, "marketprice": price / 10, "unit": "ct/kWh"}
                    for *_, at, price in ROWS
                ]
            },
            {},
        ),
        ({"unix_seconds": [row[2] for row in ROWS], "price": list(PRICES), "unit": "EUR / MWh"}, {}),
        ({"price": {start: price for start, *_, price in ROWS}}, {}),
        ([[start, price] for start, *_, price in ROWS], MWH | {"price_column": "value"}),
        ({"currency": "SEK", "areas": ["A", "B"], "multiAreaEntries": AREAS}, {"node": "B"}),
    ],
)
def test_shapes_of_json(write, document, keys):
    assert_same(read_prices(write([json.dumps(document, indent=1)], "synthetic.json"), **keys), PRICES)


def test_json_in_lines_and_bad_json(write):
    assert_same(read_prices(write(list(map(json.dumps, RECORDS))), **MWH), PRICES)
    with pytest.raises(InputError, match="line 2 is not valid JSON"):
        read_prices(write(['[{"a": 1},', '{"a": }]']))
    with pytest.raises(InputError, match="record 3: price is 'x'"):
        read_prices(write([json.dumps([*RECORDS[:2], RECORDS[2] | {"price": "x"}])]), **MWH)
    with pytest.raises(InputError, match="cannot be read"):
        read_prices(write(["[" * 100_000]))


def time_series(points, minutes=60, curve="A03", more=""):
    cells = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in points
    )
    return (
        f"<TimeSeries><in_Domain.mRID>10YX</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>{more}"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>2024-05-01T22:00Z</start>"
        f"<end>2024-05-02T02:00Z</end></timeInterval><resolution>PT{minutes}M</resolution>{cells}</Period></TimeSeries>"
    )


SECOND = "<{0}>2</{0}>".format("classificationSequence_AttributeInstanceComponent.position")


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([time_series([(1, 10), (3, -5)])], [10, 10, -5, -5]),
        ([time_series([(1, 10), (2, 20), (4, 40)], curve="A01")], [10, 20, 40]),
        ([time_series([(1, 99)], 15), time_series([(1, 10)])], [10] * 4),
        ([time_series([(1, 99)], 30, more=SECOND), time_series([(1, 10)], 30)], [10] * 8),
    ],
)
def test_entsoe_documents(write, series, expected):
    prices = read_prices(write(["<Publication_MarketDocument>", *series, "</Publication_MarketDocument>"]))
    assert (list(prices), prices.index[0], prices.attrs["currency"]) == (
        expected,
        pd.Timestamp("2024-05-01T22:00Z"),
        "EUR",
    )


def test_entsoe_s_refusal_is_quoted(write):
    lines = [
        "<Acknowledgement_MarketDocument><Reason><text>No "
        "data</text></Reason></Acknowledgement_MarketDocument>"
    ]
    with pytest.raises(InputError, match="says 'No data'"):
        read_prices(write(lines))


def channel(suffix, unit, minutes, day, value, quality="A", meter="NMI0000000"):
    return [
        f"200,{meter},E1B1,1,{suffix},N1,S,{unit},{minutes},",
        f"300,{day},{f'{value},' * (1440 // minutes)}{quality},,,,",
    ]


def test_nem12_with_channels_that_add_up_a_change_of_step_and_lost_intervals(write):
    lines = ["100,NEM12,202401030000,A,B"]
    for minutes, day in ((30, 20240101), (5, 20240102)):
        for suffix, unit, kw in (
            ("E1", "KWH", 1.2),
            ("E2", "Wh", 600),
            ("B1", "kWh", 0.6),
            ("Q1", "kVArh", 2.4),
        ):
            lines += channel(suffix, unit, minutes, day, kw * minutes / 60, "V")
    site = read_site(write([*lines, "400,1,2,N,,", "900"]), timezone="Australia/Sydney")
    assert (len(site), site.index[0]) == (576, pd.Timestamp("2024-01-01T01:00+11:00"))
    np.testing.assert_allclose(site["load_kw"], 1.2)
    assert dict(site["load_kvar"].round(6).fillna(0).value_counts()) == {2.4: 574, 0: 2}


def test_nem12_of_two_meters_asks_which(write):
    path = write(
        [*channel("E1", "kWh", 30, 20240101, 1), *channel("E1", "kWh", 30, 20240101, 2, meter="NMI0000001")]
    )
    with pytest.raises(InputError, match="Set load_column") as error:
        read_site(path, timezone="Australia/Brisbane")
    name = str(error.value).split("'")[3]
    assert set(read_site(path, timezone="Australia/Brisbane", load_column=name)["load_kw"]) == {4}
