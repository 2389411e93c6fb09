"""No schedule that a search finds may beat the program's, when plain numpy prices both."""

import numpy as np
import pytest

from sweep.model.scenario import Infeasible
from sweep.solve.program import solve_program
from tests.solve.program import plain
from tests.solve.program.random_cases import random_case, terms_of

SEEDS = range(48)


def searched_cost(case, span, hard_steps, points=9):
    """The least cost on a grid of charge levels, which is then narrowed around its best point."""
    hours, size = case.connection.timeline.step_hours, span.steps.stop - span.steps.start
    keep = np.array([[(1 - kind.self_discharge_per_hour) ** hours] for kind in case.fleet])
    low = np.array([[kind.min_kwh] * size for kind in case.fleet], dtype=float)
    high = np.array([[kind.max_kwh] * size for kind in case.fleet], dtype=float)
    if span.end_kwh:
        low[:, -1] = high[:, -1] = span.end_kwh
    centre, reach, least = (low + high) / 2, (high - low) / 2, np.inf
    axes = [np.linspace(-1, 1, points) if free else [0] for free in reach.ravel() > 0]
    offsets = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, *low.shape)
    start = np.broadcast_to(np.array(span.start_kwh)[:, None], (len(offsets), len(low), 1))
    for _ in range(6):
        levels = np.clip(centre + reach * offsets, low, high)
        stored = levels - keep * np.concatenate([start, levels[..., :-1]], axis=-1)
        costs = plain.cost(case, span, stored, hard_steps, slack=1e-12)
        least, centre, reach = costs.min(), levels[costs.argmin()], reach / 4
        if least == np.inf:
            break
    return least


def check(seed):
    case, span, hard_steps = random_case(seed)
    searched = searched_cost(case, span, hard_steps)
    try:
        schedule = solve_program(case, span, hard_steps=hard_steps, break_ties=seed % 2 == 0)
    except Infeasible:
        assert searched == np.inf
        return
    found = plain.cost(case, span, schedule.stored_kwh, hard_steps)
    # The polygon gives up 2e-5 of the converter's radius, which is worth more where it is nearly full.
    tolerance = 2e-3 if case.connection.rates.limits_power_factor else 1e-5
    assert schedule.gap == 0
    assert found < np.inf
    assert found <= searched + tolerance


def test_the_seeds_have_every_term_and_lack_it_too():
    cases = [terms_of(random_case(seed)[0]) for seed in SEEDS]
    counts = {name: sum(bool(terms[name]) for terms in cases) for name in cases[0]}
    assert all(2 <= count < len(cases) for count in counts.values()), counts


@pytest.mark.parametrize("seed", SEEDS)
def test_no_searched_schedule_is_cheaper(seed):
    check(seed)
