import gzip
import json
from contextlib import nullcontext
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import sweep
from sweep.billing.settlement import settle
from sweep.billing.urdb.translate import expand_urdb
from sweep.cli import app
from sweep.model.errors import InputError
from tests.billing.laying import catalog, energy_and_demand, lay, span, tariff
from tests.billing.test_charges import study
from tests.builders import in_words

ON = date(2024, 1, 1)
ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 12] * 12
SYNTHETIC = {
    "label": "abc",
    "name": "Synthetic général",
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "unit": "kWh"}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
}
FLAT = {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12}
TIMED = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 5}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": ALWAYS,
}
TIERED = {"energyratestructure": [[{"rate": 0.1, "max": 500}, {"rate": 0.2}]]}


@pytest.fixture
def expand(tmp_path):
    def run(content, **table):
        raw = content if isinstance(content, bytes) else json.dumps(content).encode()
        (tmp_path / "rate.json").write_bytes(raw)
        keys, findings = expand_urdb({"urdb": "rate.json", **table}, tmp_path, "tariff.t", ON)
        return keys, list(map(str, findings))

    return run


def test_a_table_without_a_record_passes_through(tmp_path):
    assert expand_urdb({"buy": 1}, tmp_path, "tariff.t", ON) == ({"buy": 1}, [])


TEXT = json.dumps(SYNTHETIC, ensure_ascii=False)
BULK = {
    "_id": {"$oid": "abc"},
    "effectiveDate": {"$date": "2023-10-01T00:00:00Z"},
    "endDate": None,
    "energyRateStrux": [{"energyRateTiers": [{"Rate": "0.1", "adj": 0.02}]}],
    "energyWeekdaySched": ALWAYS,
    "energyWeekendSched": ALWAYS,
}
FORMS = {
    "bare": SYNTHETIC,
    "list": [SYNTHETIC],
    "items": {"items": [SYNTHETIC]},
    "twice encoded": json.dumps({"items": [SYNTHETIC]}),
    "upper case": {name.upper(): value for name, value in SYNTHETIC.items()},
    "bulk download": BULK,
    "NaN in a remark": SYNTHETIC | {"mindemand": float("nan")},
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_wrapping_gives_the_same_tariff(expand, form):
    keys, notices = expand(FORMS[form])
    assert keys == {"buy": 0.12, "sell": 0, "currency": "USD"}
    assert "record abc" in notices[0]


def random_record(rng):
    def schedule():
        return np.repeat(rng.integers(0, 3, (4, 6)), 4, axis=1)[rng.integers(0, 4, 12)].tolist()

    def demand():
        return [
            [{"max": rng.uniform(5, 50), "rate": rng.uniform(0, 9), "adj": 1}, {"rate": 4}] for _ in range(3)
        ]

    return {
        "energyratestructure": [
            [
                {"rate": rate, "max": 200, "unit": "kWh daily", "sell": rate / 2},
                {"rate": rate, "adj": 0.03, "sell": rate / 2},
            ]
            for rate in rng.integers(5, 30, 3) / 100
        ],
        "fueladjustmentsmonthly": (rng.integers(-2, 3, 12) / 100).tolist(),
        "demandratestructure": demand(),
        "flatdemandstructure": demand(),
        "flatdemandmonths": rng.integers(0, 3, 12).tolist(),
        "lookbackpercent": 0.9,
        "lookbackrange": 3,
        **{
            f"{kind}{days}schedule": schedule()
            for kind in ("energy", "demand")
            for days in ("weekday", "weekend")
        },
    }


def bill_from_the_record(record, clock, grid_kw):
    def periods(kind):
        weekday, weekend = (np.array(record[f"{kind}{days}schedule"]) for days in ("weekday", "weekend"))
        cell = clock.month - 1, clock.hour
        return np.where(clock.day_of_week < 5, weekday[cell], weekend[cell])

    def demand(tiers, peak_kw):
        return (tiers[0]["rate"] + 1) * min(peak_kw, tiers[0]["max"]) + 4 * max(peak_kw - tiers[0]["max"], 0)

    base = np.array([tiers[0]["rate"] for tiers in record["energyratestructure"]])[periods("energy")]
    bought, sold, timed = np.maximum(grid_kw, 0), np.maximum(-grid_kw, 0), periods("demand")
    peaks = [bought[clock.month == month].max() for month in range(1, 13)]
    for index in range(12):
        now = clock.month == index + 1
        energy = (bought * (base + record["fueladjustmentsmonthly"][index]) - sold * base / 2)[now].sum()
        energy += 0.03 * max(bought[now].sum() - 200 * clock[now][0].days_in_month, 0)
        held = max([peaks[index]] + [0.9 * peak for peak in peaks[max(0, index - 3) : index]])
        yield (
            energy
            + demand(record["flatdemandstructure"][record["flatdemandmonths"][index]], held)
            + sum(
                demand(record["demandratestructure"][p], bought[now & (timed == p)].max(initial=0))
                for p in range(3)
            )
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_translated_record_bills_as_the_record_reads(expand, seed):
    rng, timeline = np.random.default_rng(seed), span("2024-01-01", "2025-01-01")
    record, clock = random_record(rng), timeline.instants
    grid_kw = rng.normal(1, 1, timeline.steps) * rng.uniform(1, 20, 12)[clock.month - 1]
    stored = json.loads(json.dumps(expand(record)[0]))
    bill = energy_and_demand(lay(timeline, **stored), timeline, grid_kw)
    # Prices are rounded to ten decimals.
    np.testing.assert_allclose(bill, list(bill_from_the_record(record, clock, grid_kw)), rtol=1e-8)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, {"fixed_daily": 2}),
        ({"fixedchargefirstmeter": 24, "fixedchargeunits": "$/year"}, {"fixed_monthly": 2}),
        ({"fixedmonthlycharge": 7, "minmonthlycharge": 9}, {"fixed_monthly": 7, "minimum_monthly": 9}),
        ({"mincharge": 3, "minchargeunits": "$/day"}, {"minimum_daily": 3}),
        ({"dgRules": "Net Metering"}, {"sell": "buy", "true_up_month": 12}),
        ({"usenetmetering": True}, {"sell": "buy", "true_up_month": 12}),
        ({"demandwindow": 30.0}, {"demand_minutes": 30}),
        ({"demandratchetpercentage": [0.35] * 12}, {"ratchet_share": 0.35}),
        (
            {"lookbackPercent": 0.8, "lookbackMonths": [0] * 6 + [1, 1] + [0] * 4},
            {"ratchet_share": 0.8, "ratchet_peak_months": [7, 8]},
        ),
        ({"demandreactivepowercharge": 0, "peakkwcapacitymin": 500, "remark": "text"}, {}),
    ],
)
def test_fields_become_keys(expand, fields, expected):
    assert expand(SYNTHETIC | fields)[0] == {"buy": 0.12, "sell": 0, "currency": "USD"} | expected


