"""The lanes against the scalar kernel and HiGHS, and against themselves in other company."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sweep.account.accountant import account, optimised_cost
from sweep.account.windows import window_edges
from sweep.model.outcomes import Status
from sweep.operate import foresight
from sweep.operate.companies import companies, fits_lanes
from sweep.operate.evaluate import evaluate, evaluate_company, operate
from sweep.solve.in_lanes import solve_in_lanes
from sweep.solve.kernel.jit import kernel
from sweep.solve.lanes import vectors
from tests.builders import NEW_YEAR_2025_S, battery, outcome, random_battery, random_scenario, scenario

TERMS = [
    "",
    "friction wear_price",
    "negative",
    "negative premium friction",
    "feed_in backup",
    "limits surcharge",
    "limits negative premium backup",
    "unserved negative feed_in",
    "charging inverter",
    "own_inverter curtail negative premium",
    "demand",
    "demand feed_in friction backup",
    "demand limits surcharge charging",
    "demand inverter curtail objective",
]


def sizes_of(seed, terms, count=21, most_steps=60):
    """One scenario with batteries of many sizes. Some cannot keep the limits, and some hold no energy."""
    made = random_scenario(seed, set(terms.split()), most_steps)
    random, own = np.random.default_rng(seed), made.fleet[0]
    losses = {name: getattr(own, name) for name in own._fields[6:9]}
    drawn = (replace(made, fleet=(random_battery(random, **losses),)) for _ in range(3 * count))
    return [each for each in drawn if fits_lanes(each)][:count]


def cost_of(made):
    cells = account(*(operated := operate(made, range(1))), range(1))
    return cells.status[0], optimised_cost(*operated, cells), cells


def check_company(seed, terms):
    company = sizes_of(seed, terms)
    together = evaluate_company(company, range(1))
    backwards = evaluate_company(company[:2:-1], range(1))[::-1]
    edges = window_edges(company[0], range(1))
    stored_kwh, gaps = solve_in_lanes(company, edges)
    for place, made in enumerate(company):
        for other in (evaluate(made), *backwards[place - 3 : max(place - 2, 0)]):
            assert other.values.tobytes() == together[place].values.tobytes(), (seed, place)
            assert (other.status[0], other.reasons) == (together[place].status[0], together[place].reasons)
        if not np.isnan(gaps[place, 0]):
            assert solve_in_lanes([made], edges)[0].tobytes() == stored_kwh[place].tobytes(), (seed, place)


def check_scalar(seed, terms):
    """Returns how many designs the lanes solved, and how many have no schedule."""
    company = sizes_of(seed, terms)
    is_left = np.isnan(solve_in_lanes(company, window_edges(company[0], range(1)))[1][:, 0])
    for made, left in zip(company, is_left, strict=True):
        status, cost, cells = cost_of(made)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(foresight, "fits_lanes", lambda _: False)
            expected_status, expected, scalar = cost_of(made)
        assert status == expected_status == (Status.INFEASIBLE if left else Status.SOLVED), seed
        if not left:
            assert cost == pytest.approx(expected, abs=1e-7), seed
        if not (left or "demand" in terms):  # a search of caps ends within a gap that ties can hide in
            moved = outcome(cells, "throughput_kwh"), outcome(scalar, "throughput_kwh")
            assert moved[0] == pytest.approx(moved[1], abs=1e-6), seed
    return np.array([(~is_left).sum(), is_left.sum()])


@pytest.mark.parametrize("terms", TERMS)
def test_a_result_is_the_same_to_the_bit_in_any_company(terms):
    for seed in range(12):
        check_company(seed, terms)


@pytest.mark.parametrize("terms", TERMS)
def test_the_lanes_solve_what_the_scalar_kernel_solves_at_the_same_cost(terms):
    solved, infeasible = sum(check_scalar(seed, terms) for seed in range(15))
    assert solved > 100 and (infeasible > 0 or terms == "negative")


@pytest.mark.parametrize("terms", TERMS)
def test_a_full_set_of_lanes_agrees_with_highs(terms):
    compared = 0
    for seed in range(4):
        company = sizes_of(seed, terms, 17, 14)
        runs = foresight.run_in_lanes(company, foresight.Method("kernel", ""), range(1))
        for made, run in list(zip(company, runs, strict=True))[1::5]:
            cells = account(made, run, range(1))
            status, cost, _ = cost_of(
                replace(made, operation=made.operation.model_copy(update={"solver": "highs"}))
            )
            assert cells.status[0] == status
            assert optimised_cost(made, run, cells) == pytest.approx(cost, abs=2e-6, nan_ok=True)
            compared += status == Status.SOLVED
    assert compared >= 4


@pytest.mark.parametrize("end_charge", ["initial", "free"])
@pytest.mark.parametrize(("horizon", "demand"), [("day", 0), ("month", 0), ("whole", 0), ("month", 5)])
def test_windows_follow_each_other_and_the_scalar_kernel_gets_those_that_are_left(
    horizon, demand, end_charge, monkeypatch
):
    """February has negative prices, and a peak that only the larger batteries keep under the limit."""
    random = np.random.default_rng(0)
    buy, load_kw = random.uniform(0.05, 0.3, 24 * 33), random.uniform(0, 1, 24 * 33)
    buy[60:64], load_kw[100] = -0.1, 3
    keys = {"load_kw": load_kw, "import_limit_kw": 2, "demand": [(demand, True)] * bool(demand)}
    operation, start_s = {"horizon": horizon, "end_charge": end_charge}, NEW_YEAR_2025_S + 29 * 86400
    made = scenario(buy, None, operation, start_s=start_s, **keys)
    losses = {"charge_efficiency": 0.9, "initial_charge": 0.5}
    company = [replace(made, fleet=(battery(energy_kwh=kwh, **losses),)) for kwh in np.linspace(0.5, 4, 19)]
    assert [len(each) for each in companies(enumerate(company))] == [19]
    together = evaluate_company(company, range(3))
    assert {cells.status[1] for cells in together} == {Status.SOLVED, Status.INFEASIBLE}
    for made, cells in zip(company, together, strict=True):
        assert evaluate(made, range(2, 3)).values.tobytes() == cells.values[:, 2].tobytes()
    monkeypatch.setattr(foresight, "fits_lanes", lambda _: False)
    for made, cells in zip(company, together, strict=True):
        scalar = evaluate(made)
        assert (list(scalar.status), scalar.reasons) == (list(cells.status), cells.reasons)
        np.testing.assert_allclose(outcome(cells, "bill"), outcome(scalar, "bill"), rtol=1e-7)


def test_later_years_in_the_lanes_are_those_of_an_aged_battery():
    company = [replace(each, ages=True) for each in sizes_of(1, "demand feed_in")]
    for made, cells in zip(company, evaluate_company(company, range(1)), strict=True):
        aged = evaluate(replace(made, ages=False, fleet=(made.fleet[0].aged(0.7),)))
        np.testing.assert_array_equal(
            outcome(cells, "gain_at_70"), outcome(aged, "gain") + 0 * outcome(cells, "gain")
        )


def arithmetic(rows):
    one, other = vectors.load(rows, 0), vectors.load(rows, 1)
    least = vectors.lesser(one * 2.0, other - one) / (vectors.greater(other, 0.5) + vectors.spread(1.0))
    vectors.store(rows, 2, vectors.where(one <= other, least, vectors.where(one < 0.0, 1.0, 2.0)))
    return vectors.ever_above(one, 2.0), vectors.ever_above(one, other)


def test_vectors_compile_to_what_their_bodies_say():
    rows = vectors.new_rows(3)
    rows[:] = np.random.default_rng(0).integers(-2, 3, rows.shape)
    expected = rows.copy()
    assert kernel(arithmetic)(rows) == arithmetic(expected) == (False, True)
    np.testing.assert_array_equal(rows, expected)
    assert rows.ctypes.data % 64 == 0


def schedules():
    companies = (
        sizes_of(seed, terms) for seed in range(5) for terms in ("negative backup", "demand feed_in")
    )
    found = (solve_in_lanes(each, window_edges(each[0], range(1))) for each in companies)
    return b"".join(stored_kwh[~np.isnan(gaps[:, 0])].tobytes() for stored_kwh, gaps in found)


def test_a_processor_without_wide_vectors_gives_the_same_bits():
    code = "import sys, tests.solve.test_lanes as lanes; sys.stdout.buffer.write(lanes.schedules())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], env=plain, cwd=root, capture_output=True, check=True)
    assert done.stdout == schedules() != b""
