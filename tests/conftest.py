import gc
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sweep import FindingWarning
from tests.results import store_of

gc.set_threshold(50_000)  # each full collection walks all that pandas, numba and cvxpy have loaded
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# These say that figures are missing or rest on less than they seem to, so a test must expect them.
OF_INCOMPLETE_FIGURES = {
    *("short_span", "uneven_span", "partial_years", "store_unknown", "no_design_axis", "unsolved_month"),
    *("limits_breached", "unnamed_cost_currency", "no_calendar_life", "unused_fade", "short_capacity_table"),
    *(
        "untaxed_depreciation",
        "no_later_years",
        "pending_scenarios",
        "infeasible_scenarios",
        "failed_scenarios",
    ),
    *(
        "incomplete_scenarios",
        "infeasible_when_old",
        "unpriced_designs",
        "ranked_by_bill",
        "breaching_designs",
    ),
    *("unknown_baseline", "no_answer", "none_within_limits", "single_years", "free_pv", "wear_not_tried"),
    *("less_not_tried", "failed_solves", "portfolio_gap", "no_demand_parts", "no_kind_outcomes"),
}
SHARED = Path(os.environ.get("SWEEP_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and acceptance studies, which may not be redistributed with the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data is not beside this checkout")
    return SHARED


@pytest.fixture
def office(tmp_path_factory):
    return store_of("office", tmp_path_factory)


@pytest.fixture
def contract(tmp_path_factory):
    return store_of("contract", tmp_path_factory)


@pytest.fixture(autouse=True)
def no_unexpected_finding():
    """A finding about one design or one input may pass, since nearly every small study has some."""
    with warnings.catch_warnings(record=True) as shown:
        yield
    codes = {each.message.finding.code for each in shown if each.category is FindingWarning}
    assert not codes & OF_INCOMPLETE_FIGURES