def by_hours(unit="kWh/kW"):
    return {"energyratestructure": [[{"rate": 0.1, "max": 300, "unit": unit}, {"rate": 0.05}]]}


UNEVEN_TIERS = {
    "energyratestructure": [*TIERED["energyratestructure"], [{"rate": 0.3}]],
    "energyweekdayschedule": AFTERNOONS,
}


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"coincidentratestructure": [[{"rate": 1}]]}, "coincidentratestructure"),
        ({"storm_rider": [{"rate": "0.01"}]}, "storm_rider"),
        (FLAT | {"flatDemandUnits": "hp"}, "flatdemandstructure"),
        (TIMED | {"demandrateunit": "kW daily"}, "demandratestructure"),
        (FLAT | {"flatdemandstructure": [[{"rate": 1, "adj": -2}]]}, "flatdemandstructure"),
        (FLAT | {"lookbackpercent": 0.5, "demandratchetpercentage": [0.7] * 12}, "demandratchetpercentage"),
        (by_hours("kWh/hp"), "energytiers"),
        (
            UNEVEN_TIERS | {"energyratestructure": [*by_hours()["energyratestructure"], [{"rate": 1}]]},
            "energytiers",
        ),
    ],
)
def test_a_charge_that_is_not_modelled_is_refused_until_ignored(expand, fields, name):
    with pytest.raises(InputError, match=rf'not modelled: {name} .*ignore = \["{name}"\]'):
        expand(SYNTHETIC | fields)
    keys, notices = expand(SYNTHETIC | fields, ignore=[name])
    assert not tariff(**keys).energy_tiers
    assert any(name in notice or "first tier" in notice for notice in notices)


