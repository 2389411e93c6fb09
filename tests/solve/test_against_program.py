"""Every term on the kernels, alone and combined, against the cvxpy program. The accountant prices both."""

from dataclasses import replace

import numpy as np
import pytest

from sweep.account.accountant import account, optimised_cost
from sweep.model.errors import InputError
from sweep.model.outcomes import Status
from sweep.operate.evaluate import operate
from sweep.operate.solver_choice import choose_method
from tests.builders import outcome, random_scenario
from tests.random_tariffs import ON_KERNELS, REACTIVE

# Each with the number of its 20 seeds whose costs are compared. Both solvers find the others infeasible.
TERMS = {
    "own_inverter": 18,
    "own_inverter charging limits": 16,
    "own_inverter curtail negative": 20,
    "own_inverter curtail negative charging demand": 17,
    "own_inverter unserved premium": 13,
    "own_inverter averaged": 18,
    "trickle": 20,
    "trickle backup curtail negative": 17,
    "trickle inverter demand": 17,
    "curtail negative net_tiers": 19,
    "": 19,
    "negative": 20,
    "negative friction": 20,
    "wear_price": 20,
    "wear_price negative friction": 19,
    "wear_price demand feed_in limits": 15,
    "wear_price penalty premium backup": 16,
    "feed_in": 20,
    "premium": 20,
    "premium negative friction": 20,
    "limits": 15,
    "limits negative premium": 17,
    "unserved": 19,
    "unserved surcharge limits negative feed_in": 20,
    "surcharge negative": 19,
    "backup": 17,
    "backup negative limits": 16,
    "wear": 20,
    "penalty": 20,
    "penalty wear feed_in": 20,
    "penalty limits negative friction": 18,
    "hard": 18,
    "hard wear limits": 17,
    "demand": 20,
    "demand feed_in friction backup": 16,
    "demand limits surcharge": 19,
    "demand negative premium": 20,
    "demand penalty feed_in": 20,
    "demand hard": 19,
    "demand penalty objective friction": 20,
    "demand penalty wear backup limits surcharge negative premium friction": 16,
}
TYING = [*ON_KERNELS, "charging", "curtail negative", "inverter"]
BESIDE = ["negative premium", "demand feed_in", "limits", "backup", "penalty", "hard", "surcharge friction"]
PRICED = {"tiers", "net_tiers", "minimum"}


def solved(scenario, solver):
    """The status, what the optimiser was to minimise, and the cells."""
    scenario = replace(scenario, operation=scenario.operation.model_copy(update={"solver": solver}))
    months = range(len(scenario.connection.timeline.months))
    scenario, run = operate(scenario, months)
    cells = account(scenario, run, months)
    return cells.status.max(), optimised_cost(scenario, run, cells), cells


def check(seed, terms):
    scenario = random_scenario(seed, terms, most_steps=8 if terms & {"penalty", "hard", "wear"} else 14)
    try:
        status, cost, cells = solved(scenario, "kernel")
    except InputError as refusal:
        assert "cannot" in str(refusal)
        return False
    expected_status, expected, _ = solved(scenario, "highs")
    if status == Status.UNPROVEN and terms & PRICED:
        # Among so few non-convex steps, a price can leave a gap. Left to choose, the study closes it.
        proven = solved(scenario, "auto")
        assert proven[0] == Status.SOLVED and proven[1] <= cost + 1e-9, seed
        status = Status.SOLVED
    assert status == expected_status and status in (Status.SOLVED, Status.INFEASIBLE), (seed, cells.reasons)
    if status == Status.INFEASIBLE:
        return False
    tolerance = 2e-6
    if terms & {"penalty", "hard", "wear"}:
        # Each side has its own polygon for the converter circle and its own chords for the wear.
        storage, timeline = scenario.fleet[0], scenario.connection.timeline
        per_hour = 2e-4 * storage.converter_kva + 4e-4 * storage.converter_wear * storage.converter_kva**2
        tolerance += per_hour * (
            timeline.steps * timeline.step_hours
            + 20 * bool(scenario.connection.rates.demand and "hard" in terms)
        )
    if terms & {*REACTIVE}:  # the same for the circle: a power that is off by 1e-4 may set any peak
        rates = (tier.rate for each in scenario.connection.rates.demand for own in each.tiers for tier in own)
        tolerance += 2e-4 * (1 + scenario.fleet[0].converter_kva) * (1 + sum(rates))
    assert -tolerance <= cost - expected <= tolerance + outcome(cells, "gap").sum(), seed
    return True


