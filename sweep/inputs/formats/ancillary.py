"""The layouts in which operators publish the prices of ancillary products."""

import re
from dataclasses import replace

from sweep.inputs.formats.declaration import CENTRAL, EASTERN, NODE, PLAIN_TIME, Format
from sweep.inputs.table.headers import key_of

_UNIT = "(price)?(usd|eur|gbp|aud)?((per)?[mk]w(per|and)?(h|hr|hour|block)?)?"
# The headers that stand for the catalog's names of the German products.
_GERMAN = {
    "fcr": "germanysettlementcapacityprice desettlementcapacityprice",
    **dict.fromkeys(("afrrup", "afrrdown"), "germanyaveragecapacityprice"),
    **dict.fromkeys(("afrrupmarginal", "afrrdownmarginal"), "germanymarginalcapacityprice"),
}
# The products in the publishers' layouts, each with its direction, by the catalog's entry for their market.
PUBLISHED = {
    "ercot-ancillary": {"regup": "up", "regdn": "down", "rrs": "up", "ecrs": "up", "nspin": "up"},
    "germany-ancillary": {"fcr": "both", "afrr_up": "up", "afrr_down": "down"},
    "nyiso": {
        "10 Min Spinning Reserve": "up",
        "10 Min Non-Synchronous Reserve": "up",
        "30 Min Operating Reserve": "up",
        "NYCA Regulation Capacity": "both",
    },
}
EARLIER_RULES = {
    "ercot-ancillary": ("2025-12-05", "ercot-ancillary-until-2025")
}  # for prices before that day
_SIDES = {"up": "POS", "down": "NEG", "both": "NEGPOS"}


def product_formats(columns: list[str], direction: str) -> tuple[Format, ...]:
    """The formats in which the product with one of these names or headers can be found."""
    keys = [key_of(column) for column in columns]
    price = " ".join([*keys, *(key + _UNIT for key in keys)])
    german = " ".join(header + _UNIT for header in _GERMAN.get(keys[0], keys[0]).split())
    ercot = {"date": "deliverydate", "hour": "hourending"}
    texan = Format(
        "ERCOT ancillary, by year",
        ercot | {"price": price},
        {"repeated": "dstflag repeatedhourflag"},
        stamps="hour ending",
        step_minutes=60,
        date_order="mdy",
        zone=CENTRAL,
        currency="USD",
    )
    return (
        Format("plain", {"date": PLAIN_TIME, "price": price}, {"node": NODE}, unit=None, own=True),
        texan,
        replace(
            texan,
            name="ERCOT ancillary, by day",
            columns=ercot | {"price": "mcpc", "kind": "ancillarytype"},
            keep={"ancillarytype": re.escape(columns[0])},
        ),
        Format(
            "NYISO ancillary",
            {"date": "timestamp", "repeated": "timezone", "node": "name", "price": price},
            stamps="end below hourly",
            off_grid_minutes=5,
            date_order="mdy",
            zone=EASTERN,
            currency="USD",
        ),
        Format(
            "regelleistung.net",
            {"date": "datefrom", "block": "productname product", "price": german},
            keep={"productname product": _SIDES[direction] + r"_\d\d_\d\d", "tendernumber": r"1([.,]0*)?"},
            date_order="dmy",
            zone="Europe/Berlin",
            unit="per MW and block",
        ),
        Format("table", {"price": price}, {"node": NODE}, stamps=None, unit=None, own=True),
    )