@pytest.mark.parametrize(
    "fields",
    [
        {"dgrules": "Buy All Sell All"},
        {"energyratestructure": [[{"rate": 0.1, "max": 5, "sell": 0.1}, {"rate": 0.1, "sell": 0.05}]]},
    ],
)
def test_exports_that_are_not_modelled_need_a_sell_price(expand, fields):
    with pytest.raises(InputError, match="Set sell in this table"):
        expand(SYNTHETIC | fields)
    assert expand(SYNTHETIC | fields, sell=0.03)[0]["sell"] == 0.03
    keys, notices = expand(SYNTHETIC | fields, export_limit_kw=0)
    assert keys["sell"] == 0 and "unpaid" in " ".join(notices)


MIXED = [
    {"rate": 0.1, "max": 900, "unit": "kWh"},
    {"rate": 0.08, "max": 250, "unit": "kWh/kW"},
    {"rate": 0.05},
]
COINCIDENT = {"coincidentratestructure": [[{"rate": 0}], [{"rate": 3}]], "coincidentschedule": AFTERNOONS}
BOTH_LOOKBACKS = {"lookbackpercent": 0.5, "lookbackrange": 3, "lookbackmonths": [1] * 6 + [0] * 6}


@pytest.mark.parametrize(
    ("fields", "holds", "notice"),
    [
        ({"demandReactPwrCharge": 0.25}, lambda t: t.demand["reactive"].unit == "kvar", "whole peak in kvar"),
        (FLAT | {"flatDemandUnits": "kVA"}, lambda t: t.demand["monthly_1"].unit == "kVA", ""),
        ({"flatdemandstructure": [[{"rate": 7}]]}, lambda t: len(t.demand["monthly_1"].months) == 12, ""),
        (
            COINCIDENT,
            lambda t: t.periods[t.demand["coincident_1"].period][0].hours == ["12:00-24:00"],
            "system",
        ),
        ({"annualmincharge": 100}, lambda t: t.minimum_yearly == 100, ""),
        ({"mincharge": 100, "minchargeunits": "$/year"}, lambda t: t.minimum_yearly == 100, ""),
        (TIMED | {"lookbackpercent": 0.5}, lambda t: t.demand["period_1"].has_ratchet, "each time-of-use"),
        (FLAT | BOTH_LOOKBACKS, lambda t: t.ratchet_lookback_months == 3, "both lookbackmonths and"),
        (by_hours(), lambda t: t.energy_tiers[0].tiers[0].up_to_kwh_per_kw == 300, "no demand interval"),
        (
            {"energyratestructure": [MIXED]},
            lambda t: t.energy_tiers[0].tiers[0].up_to_kwh == 900,
            "first tier",
        ),
        (UNEVEN_TIERS, lambda t: t.energy_tiers[0].prorated, "pays its share"),
        (
            TIERED | {"dgrules": "Net Metering"},
            lambda t: t.energy_tiers[0].net and t.sell == "buy",
            "true_up",
        ),
        ({"energyratestructure": [[{"rate": None, "adj": 0.01}]]}, lambda t: t.buy == 0.01, "lacks a rate"),
    ],
)
def test_a_charge_is_translated_and_what_was_assumed_is_said(expand, fields, holds, notice):
    keys, notices = expand(SYNTHETIC | fields)
    assert holds(tariff(**keys)) and notice in " ".join(notices)


@pytest.mark.parametrize(("pv_kw", "refused"), [(0.0, False), (20.0, True)])
def test_a_study_tells_the_record_of_its_site(tmp_path, pv_kw, refused):
    record = SYNTHETIC | {"dgrules": "Buy All Sell All", "peakkwcapacitymin": 500, "energyMax": 10_000}
    (tmp_path / "rate.json").write_text(json.dumps(record))
    keys = {"urdb": str(tmp_path / "rate.json")}
    with pytest.raises(InputError, match="Set sell") if refused else nullcontext():
        said = " ".join(in_words(study(keys, pv_kw=pv_kw)))
        assert (
            "is for at least 500 kW of peak demand, and site.one has 10." in said
            and "kWh a month" not in said
        )


