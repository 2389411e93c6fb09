"""The papers' formulations on cases small enough to work out on paper, and the figures of docs/papers.md."""

import math
import re
import tomllib
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

from sweep.model.outcomes import OUTCOMES, Status
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import trace

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
AS_IN_THE_PAPERS = {"horizon": "day", "end_charge": "free"}
MADEIRA = "Atlantic/Madeira"
FLAT = {"buy": 0.2, "sell": 0}
KVAR_PER_KW = math.tan(math.acos(0.9))


def outcomes(study, **point):
    """The first scenario's outcomes, with these settings, summed over its months; and its worst status."""
    cells = evaluate(study.scenario_at(study.point(0) | point))
    return dict(zip(OUTCOMES, cells.values.sum(axis=1), strict=True)) | {"status": cells.status.max()}


def steps(study, **point):
    return trace(study.scenario_at(study.point(0) | point), ["battery"])


@pytest.fixture
def small(tmp_path):
    """Builds a study of a few hours for an empty, lossless battery of 1 kWh and 1 kW."""

    def build(tariff=None, site=None, price=None, **columns):
        document = {
            "battery": {
                "b": {"energy_kwh": 1, "c_rate": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
            },
            "tariff": {"t": tariff or {}},
            "grid": {"battery": "b", "tariff": "t", **AS_IN_THE_PAPERS},
        }
        for kind, values in (("market", price and {"price": price}), ("site", columns)):
            if values:
                frame = pd.DataFrame(values)
                frame.index = pd.date_range("2024-06-03", periods=len(frame), freq="h", tz=MADEIRA)
                frame.to_csv(path := tmp_path / f"{kind}.csv", index_label="time")
                document[kind] = {kind: {"file": str(path), "timezone": MADEIRA}}
                document["grid"][kind] = kind
        if site:
            document["site"]["site"] |= site
        return load_study(document)

    return build


@pytest.mark.parametrize("solver", ["kernel", "threshold"])
def test_arbitrage_buys_low_and_sells_high(small, solver):
    study = small(price=[100, 300, 200, 210])
    found = outcomes(study, solver=solver, charge_efficiency=0.9, discharge_efficiency=0.9)
    assert found["gain"] == approx(0.9 * 0.3 - 0.1 / 0.9)  # the second spread does not cover the losses
    assert found["cycles"] == approx(1)


def test_multiplier_moves_only_at_a_bound(small):
    rows = steps(small(price=np.random.default_rng(1).uniform(20, 200, 24).tolist()), c_rate=0.3)
    rise, charge_kwh = np.diff(rows.multiplier), rows.charge_kwh.to_numpy()[:-1]
    assert charge_kwh[rise > 1e-9] == approx(1)
    assert charge_kwh[rise < -1e-9] == approx(0)
    assert rows.sub_horizon.iloc[-1] == np.count_nonzero(np.abs(rise) > 1e-9) > 0
    assert rows.power_kw[rows.buy < rows.multiplier - 1e-9].to_numpy() == approx(0.3)
    assert rows.power_kw[rows.buy > rows.multiplier + 1e-9].to_numpy() == approx(-0.3)


@pytest.mark.parametrize(
    ("objective", "energy", "demand", "corrects"),
    [
        ("energy", 0.2, 0, False),
        ("energy+reactive", 0.2, 0, True),
        ("all", 0.1, 10, True),
        ("demand", 0.1, 10, False),
        ("energy+demand", 0.1, 10, False),
    ],
)
def test_policy_gains_what_it_sees(small, objective, energy, demand, corrects):
    """The one charge goes to the dearest hour or to the peak. The first hour's load lags too far."""
    tariff = {"demand_rate": 10, "pf_limit": 0.9, "reactive_rate": 0.4}
    study = small(tariff, price=[100, 300, 200], load_kw=[1, 3, 4], load_kvar=[1.5, 0, 0])
    found = outcomes(study, objective=objective, converter_ratio=2.0)
    saved_kvarh = 1.5 - KVAR_PER_KW if corrects else KVAR_PER_KW  # charging alone allows that much more
    gains = found["energy_gain"], found["demand_gain"], found["reactive_gain"]
    assert gains == approx((energy, demand, 0.4 * saved_kvarh))


def test_days_remember_the_peak(small):
    """The first day's 3 kW cannot be shaved, so the second day shaves its 3.5 kW no further than that."""
    study = small(FLAT | {"demand_rate": 10}, load_kw=[3] + [1] * 40 + [3.5] + [1] * 6)
    found = outcomes(study, charge_efficiency=0.9)
    assert (found["peak_kw"], found["throughput_kwh"], found["demand_gain"]) == approx((3, 0.5, 5))
    found = outcomes(study, charge_efficiency=0.9, start_peak_kw=3.25)
    assert (found["peak_kw"], found["throughput_kwh"], found["demand_gain"]) == approx((3.25, 0.25, 2.5))


def test_friction_skips_thin_margins(small):
    found = outcomes(small(price=[100, 400, 100, 150]), friction=0.8)
    assert (found["gain"], found["cycles"]) == approx((0.3, 1))
    assert found["wear_cost"] == approx(0.1 * (1 / 0.8 - 1) + 0.4 * (1 - 0.8))


def test_cycle_budget_finds_the_friction(small):
    """The thin cycle stops paying where 100 / friction = 150 * friction."""
    study = small(price=[100, 400, 100, 150] + [150] * 20)
    found = outcomes(study, cycle_budget=500.0)
    assert (found["gain"], found["cycles"]) == approx((0.3, 1))
    assert found["tuned_friction"] == approx(math.sqrt(100 / 150), abs=1e-4)


def test_hard_limit_looks_ahead_and_sequential_does_not(small):
    """The second hour keeps the limit only by charging, for which the first must leave room."""
    study = small({"pf_limit": 0.9}, price=[100, 200, 300], load_kw=[1, 1, 1], load_kvar=[0, 1.55, 0])
    needed_kw = brentq(lambda kw: KVAR_PER_KW * (1 + kw) + math.sqrt(1 - kw**2) - 1.55, 0, 0.4)
    # The solver's chords lie within 1e-4 of the circle, which is flat here.
    assert steps(study, pf_mode="hard").power_kw.tolist() == approx([1 - needed_kw, needed_kw, -1], abs=1e-3)
    assert outcomes(study, pf_mode="sequential")["status"] == Status.INFEASIBLE


def test_penalty_prices_what_the_converter_cannot_correct(small):
    """The battery is empty and cannot charge, so its converter gives 1 kvar and the hard limit fails."""
    study = small(FLAT | {"pf_limit": 0.9, "reactive_rate": 0.4}, load_kw=[1, 1], load_kvar=[2, -1])
    found = outcomes(study, max_charge=0.0)
    assert found["reactive_cost"] == approx(0.4 * (2 - 1 - KVAR_PER_KW))
    assert found["pf_violations"] == 1
    assert outcomes(study, max_charge=0.0, pf_mode="hard")["status"] == Status.INFEASIBLE


def test_wear_stops_correction_where_it_no_longer_pays(small):
    """At 0.4 kvar, the slope of 0.5 * kvar ** 2 meets the rate."""
    study = small(FLAT | {"pf_limit": 0.9, "reactive_rate": 0.4}, load_kw=[1, 1], load_kvar=[2, 2])
    found = outcomes(study, max_charge=0.0, converter_wear=0.5)
    assert found["reactive_gain"] == approx(2 * 0.4 * 0.4)
    assert (found["wear_cost"], found["converter_usage"]) == approx((2 * 0.5 * 0.4**2, 0.4))


def test_indices_without_storage(small):
    study = small(FLAT | {"pf_limit": 0.9}, load_kw=[4, 2, 2], pv_kw=[0, 5, 2], load_kvar=[3, -4, 0])
    found = outcomes(study, c_rate=0.0)
    assert (found["pf_violations"], found["pf_mean"], found["pf_min"]) == approx((2, 0.8, 0.6))
    assert found["self_sufficiency"] == approx(0.5)


def test_greedy_rule_is_optimal_at_a_flat_price(small):
    study = small(FLAT, load_kw=[0.5, 0.5, 0.5, 0.6, 0.6], pv_kw=[0, 1.2, 1.2, 0, 0])
    assert steps(study, control="greedy").power_kw.tolist() == approx([0, 0.7, 0.3, -0.6, -0.4])
    assert (outcomes(study, control="greedy")["gain"], outcomes(study)["gain"]) == approx((0.2, 0.2))


def test_contract_level_limits_import_and_saves_its_fee(small):
    study = small({"base": "madeira-dual"}, load_kw=[1] * 21 + [5.5, 1, 1])
    found = outcomes(study, contract_kva=4.6)
    assert found["peak_kw"] <= 4.6 + 1e-9
    assert (found["energy_gain"], found["demand_gain"]) == approx((0.1894 - 0.0982, 0.2590 - 0.2132))
    assert outcomes(study, contract_kva=3.45)["status"] == Status.INFEASIBLE


def test_reserve_is_held_at_the_outage(small):
    """Only 0.2 kWh can be sold before the outage at 02:00."""
    site = {"outages": [{"start": "02:00:00"}], "reserve": 0.8}
    study = small(site=site, price=[100, 300, 200], load_kw=[0.5] * 3)
    assert steps(study).charge_kwh.tolist() == approx([1, 0.8, 0])
    assert outcomes(study)["backup_hours"] == approx((2 + 1.6 + 0) / 3)


@pytest.mark.parametrize(("weight", "held_kwh"), [(0.19, 0), (0.21, 1)])
def test_backup_reward_holds_charge_where_it_outweighs_the_loss(small, weight, held_kwh):
    """Selling an hour later loses 0.1, and that hour has an outage probability of a half."""
    site = {"outage_probability": [0, 0.5] + [0] * 22, "backup_weight": weight}
    study = small(site=site, price=[100, 300, 200], load_kw=[0.5] * 3)
    assert steps(study).charge_kwh.tolist() == approx([1, held_kwh, 0])


@pytest.mark.parametrize(
    ("name", "some_infeasible"),
    [("optimal-control", False), ("co-optimisation", False), ("power-factor", True), ("madeira", True)],
)
def test_workflow_runs(name, some_infeasible):
    study = load_study(f"paper-{name}")
    status = np.concatenate([evaluate(study.scenario(index)).status for index in range(study.size)])
    assert set(status) == {Status.SOLVED, Status.INFEASIBLE if some_infeasible else Status.SOLVED}
    assert (status == Status.SOLVED).mean() > 0.5


def test_page_names_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", PAGE))
    assert named and named <= set(globals())


def workflow(name):
    return tomllib.loads((ROOT / "workflows" / f"paper-{name}.toml").read_text(encoding="utf-8"))


def test_published_peak_gains_are_three_months_of_a_twelfth():
    study = load_study("paper-co-optimisation")
    point = {"objective": "demand", "cycle_budget": None, "site_scale": 12.0, "demand_rate": 18.26 / 12}
    gains = [outcomes(study, c_rate=c_rate, **point)["demand_gain"] for c_rate in (0.5, 1.0, 2.0)]
    assert gains == approx([4.337, 8.674, 17.347], abs=6e-4)


def table(heading):
    """The cells of each row of the first table under a heading of the page."""
    lines = PAGE.partition(f"### {heading}\n")[2].partition("|---")[2].splitlines()[1:]
    rows = [[cell.strip("` ") for cell in line.split("|")[1:-1]] for line in takewhile(bool, lines)]
    assert rows
    return rows


def assert_printed(cells, values, from_published=math.inf):
    """Our figure in each cell is the value to its last digit, and so near to the published one."""
    for cell, value in zip(cells, values, strict=True):
        published, _, ours = cell.rpartition(" / ")
        if ours == "-":
            assert published == "-" and math.isnan(value)
        else:
            assert value == approx(float(ours), abs=0.51 * 10 ** -len(ours.partition(".")[2])), cell
            assert abs(value - float(published or value)) <= from_published, cell


def prices(path, market):
    return {"market": {"m": {"base": market, "file": str(path)}}}


def madeira_site(shared, name, **keys):
    path = shared / "data" / "sites" / f"madeira_{name}_day.csv"
    return {"site": {"s": {"file": str(path), "timezone": MADEIRA, **keys}}}


def arbitrage(path, market, battery="paper-1kwh-slow"):
    return load_study(
        prices(path, market) | {"grid": {"market": "m", "battery": battery, **AS_IN_THE_PAPERS}}
    )


@pytest.mark.parametrize("solver", ["kernel", "threshold"])
def test_optimal_control_day(shared, solver):
    study = arbitrage(shared / "data/prices/nyiso_paper_day.csv", "nyiso")
    for efficiency, *cells in table("Tables I and II"):
        losses = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), float(efficiency))
        found = outcomes(study, solver=solver, max_charge=1.0, initial_charge=0.5, **losses)
        assert_printed(cells, [found["gain"]], 1e-7)


