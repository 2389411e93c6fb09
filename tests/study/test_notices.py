import numpy as np
import pytest

from sweep.operate.evaluate import evaluate
from sweep.study.load import load_study
from tests.builders import outcome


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
        (None, {"pf_mode": "hard"}, "without pf_limit"),
        (None, {"control": "greedy"}, "never restores the initial charge"),
    ],
)
def test_a_surprise_gets_a_notice(site, grid, expected):
    (notice,) = study(site, **grid).notices
    assert expected in notice


def test_an_ordinary_study_gets_none():
    assert study(outage("2025-06-01T06:00:00"), pf_mode="hard", pf_limit=0.9).notices == ()


def test_the_cell_without_a_reserve_reports_its_backup_hours_too():
    swept = study(outage("06:00:00"), reserve=[0, 1])
    none, full = (outcome(evaluate(swept.scenario(index)), "backup_hours")[0] for index in (0, 1))
    assert np.isfinite(none) and none < full


def test_the_objective_is_an_axis_of_the_greedy_rule_under_a_power_factor_limit():
    swept = study(control="greedy", pf_limit=0.99, reactive_rate=0.4, objective=["all", "energy"])
    corrected, ignored = (outcome(evaluate(swept.scenario(index)), "reactive_gain")[0] for index in (0, 1))
    assert corrected > 0 >= ignored