def test_inspect_shows_a_record_as_it_is_understood(tmp_path):
    (tmp_path / "rate.json").write_text(json.dumps(SYNTHETIC | by_hours() | TIMED | {"rider": 1}))
    shown = (
        CliRunner().invoke(app, ["inspect", str(tmp_path / "rate.json"), "--set", 'ignore=["rider"]']).output
    )
    assert "+0 up to 300 kWh per kW, -0.05 above" in shown and 'ignore = ["rider"]' in shown
    assert "5 USD/kW on each month's peak at weekdays 12:00-24:00" in shown
    refused = CliRunner().invoke(app, ["inspect", str(tmp_path / "rate.json")])
    assert "0.1 USD/kWh" in refused.output and "not modelled: rider" in str(refused.exception)
    (tmp_path / "rate.json").write_text(json.dumps(SYNTHETIC)[:-1])
    damaged = CliRunner().invoke(app, ["inspect", str(tmp_path / "rate.json")])
    assert "cannot be read as JSON" in str(damaged.exception)


def test_the_tables_keys_replace_the_records(expand):
    record = SYNTHETIC | TIERED | FLAT | TIMED | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}
    own = {"buy": {"mine": 0.3}, "periods": {"mine": {}}, "demand_rate": 1, "fixed_monthly": 5}
    rates = lay(span("2024-07-04", "2024-07-06"), **expand(record, holidays=["07-04"], **own)[0])
    assert set(rates.buy) == {0.3}
    assert not rates.energy_tiers
    assert rates.fixed_cost == pytest.approx([10 / 31])
    assert [(each.tiers[0][0].rate, each.covers.sum()) for each in rates.demand] == [(1, 48), (5, 12)]


def version(label, rate, start, **fields):
    return (
        SYNTHETIC | {"label": label, "energyratestructure": [[{"rate": rate}]], "startdate": start} | fields
    )


VERSIONS = [
    version("c", 4, "2025-01-01T00:00:00.000Z"),
    version("a", 1, 1_640_995_200),
    version("b", 2, "2023-01-01", enddate="2024-01-01T23:59:59.000Z"),
    version("b", 3, 1_704_153_600_000),
]


@pytest.mark.parametrize(
    ("wanted", "rate"), [(None, 2), ("a", 1), ("b", 2), ("2024-01-02", 3), ("2030-01-01", 4)]
)
def test_the_version_is_the_one_named_or_in_force(expand, wanted, rate):
    assert expand(VERSIONS, urdb_version=wanted)[0]["buy"] == rate


def test_a_record_of_part_of_the_service_says_what_the_bill_lacks(expand):
    def lacks(service):
        return [notice for notice in expand(SYNTHETIC | {"serviceType": service})[1] if "may lack" in notice]

    assert "price of energy" in lacks("Delivery")[0]
    assert "charges for delivery" in lacks("Energy")[0]
    assert not lacks("Bundled") + lacks("Delivery with Standard Offer")


def test_a_lone_record_is_taken_whatever_its_dates_and_says_so(expand):
    assert "not in force on 2024-01-01" in expand(VERSIONS[0])[1][0]


