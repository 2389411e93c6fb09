import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import InputError
from tests.results import made_up

SIZES = [1.0, 2.0, 3.0, 4.0]
GAINS = np.array([20.0, 35.0, 45.0, 46.0])  # a month; over ten years, less the cost: 1400, 2200, 2400, 1520


def sized(axes=None, **more):
    usual = {
        "gain": ("energy_kwh", GAINS),
        "capital_cost": ("energy_kwh", 1000 * np.array(SIZES)),
        "rated_kwh": ("energy_kwh", SIZES),
        "peak_kw": ("energy_kwh", [9.0, 8.0, 7.0, 6.0]),
    }
    return made_up({**(axes or {}), "energy_kwh": SIZES}, **usual | more)


def size(results, **options):
    return sweep.size(results, **{"discount_rate": 0} | options)


def notes(table):
    return " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({}, [3, 2, 4, 1]),
        ({"rank": "irr"}, [1, 2, 3, 4]),
        ({"rank": "payback"}, [1, 2, 3, 4]),
        ({"rank": "bill", "top": 2}, [4, 3]),
        ({"budget": 2000}, [2, 1]),
        ({"limits": ["peak_kw <= 8", "payback_years<=5.6"]}, [3, 2]),
        ({"limits": "irr>=0.15"}, [2, 1]),
    ],
)
def test_goals_budgets_and_limits(options, order):
    table = size(sized(), **options)
    assert table["energy_kwh"].tolist() == order
    assert table["rank"].tolist() == list(range(1, len(order) + 1))


def test_the_answer_in_words():
    table = size(sized())
    assert table["npv"].tolist() == approx([2400, 2200, 1520, 1400])
    assert "Buy 3 kWh and 1 kW" in notes(table) and "beyond" not in notes(table)
    assert table["edge"].tolist() == ["", "", "largest energy_kwh", "smallest energy_kwh"]
    assert "largest energy_kwh that was tried" in notes(size(sized(), subsidy=0.9))


def test_nothing_pays():
    table = size(sized(gain=("energy_kwh", GAINS / 10)))
    assert not table["pays"].any()
    assert "No battery pays" in notes(
        table
    ) and "would pay at 240 USD per kWh installed, not at 1,000" in notes(table)
    assert "smallest energy_kwh that was tried" in notes(table)


@pytest.mark.parametrize(
    "axis", ["market", "site", "horizon", "solver", "forecast", "cost_per_kwh", "pv_scale"]
)
@pytest.mark.filterwarnings("ignore:pv_scale is chosen")
def test_an_assumption_is_never_chosen(axis):
    results = sized({axis: ["good", "poor"]}, gain=((axis, "energy_kwh"), [GAINS, GAINS * 0.6]))
    assert size(results, top=1)[[axis, "energy_kwh"]].values.tolist() == [["good", 3], ["poor", 2]]
    assert size(results, top=1, choose=axis)[axis].tolist() == ["good"]


def test_each_control_has_its_own_ranking_and_is_named():
    results = sized(
        {"control": ["foresight", "mpc"]},
        gain=(("control", "energy_kwh"), [GAINS, GAINS * 0.6]),
        foresight_gain=(("control", "energy_kwh"), [GAINS * np.nan, GAINS]),
        loss_of_opportunity=0.0,
        limit_breaches=(("control", "energy_kwh"), [[np.nan] * 4, [1, 1, 0, 0]]),
    )
    table = size(results, top=1, limits="limit_breaches<=20")
    assert table[["control", "energy_kwh"]].values.tolist() == [["foresight", 3], ["mpc", 2]]
    assert "loses 40 % of the gain" in notes(table) and "breaks a limit in 12 steps" in notes(table)
    assert size(results, top=1, limits="limit_breaches<=0")["energy_kwh"].tolist() == [3, 3]
    with pytest.warns(UserWarning, match="2 designs are left out, since the controller breaks a limit"):
        alone = size(results.sel(control="mpc"))
    assert alone["energy_kwh"].tolist() == [3, 4]
    assert set(alone["control"]) == {
        "mpc"
    } and "The gains assume a controller that plans on forecasts" in notes(alone)


