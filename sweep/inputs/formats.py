"""The layouts that publishers use, as data.

A column is found by a pattern over its header's key: the letters and digits alone, in lower case and without
accents. Spaces in a pattern separate alternatives, the preferred one first.

Roles of columns:

    date       a whole stamp, a range of two, or the date alone
    hour       the time of day, where `date` has none
    month, day a date without a year
    quarter    which quarter of the hour, from 1 to 4
    repeated   whether a row is in the second pass of autumn's repeated hour
    end        the interval's end, for its length
    minutes    the interval's length
    node, unit, currency
    price, load, export, pv, reactive, leading
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

# "end below hourly": hours are stamped by their starts, and shorter steps by their ends.
StampRule = Literal["start", "end", "hour ending", "end below hourly"]

VALUE_ROLES = ("price", "load", "export", "pv", "reactive", "leading", "value")


@dataclass(frozen=True, eq=False)
class Format:
    """One layout. A file has it if its header has all of `columns`, and its top has `marker`.

    The top is the file's name and its first rows as text. Without a `date` among its columns, a format takes
    its date from above the header (`hour_columns`), has no year (`month`), or finds stamps by their look.
    """

    name: str
    columns: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    marker: str = ""
    stamps: StampRule | None = "start"
    step_minutes: int | None = None
    off_grid_minutes: int | None = None  # the step onto which uneven intervals are averaged
    date_order: str | None = None
    zone: str | None = None  # the local clock, which stamps follow unless they or their header say UTC
    zones: Mapping[str, str] = field(default_factory=dict)  # the same, by a regex over the top
    unit: str | None = "per MWh"
    unit_above: bool = False  # unit and currency may stand above the header
    currency: str | None = None
    keep: Mapping[str, str] = field(default_factory=dict)  # column -> regex of the rows that count
    drop: Mapping[str, str] = field(default_factory=dict)
    node_columns: str = ""  # a column a node: a regex over headers whose group is the node
    node_in_header: str = ""  # one node, named by some header
    hour_columns: str = ""  # a column an hour: a regex over keys whose group is the hour
    export_under: str = ""  # rows below a repeated header that matches this are exports
    own: bool = False  # written by the user, so a repeated stamp or a word for a number is a slip

    @property
    def free(self) -> bool:
        """Whether this stands for any table, whose stamps are found by their look."""
        return self.stamps is None


EASTERN, CENTRAL, PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
MOUNTAIN, EASTERN_STANDARD, CENTRAL_EUROPE = "America/Denver", "Etc/GMT+5", "Europe/Brussels"

_NODE = "node zone hub location area region pricearea biddingzone settlementpoint"
_PLAIN_TIME = "time timestart .{0}"  # pandas writes an index without a name
_EUROPE = {r"\(EET": "Europe/Helsinki", r"\(WET": "Europe/Lisbon"}
_OPERATORS = {
    "ERCOT": CENTRAL,
    "CAISO": PACIFIC,
    "MISO": EASTERN_STANDARD,
    "NYISO|PJM|ISO-?NE|NEPOOL": EASTERN,
}
_ONLINE_NAME = r"[ _]+(real.?time|day.?ahead|average|hour.?ahead|actual)[\w -]*(price|lmp|lbmp)"

_NYISO = Format(
    "NYISO",
    {"date": "timestamp", "node": "name", "price": "lbmpmwhr?"},
    {"repeated": "timezone"},
    stamps="end below hourly",
    off_grid_minutes=5,
    date_order="mdy",
    zone=EASTERN,
    currency="USD",
)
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
)
_MISO = Format(
    "MISO",
    {"node": "node", "component": "value"},
    {"date": "marketday"},
    hour_columns=r"he(\d\d?)",
    keep={"value": "LMP"},
    stamps="hour ending",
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
_SMARD = Format(
    "SMARD",
    {"date": "datumvon startdate"},
    node_columns=r"(.+?) *\[(?:€|euro?|\W)/MWh\].*",
    marker="Deutschland|Germany|DE/AT/LU|Aufl.sungen|resolutions",
    date_order="dmy",
    zone="Europe/Berlin",
    currency="EUR",
)

PRICE_FORMATS = (
    Format("plain", {"date": _PLAIN_TIME, "price": "price"}, {"node": _NODE}, unit_above=True, own=True),
    _NYISO,
    replace(
        _NYISO,
        columns={
            "date": "rt[dc]endtimestamp easterndatehour",
            "node": "(zone|generator)name",
            "price": "(rt[dc]|dam|twi)(zonal|gen|generator)lbmp",
        },
    ),
    Format(
        "CAISO OASIS",
        {"date": "intervalstarttimegmt", "node": "node nodeid", "price": "mw value prc", "part": "lmptype"},
        {"end": "intervalendtimegmt"},
        keep={"lmptype": "LMP"},
        date_order="mdy",
        zone=PACIFIC,
        currency="USD",
    ),
    _ERCOT,
    replace(
        _ERCOT,
        name="ERCOT real time",
        columns={**_ERCOT.columns, "hour": "deliveryhour", "quarter": "deliveryinterval"},
        step_minutes=15,
    ),
    Format(
        "PJM Data Miner",
        {"date": "datetimebeginningutc datetimebeginningept", "price": "totallmp(rt|da)?"},
        {"node": "pnodename pnodeid"},
        drop={"rowiscurrent": "false|0"},
        date_order="mdy",
        zone=EASTERN,
        currency="USD",
    ),
    Format(
        "ISO-NE",
        {"date": "date", "hour": "hourending", "price": "locationalmarginalprice"},
        {"node": "locationname locationid"},
        keep={"h": "D"},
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
        currency="USD",
    ),
    _NORD_POOL,
    replace(
        _NORD_POOL,
        columns={"date": "date elspotprices.* unnamed0|.{0}", "hour": "hours"},
        marker=r"elspot|\tHours\t(SYS|SE\d|DK\d|NO\d|Oslo)\t",
        node_columns="(.+)",
        step_minutes=60,
        unit_above=True,
    ),
    Format(
        "ENTSO-E",
        {"date": "mtu.*", "price": "dayaheadprice.* price.*"},
        {"node": "area", "currency": "currency"},
        drop={"sequence": r".*[2-9]"},  # a second, local auction beside the coupled European one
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
        off_grid_minutes=5,
    ),
    Format(
        "energyonline",
        {"date": "date", "price": "price(mwh)? lb?mp(mwh)?"},
        {"node": _NODE},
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
        {"node": _NODE},
        stamps=None,
        unit=None,
        own=True,
    ),
)

_GREEN_BUTTON = Format(
    "Green Button CSV",
    {
        "date": "date",
        "hour": "starttime",
        "end": "endtime",
        "load": "(usage|import|consumption)(k?wh|therms)?",
    },
    {"export": "export(k?wh)?", "unit": "units?"},
    drop={"type": ".*(gas|water).*"},
    date_order="mdy",
    unit=None,
)
_ENEDIS = Format(
    "Enedis",
    {"date": "horodate", "load": "valeur"},
    {"unit": "unite"},
    drop={"grandeurphysique": "PR[IC]|ER[IC]|TENSION|U", "grandeurmetier": "PROD.*"},
    stamps="end",
    date_order="dmy",
    zone="Europe/Paris",
    unit=None,
    unit_above=True,
)
_PVWATTS = Format(
    "PVWatts",
    {"month": "month", "day": "day", "hour": "hour", "pv": "acsystemoutputk?wh?"},
    step_minutes=60,
    unit=None,
)
_ENEDIS_PRODUCTION = replace(
    _ENEDIS, columns={"date": "horodate", "pv": "valeur"}, marker=r"\tProduction\t", drop={}
)
_PLAIN_PV = Format("plain", {"date": _PLAIN_TIME, "pv": "pvkw"}, unit=None, own=True)
_ACTIVE = "(?!.*(var|reactive|factor|cost|type))"

SITE_FORMATS = (
    replace(
        _PLAIN_PV,
        columns={"date": _PLAIN_TIME, "load": "loadkw"},
        optional={
            "pv": "pvkw (pv|solar)([km]?wh?)?",
            "export": "export[km]?wh?",
            "reactive": "loadkvar (load|reactive|q)?[km]?varh?",
        },
    ),
    _GREEN_BUTTON,
    replace(
        _GREEN_BUTTON,
        columns={"date": "date", "hour": "starttime", "minutes": "duration", "load": "consumption value"},
        optional={"export": "generation"},
        unit_above=True,
    ),
    replace(
        _GREEN_BUTTON,
        columns={"date": "energyconsumptiontimeperiodstart", "load": "delivered"},
        optional={"end": "energyconsumptiontimeperiodend", "export": "received"},
        unit="kWh",
    ),
    replace(
        _GREEN_BUTTON,
        columns={"date": "energy(consumption|delivered)timeperiod", "load": "usage.*"},
        optional={},
        export_under="received",
    ),
    Format(
        "E-REDES",
        {
            "date": "data",
            "hour": "hora",
            "load": "consumomedidonaic(ativa)?kwh? consumoregistado(ativa)?kwh?",
        },
        {
            "export": "injecaonaredemedidanaic(ativa)?kwh? injecaoregistada(ativa)?kwh?",
            "reactive": "consumomedido.*indutiva.* consumo.*indutiva.*",
            "leading": "consumomedido.*capacitiva.* consumo.*capacitiva.*",
        },
        stamps="end",
        date_order="dmy",
        zone="Europe/Lisbon",
        unit=None,
    ),
    _ENEDIS_PRODUCTION,
    _ENEDIS,
    replace(_ENEDIS, columns={"date": "debut", "end": "fin", "load": "valeur.* kw"}, stamps="start"),
    _PVWATTS,
    Format(
        "table",
        {"load": f"{_ACTIVE}.*(load|usage|consum|import|verbrauch).* {_ACTIVE}.*(demand|power).* [km]?wh?"},
        {
            "export": f"{_ACTIVE}.*export.*",
            "pv": f"{_ACTIVE}(pv|solar).*wh?",
            "reactive": "(?!.*leading).*varh?",
            "leading": ".*leading.*varh?",
        },
        stamps=None,
        unit=None,
        own=True,
    ),
)

PV_FORMATS = (
    _PLAIN_PV,
    _PVWATTS,
    _ENEDIS_PRODUCTION,
    Format(
        "table",
        {"pv": f"{_ACTIVE}.*(pv|solar|produc|generat|yield).* {_ACTIVE}.*(power|energy|output).* [km]?wh?"},
        stamps=None,
        unit=None,
        own=True,
    ),
)

COLUMN_FORMATS = (Format("plain", {"date": _PLAIN_TIME, "value": "value"}, unit=None, own=True),)