def test_optimal_control_year(shared, tmp_path):
    path, floored = shared / "data/prices/ercot_LZ_HOUSTON_2016.csv", tmp_path / "floored.csv"
    pd.read_csv(path, index_col="time").clip(lower=0).to_csv(floored)
    for battery, *cells in table("ERCOT in 2016"):
        found, above_zero = (outcomes(arbitrage(each, "ercot", battery)) for each in (path, floored))
        assert_printed(cells, [found["gain"], found["cycles"], 5 * 0.95 * 0.9 * found["gain"]])
        excess = found["gain"] - float(cells[0].split()[0])
        assert (found["gain"] - above_zero["gain"]) / excess == approx(0.5, abs=0.1)


@pytest.fixture(scope="module")
def home_day(shared):
    market = prices(shared / "data/prices/nyiso_paper_day_on_2018-05-18.csv", "nyiso")
    grid = {"market": "m", "site": "s", "tariff": "spot", "battery": "paper-2kwh", "site_scale": 4}
    tariff = {"tariff": workflow("power-factor")["tariff"]}
    return load_study(market | madeira_site(shared, "home") | tariff | {"grid": grid | AS_IN_THE_PAPERS})


def test_power_factor_without_storage(home_day):
    for pv_scale, *cells in table("Without storage"):
        found = outcomes(home_day, c_rate=0.0, site_scale=1.0, pv_scale=float(pv_scale))
        assert_printed(cells, [found["pf_violations"], found["pf_mean"], found["pf_min"]])