@pytest.mark.parametrize(
    ("content", "table", "message"),
    [
        (VERSIONS, {"urdb_version": "2020-01-01"}, "no record .* in force on 2020-01-01.*record c from 2025"),
        (VERSIONS, {"urdb_version": "z"}, "no record has that label"),
        ([VERSIONS[1], VERSIONS[2] | {"name": "Another"}], {}, "several records"),
        (SYNTHETIC, {"urdb": "absent.json"}, "cannot read .*absent.json"),
        (SYNTHETIC, {"ignore": ["demandreactivecharge"]}, "Did you mean demandreactivepowercharge"),
        (b"label,rate\n", {}, "cannot be read as JSON"),
        (b'{"rate": 1, "Rate": 2}', {}, "gives rate twice"),
        ({"items": []}, {}, "holds no URDB record"),
        ({"error": {"code": "API_KEY_MISSING"}}, {}, "holds no URDB record"),
        (FLAT, {}, "no energy prices. Add buy"),
        (SYNTHETIC | {"energyweekendschedule": AFTERNOONS}, {}, "names period 1, which has no rates"),
        (SYNTHETIC | {"energyweekendschedule": None}, {}, "no energyweekendschedule"),
        (SYNTHETIC | {"energyweekendschedule": ALWAYS[1:]}, {}, "energyweekendschedule.*12"),
        (SYNTHETIC | {"energyratestructure": [[{"unit": "kWh"}]]}, {}, "has no rate"),
        (SYNTHETIC | {"energyratestructure": [[{"rate": float("nan")}]]}, {}, "rate is nan"),
        (SYNTHETIC | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, {}, "max of each tier"),
        (SYNTHETIC | {"energyratestructure": [[MIXED[1] | {"rate": 0}, *MIXED[::2]]]}, {}, "nests tiers"),
        (SYNTHETIC | {"fixedchargefirstmeter": 3}, {}, "no fixedchargeunits"),
        (SYNTHETIC | {"lookbackpercent": 80}, {}, "lookbackpercent is 80"),
        (SYNTHETIC | {"startdate": "soon"}, {}, "startdate is 'soon'"),
        (SYNTHETIC | {"country": "MEX"}, {}, "currency is missing"),
    ],
)
def test_bad_input_is_explained(expand, content, table, message):
    with pytest.raises(InputError, match=f"^tariff.t.*{message}"):
        expand(content, **table)


STEEL_YEAR = span("2018-01-01", "2019-01-01", 15, "Asia/Seoul")
REACTIVE = ["demandreactivepowercharge"]


def real(shared, name, **table):
    return expand_urdb(
        {"urdb": f"{name}.json", **table}, shared / "data/tariffs", "tariff.t", date(2018, 1, 1)
    )[0]


@pytest.fixture(scope="module")
def uneven_steel_kw(shared):
    """The steel plant with some months scaled down, so that ratchets, tiers and minimums all bind."""
    load_kw = pd.read_csv(shared / "data/sites/steel_2018.csv")["load_kw"].to_numpy()
    scale = [1, 1, 0.2, 0.1, 0.05, 1, 1, 0.1, 1, 0.003, 1, 1]
    return load_kw * np.repeat(scale, np.diff(STEEL_YEAR.month_edges))


# The bills are those of Utilityrate5 in NREL's PySAM 7.1.1, to the cent.
@pytest.mark.parametrize(
    ("name", "ignore", "bill"),
    [
        ("entergy_ar_pst_2018", [], 116982.74),
        ("fpl_gsld1_2025", [], 127918.59),
        ("fpl_rs1_2015", [], 65035.15),
        ("peco_gs_ht_2014", ["coincidentratestructure"], 67917.92),
        ("pge_a1_history_lbnl", ["pdp_credit_energyratestructure", "pdp_charge_energy"], 136480.22),
        ("pge_e19_2019", [], 202270.28),
        ("sce_tou8_d_2024", REACTIVE, 245632.52),
        ("sdge_al_tou_2024", ["demandReactPwrCharge"], 387526.97),
        ("smud_ci_tod3_2025", [], 141306.93),
        ("south_central_lp1_double_encoded", ["energytiers"], 83549.01),
        ("wallingford_ratchet_2013", REACTIVE, 102103.46),
    ],
)
def test_real_records_bill_as_pysam_does(shared, uneven_steel_kw, name, ignore, bill):
    rates = lay(STEEL_YEAR, **real(shared, name, ignore=ignore))
    by_month = energy_and_demand(rates, STEEL_YEAR, uneven_steel_kw) + rates.fixed_cost
    if rates.minimum_bill is not None:
        by_month = np.maximum(by_month, rates.minimum_bill)
    assert by_month.sum() == pytest.approx(bill, abs=0.006)


