"""Price years in order and drawn, and their P90, on made-up gains that can be worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import FindingWarning, InputError
from tests.results import made_up


def by_year(*values):
    return "month", np.repeat(values, 12) / 12


def curve(*gains, **given):
    """Results with these yearly gains from 2025, a capital cost of 1,000 and a life of 10 years."""
    return made_up(months=12 * len(gains), gain=by_year(*gains), **given)


def npv_of(flows, rate=0.07):
    return sum(each / (1 + rate) ** year for year, each in enumerate(flows))


def codes(caught):
    return {each.message.finding.code for each in caught}


def test_curves_with_one_mean_differ_by_their_order():
    gains = np.linspace(100, 300, 10)
    for own in (gains, gains[::-1]):
        found = sweep.economics(curve(*own), price_years=["mean", "in_order"])["npv"]
        assert found.values == approx([npv_of([-1000, *[200] * 10]), npv_of([-1000, *own])])


def test_the_last_year_repeats_and_escalation_comes_on_top():
    with pytest.warns(FindingWarning, match="end after 3 years"):
        flows = sweep.cash_flow(curve(100, 200, 400, rated_years=5.0), price_years="in_order", escalation=0.1)
    assert flows["saving"][1:].tolist() == approx([100, 220, 484, 532.4, 585.64])
    assert flows["price_year"][1:].tolist() == [2025, 2026, 2027, 2027, 2027]


def test_each_year_earns_its_own_gain_at_its_own_capacity():
    states = {f"gain_at_{share}": by_year(share, 4 * share) for share in (90, 80, 70, 60)}
    results = curve(100, 400, rated_years=2.0, **states).assign_coords(battery_ageing="table 1 0.8 0.6")
    assert sweep.cash_flow(results, price_years="in_order")["saving"][1:].tolist() == approx([90, 280])


def test_cycles_add_up_year_by_year_to_the_end_of_each_life():
    results = curve(100, 100, 100, cycles=by_year(100, 400, 1000), rated_cycles=1000.0)
    found = sweep.economics(results, price_years="in_order")
    assert (float(found["life_years"]), float(found["counted_years"])) == approx((2.5, 2.5))
    flows = sweep.cash_flow(results, price_years="in_order", project_years=5)
    assert flows["replacement"].tolist() == [0, 0, 0, -1000, -1000, -1000] and flows["salvage"][5] == approx(
        500
    )


def test_a_formula_ages_by_the_cycles_so_far():
    states = {f"gain_at_{share}": by_year(share, share) for share in (90, 80, 70, 60)}
    results = curve(100, 100, rated_years=2.0, cycles=by_year(1000, 3000), **states)
    flows = sweep.cash_flow(
        results.assign_coords(battery_ageing="formula 0 1 0.1 0.5"), price_years="in_order"
    )
    assert flows["capacity"][1:].tolist() == approx([0.95, 0.85])  # 1, 0.9 and 0.8 at the years' ends


def test_draws_take_every_year_alike_and_are_the_same_for_every_design():
    results = made_up({"energy_kwh": [1.0, 2.0]}, 48, gain=by_year(100, 200, 300, 400))
    found = sweep.economics(results, price_years="drawn", draws=2000, discount_rate=0)["npv"].transpose(
        ..., "draw"
    )
    assert found.sizes["draw"] == 2000 and (found[0] == found[1]).all()
    # Ten independent years of mean 250 and variance 12,500. Both bounds are four standard errors wide.
    assert float(found[0].mean()) == approx(1500, abs=32) and float(found[0].std()) == approx(354, abs=23)
    flows = sweep.cash_flow(results, energy_kwh=1, price_years="drawn", draw=1234, discount_rate=0)
    assert flows["saving"][1:].tolist() == approx((100 * (flows["price_year"][1:] - 2024)).tolist())
    assert flows["balance"].iloc[-1] == approx(float(found[0, 1234]))
    fewer, other = (
        sweep.economics(results, price_years="drawn", draws=20, discount_rate=0, seed=seed)["npv"][0]
        for seed in (0, 1)
    )
    assert (fewer == found[0, :20]).all() and not (fewer == other).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_p90_is_numpys_percentile_at_the_end_that_is_worse(lazy):
    gains = np.random.default_rng(0).uniform(5, 40, (3, 2, 60))
    axes = {"market": list("abc"), "energy_kwh": [1.0, 2.0]}
    results = made_up(axes, 60, gain=(("market", "energy_kwh", "month"), gains))
    results = results.chunk(market=1) if lazy else results
    drawn = {"price_years": "drawn", "draws": 40}
    each, found = (
        sweep.economics(results, **drawn),
        sweep.economics(results, exceedance=[50, 90], worst="market", **drawn),
    )
    for name, percents in {"npv": [50, 10], "irr": [50, 10], "discounted_payback_years": [50, 90]}.items():
        own = each[name].transpose("energy_kwh", ...).values.reshape(2, -1)
        assert found[name].values == approx(np.percentile(own, percents, axis=1).T), name
    table = sweep.size(results, exceedance=90, worst="market", **drawn).set_index("energy_kwh").sort_index()
    assert table["npv"].values == approx(found["npv"].sel(exceedance=90).values)
    assert table[["npv_p50", "npv_p90"]].values == approx(found["npv"].values)


def test_the_design_follows_the_percentile_and_so_do_the_limits():
    """The first design is better in nine markets of ten, and loses all in the tenth."""
    gains = np.array([[30.0] * 9 + [0.0], [25.0] * 10])
    axes = {"energy_kwh": [1.0, 2.0], "market": list("abcdefghij")}
    results = made_up(axes, gain=(("energy_kwh", "market"), gains))

    def best(**options):
        return sweep.size(results, worst="market", **options)["energy_kwh"].tolist()

    assert (best(exceedance=80), best(exceedance=99), best()) == ([1, 2], [2, 1], [2, 1])
    assert (best(exceedance=80, limits="gain>=350"), best(exceedance=95, limits="gain>=290")) == ([1], [2])
    assert (best(exceedance=80, rank="irr"), best(exceedance=95, rank="payback")) == ([1, 2], [2, 1])
    with pytest.warns(FindingWarning) as caught:
        best(exceedance=95)
    assert {"repeated_paths", "few_cases"} <= codes(caught)


def test_draws_alone_are_judged_by_their_median():
    results = curve(100, 200, 400)
    table = sweep.size(results, price_years="drawn", draws=101)
    each = sweep.economics(results, price_years="drawn", draws=101)["npv"]
    assert table["npv"].item() == approx(float(each.median())) == float(each.sel(draw=table["draw"].item()))
    assert "P50" in table.attrs["notes"][0]


def test_savings_count_from_one_tariff_in_all_years():
    """The second tariff is the cheaper in the mean, though not in the first year."""
    bills = np.repeat([[1000, 1000], [1100, 700]], 12, axis=1) / 12
    results = made_up({"tariff": ["a", "b"]}, 24, baseline_bill=(("tariff", "month"), bills), rated_years=2.0)
    table = sweep.size(results, price_years="in_order").set_index("tariff")
    assert table["npv"][["a", "b"]].tolist() == approx([npv_of([-1000, 400, 0]), npv_of([-1000, 300, 300])])


@pytest.mark.parametrize(
    "ask",
    [
        sweep.totals,
        sweep.economics,
        sweep.cash_flow,
        lambda results: sweep.pareto(results, minimise="capital_cost", maximise="gain"),
    ],
)
def test_every_caller_is_told_of_a_blend(ask):
    with pytest.warns(FindingWarning, match="mean of 2 years"):
        ask(curve(100, 300))


def test_a_part_of_a_year_is_left_out_and_named():
    results = made_up(
        months=27, start="2024-11-01", gain=("month", [999.0] * 2 + [10.0] * 12 + [20.0] * 12 + [999.0])
    )
    with pytest.warns(FindingWarning) as caught:
        flows = sweep.cash_flow(results, price_years="in_order")
    assert flows["saving"][1:4].tolist() == approx([120, 240, 240]) and "partial_years" in codes(caught)


@pytest.mark.parametrize(
    ("months", "options", "message"),
    [
        (6, {"price_years": "in_order"}, "needs a whole calendar year"),
        (24, {"price_years": "shuffled"}, "'mean', 'in_order' or 'drawn'"),
        (24, {"exceedance": 90}, "needs cases to spread over"),
        (24, {"exceedance": 0.9, "price_years": "drawn"}, "percentage from 1 to 100"),
        (24, {"price_years": "drawn", "worst": "year"}, "one of the two"),
        (24, {"price_years": "drawn", "draws": [10, 20]}, "Give one number"),
    ],
)
@pytest.mark.parametrize("ask", [sweep.economics, sweep.size])
def test_bad_terms_are_refused(ask, months, options, message):
    with pytest.raises(InputError, match=message):
        ask(made_up(months=months), **options)