def test_power_factor_gains(home_day):
    hard, wear = {"pf_mode": "hard"}, {"converter_wear": 1e-5}
    formulations = {"objective": "energy"}, hard, {"pf_mode": "sequential"}, {}, wear
    for ratio, c_rate, *cells in table("Arbitrage gains"):
        size = {"converter_ratio": float(ratio), "c_rate": float(c_rate)}
        gains = [outcomes(home_day, **size, **each)["energy_gain"] for each in formulations]
        assert_printed(cells, gains, 6e-5)  # the paper prints four decimals
        assert outcomes(home_day, site_scale=1.0, **size, **hard)["status"] == Status.SOLVED


def test_power_factor_indices(home_day):
    for ratio, c_rate, *cells in table("Indices with storage"):
        point = {"converter_ratio": float(ratio), "c_rate": float(c_rate), "converter_wear": 1e-5}
        found, rows = outcomes(home_day, **point), steps(home_day, **point)
        usage = np.hypot(rows.power_kw, rows.reactive_kvar) / (float(ratio) * float(c_rate) * 2 / 0.95)
        values = [found[name] for name in ("pf_violations", "pf_mean", "pf_min")]
        assert_printed(cells, [*values, math.sqrt((usage**2).mean()), found["converter_usage"]], 2e-4)