@pytest.mark.parametrize(
    ("ends_short", "share", "first", "told"),
    [(0.0, 0.997, "Every design that was tried breaks", "gains 0.301 % more"), (1.0, 1, "Buy", "as much as")],
)
def test_where_all_designs_break_a_limit_that_is_said_first(ends_short, share, first, told):
    results = sized(
        {"control": ["mpc"]},
        gain=(("energy_kwh",), GAINS),
        foresight_gain=(("energy_kwh",), GAINS * share),
        loss_of_opportunity=0.0,
        limit_breaches=1.0,
        ends_short=ends_short,
    )
    said = notes(size(results.sel(control="mpc"), top=1))
    assert said.startswith(first) and told in said


def test_the_worst_case_takes_each_design_at_its_worst_and_needs_all_cases():
    results = sized(
        {"market": ["a", "b"]}, gain=(("market", "energy_kwh"), [GAINS, [30.0, 30.0, 31.0, 60.0]])
    )
    table = size(results, worst="market")
    assert table[["energy_kwh", "market", "npv"]].values.tolist() == [
        [2, "b", 1600], [4, "a", 1520], [1, "a", 1400], [3, "b", 720],
    ]  # fmt: skip
    results["status"][0, 1, 5] = 2
    with pytest.warns(UserWarning, match="1 of 8 scenarios cannot keep their limits"):
        assert size(results, worst="market")["energy_kwh"].tolist() == [4, 1, 3]


def test_tariffs_are_compared_by_bill_and_savings_count_from_the_cheapest():
    results = made_up(
        {"tariff": ["dear", "cheap"]}, baseline_bill=("tariff", [150.0, 100.0]), gain=("tariff", [60.0, 20.0])
    )
    table = size(results)
    assert table[["tariff", "reference_tariff"]].values.tolist() == [["cheap", "cheap"], ["dear", "cheap"]]
    assert table["npv"].tolist() == approx([1400, 200])
    assert size(results, within="tariff")["npv"].tolist() == approx([6200, 1400])


def test_of_equal_bills_the_cheaper_design_wins():
    results = sized(
        gain=("energy_kwh", [1, 40 + 1e-10, 40, 40]), capital_cost=("energy_kwh", [1.0, 9.0, 5.0, 7.0])
    )
    assert size(results, rank="bill", top=1)["energy_kwh"].tolist() == [3]


def test_a_quick_payback_that_the_battery_does_not_live_to_see_comes_last():
    results = sized(rated_years=("energy_kwh", [3.0, 10, 10, 10]))
    assert size(results, rank="payback")["energy_kwh"].tolist() == [2, 3, 4, 1]


def test_no_batteries_is_the_best_portfolio_where_none_pays():
    facts = {
        "capital_cost": [0.0, 9000.0],
        "rated_kwh": [0.0, 2.0],
        "rated_years": [np.nan, 10],
        "gain": [0, 25.0],
    }
    table = size(made_up({"count_a": [0, 1]}, **{name: ("count_a", each) for name, each in facts.items()}))
    assert table[["count_a", "npv", "edge"]].values.tolist() == [[0, 0, ""], [1, -6000, "largest count_a"]]


def test_a_list_of_assumptions_makes_cases():
    table = size(sized(), discount_rate=[0, 0.1], top=1)
    assert table[["discount_rate", "energy_kwh"]].values.tolist() == [[0, 3], [0.1, 2]]
    assert size(sized(), discount_rate=[0, 0.1], top=1, worst="discount_rate")["energy_kwh"].tolist() == [2]


def test_a_design_without_a_cost_is_not_free():
    with pytest.warns(UserWarning, match="lacks a cost are left out"):
        table = size(
            sized(capital_cost=("energy_kwh", [1000, 2000, np.nan, np.nan])), rank="bill", budget=1e6
        )
    assert table["energy_kwh"].tolist() == [2, 1]
    with pytest.raises(InputError, match="lacks a cost"):
        size(sized(capital_cost=np.nan))
    with pytest.raises(InputError, match="lacks a life"):
        size(sized(rated_years=np.nan))
    assert "Whether it pays is unknown" in notes(size(sized(capital_cost=np.nan), rank="bill"))


