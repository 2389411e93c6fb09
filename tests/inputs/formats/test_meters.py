"""Meter files and PV, on synthetic loads."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sweep import InputError, read_site
from sweep.inputs.sites import load_column, load_site
from sweep.model.reading_keys import SiteSource
from tests.inputs.formats.layouts import HOUR, around, assert_same, is_repeat, synthetic

PACIFIC = "America/Los_Angeles"
QUARTER = pd.Timedelta(minutes=15)


def flows(zone, season):
    """Import and export in kW, as (start, import, export), and their net."""
    table = around(zone, season, 15, ["in", "out"]).abs()
    return list(table.itertuples()), table["in"] - table["out"]


def opower(rows):
    return [
        "Name,SYNTHETIC",
        'Address,"1 W ST, TOWN"',
        "",
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),NOTES",
    ] + [
        f"Electric usage,{at.month}/{at.day}/{at:%y},{at.hour}:{at:%M},{at.hour}:{at.minute + 14},"
        f"{a / 4},{b / 4}"
        for at, a, b in rows
    ]


def opower_with_units(rows):
    return ["TYPE,DATE,START TIME,END TIME,USAGE,UNITS"] + [
        f"Electric usage,{at:%F,%H:%M},{at:%H}:{at.minute + 14},{(a - b) * 250},Wh" for at, a, b in rows
    ]


def with_whole_stamps(rows):
    return ["Name,Service,Type,Date,Start Time,End Time,Usage,Units,Costs"] + [
        f"SYNTHETIC,Electric,electric,{at:%F},{at},{at + QUARTER},{(a - b) / 4},kWh,$0.15"
        for at, a, b in rows
    ]


def san_diego(rows):
    return [
        "Meter Number,0",
        "UOM,kWh",
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
    ] + [f'"0","{at:%m/%d/%Y}","{at:%I:%M %p}","15","{a / 4}","{b / 4}","0"' for at, a, b in rows]


def edison(rows):
    header = "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received"
    return [header] + [
        f'"{at:%m/%d/%Y}\xa0","{at:%m/%d/%Y %I:%M%p}\xa0","{at + QUARTER:%m/%d/%Y %I:%M%p}\xa0",'
        f'"{a / 4}","{b / 4}"'
        for at, a, b in rows
    ]


def edison_in_blocks(rows):
    lines = []
    for day in sorted({row[0].date() for row in rows}):
        for column, flow in ((1, "Delivered"), (2, "Received")):
            lines += ["", f"Data for period starting: {day} 00:00:00  for 24 hours"]
            lines += [
                f"Energy  {flow} time period,Usage {flow}(Real energy in kilowatt-hours),Reading quality"
            ]
            lines += [
                f"{r[0]:%F %T} to {r[0] + QUARTER:%F %T},{r[column] / 4}," for r in rows if r[0].date() == day
            ]
    return lines


def feed(rows, power=-1, extra=""):
    entries = [
        "<entry><content><e:LocalTimeParameters><e:dstOffset>3600</e:dstOffset><e:dstStartRule>360E2000"
        "</e:dstStartRule><e:tzOffset>-28800</e:tzOffset></e:LocalTimeParameters></content></entry>"
    ]
    for column, flow, uom in ((1, 1, 72), (2, 19, 72), (1, 1, 169)):
        name = f"{flow}-{uom}"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{int(row[0].timestamp())}"
            f"</e:start></e:timePeriod><e:value>{round(row[column] * 250 / 10**power)}</e:value>"
            "</e:IntervalReading>"
            for row in rows
        )
        entries += [
            f'<entry><link rel="up" href="/M/{name}/B"/><content><e:IntervalBlock>{readings}'
            "</e:IntervalBlock></content></entry>",
            f'<entry><link rel="self" href="/M/{name}"/><link rel="related" href="/T/{name}"/></entry>',
            f'<entry><link rel="self" href="/T/{name}"/><content><e:ReadingType><e:flowDirection>{flow}'
            f"</e:flowDirection><e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier><e:uom>{uom}</e:uom>"
            "</e:ReadingType></content></entry>",
        ]
    root = '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    return ['<?xml version="1.0"?>', extra, root, *entries, "</feed>"]


def enedis(rows):
    return [
        "Identifiant PRM;Date de debut;Grandeur metier;Unite",
        "0;09/08/2023;Consommation;W",
        "Horodate;Valeur",
    ] + [f"{(at + QUARTER).isoformat()};{(a - b) * 1000:.0f}" for at, a, b in rows]


def enedis_ranges(rows):
    return ["Début;Fin;Valeur (en kW)"] + [
        f"{at:%d/%m/%Y %T};{at + QUARTER:%d/%m/%Y %T};{a - b:.2f}".replace(".", ",") for at, a, b in rows
    ]


def enedis_by_flow(rows):
    return ["Identifiant PRM;Date de début;Grandeur physique;Grandeur métier;Unité;Horodate;Valeur;Pas"] + [
        f"0;2024-01-01 00:00:00;{quantity};{flow};{unit};{row[0] + QUARTER:%F %T};{row[at] * 1000:.0f};PT15M"
        for at, quantity, flow, unit in (
            (2, "PA", "PROD", "W"),
            (1, "PA", "CONS", "W"),
            (2, "PRI", "CONS", "VAr"),
        )
        for row in rows
    ]


def pvwatts(kw):
    year = pd.date_range("2023", periods=8760, freq="h")
    rows = [
        f"{m},{d},{h},1,{w * 1000}" for m, d, h, w in zip(year.month, year.day, year.hour, kw, strict=True)
    ]
    header = "Month,Day,Hour,DC Array Output (W),AC System Output (W)"
    return ["Synthetic PV,,,,", "DC System Size (kW):,4,,,", header, *rows, "Totals, , ,8760,1"]


GREEN_BUTTON_CSV = [opower, opower_with_units, with_whole_stamps, san_diego, edison, edison_in_blocks]


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("layout", [*GREEN_BUTTON_CSV, feed, enedis, enedis_ranges, enedis_by_flow])
def test_each_layout_across_a_clock_change(write, layout, season):
    zone = "Europe/Paris" if "enedis" in layout.__name__ else PACIFIC
    rows, net = flows(zone, season)
    site = read_site(write(layout(rows)), **({"timezone": zone} if layout in GREEN_BUTTON_CSV else {}))
    assert list(site) == ["load_kw"]
    assert_same(site["load_kw"], net)
    assert str(site.index.tz) == zone


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_e_redes_sorts_the_repeated_hour_by_its_stamps(tmp_path, season):
    rows, net = flows("Europe/Lisbon", season)
    book = openpyxl.Workbook()
    book.active.append(["CPE", "SYNTHETIC"])
    book.active.append(["Data", "Hora", "Consumo registado, Ativa (kW)", "Injeção registada, Ativa (kW)"])
    ends = [[f"{at + QUARTER:%Y/%m/%d}", f"{at + QUARTER:%H:%M}", a, b] for at, a, b in rows]
    for row in sorted(ends, key=lambda row: row[:2]):
        book.active.append(row)
    book.save(tmp_path / "synthetic.xlsx")
    assert_same(read_site(tmp_path / "synthetic.xlsx")["load_kw"], net)


def test_the_hour_after_spring_s_change_may_carry_the_skipped_time(write):
    rows, net = flows(PACIFIC, "spring")
    lines = [line.replace("3/10/24,3:", "3/10/24,2:") for line in opower(rows)]
    assert_same(read_site(write(lines), timezone=PACIFIC)["load_kw"], net)


def test_the_second_pass_of_autumn_s_hour_may_carry_the_next_hour_s_time(write):
    rows, net = flows(PACIFIC, "autumn")
    late = [(at + HOUR if is_repeat(at) else at, a, b) for at, a, b in rows]
    site = read_site(write(edison_in_blocks(late)), timezone=PACIFIC)
    assert_same(site["load_kw"], net)
    assert "repeats the hour after" in site.attrs["notes"][0]


@pytest.mark.parametrize(
    ("layout", "name"), [(enedis, "synthetic.csv"), (enedis_ranges, "synthetic_Production_2024.csv")]
)
def test_enedis_production_is_pv_and_not_load(write, layout, name):
    rows, net = flows("Europe/Paris", "autumn")
    path = write([line.replace("Consommation", "Production") for line in layout(rows)], name)
    assert_same(read_site(path)["pv_kw"], net)
    assert_same(read_site(pd.Series(1.0, net.index), pv=path)["pv_kw"], net)


def test_green_button_csv_names_no_zone(write):
    with pytest.raises(InputError, match=r"does not say which time zone.*Set timezone"):
        read_site(write(opower(flows(PACIFIC, "spring")[0])))


def test_xml_entities_are_not_expanded(write):
    lines = feed(flows(PACIFIC, "spring")[0], extra='<!DOCTYPE feed [<!ENTITY a "1">]>')
    with pytest.raises(InputError, match="entities, which are not expanded"):
        read_site(write(lines))


def test_a_closing_midnight_with_the_same_day_s_date(write):
    table = synthetic("Asia/Seoul", "2024-01-01", 3, 15, ["kw", "lag", "lead"])
    lines = ["date,Usage_kWh,Lagging_Reactive_Power_kVarh,Leading_Reactive_Power_kVarh,Lagging_Power_Factor"]
    lines += [
        f"{at:%d/%m/%Y} {at + QUARTER:%H:%M},{a / 4},{b / 4},{c / 4},90" for at, a, b, c in table.itertuples()
    ]
    site = read_site(write(lines), timezone="Asia/Seoul")
    assert_same(site["load_kw"], table["kw"])
    assert_same(site["load_kvar"], table["lag"] - table["lead"])
    assert "taken as ends" in site.attrs["notes"][0]


@pytest.mark.parametrize(
    ("unit", "per_kw"), [("W", 1000), ("kW", 1), ("MW", 0.001), ("Wh", 500), ("kWh", 0.5), ("MWh", 0.0005)]
)
def test_units_by_key_and_by_header(write, unit, per_kw):
    load = synthetic("UTC", "2024-05-01", 1, 30)["price"]
    rows = [f"{at},{kw * per_kw}" for at, kw in load.items()]
    assert_same(read_site(write(["when,x", *rows]), load_column="x", unit=unit)["load_kw"], load)
    for header in (f"when,Load ({unit})", f"when,Load{unit.upper() if unit[0] != 'W' else '_' + unit}"):
        assert_same(read_site(write([header, *rows]))["load_kw"], load)
    site = read_site(write(["when,Load,kvar", f",{unit},-", *(f"{row},1" for row in rows)]))
    assert_same(site, pd.DataFrame({"load_kw": load, "load_kvar": 1}))


@pytest.mark.parametrize(
    "header", ["Usage K Wh", "Usage (kW h)", "usage_kw_h", "Usage in kilowatt hours", "Usage kWhr"]
)
def test_spellings_of_a_unit(write, header):
    site = read_site(write([f"start,{header}", "2024-05-01T00:00Z,1", "2024-05-01T00:15Z,1"]))
    assert site["load_kw"].tolist() == [4, 4]


def test_a_meter_that_shortens_its_step_keeps_its_energy(write):
    starts = synthetic("UTC", "2024-05-01", 2, 60).index.append(synthetic("UTC", "2024-05-03", 1, 15).index)
    site = read_site(write(["start,usage_kwh", *(f"{at},1" for at in starts)]))
    assert site["load_kw"].tolist() == [1] * 192 + [4] * 96


@pytest.mark.parametrize(
    ("zone", "standard"), [("America/Denver", "Etc/GMT+7"), ("Australia/Sydney", "Etc/GMT-10")]
)
def test_a_typical_year_of_pv_follows_standard_time_in_any_year(write, zone, standard):
    load = synthetic(zone, "2023-12-30", 110, 30, ["load_kw"])
    site = read_site(load, pv=write(pvwatts(range(8760))))
    at = load.index.tz_convert(standard)
    assert_same(site["load_kw"], load["load_kw"])
    day_of_year = at.day_of_year - ((at.year == 2024) & (at.day_of_year >= 60))
    np.testing.assert_array_equal(site["pv_kw"], 24 * (day_of_year - 1) + at.hour)
    assert "29 February" in site.attrs["notes"][0]


def test_a_typical_year_on_its_own(write):
    path = write(pvwatts(range(8760)))
    site = read_site(path, timezone="America/Denver", year=2021)
    assert site.index[0] == pd.Timestamp("2021-01-01T00:00-07:00")
    assert site["pv_kw"].tolist() == list(range(8760))
    assert not site["load_kw"].any()
    with pytest.raises(InputError, match="Set timezone"):
        read_site(path)


def test_pv_from_a_table_of_its_own(write):
    load = synthetic(PACIFIC, "2024-05-01", 2, 15, ["load_kw"])
    pv = synthetic(PACIFIC, "2024-05-02", 2, 60)["price"]
    path = write(["t,x", *(f"{at + HOUR:%F %T},{kw * 1000}" for at, kw in pv.items())])
    keys = {"file": path, "pv_column": "x", "unit": "Wh", "stamps": "end"}
    site = read_site(load, pv=keys)
    assert_same(site["load_kw"], load["load_kw"][96:])
    np.testing.assert_allclose(site["pv_kw"], np.repeat(pv[:24], 4))
    with pytest.raises(InputError, match="load and PV share no span"):
        read_site(load[:96], pv=keys)


def test_pv_beside_a_meter_that_exports_is_either_behind_it_or_new(write):
    rows, net = flows(PACIFIC, "spring")
    path, keys = write(opower(rows)), {"timezone": PACIFIC, "pv": {"data": pd.Series(2.0, net.index)}}
    with pytest.raises(InputError, match="Set pv_metered"):
        read_site(path, **keys)
    assert_same(read_site(path, pv_metered=True, **keys)["load_kw"], net + 2)
    assert_same(read_site(path, pv_metered=False, **keys)["load_kw"], net)


def test_the_plain_form_for_a_study(write, tmp_path):
    table = around(PACIFIC, "autumn", 30, ["load_kw", "pv_kw", "load_kvar", "probability"])
    table.to_csv(tmp_path / "site.csv", index_label="time")
    site = load_site(SiteSource(file="site.csv", timezone=PACIFIC), tmp_path, "site.s")
    assert (site.start_s, site.step_minutes, site.origin) == (table.index[0].timestamp(), 30, "site.csv")
    assert {name: list(values) for name, values in site.columns.items()} == table.iloc[:, :3].to_dict("list")
    column = load_column("site.csv", "probability", PACIFIC, tmp_path, "site.s.outages")
    assert list(column.columns["probability"]) == list(table["probability"])
    with pytest.raises(InputError, match=r"site\.s\.outages: site\.csv has no column 'chance'"):
        load_column("site.csv", "chance", PACIFIC, tmp_path, "site.s.outages")


def test_a_duration_measured_across_the_clock_change(write):
    rows, net = flows(PACIFIC, "spring")
    start = f"</e:duration><e:start>{int(rows[103][0].timestamp())}"
    assert_same(
        read_site(write([line.replace(f"900{start}", f"4500{start}") for line in feed(rows)]))["load_kw"], net
    )


def test_columns_beside_the_plain_ones_are_not_passed_over(write):
    rows = ["2024-05-01T00:00Z,3,1", "2024-05-01T01:00Z,3,1"]
    assert read_site(write(["time,load_kw,export_kw", *rows]))["load_kw"].tolist() == [2, 2]
    with pytest.raises(InputError, match="does not give the unit of 'PV'"):
        read_site(write(["time,load_kw,PV", *rows]))