@pytest.fixture(scope="module")
def stand_in(shared):
    grid = {"market": "m", "site": "s", "tariff": "prosumer", "battery": "paper-2kwh", **AS_IN_THE_PAPERS}
    return load_study(
        {"start": "2017-06-01", "end": "2017-08-20", "tariff": workflow("co-optimisation")["tariff"]}
        | prices(shared / "data/prices/caiso_AVG_2017.csv", "caiso")
        | madeira_site(shared, "home", align="clock")
        | {"grid": grid | {"site_scale": 12, "demand_rate": 18.26 / 12}}
    )


def test_five_policies_on_the_stand_in(stand_in):
    names = "energy_gain", "reactive_gain", "demand_gain", "cycles", "pf_violations"
    for objective, *cells in table("Five policies"):
        found = outcomes(stand_in, objective=objective)
        assert_printed(cells, [found[name] for name in names])


def test_cycle_tuning_on_the_stand_in(stand_in):
    for c_rate, *cells in table("Tuning of cycles"):
        found = outcomes(stand_in, c_rate=float(c_rate), cycle_budget=456.25)
        friction = found["tuned_friction"] / len(stand_in.months)
        assert_printed(cells, [friction, found["cycles"], found["gain"]])
    assert outcomes(stand_in, c_rate=2.0, objective="demand")["cycles"] > 100


