"""The layouts in which operators publish prices."""

from dataclasses import replace

from sweep.inputs.formats.declaration import (
    CENTRAL,
    CENTRAL_EUROPE,
    EASTERN,
    EASTERN_STANDARD,
    MOUNTAIN,
    NODE,
    PACIFIC,
    PLAIN_TIME,
    Format,
)

_EUROPE = {r"\(EET": "Europe/Helsinki", r"\(WET": "Europe/Lisbon", r"BST\)": "Europe/London"}
_OPERATORS = {
    "ERCOT": CENTRAL,
    "CAISO": PACIFIC,
    "MISO": EASTERN_STANDARD,
    "NYISO|PJM|ISO-?NE|NEPOOL": EASTERN,
}
_ONLINE_NAME = r"[ _]+(real.?time|day.?ahead|average|hour.?ahead|actual)[\w -]*(price|lmp|lbmp)"

_DAY_AHEAD, _REAL_TIME = {"": "day-ahead"}, {"": "real-time"}


def _kinds(day_ahead: str, real_time: str) -> dict[str, str]:
    return {day_ahead: "day-ahead", real_time: "real-time"}


_NYISO = Format(
    "NYISO",
    {"date": "timestamp", "node": "name", "price": "lbmpmwhr?"},
    {"repeated": "timezone"},
    stamps="end below hourly",
    off_grid_minutes=5,
    date_order="mdy",
    zone=EASTERN,
    kinds=_kinds(r"DAM \w+ LBMP", r"(RT[DC]|TWI) \w+ LBMP"),
    currency="USD",
)
_NYISO_CUSTOM = {"node": "(zone|generator)name", "price": "(rt[dc]|dam|twi)(zonal|gen|generator)lbmp"}
_ERCOT = Format(
    "ERCOT day ahead",
    {
        "date": "deliverydate",
        "hour": "hourending",
        "node": "settlementpoint(name)? busname electricalbus",
        "price": "settlementpointprice lmp",
    },
    {"repeated": "dstflag repeatedhourflag"},
    stamps="hour ending",
    step_minutes=60,
    date_order="mdy",
    zone=CENTRAL,
    currency="USD",
    drop={"settlementpointtype": ".*EW"},  # the energy-weighted twin of each load zone
    kinds=_DAY_AHEAD,
)
_MISO = Format(
    "MISO",
    {"node": "node", "component": "value"},
    {"date": "marketday"},
    across=True,
    keep={"value": "LMP"},
    kinds=_kinds("^Day.Ahead Market", "^Real.Time Market"),
    stamps="numbered",
    step_minutes=60,
    date_order="mdy",
    zone=EASTERN_STANDARD,
    currency="USD",
)
_NORD_POOL = Format(
    "Nord Pool",
    {"date": "deliverystart(cet|cest|eet|utc)*", "end": "deliveryend.*"},
    node_columns=r"(.+?)[ _]*price\W*[a-z]{3}\b.*",
    date_order="dmy",
    zone="Europe/Oslo",
    zones=_EUROPE,
)
_OMIE_PRICE = r"Precio marginal (?:en el )?sistema (\S+) \(EUR/MWh\)"
_OMIE = Format(
    "OMIE",
    {"node": ".{0}"},
    marker="OMIE - Mercado",
    across=True,
    keep={".{0}": _OMIE_PRICE},
    node_in_cell=_OMIE_PRICE,
    stamps="numbered",
    date_order="dmy",
    zone="Europe/Madrid",
    kinds={"mercado diario": "day-ahead"},
    currency="EUR",
)
_SMARD = Format(
    "SMARD",
    {"date": "datumvon startdate"},
    node_columns=r"(.+?) *\[(?:€|euro?|\W)/MWh\].*",
    marker="Deutschland|Germany|DE/AT/LU|Aufl.sungen|resolutions",
    date_order="dmy",
    zone="Europe/Berlin",
    kinds=_DAY_AHEAD,
    currency="EUR",
)