@pytest.mark.parametrize("terms", TERMS)
def test_kernels_and_program_agree(terms):
    assert sum(check(seed, set(terms.split())) for seed in range(20)) == TERMS[terms]


@pytest.mark.parametrize("term", TYING)
def test_they_agree_on_each_rule_and_charge_that_ties_steps(term):
    assert sum(check(seed, set(term.split())) for seed in range(1, 7)) == (
        5 if term in ("net_tiers", "charging") else 6
    )


@pytest.mark.parametrize("term", TYING)
def test_they_agree_on_it_beside_every_other_term(term):
    others = [*TYING[TYING.index(term) + 1 :], *BESIDE]
    not_compared = {"tiers": 2, "averaged": 1, "minimum": 1, "curtail negative": 1, "inverter": 1}.get(
        term, 0
    )
    assert sum(check(0, {*term.split(), *other.split()}) for other in others) == len(others) - not_compared


@pytest.mark.parametrize("unit", ["kvar", "kva", "kvar kva"])
def test_they_agree_on_demand_in_kvar_and_kva_alone_and_beside_every_other_term(unit):
    others = [""] * 8 + [each for each in (*TYING, *BESIDE, "wear") if "averaged" not in each]
    compared = [check(seed, {*unit.split(), *other.split()}) for seed, other in enumerate(others)]
    assert sum(compared) >= len(others) - 5


@pytest.mark.parametrize(
    ("terms", "compared"),
    [
        ("averaged negative", 10),
        ("averaged curtail negative inverter limits", 6),
        ("minimum curtail negative premium", 10),
    ],
)
def test_they_agree_where_steps_that_are_tied_are_not_convex(terms, compared):
    assert sum(check(seed, set(terms.split())) for seed in range(10)) == compared


@pytest.mark.parametrize("terms", ["", "feed_in", "limits friction"])
def test_kernels_and_program_break_ties_alike(terms):
    for seed in range(10):
        scenario = random_scenario(seed, set(terms.split()))
        ours, theirs = (solved(scenario, solver)[2] for solver in ("kernel", "highs"))
        for name in ("throughput_kwh", "cycles", "peak_kw"):
            np.testing.assert_allclose(
                outcome(ours, name), outcome(theirs, name), atol=2e-4, err_msg=f"{name} {seed}"
            )


@pytest.mark.parametrize(
    "terms",
    ["", "negative", "negative friction", "wear_price", "feed_in friction", "premium", "limits", "surcharge"],
)
def test_kinds_that_do_not_affect_each_other_are_solved_apart(terms):
    apart = 0
    for seed in range(8):
        one, other = (random_scenario(seed + each, set(terms.split())) for each in (0, 100))
        rates, load_kw = one.connection.rates, one.connection.load_kw + 50 * (seed % 2)
        if seed % 2:  # a site so large that the batteries reach neither export nor a limit
            rates = replace(
                rates,
                import_limit_kw=rates.import_limit_kw + 99,
                surcharge_above_kw=rates.surcharge_above_kw + 99,
            )
        both = replace(
            one,
            fleet=one.fleet + other.fleet,
            connection=replace(one.connection, load_kw=load_kw, rates=rates),
        )
        if choose_method(both).solver == "kernel":
            (status, cost, _), expected = solved(both, "auto"), solved(both, "highs")
            assert status == expected[0] and cost == pytest.approx(expected[1], abs=1e-6, nan_ok=True), seed
            apart += 1
    assert 4 <= apart < 8 + (terms.split()[:1] in ([], ["negative"], ["wear_price"]))


@pytest.mark.parametrize("unit", ["kvar", "kva"])
def test_mpc_that_sees_to_the_end_matches_foresight_under_demand_in(unit):
    """Each plan starts from the reactive peak so far, so following them all costs no more than the first."""
    compared = 0
    for seed in range(12):
        scenario = random_scenario(seed, {unit, "demand"})
        keys = {
            "control": "mpc",
            "forecast": "perfect",
            "replan_minutes": scenario.connection.timeline.step_minutes,
        }
        scenario = replace(
            scenario, operation=scenario.operation.model_copy(update={"end_charge": "initial"})
        )
        status, expected, _ = solved(scenario, "highs")
        controlled = replace(scenario, operation=scenario.operation.model_copy(update=keys))
        assert choose_method(controlled).solver == "kernel"
        if status == Status.SOLVED:
            assert solved(controlled, "auto")[1] == pytest.approx(expected, rel=1e-3, abs=1e-3), seed
            compared += 1
    assert compared >= 10
