"""One budget across many cases."""

import json
from itertools import product

import numpy as np
import openpyxl
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep import FindingWarning, InputError
from sweep.cli import app
from sweep.decide import knapsack
from tests.results import made_up, store_of

ANNUITY = sum(1.07**-year for year in range(1, 11))


def brute_force(worths, amounts, bounds):
    """The highest total of at most one in each row of `worths`; -inf if none keeps the bounds."""
    worths, amounts = np.pad(worths, ((0, 0), (0, 1))), np.pad(amounts, ((0, 0), (0, 0), (0, 1)))
    picks, rows = np.array(list(product(range(worths.shape[1]), repeat=len(worths)))), np.arange(len(worths))
    fits = (amounts[:, rows, picks].sum(axis=2) <= np.array(bounds)[:, None] + 1e-9).all(axis=0)
    return worths[rows, picks].sum(axis=1).max(where=fits, initial=-np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_the_knapsack_equals_brute_force(seed, monkeypatch):
    monkeypatch.setattr(knapsack, "_FIRST_OPTIONS", 1)  # so that it must widen its view
    random, shape = np.random.default_rng(seed), (6, 4)
    amounts = (
        random.integers(1, 9, (1 + seed % 3, *shape)) * np.array([1.0, 1.0, -1.0])[: 1 + seed % 3, None, None]
    )
    worths = (
        amounts[0] * random.uniform(-0.5, 2, shape)
        if seed % 2
        else random.integers(-2, 6, shape).astype(float)
    )
    bounds = amounts.mean(axis=2).sum(axis=1) * random.uniform(0.2, 1, len(amounts))
    groups = np.arange(6).repeat(4)
    taken = knapsack.best_choice(groups, worths.ravel(), amounts.reshape(len(amounts), -1), bounds)
    assert (-np.inf if taken is None else worths.ravel()[taken].sum()) == approx(
        brute_force(worths, amounts, bounds)
    )
    if taken is not None:
        assert len(set(groups[taken])) == len(taken)
        assert (amounts.reshape(len(amounts), -1)[:, taken].sum(axis=1) <= bounds + 1e-6).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_thousand_near_equal_sites_need_no_branching(seed, monkeypatch):
    monkeypatch.delattr(knapsack, "_among")
    random = np.random.default_rng(seed)
    costs = np.tile([19, 30, 41, 52, 74, 96], (1000, 1))
    worths, budget = costs * random.uniform(1, 1.001, costs.shape), 8003
    best = np.zeros(budget + 1)  # by what may be spent
    for own_costs, own in zip(costs, worths, strict=True):
        before = best.copy()
        for cost, worth in zip(own_costs, own, strict=True):
            best[cost:] = np.maximum(best[cost:], before[:-cost] + worth)
    taken = knapsack.best_choice(
        np.arange(1000).repeat(6), worths.ravel(), costs.reshape(1, -1) * 1.0, np.array([budget * 1.0])
    )
    assert costs.ravel()[taken].sum() <= budget
    assert worths.ravel()[taken].sum() == approx(best[-1], rel=1e-12)


def fleet(seed):
    """Five sites with four sizes in three markets, and the NPV of each."""
    random, sizes = np.random.default_rng(seed), np.array([1.0, 2.0, 4.0, 8.0])
    gains = random.uniform(5, 30, (3, 5, 1)) * sizes ** random.uniform(0.5, 1, (1, 5, 4))
    costs = 200 + 800 * sizes * random.uniform(0.8, 1.2, 4)
    results = made_up(
        {"market": list("xyz"), "site": list("abcde"), "energy_kwh": sizes},
        gain=(("market", "site", "energy_kwh"), gains),
        capital_cost=("energy_kwh", costs),
        rated_kwh=("energy_kwh", sizes),
        rated_kw=("energy_kwh", sizes[::-1]),
    )
    return results, 12 * gains * ANNUITY - costs, np.broadcast_to([[costs], [sizes[::-1]]], (2, 5, 4))


@pytest.mark.parametrize("seed", range(5))
def test_the_allocation_equals_brute_force(seed):
    results, npv, amounts = fleet(seed)
    asked = {"across": "site", "budget": 7000}
    answer = sweep.decide(results, **asked)
    assert answer.totals["npv"].tolist() == approx([brute_force(each, amounts[:1], [7000]) for each in npv])
    for options, worths in (({}, npv.min(axis=0)), ({"exceedance": 75}, np.percentile(npv, 25, axis=0))):
        table = sweep.size(results, worst="market", total="rated_kw<=12", **asked, **options)
        assert table["npv"].sum() == approx(brute_force(worths, amounts, [7000, 12]))
        assert table["npv"].is_monotonic_decreasing and table["site"].is_unique
    small = sweep.decide(results.sel(market="x"), limits="energy_kwh<=2", **asked)
    for budget, found in small.by_budget[["budget", "npv"]].values:
        assert found == approx(brute_force(npv[0, :, :2], amounts[:1, :, :2], [budget]))
    assert sorted([*small.table["site"], *small.unfunded["site"]]) == list("abcde")


def test_each_site_that_gets_nothing_is_told_why():
    gains = ("site", [30.0, 20.0, 1.0, np.nan])
    with pytest.warns(FindingWarning):
        answer = sweep.decide(made_up({"site": list("abcd")}, gain=gains), across="site", budget=1500)
    assert answer.unfunded[["site", "reason"]].values.tolist() == [
        ["b", "outbid"],
        ["c", "does_not_pay"],
        ["d", "no_design"],
    ]
    assert "for 1 of 4 sites" in repr(answer) and answer.best.row["site"] == "a"
    assert answer.by_budget["designs"].tolist()[-1] == 2


def test_a_total_from_below_buys_what_loses_least():
    results = made_up({"site": list("abc")}, gain=("site", [30.0, 2.0, 1.0]))
    assert sweep.size(results, across="site", total="rated_kw>=2")["site"].tolist() == ["a", "b"]
    assert sweep.size(results, across="site", rank="bill", budget=2000)["site"].tolist() == ["a", "b"]
    assert sweep.size(results, across="site", budget=0).empty


def test_a_plain_budget_says_that_it_holds_for_each():
    with pytest.warns(FindingWarning, match='for each site by itself.*across="site"'):
        sweep.size(fleet(0)[0].sel(market="x"), budget=7000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": "rated_kw<=5"}, "Name their axis"),
        ({"across": "sight"}, "Did you mean site"),
        ({"across": "site", "rank": "irr"}, "does not add up"),
        ({"across": "site", "worst": "site"}, "both across and worst"),
        ({"across": "site", "total": "rated_kw>=99"}, "no choice of designs keeps"),
        ({"across": "site", "total": "rated_mw<=1"}, "names nothing"),
    ],
)
def test_what_cannot_be_allocated_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep.size(fleet(0)[0], **options)


def test_the_command_the_report_and_the_workbook_agree(tmp_path_factory, tmp_path):
    store, flags = store_of("fleet", tmp_path_factory), ["--across", "site", "--budget", "300000", "--stored"]
    printed = json.loads(
        CliRunner().invoke(app, ["size", str(store), *flags, "--format", "json", "--cash-flow"]).stdout
    )
    (totals,) = printed["totals"]
    assert (
        totals["npv"]
        == approx(sum(each["npv"] for each in printed["designs"]))
        == printed["cash_flow"][-1]["balance"]
    )
    assert totals["capital_cost"] <= 300_000 and {each["reason"] for each in printed["unfunded"]} >= {
        "does_not_pay"
    }
    answer = sweep.decide(store, across="site", budget=300_000, stored=True)
    report = sweep.report(answer)
    assert f"{totals['npv']:,.0f} USD" in report.html and {"budget", "fleet balance"} <= report.figures.keys()
    book = openpyxl.load_workbook(sweep.workbook(answer, tmp_path / "fleet.xlsx"))
    assert {"Totals", "Other budgets", "Not funded"} <= set(book.sheetnames)
    assert book["Ranking"].max_row == 1 + totals["designs"]