PRICE_FORMATS = (
    Format(
        "plain",
        {"date": PLAIN_TIME, "price": "price"},
        {"node": NODE, "unit": "units?"},
        unit_above=True,
        own=True,
    ),
    _NYISO,
    replace(_NYISO, columns={"date": "rt[dc]endtimestamp", **_NYISO_CUSTOM}, stamps="end"),
    replace(_NYISO, columns={"date": "easterndatehour", **_NYISO_CUSTOM}, stamps="start"),
    Format(
        "CAISO OASIS",
        {"date": "intervalstarttimegmt", "node": "node nodeid", "price": "mw value prc", "part": "lmptype"},
        {"end": "intervalendtimegmt"},
        keep={"lmptype": "LMP"},
        kinds=_kinds(r"\tDAM\t", r"\tRT(M|PD)\t"),
        date_order="mdy",
        zone=PACIFIC,
        currency="USD",
    ),
    _ERCOT,
    replace(
        _ERCOT,
        name="ERCOT real time",
        columns={**_ERCOT.columns, "hour": "deliveryhour", "quarter": "deliveryinterval"},
        kinds=_REAL_TIME,
        step_minutes=15,
    ),
    Format(
        "PJM Data Miner",
        {"date": "datetimebeginningutc datetimebeginningept", "price": "totallmp(rt|da)?"},
        {"node": "pnodename pnodeid"},
        drop={"rowiscurrent": "false|0"},
        kinds=_kinds("total_lmp_da", "total_lmp_rt"),
        date_order="mdy",
        zone=EASTERN,
        currency="USD",
    ),
    Format(
        "ISO-NE",
        {"date": "date", "hour": "hourending", "price": "locationalmarginalprice"},
        {"node": "locationname locationid"},
        keep={"h": "D"},
        kinds=_kinds(r"^C\tDay.Ahead", r"^C\tReal.Time"),
        stamps="hour ending",
        step_minutes=60,
        date_order="mdy",
        zone=EASTERN,
        currency="USD",
    ),
    _MISO,
    Format(
        "MISO five-minute",
        {"date": "mkthourest", "node": "pnodename", "price": "lmp"},
        date_order="mdy",
        zone=EASTERN_STANDARD,
        kinds=_REAL_TIME,
        currency="USD",
    ),
    Format(
        "SPP",
        {"date": "gmtintervalend", "node": "settlementlocation(name)?", "price": "lmp"},
        stamps="end",
        date_order="mdy",
        zone=CENTRAL,
        currency="USD",
    ),
    Format(
        "AESO",
        {"date": "datehe", "price": "price", "mean": "30ravg"},
        stamps="hour ending",
        step_minutes=60,
        date_order="mdy",
        zone="America/Edmonton",
        currency="CAD",
        kinds=_REAL_TIME,
    ),
    _OMIE,
    replace(
        _OMIE,
        columns={"date": "fecha", "hour": "periodo hora"},
        across=False,
        keep={},
        node_in_cell="",
        node_columns=_OMIE_PRICE,
    ),
    Format(
        "JEPX",
        {"date": "受渡日 年月日", "hour": "時刻コート"},  # a key has no voicing marks
        node_columns=r"(?:エリアプライス|(?=システムプライス))(.+)\(円/kWh\)",
        stamps="numbered",
        step_minutes=30,
        zone="Asia/Tokyo",
        kinds=_DAY_AHEAD,
    ),
    _NORD_POOL,
    replace(_NORD_POOL, optional={"currency": "currency"}, node_columns=r"entryPerArea\.(\w+)"),
    replace(
        _NORD_POOL,
        columns={"date": "date elspotprices.* unnamed0|.{0}", "hour": "hours"},
        marker=r"elspot|\tHours\t(SYS|SE\d|DK\d|NO\d|Oslo)\t",
        node_columns="(.+)",
        step_minutes=60,
        unit_above=True,
        kinds={"elspot": "day-ahead"},
    ),
    Format(
        "ENTSO-E",
        {"date": "mtu.*", "price": "dayaheadprice.* price.*"},
        {"node": "area", "currency": "currency", "unit": "unit"},
        drop={"sequence": r".*[2-9]"},  # a second, local auction beside the coupled European one
        kinds={"day.ahead price": "day-ahead"},
        node_in_header=r"BZN\|(.+)",
        date_order="dmy",
        zone=CENTRAL_EUROPE,
        zones=_EUROPE,
    ),
    _SMARD,
    replace(_SMARD, columns={"date": "datum date", "hour": "anfang uhrzeit start timeofday"}),
    Format(
        "Energi Data Service",
        {
            "date": "(hour|time)utc (hour|time)dk",
            "node": "pricearea",
            "price": "(spot|dayahead)priceeur (spot|dayahead)pricedkk",
        },
        date_order="dmy",
        zone="Europe/Copenhagen",
        kinds=_DAY_AHEAD,
    ),
    Format(
        "AEMO",
        {"date": "settlementdate", "node": "region regionid", "price": "rrp"},
        keep={"i": "D"},
        drop={"periodtype": "PD|FORECAST", "intervention": "1"},
        stamps="end",
        date_order="dmy",
        zone="Etc/GMT-10",
        currency="AUD",
        kinds=_REAL_TIME,
    ),
    Format(
        "EIA",
        {"date": "utctimestampintervalending"},
        node_columns=r"(.+?)[ _]+\(?LMP\)?",
        stamps="end",
        date_order="mdy",
        zones={
            "Eastern.Standard": EASTERN_STANDARD,
            "Timestamp.Eastern": EASTERN,
            "Timestamp.Central": CENTRAL,
            "Timestamp.Mountain": MOUNTAIN,
            "Timestamp.Pacific": PACIFIC,
        },
        currency="USD",
    ),
    Format(
        "gridstatus",
        {"date": "intervalstart(utc)? intervalstartlocal", "price": "lmp spp"},
        {"end": "intervalend(utc)?", "node": "location locationname"},
        kinds=_kinds(r"\tDAY_AHEAD_\w+\t", r"\tREAL_TIME_\w+\t"),
        off_grid_minutes=5,
    ),
    Format(
        "energyonline",
        {"date": "date", "price": "price(mwh)? lb?mp(mwh)?"},
        {"node": NODE},
        marker=rf"({'|'.join(_OPERATORS)}){_ONLINE_NAME}|[AP]M\t[^\n]*\b(LZ|HB|TH)_",
        date_order="mdy",
        zones={
            **{f"({names}){_ONLINE_NAME}": zone for names, zone in _OPERATORS.items()},
            r"\t(LZ|HB)_": CENTRAL,
            r"\tTH_": PACIFIC,
        },
        currency="USD",
    ),
    Format(
        "table",
        {"price": "price .*(price|preis|prix|preco|precio|prijs|lmp).* .*(eur|usd|gbp|aud|ct)(per)?[mk]wh"},
        {"node": NODE, "currency": "currency"},
        stamps=None,
        unit=None,
        own=True,
    ),
)
