"""Study files, good and bad."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from sweep.model.errors import InputError
from sweep.study.file.catalog import catalog, workflows
from sweep.study.file.load import load_study
from sweep.study.ratings import currency_unit, facts
from sweep.study.study import Study

STUDY = """
[market.spot]
file = "prices.csv"
timezone = "America/Chicago"
currency = "USD"

[battery.home]
energy_kwh = 10
c_rate = 0.5

[grid]
market = "spot"
battery = "home"
"""


@pytest.fixture
def load(tmp_path):
    def write(name, start, column):
        times = pd.date_range(start, periods=72, freq="h", tz="America/Chicago")
        pd.DataFrame({"time": times, column: np.arange(72.0)}).to_csv(tmp_path / name, index=False)

    write("prices.csv", "2024-02-28", "price")
    write("later.csv", "2025-01-01", "price")
    write("site.csv", "2024-02-28", "load_kw")
    lines = (tmp_path / "prices.csv").read_text().splitlines(keepends=True)
    (tmp_path / "gap.csv").write_text("".join(lines[:6] + lines[7:]))

    def load(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.toml")

    return load


def test_lists_and_ranges_are_axes_and_single_values_are_fixed(load):
    study = load(STUDY + "friction = { from = 0.5, to = 1, steps = 11 }\nc_rate = [1, 2]\nmin_charge = 0.2")
    assert study.axes == {"c_rate": [1, 2], "friction": [round(0.5 + 0.05 * n, 2) for n in range(11)]}
    assert study.labels("c_rate").dtype == float and study.size == 22
    scenario = study.scenario(12)
    assert (scenario.operation.friction, scenario.fleet[0].min_kwh, scenario.fleet[0].discharge_kw) == (
        0.55,
        2,
        19,
    )
    assert study.months.astype(str).tolist() == ["2024-02", "2024-03"]
    assert scenario.connection.rates.buy[5] == 0.005


def test_the_grids_power_replaces_the_batterys_c_rates(load):
    study = load(STUDY.replace("c_rate = 0.5", "c_rate = 0.5\ndischarge_c_rate = 1") + "power_kw = 3")
    assert study.scenario(0).fleet[0][4:6] == (3, 3)


def test_a_table_starts_from_the_catalogs_of_the_same_name(load):
    text = STUDY.replace("spot", "ercot").replace(
        'timezone = "America/Chicago"\ncurrency = "USD"', 'base = "ercot"'
    )
    study = load(text.replace("energy_kwh = 10\nc_rate = 0.5", 'base = "home-5kwh"\npower_kw = 2'))
    assert study.scenario(0).connection.timeline.timezone == "America/Chicago"
    assert (currency_unit(study), facts(study)["capital_cost"][1]) == ("USD", 1500 + 5 * 450 + 2 * 250)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_is_the_same(load, encoding):
    assert load(STUDY.replace("\n", "\r\n"), encoding).document == load(STUDY).document


def test_the_document_and_the_series_rebuild_the_study_without_a_path(load, tmp_path):
    study = load(STUDY + 'site = "s"\n[site.s]\nfile = "site.csv"\ntimezone = "UTC"\nsite_scale = 2')
    text = json.dumps(study.document)
    assert "csv" not in text and str(tmp_path) not in text
    for copy in (Study(json.loads(text), study.series), pickle.loads(pickle.dumps(study))):
        np.testing.assert_array_equal(copy.scenario(0).connection.load_kw, 2 * np.arange(72))


def test_facts_agree_with_each_scenario(load):
    tables = '[battery.big]\nbase = "home"\nenergy_kwh = 30\ncost_per_kva = 7\ncycle_life = 900\n[grid]'
    text = STUDY.replace("[grid]", tables).replace(
        'battery = "home"', "count.home = [0, 2]\ncount.big = [0, 1, 3]"
    )
    study = load(text + "converter_ratio = [0.5, 2]\nfriction = [0.9, 1]")
    found = facts(study)
    assert found["rated_kwh"][0] == ("count_home", "count_big")
    for index in range(study.size):
        point, fleet = study.point(index), study.scenario(index).fleet
        at = {
            name: values[tuple(study.axes[dim].index(point[dim]) for dim in dims)]
            for name, (dims, values) in found.items()
            if name != "hours"
        }
        assert at["rated_kva"] == pytest.approx(sum(storage.converter_kva for storage in fleet))
        # A battery without a cost is not free.
        np.testing.assert_allclose(at["capital_cost"], np.nan if point["count_home"] else 7 * at["rated_kva"])
        np.testing.assert_equal(at["rated_cycles"], 900 if point["count_big"] else np.nan)


def test_outcomes_that_the_study_cannot_have_are_left_out(load):
    assert {"self_sufficiency", "pf_mean", "backup_hours"}.isdisjoint(load(STUDY).outcomes)
    assert (
        "self_sufficiency"
        in load(STUDY + 'site = "s"\n[site.s]\nfile = "site.csv"\ntimezone = "UTC"').outcomes
    )


OTHER = '[market.other]\nbase = "spot"\n{}\n[grid]\nmarket = ["spot", "other"]'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c_rate = 0.5", "c_rte = 0.5", "battery.home.c_rte is not a known key. Did you mean c_rate?"),
        ("c_rate = 0.5", "c_rate = 0.5\nmin_charge = 10", "battery.home.min_charge is 10; it is a fraction"),
        ("c_rate = 0.5", "c_rate = 0.5\nmin_charge = 10", "Did you mean 0.1?"),
        ("c_rate = 0.5", "c_rate = 0.5\nfriction = 1", "It belongs in [grid]."),
        ("c_rate = 0.5", 'c_rate = "0.5"', "battery.home.c_rate is '0.5'; expected a valid number"),
        ("c_rate = 0.5", "c_rate = true", "battery.home.c_rate is True"),
        ("c_rate = 0.5", "c_rate = nan", "battery.home.c_rate is nan"),
        ("c_rate = 0.5", "c_rate = 0,5", "not valid TOML"),
        ("c_rate = 0.5", "", "Give c_rate or power_kw"),
        ("c_rate = 0.5", "c_rate = 1\npower_kw = 1", "Keep one"),
        ("c_rate = 0.5", 'base = "home"', "leads in a circle"),
        ("energy_kwh = 10", "", "battery.home.energy_kwh is missing"),
        ("[battery.home]", "[battery]", "Write [battery.NAME]"),
        ("[battery.home]", "[batery.home]", "Did you mean battery?"),
        ("America/Chicago", "America/Chikago", "Did you mean America/Chicago?"),
        ('"USD"', '"$"', "three capital letters"),
        ("prices.csv", "nowhere.csv", "nowhere.csv"),
        ("prices.csv", "gap.csv", "2024-02-28 05:00"),
        ("prices.csv", "C:\\Users\\prices.csv", "forward slashes"),
        ('market = "spot"', 'market = "sopt"', "Did you mean spot?"),
        ('market = "spot"', 'market = "ercot"', "market.ercot has no series"),
        ('market = "spot"', "", "neither a market nor a site"),
        ('market = "spot"', 'site = "synthetic-home"', "takes its prices from a market"),
        ('battery = "home"', "", "grid.battery is missing"),
        ('battery = "home"', "count.home = [0.5]", "a count is a whole number"),
        ("[market.spot]", 'span = "each"\n[market.spot]', 'it is "shared", or "own"'),
        ("[grid]", "[grid]\nfrction = 1", "grid.frction is not a key of the grid. Did you mean friction?"),
        ("[grid]", "[grid]\nfriction = [1, 0.5, 0]", "grid.friction is 0; it is a fraction, above 0"),
        ("[grid]", "[grid]\nfriction = [1, 1.0]", "more than once"),
        ("[grid]", "[grid]\nfriction = []", "empty list"),
        ("[grid]", "[grid]\nfriction = { from = 0.5, to = 1, step = 3 }", "Did you mean steps?"),
        ("[grid]", '[grid]\nhorizon = "week"', "grid.horizon is 'week'; expected 'day', 'month' or 'whole'"),
        ("[grid]", "[grid]\nenergy_kwh = [1, -1]", "grid.energy_kwh is -1; it must be at least 0"),
        (
            "[grid]",
            "[grid]\nmin_charge = [0, 0.6]\nmax_charge = [1, 0.5]",
            "min_charge 0.6 is above max_charge 0.5",
        ),
        ("[grid]", "[grid]\nstart = 2024-01-01", "top of the file"),
        ("[grid]", "[grid]\nsite_scale = 2", "there is none"),
        ("[grid]", '[grid]\npf_mode = ["hard", "penalty"]', "grid.pf_mode cannot affect any scenario"),
        ("[grid]", "[grid]\nreactive_rate = [1, 2]", "grid.reactive_rate cannot affect any scenario"),
        ("[grid]", "[grid]\npf_limit = [0.8, 0.9]", "there is no site with a reactive load"),
        ("[grid]", '[grid]\nobjective = ["all", "energy"]', "grid.objective cannot affect any scenario"),
        ("[grid]", "[grid]\nsolver_seconds = [1, 2]", "no scenario is solved by HiGHS"),
        ("[grid]", '[grid]\ncycle_budget = "life"', "lacks cycle_life"),
        (
            "[grid]",
            '[grid]\ntariff = "pge-e19"\nsell = "market"\ncurrency = "EUR"',
            "Set it in a [market.NAME]",
        ),
        ("[grid]", '[tariff.t]\ncurrency = "EUR"\n[grid]\ntariff = "t"', "both price the same bill"),
        (
            "[grid]",
            "[grid]\nc_rate = {from=1, to=2, steps=9000}\nfriction = {from=0.5, to=1, steps=9000}",
            "81,000,000 scenarios",
        ),
        ("[market.spot]", "start = 2024-01-01\n[market.spot]", "start is 2024-01-01, but market.spot covers"),
        ("[market.spot]", "end = 2024-06-01\n[market.spot]", "Choose a span within 2024-02-28 to 2024-03-02"),
        ("[market.spot]", "start = 2024-03-01\nend = 2024-03-01\n[market.spot]", "The end is exclusive"),
        ("[market.spot]", "start = 2024\n[market.spot]", "write a local date"),
    ],
)
def test_bad_input_gets_one_message_with_the_place_and_the_remedy(load, old, new, message):
    with pytest.raises(InputError) as refusal:
        load(STUDY.replace(old, new))
    assert str(refusal.value).startswith("study.toml: ") and message in str(refusal.value)


def test_a_gap_outside_the_span_does_no_harm(load):
    study = load("start = 2024-02-29\n" + STUDY.replace("prices.csv", "gap.csv"))
    assert study.scenario(0).connection.timeline.steps == 48


def test_a_missing_study_suggests_a_workflow():
    with pytest.raises(InputError, match="Did you mean quickstart"):
        load_study("quikstart")
    with pytest.raises(InputError, match="neither a file"):
        load_study("~nobody9/study.toml")


@pytest.mark.parametrize("name", workflows())
def test_every_workflow_is_valid_and_says_what_it_is_for(name):
    study = load_study(name)
    assert study.size >= 1 and study.text.startswith("# ")


def test_every_catalog_entry_has_a_source_and_every_battery_is_valid():
    assert all(table["source"] for tables in catalog().values() for table in tables.values())
    study = load_study({"grid": {"market": "synthetic-wind", "battery": list(catalog()["battery"])}})
    assert np.all(facts(study)["rated_kw"][1] > 0)
