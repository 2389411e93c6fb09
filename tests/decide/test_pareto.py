import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sweep
from sweep import InputError
from sweep.decide.pareto import front
from tests.results import made_up


def brute_force(points):
    known = [point for point in points if not np.isnan(point).any()]
    return [
        not np.isnan(point).any()
        and not any((other <= point).all() and (other < point).any() for other in known)
        for point in points
    ]


@settings(max_examples=100)
@given(
    arrays(
        float,
        st.tuples(st.integers(2, 4), st.integers(1, 2), st.integers(1, 12)),
        elements=st.sampled_from([0.0, 1.0, 2.0, 3.0, np.nan, np.inf, -np.inf]),
        fill=st.nothing(),
    )
)
def test_fronts_agree_with_brute_force_with_ties_and_nan(costs):
    assert front(list(costs)).tolist() == [brute_force(case.T) for case in costs.swapaxes(0, 1)]


def test_a_front_that_takes_several_rounds():
    costs = np.random.default_rng(0).integers(0, 60, (3, 2500))
    costs[2] = (120 - costs[0] - costs[1]) + costs[2] // 10
    beaten = ((costs[:, :, None] <= costs[:, None]).all(0) & (costs[:, :, None] < costs[:, None]).any(0)).any(
        0
    )
    assert (front(list(costs[:, None].astype(float)))[0] == ~beaten).all()


def two_by_three(axis, **more):
    return made_up(
        {"energy_kwh": [1.0, 2.0, 3.0], axis: ["a", "b"]},
        gain=((axis, "energy_kwh"), [[5.0, 9.0, 8.0], [1.0, 2.0, 3.0]]),
        capital_cost=("energy_kwh", [10.0, 20.0, 30.0]),
        **more,
    )


@pytest.mark.parametrize("axis", ["market", "control", "tariff"])
def test_assumptions_and_gains_on_other_baselines_do_not_compete(axis):
    results, objectives = two_by_three(axis), {"minimise": "capital_cost", "maximise": "gain"}
    assert sweep.pareto(results, **objectives).T.values.tolist() == [[1, 1, 0], [1, 1, 1]]
    assert sweep.pareto(results, **objectives, choose=axis).T.values.tolist() == [[1, 1, 0], [0, 0, 0]]


def test_tariffs_compete_by_their_bills_unless_kept_apart():
    results = two_by_three("tariff")
    assert sweep.pareto(results, minimise=["capital_cost", "bill"]).sum() == 2
    assert sweep.pareto(results, minimise=["capital_cost", "bill"], within="tariff").sum() == 5


def test_a_front_on_which_nothing_competes_is_warned_of():
    results = made_up({"max_charge": [0.8, 1.0]}, gain=("max_charge", [1.0, 2.0]))
    with pytest.warns(UserWarning, match='choose="max_charge"'):
        assert sweep.pareto(results, minimise=["cycles", "bill"]).all()
    assert sweep.pareto(results, minimise=["cycles", "bill"], choose="max_charge").values.tolist() == [0, 1]


def test_money_without_its_currency_is_refused():
    with pytest.raises(InputError, match="which currency"):
        sweep.pareto(
            sweep.totals(two_by_three("market")).reset_coords(drop=True), minimise=["bill", "cycles"]
        )


def test_a_front_over_economics_and_an_axis():
    worth = sweep.economics(two_by_three("market"), discount_rate=[0.0, 0.05])
    flags = sweep.pareto(worth, minimise="energy_kwh", maximise="npv")
    assert flags.sel(market="a", discount_rate=0.05).values.tolist() == [True, True, False]


def test_a_scenario_without_a_result_is_on_no_front():
    results = two_by_three("market", rated_kwh=("energy_kwh", [1.0, 2.0, 3.0]))
    results["status"][0, 0, 3] = 2
    flags = sweep.pareto(results, minimise="capital_cost", maximise="rated_kwh")
    assert flags.T.values.tolist() == [[0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimise": "bill"}, "two or more"),
        ({"minimise": ["bill", "cycles"], "maximise": "bill"}, "different objectives"),
        ({"minimise": ["bill", "cyles"]}, "Did you mean cycles"),
        ({"minimise": "bill", "maximise": "npv"}, "what economics returns"),
        ({"minimise": ["bill", "cycles"], "within": "markt"}, "Did you mean market"),
        ({"minimise": ["bill", "cycles"], "choose": "market"}, "along market in EUR and USD"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(InputError, match=message):
        sweep.pareto(two_by_three("market", currency=("market", ["EUR", "USD"])), **options)


def test_rounding_decides_no_dominance():
    cycles, loss = np.array([[100.0, 100 + 2e-13, 100.001, np.nan]]), np.array([[-7.0, -7 + 1e-14, -7, -9]])
    for costs in ([cycles, loss], [cycles, loss, np.zeros((1, 4))]):
        assert front(costs).tolist() == [[True, True, False, False]]
