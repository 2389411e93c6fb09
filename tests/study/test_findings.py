import numpy as np
import pytest

from sweep.model.errors import InputError
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import in_words, outcome


def study(site=None, **grid):
    grid = {"site": "home", "battery": "home-10kwh", "buy": 0.2, "sell": 0} | grid
    site = {"base": "synthetic-home"} | (site or {})
    return load_study({"start": "2025-06-01", "end": "2025-06-03", "site": {"home": site}, "grid": grid})


def outage(start):
    return {"outages": [{"start": start}], "reserve": 0.5}


@pytest.mark.parametrize(
    ("site", "grid", "expected"),
    [
        (outage("2025-07-01T06:00:00"), {}, "the outage at 2025-07-01 06:00 has no effect"),
        (outage("2025-06-01T00:00:00"), {}, "no step of the study ends in it"),
        (None, {"pf_mode": "hard"}, "grid.pf_mode has no effect: no tariff limits"),
        (
            None,
            {"forecast": "persistence"},
            "grid.forecast has no effect: it applies only to control = 'mpc'",
        ),
        (None, {"market": "synthetic-wind"}, "grid.market has no effect"),
        (None, {"pf_limit": 0.9}, "has no price"),
        (None, {"objective": "demand"}, "nothing to earn"),
        (None, {"demand_rate": 5}, "only part of a month"),
        (None, {"control": "greedy"}, "never restores the initial charge"),
    ],
)
def test_a_surprise_gets_a_notice(site, grid, expected):
    (notice,) = in_words(study(site, **grid))
    assert expected in notice


@pytest.mark.parametrize(
    ("tariff", "grid", "expected"),
    [
        ({"reactive_rate": 0.4}, {"tariff": "mine"}, "reactive_rate has no effect"),
        ({"demand_rate": 1, "demand": {"flat": {"rate": 50}}}, {"tariff": "mine"}, "replaces demand.flat"),
        ({"demand_rate": 1, "demand_minutes": 5}, {"tariff": "mine"}, "steps of 15 minutes hide such peaks"),
        ({"buy_adder": 0.1}, {"tariff": "mine", "market": ["synthetic-wind", "euro"]}, "as EUR and as USD"),
        ({"demand_rate": 1}, {}, "defines tariff.mine, but runs without one"),
    ],
)
def test_no_charge_is_dropped_in_silence(tariff, grid, expected):
    tables = {"tariff": {"mine": tariff}, "market": {"euro": {"base": "synthetic-wind", "currency": "EUR"}}}
    grid = {"market": "synthetic-wind", "site": "synthetic-home", "battery": "home-10kwh"} | grid
    (notice,) = in_words(load_study({"start": "2025-06-01", "end": "2025-07-01", "grid": grid, **tables}))
    assert expected in notice


def test_an_ordinary_study_gets_none():
    assert in_words(study(outage("2025-06-01T06:00:00"), pf_mode="hard", pf_limit=0.9)) == []


def test_the_cell_without_a_reserve_reports_its_backup_hours_too():
    swept = study(outage("06:00:00"), reserve=[0, 1])
    none, full = (outcome(evaluate(swept.scenario(index)), "backup_hours")[0] for index in (0, 1))
    assert np.isfinite(none) and none < full


def test_the_baseline_drops_load_only_at_its_own_contract_level():
    levels = [{"kva": kva, "daily_fee": kva / 20} for kva in (1, 2, 20)]
    tariff = {"buy": 0.2, "sell": 0, "unserved_rate": 5, "contract_levels": levels}
    grid = {"site": "synthetic-home", "battery": "home-5kwh", "tariff": "mine", "contract_kva": [1, 2, 20]}
    written = {"start": "2025-01-01", "end": "2025-02-01", "tariff": {"mine": tariff}, "grid": grid}
    swept = load_study(written)
    assert len({outcome(evaluate(swept.scenario(index)), "baseline_bill")[0] for index in range(3)}) == 1
    with pytest.raises(InputError, match="contract_kva is 5; the tariff has no such level"):
        load_study(written | {"grid": grid | {"contract_kva": [1, 5, 20]}})


def test_a_synthetic_site_refuses_keys_for_files():
    with pytest.raises(InputError, match=r"site\.home\.pv says how to read a file"):
        study({"pv": "mine.csv"})


def test_the_objective_is_an_axis_of_the_greedy_rule_under_a_power_factor_limit():
    swept = study(control="greedy", pf_limit=0.99, reactive_rate=0.4, objective=["all", "energy"])
    corrected, ignored = (outcome(evaluate(swept.scenario(index)), "reactive_gain")[0] for index in (0, 1))
    assert corrected > 0 >= ignored
