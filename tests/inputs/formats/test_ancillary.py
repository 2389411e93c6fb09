"""The prices of ancillary products: publishers' layouts with synthetic numbers, and the real downloads."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sweep.inputs.inspection import describe
from sweep.inputs.products import load_product
from sweep.model.ancillary import Product
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.series import Series
from sweep.model.settings import validate

BERLIN, CHICAGO, NEW_YORK = "Europe/Berlin", "America/Chicago", "America/New_York"
HOURS = [(1, "N"), (2, "N"), (2, "Y"), (3, "N")]
ERCOT_YEAR = "Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP ,ECRS\n" + "".join(
    f"11/02/2025,0{hour}:00,{flag},9,{row + 1},{row or ''}\n" for row, (hour, flag) in enumerate(HOURS)
)
ERCOT_DAY = "DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag\n" + "".join(
    f"11/02/2025,0{hour}:00,{kind},{price},{flag}\n"
    for row, (hour, flag) in enumerate(HOURS)
    for kind, price in (("REGDN", 9), ("REGUP", row + 1))
)
NYISO = "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr)\n" + "".join(
    f"11/02/2025 0{hour}:00,{clock},{zone},1,{price}\n"
    for row, (hour, clock) in enumerate([(0, "EDT"), (1, "EDT"), (1, "EST"), (2, "EST")])
    for zone, price in (("CAPITL", 9), ("WEST", row + 1))
)
FCR = "DATE_FROM,DATE_TO,TENDER_NUMBER,PRODUCTNAME,GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]\n" + "".join(
    f"{{day}},{{day}},{tender},NEGPOS_{hours},{price}\n"
    for tender, hours, price in ((1, "00_04", 60), (1, "04_08", 8), (2, "00_04", "-"))
)
AFRR = (
    "DATE_FROM,PRODUCT,TOTAL_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h],GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]\n"
    "2025-03-30,POS_00_04,9,1\n2025-03-30,NEG_00_04,9,2\n"
)
BLOCKS = "time,{}\n2025-03-30 00:00,12\n2025-03-30 04:00,12\n2025-03-30 08:00,12\n"
HOURLY = "time,{}\n" + "".join(f"2025-03-30 0{hour}:00,12\n" for hour in (0, 1, 3, 4))


def read(file, zone, name="regup", node=None, **keys):
    product = validate(Product, {"direction": "up", "hours": 1, "file": str(file)} | keys, name)
    energy = Series(0, 60, zone, {"price": np.zeros(1)})
    return load_product(product, name, Market(node=node), energy, Path(), name)


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "synthetic.csv").write_text(text)
        return tmp_path / "synthetic.csv"

    return write


@pytest.mark.parametrize(
    ("text", "zone", "keys", "first", "prices"),
    [
        (ERCOT_YEAR, CHICAGO, {}, "2025-11-02 05:00", [1, 2, 3, 4]),
        (ERCOT_YEAR, CHICAGO, {"name": "ecrs"}, "2025-11-02 06:00", [1, 2, 3]),
        (ERCOT_DAY, CHICAGO, {"node": "HB_NORTH"}, "2025-11-02 05:00", [1, 2, 3, 4]),
        (
            NYISO,
            NEW_YORK,
            {"column": "10 Min Spinning Reserve", "node": "WEST"},
            "2025-11-02 04:00",
            [1, 2, 3, 4],
        ),
        (
            FCR.format(day="2025-03-30"),
            BERLIN,
            {"name": "fcr", "direction": "both"},
            "2025-03-29 23:00",
            [20] * 3 + [2] * 4,
        ),
        (
            FCR.format(day="26.10.2025"),
            BERLIN,
            {"name": "fcr", "direction": "both"},
            "2025-10-25 22:00",
            [12] * 5 + [2] * 4,
        ),
        (AFRR, BERLIN, {"name": "afrr_up"}, "2025-03-29 23:00", [1] * 3),
        (AFRR, BERLIN, {"name": "afrr_down", "direction": "down"}, "2025-03-29 23:00", [2] * 3),
        (BLOCKS.format("price"), BERLIN, {"unit": "per MW and block"}, "2025-03-29 23:00", [4] * 3 + [3] * 8),
        (BLOCKS.format("regup (EUR/MW/h)"), BERLIN, {}, "2025-03-29 23:00", [12] * 11),
        (HOURLY.format("regup"), BERLIN, {}, "2025-03-29 23:00", [12] * 4),
        (HOURLY.format("regup"), BERLIN, {"unit": "per MW and block"}, "2025-03-29 23:00", [4, 4, 4, 3]),
        (HOURLY.format("regup EUR per kW and hour"), BERLIN, {}, "2025-03-29 23:00", [12_000] * 4),
    ],
)
def test_each_layout_gives_prices_per_mw_and_hour(written, text, zone, keys, first, prices):
    series = read(written(text), zone, **keys, **{"block_hours": 4} if zone == BERLIN else {})
    assert (series.start_s, series.step_minutes) == (pd.Timestamp(first, tz="UTC").timestamp(), 60)
    assert series.columns["price"].tolist() == pytest.approx(prices)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (BLOCKS.format("regup"), {"block_hours": 4}, "for what power and time 'regup' is paid. Set unit"),
        (HOURLY.format("regup [EUR/MW]"), {"block_hours": 4}, "for what power and time"),
        (BLOCKS.format("regup"), {"unit": "per MW and block"}, "Set block_hours to the length"),
        (
            BLOCKS.format("regup"),
            {"unit": "per MW and block", "block_hours": 3},
            "line 3: .* not begin a block",
        ),
        (AFRR, {"name": "afrr_up"}, "line 2: the product is sold in blocks of 4 hours. Set block_hours = 4"),
        (AFRR, {"name": "afrr_up", "block_hours": 4, "unit": "per MW and block"}, "but .* heads its prices"),
        (AFRR, {"name": "afrr_up", "direction": "both"}, "no prices for 'afrr_up' in the direction both"),
        (ERCOT_YEAR, {"name": "reg_down"}, "no column 'reg_down'. Did you mean REGDN"),
        (ERCOT_DAY, {"name": "rrs"}, "has no prices for 'rrs'"),
        (NYISO, {"column": "10 Min Spinning Reserve"}, "Set node to one of CAPITL, WEST"),
    ],
)
def test_what_a_file_leaves_open_is_refused(written, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(written(text), BERLIN, **keys)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (ERCOT_DAY, ["regup: 'MCPC'", "mean 2.5 USD", 'base = "ercot-ancillary-until-2025"']),
        (AFRR, ["afrr_down", "mean 2 EUR per MW and hour", 'base = "germany-ancillary"']),
        (NYISO, ["CAPITL, WEST; shown is CAPITL", "mean 9 USD"]),
    ],
)
def test_inspect_lists_the_products_of_a_download(written, text, told):
    shown = "\n".join(describe({"file": str(written(text))}))
    assert [part for part in told if part not in shown] == []


def test_the_real_downloads_give_their_known_means(shared):
    folder = shared / "data" / "ancillary" / "downloads"
    for facts in json.loads((folder / "facts.json").read_text()):
        zone = {"er": CHICAGO, "re": BERLIN, "ny": NEW_YORK}[facts["layout"][:2]]
        for column, mean in facts["mean_per_mw_h"].items():
            direction = "both" if column == "fcr" else "down" if "down" in column else "up"
            keys = {"block_hours": 4} if zone == BERLIN else {}
            series = read(
                folder / facts["file"], zone, node="N.Y.C.", column=column, direction=direction, **keys
            )
            assert series.steps == facts["hours"] - facts["blank"].get(column, 0), column
            assert series.end_s == pd.Timestamp(facts["first_start"]).timestamp() + 3600 * facts["hours"]
            assert series.columns["price"].mean() == pytest.approx(mean, abs=1e-4), column
