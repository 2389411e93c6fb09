"""`sweep.decide` and its `Answer`."""

import json
import warnings

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from tests.results import made_up

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


def test_its_table_is_that_of_size_and_its_designs_are_as_they_were_ranked(office):
    results = sweep.open_results(office).sel(cost_per_kwh=300)
    answer = sweep.decide(results, search={"energy_kwh": (20, 900)}, upkeep=0.01)
    pd.testing.assert_frame_equal(
        answer.table, sweep.size(results, search={"energy_kwh": (20, 900)}, upkeep=0.01)
    )
    for design in (answer.best, answer.design(1)):
        assert design.cash_flow()["balance"].iloc[-1] == approx(design.row["npv"])
        expected = sweep.dispatch(results, **design.row[["energy_kwh", "c_rate"]], start="2025-07-01")
        pd.testing.assert_frame_equal(design.dispatch("2025-07-01"), expected)
    assert answer.best.row["rank"] == 1 and str(answer).startswith("Buy ")


def test_several_cases_have_no_one_best_design(office):
    answer = sweep.decide(office)
    with pytest.raises(sweep.InputError, match=r"2 cases along cost_per_kwh .* answer.design\(5\)"):
        _ = answer.best
    assert answer.design(5).row["cost_per_kwh"] == 3000
    with pytest.raises(sweep.InputError, match="none is 10"):
        answer.design(10)


def test_a_report_and_a_workbook_take_an_answer(office, tmp_path):
    answer = sweep.decide(office, budget=200_000)
    made = sweep.report(answer)
    pd.testing.assert_frame_equal(made.table, answer.table)
    assert made.headline == sweep.report(office, budget=200_000).headline
    book = pd.read_excel(sweep.workbook(answer, tmp_path / "out.xlsx"), "Ranking", engine="openpyxl")
    assert book["NPV (USD)"].tolist() == approx(answer.table["npv"].tolist())
    with pytest.raises(sweep.InputError, match="budget cannot change"):
        sweep.report(answer, budget=1)


def test_just_the_findings_that_can_change_a_verdict_are_warned_of_once_at_the_caller(office):
    with warnings.catch_warnings(record=True, action="always") as caught:
        answer = sweep.decide(office)
    assert [each.message.finding for each in caught] == [
        each for each in answer.findings if each.changes_verdict
    ]
    assert {(each.category, each.filename) for each in caught} == {(sweep.FindingWarning, __file__)}
    assert len({str(each.message) for each in caught}) == len(caught) >= 3


def test_sound_results_raise_no_warning():
    results = made_up({"c_rate": [1.0, 2.0, 3.0]}, gain=("c_rate", [20.0, 30.0, 25.0]))
    with warnings.catch_warnings(action="error"):
        assert sweep.decide(results).findings == [] and sweep.economics(results)["npv"].max() > 0


def test_many_cases_share_one_warning_of_each_kind():
    results = made_up(
        {"market": list("abcdefghijkl"), "c_rate": [1.0, 2.0]},
        limit_breaches=("market", [0.0] * 9 + [1, 2, 3]),
    )
    with pytest.warns(sweep.FindingWarning) as caught:
        answer = sweep.decide(results)
    (said,) = (str(each.message) for each in caught if each.message.finding.code == "breaches")
    assert (
        said.startswith("In 3 of 12 cases, such as with market = j: ") and said in answer.table.attrs["notes"]
    )
    assert [each.concerns for each in answer.findings if each.code == "breaches"] == [
        ({"market": each},) for each in "jkl"
    ]


def test_a_remedy_names_an_argument_in_python_and_a_flag_in_a_command(office):
    arguments = [
        "size",
        str(office),
        "--at",
        "energy_kwh=800",
        "--at",
        "cost_per_kwh=3000",
        "--format",
        "json",
    ]
    printed = json.loads(CliRunner().invoke(app, arguments).stdout)["findings"]
    found = sweep.decide(sweep.open_results(office).sel(energy_kwh=800, cost_per_kwh=3000)).findings
    assert [each["code"] for each in printed] == [each.code for each in found]
    assert "Look for it with --search energy_kwh=0:1600." in [each["remedy"] for each in printed]
    assert 'Look for it with search={"energy_kwh": (0, 1600.0)}.' in [each.remedy for each in found]