# The same on records of the bulk file, by their line, with the last tier of each left open.
@pytest.mark.parametrize(
    ("line", "bill"),
    [
        (21, 42097.30),
        (457, 83934.04),
        (356, 71342.01),
        (465, 67870.47),
        (1359, 64974.96),
        (805, 103823.63),
        (23, 63952.39),
    ],
    ids=[
        "hours of use",
        "with demand tiers",
        "with a ratchet",
        "prorated",
        "yearly minimum",
        "ratchet",
        "daily",
    ],
)
def test_each_kind_of_charge_bills_as_pysam_does(shared, expand, uneven_steel_kw, line, bill):
    record = gzip.decompress((shared / "data/urdb/records.jsonl.gz").read_bytes()).splitlines()[line]
    rates = lay(STEEL_YEAR, **expand(record, ignore=[*REACTIVE, "coincidentratestructure"], sell=0)[0])
    by_month = energy_and_demand(rates, STEEL_YEAR, uneven_steel_kw)
    due = settle(rates, STEEL_YEAR, range(12), by_month, rates.fixed_cost)
    assert (sum(due) + rates.fixed_cost).sum() == pytest.approx(bill, abs=0.006)


def test_the_real_invalid_record_is_refused(shared):
    with pytest.raises(InputError, match="names period 1, which has no rates"):
        real(shared, "seward_d28_2012")


def test_the_catalogs_e19_is_the_record_written_by_hand(shared):
    timeline = span("2019-01-01", "2020-01-01", 15)
    site = pd.read_csv(shared / "data/sites/campus_2019.csv")
    grid_kw = (site["load_kw"] - site["pv_kw"]).to_numpy()
    for keys in (catalog("tariffs.toml", "tariff")["pge-e19"], real(shared, "pge_e19_2019")):
        rates = lay(timeline, **keys | {"sell": 0.03})
        assert energy_and_demand(rates, timeline, grid_kw).sum() == pytest.approx(90000.8873, abs=1e-3)
        assert rates.fixed_cost.sum() == pytest.approx(365 * 19.71253)


@pytest.mark.parametrize(
    "tiers",
    [[{"rate": 0.1, "sell": 0.1}], [{"rate": 0.1, "max": 5, "sell": 0.1}, {"rate": 0.2, "sell": 0.2}]],
)
def test_net_metering_has_a_true_up_whatever_its_sell_rates_repeat(expand, tiers):
    record = SYNTHETIC | {"dgrules": "Net Metering", "energyratestructure": [tiers]}
    keys, said = expand(record)
    assert (keys["sell"], keys["true_up_month"]) == ("buy", 12) and "end of December" in " ".join(said)
    keys, said = expand(record, true_up_month=3)
    assert keys["true_up_month"] == 3 and "December" not in " ".join(said)
    assert "true_up_month" not in expand(record, sell="buy")[0]


def at_a_home(tmp_path, rule, minutes, pv_kw, **keys):
    record = SYNTHETIC | {"dgrules": rule, "energyratestructure": [[{"rate": 0.2, "sell": 0.05}]]}
    (tmp_path / "rate.json").write_text(json.dumps(record))
    steps = pd.date_range("2025-06-01", "2025-06-02", freq=f"{minutes}min", tz="UTC", inclusive="left")
    site = pd.DataFrame({"load_kw": 1.0, "pv_kw": pv_kw * (steps.hour == 12)}, steps)
    tariff = {"urdb": tmp_path / "rate.json"} | keys
    return sweep.solve(site=site, tariff=tariff, energy_kwh=0, power_kw=1).outcomes["bill"].item()


def test_buy_all_sell_all_is_refused_wherever_there_is_pv(tmp_path):
    for keys in ({}, {"sell": 0.05}, {"export_limit_kw": 0}):
        with pytest.raises(InputError, match="Buy All Sell All, under which PV"):
            at_a_home(tmp_path, "Buy All Sell All", 60, 0.5, **keys)
    assert at_a_home(tmp_path, "Buy All Sell All", 60, 0.0) == pytest.approx(24 * 0.2)


def test_hourly_net_billing_is_billed_on_hourly_data(tmp_path):
    assert at_a_home(tmp_path, "Net Billing Hourly", 60, 3.0) == pytest.approx(23 * 0.2 - 2 * 0.05)
    with pytest.raises(InputError, match="step_minutes = 60"):
        at_a_home(tmp_path, "Net Billing Hourly", 15, 3.0)