def test_limits_that_nothing_keeps():
    with pytest.warns(
        UserWarning, match="No design has a full result and keeps capital_cost <= 5 with market = a, nor in 1"
    ):
        assert size(sized({"market": ["a", "b"]}, gain=1.0), budget=5).empty
    with pytest.warns(UserWarning, match="No design"):
        assert size(made_up(), budget=5).empty


@pytest.mark.parametrize("options", [{"worst": "market"}, {"choose": "market"}, {"budget": 2000}])
def test_currencies_meet_only_at_a_given_rate(options):
    currencies = "market", ["EUR", "USD"]
    results = sized({"market": ["a", "b"]}, currency=currencies, cost_currency=currencies)
    assert size(results, top=1)["currency"].tolist() == ["EUR", "USD"]
    with pytest.raises(InputError, match="EUR and USD"):
        size(results, **options)
    assert set(size(results, currency="USD", rates={"EUR": 1.1}, **options)["currency"]) == {"USD"}


@pytest.mark.parametrize("function", [sweep.size, sweep.economics])
def test_one_price_that_is_read_in_two_currencies_is_warned_of(function):
    results = sized({"market": ["a", "b"]}, currency=("market", ["JPY", "USD"]))
    with pytest.warns(UserWarning, match="count as JPY and as USD"):
        function(results, currency="USD", rates={"JPY": 0.007})


def test_a_solved_scenario_that_lacks_an_outcome_is_left_out_with_a_warning():
    results = sized(cycles=("energy_kwh", [10, 10, np.nan, 10]), rated_cycles=1200.0)
    with pytest.warns(UserWarning, match="1 of 4 scenarios lack an outcome"):
        assert size(results)["energy_kwh"].tolist() == [2, 4, 1]


def test_a_tariff_without_any_result_is_not_silently_dropped_from_the_reference():
    results = made_up({"tariff": ["dear", "cheap"]}, baseline_bill=("tariff", [150.0, 100.0]))
    results["status"][1] = 2
    with (
        pytest.warns(UserWarning, match="left out"),
        pytest.warns(UserWarning, match="under the tariff cheap"),
    ):
        size(results, fade=[0, 0.1], choose="fade")


def test_rounding_gives_no_battery_no_payback():
    facts = {"capital_cost": [0.0, 1000.0], "rated_kwh": [0.0, 2.0], "gain": [1e-13, 25.0]}
    results = made_up({"count_a": [0, 1]}, **{name: ("count_a", each) for name, each in facts.items()})
    assert size(results, rank="payback")["count_a"].tolist() == [1, 0]


def test_a_store_ranks_as_its_economics_do(office):
    with pytest.warns(UserWarning, match="annualised"):
        table, npv = sweep.size(office, top=1), sweep.economics(office)["npv"]
    assert table["npv"].tolist() == approx(npv.max(["battery", "energy_kwh", "c_rate"]).values)
    assert table[["cost_per_kwh", "control"]].values.tolist() == [[300, "foresight"], [3000, "foresight"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": "nvp"}, "Did you mean npv"),
        ({"rank": ["npv"]}, "rank is"),
        ({"limits": 150}, "<= or >="),
        ({"search": "energy_kwh"}, "ranges by name"),
        ({"top": 0}, "top is 0"),
        ({"budget": float("nan")}, "budget is nan"),
        ({"limits": "peak_kw<5"}, "<= or >="),
        ({"limits": "peak<=5"}, "Did you mean peak_kw"),
        ({"worst": "market"}, "not an axis"),
        ({"worst": "energy_kwh", "within": "energy_kwh"}, "stands in both"),
        ({"search": {"energy_kwh": (5, 1)}}, "range of energy_kwh"),
        ({"search": {"energy_kwh": (1, 5)}}, "needs the store"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(InputError, match=message):
        size(sized(), **options)
