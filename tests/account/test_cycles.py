from itertools import groupby

import numpy as np
import pytest
import rainflow

from sweep.account.cycles import count_cycles


def counted(stored_kwh, energy_kwh, by_rainflow):
    out, edges = np.empty((1, 1, 1)), np.array([0, len(stored_kwh)])
    given = np.array([[stored_kwh]], float), np.array([[energy_kwh]], float)
    count_cycles(*given, edges, by_rainflow, np.empty(edges[1] + 1), out)
    return out.item()


def schedules():
    random = np.random.default_rng(0)
    for _ in range(200):
        steps = random.integers(3, 60)
        yield (random.normal(size=steps) * (random.random(steps) < 0.7)).round(random.choice([0, 6]))


def test_idle_steps_and_rounding_do_not_end_a_run():
    assert counted([1, 0, -1e-14, 1, -2], 4.0, False) == pytest.approx(2 * 0.5 * 0.5**1.1)
    assert counted([0, 0], 4.0, False) == 0


def test_runs_agree_with_a_plain_count():
    for stored_kwh in schedules():
        runs = [abs(sum(run)) / 9 for _, run in groupby(stored_kwh[stored_kwh != 0], np.sign)]
        assert counted(stored_kwh, 9.0, False) == pytest.approx(sum(0.5 * depth**1.1 for depth in runs))


def test_rainflow_agrees_with_the_rainflow_package():
    for stored_kwh in schedules():
        # The package needs three points to see a reversal, so the first is given twice.
        ranges = rainflow.count_cycles(np.concatenate(([0, 0], np.cumsum(stored_kwh))) / 9)
        assert counted(stored_kwh, 9.0, True) == pytest.approx(
            sum(count * depth**1.1 for depth, count in ranges)
        )