def facility(shared, tariff, c_rate, contract_kva, **site):
    grid = {"tariff": tariff, "c_rate": float(c_rate), "contract_kva": float(contract_kva)}
    grid |= {"site": "s", "battery": "paper-2kwh", **AS_IN_THE_PAPERS}
    return load_study(madeira_site(shared, "facility", **site) | {"grid": grid})


def restated_arbitrage(study):
    """The gain against the single rate, with exports credited at the retail price on both sides."""
    rows = steps(study)
    return 0.25 * (0.1629 * (rows.load_kw - rows.pv_kw) - rows.buy * rows.grid_kw).sum()


def test_madeira_day(shared):
    single = facility(shared, "madeira-single", 2, 10.35)
    assert outcomes(single, c_rate=0.0)["self_sufficiency"] == approx(0.329, abs=5e-4)
    for tariff, c_rate, contract_kva, *cells in table("One day"):
        study = facility(shared, tariff, c_rate, contract_kva)
        found, energy = outcomes(study), restated_arbitrage(study)
        peak = (
            outcomes(single)["demand_cost"]
            - outcomes(single, contract_kva=float(contract_kva))["demand_cost"]
        )
        assert_printed(cells[:2], [energy, peak], 5e-4)
        assert_printed(cells[2:3], [100 * found["self_sufficiency"]], 0.05)
        assert_printed(
            cells[3:], [(energy + peak) / found["cycles"], found["energy_gain"], found["demand_gain"]]
        )


def test_equally_cheap_schedules_count_different_cycles(shared):
    study = facility(shared, "madeira-dual", 2, 3.45)
    plain, smooth = outcomes(study), outcomes(study, converter_wear=1e-6)
    assert smooth["gain"] == approx(plain["gain"])
    assert smooth["cycles"] != approx(plain["cycles"], rel=1e-3)


def test_madeira_backup(shared):
    probable = {
        "outage_probability": str(shared / "data/sites/madeira_outage_day.csv"),
        "backup_weight": 0.001,
    }
    scheduled = {"outages": [{"start": "06:00:00"}], "reserve": 0.8}
    for (_, *cells), site in zip(table("Backup"), ({}, probable, probable | scheduled), strict=True):
        study = facility(shared, "madeira-triple", 2, 3.45, **site)
        assert_printed(cells, [restated_arbitrage(study), outcomes(study)["energy_gain"]], 5e-5)
