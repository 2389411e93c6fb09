"""The layouts of meter exports and of PV output."""

from dataclasses import replace

from sweep.inputs.formats.declaration import CENTRAL, PLAIN_TIME, Format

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
    {"unit": "unite", "flow": "grandeurmetier"},
    drop={"grandeurphysique": "PR[IC]|ER[IC]|TENSION|U"},
    stamps="end",
    date_order="dmy",
    zone="Europe/Paris",
    unit=None,
    unit_above=True,
)
_PVWATTS = Format(
    "PVWatts",
    {"month": "month", "day": "day", "hour": "hour", "pv": "acsystemoutputk?wh?"},
    array_kw=r"DC System Size \(kW\):?\t([^\t]*)",
    step_minutes=60,
    unit=None,
)
_ENEDIS_RANGES = replace(
    _ENEDIS, columns={"date": "debut", "end": "fin", "load": "valeur.* kw"}, stamps="start"
)
_ENEDIS_PRODUCTION = tuple(
    replace(
        each,
        columns={role.replace("load", "pv"): patterns for role, patterns in each.columns.items()},
        optional={"unit": "unite"},
        marker=r"\tProduction\t|\A.*_Production_",  # a title cell, or the file's name
    )
    for each in (_ENEDIS, _ENEDIS_RANGES)
)
_PLAIN_PV = Format("plain", {"date": PLAIN_TIME, "pv": "pvkw"}, unit=None, own=True)
_NINJA = Format(
    "Renewables.ninja",
    {"date": "time", "pv": "electricity"},
    marker=r"renewables\.ninja|\tlocal_time\t",
    array_kw=r"capacity\W+([\d.]+)",
    clock="UTC",
    unit="kW",
)
_SOLAREDGE = Format(
    "SolarEdge", {"date": "date", "pv": "value", "unit": "unit", "step": "timeunit"}, unit=None
)
_PV_MODELS = (
    _PVWATTS,
    _NINJA,
    Format(
        "PVGIS",
        {"date": "time", "pv": "p", "sun": "hsun"},
        stamps="within the hour",
        step_minutes=60,
        array_kw=r"\(kWp\):\s*([\d.]+)",
        clock="UTC",
        unit="W",
    ),
)
_SOLAREDGE_METERS = Format(
    "SolarEdge",
    {"date": "date", "load": "value", "unit": "unit", "step": "timeunit", "label": "type"},
    unit=None,
)

SITE_FORMATS = (
    replace(
        _PLAIN_PV,
        columns={"date": PLAIN_TIME, "load": "loadkw"},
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
    *_ENEDIS_PRODUCTION,
    _ENEDIS,
    _ENEDIS_RANGES,
    Format(
        "Fluvius",
        {
            "date": "van(af)?datum fromdate",
            "hour": "van(af)?tijdstip fromtime",
            "end": "tottijdstip untiltime",
            "label": "register",
            "load": "volume",
            "unit": "eenheid unit",
        },
        {"status": "validatiestatus validationstatus"},
        drop={"eenheid unit": "m.?"},  # of gas
        zero_status="geen verbruik|no consumption",
        date_order="dmy",
        zone="Europe/Brussels",
        unit=None,
    ),
    Format(
        "Smart Meter Texas",
        {"date": "usagedate", "hour": "usagestarttime", "end": "usageendtime", "load": "usagekwh"},
        {"label": "consumptionsurplusgeneration"},
        date_order="mdy",
        zone=CENTRAL,
        unit=None,
    ),
    Format(
        "Spanish distributor",
        {"meter": "cups", "date": "fecha", "hour": "hora", "load": "(consumo|ae)(k?wh)?"},
        {"export": "(as|energiavertida)(k?wh)?"},
        stamps="numbered",
        step_minutes=60,
        date_order="dmy",
        unit=None,
    ),
    Format(
        "NEM12",
        {"label": "nem12channel", "date": "date", "unit": "unit"},
        across=True,
        stamps="numbered",
        clock="Etc/GMT-10",
        finding="market_clock",
        unit=None,
    ),
    _SOLAREDGE_METERS,
    _SOLAREDGE,
    *_PV_MODELS,
    Format("table", {"load": ""}, stamps=None, unit=None, own=True),  # table/flows.py finds its columns
)

PV_FORMATS = (
    _PLAIN_PV,
    *_PV_MODELS,
    *_ENEDIS_PRODUCTION,
    replace(_SOLAREDGE, columns={**_SOLAREDGE.columns, "label": "type"}),
    _SOLAREDGE,
    Format("table", {"pv": ""}, stamps=None, unit=None, own=True),
)

COLUMN_FORMATS = (Format("plain", {"date": PLAIN_TIME, "value": "value"}, unit=None, own=True),)
