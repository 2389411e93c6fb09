import warnings

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from sweep.decide.stored_results import monthly
from sweep.present.workbook import sheets
from sweep.present.workbook.xlsx import as_xlsx
from tests.results import HOSTILE, made_up, store_of

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


def read(path):
    return pd.read_excel(path, sheet_name=None, engine="openpyxl")


def test_the_sheets_hold_the_numbers_of_the_functions(tmp_path_factory, tmp_path, monkeypatch):
    store = store_of("office", tmp_path_factory)
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["workbook", str(store), "--upkeep", "0.01"], catch_exceptions=False)
    assert result.stdout.endswith("The workbook is analysis-office.xlsx\n")
    book, table = read("analysis-office.xlsx"), sweep.size(store, upkeep=0.01)
    assert list(book) == ["Summary", "Ranking", "Yearly", "Monthly", "Controls", "Cash flow", "Dispatch"]
    assert book["Ranking"]["NPV (USD)"].tolist() == approx(table["npv"].tolist())
    assert set(book["Ranking"]["Battery"]) == {HOSTILE}
    said = book["Summary"]["Summary"].tolist()
    assert said.count("These inputs are synthetic, and describe no real place: load.") == 1
    yearly, months = (dict(list(book[name].groupby("Listed as"))) for name in ("Yearly", "Monthly"))
    assert yearly["best design"]["NPV (USD)"].tolist() == approx(table["npv"][table["rank"] == 1].tolist())
    worth = sweep.economics(store, upkeep=0.01)["npv"].values
    assert sorted(yearly["stored"]["NPV (USD)"]) == approx(sorted(worth.ravel()))
    assert months["stored"]["Gain (USD)"].tolist() == approx(sweep.open_results(store)["gain"].values.ravel())
    best = table.iloc[0][["battery", "energy_kwh", "c_rate", "cost_per_kwh"]].to_dict()
    flows, steps = sweep.cash_flow(store, upkeep=0.01, **best), sweep.dispatch(store, **best)
    assert book["Cash flow"]["Balance"][: len(flows)].tolist() == approx(flows["balance"].tolist())
    assert book["Dispatch"]["Grid import (kW)"].tolist() == approx(steps["grid_kw"].tolist())
    local, offset = (book["Dispatch"].iloc[:, column] for column in (0, 1))
    assert (local.dt.round("s") - pd.to_timedelta(offset, "h")).tolist() == steps.index.tz_convert(
        None
    ).tolist()


def test_labels_stay_text(tmp_path):
    labels = ["=1+1", "007", "1e3", "-2", "@x", "#N/A", "TRUE", "2025-01-01"]
    (path := tmp_path / "labels.xlsx").write_bytes(
        as_xlsx({"One": pd.DataFrame({"=A1": [*labels, "a\x1bb"]})})
    )
    cells = [(cell.value, cell.data_type) for (cell,) in openpyxl.load_workbook(path)["One"].rows]
    assert cells == [(text, "s") for text in ("=A1", *labels, r"a\x1bb")]


def test_price_years_get_their_own_rows_and_a_large_grid_only_its_best(tmp_path, monkeypatch):
    results = monthly(made_up({"c_rate": [1.0, 2.0]}, months=24, gain=("month", [20.0] * 12 + [30.0] * 12)))
    monkeypatch.setattr(sheets, "MOST_ROWS", 10)
    sweep.workbook(results, tmp_path / "out.xlsx")
    book = read(tmp_path / "out.xlsx")
    assert book["Yearly"][["Price year", "Gain (USD)"]].values.tolist() == [[2025, 240], [2026, 360]] * 3
    assert len(book["Monthly"]) == 24 and "all 2 scenarios would be too many" in " ".join(
        book["Summary"]["Summary"]
    )


@pytest.mark.parametrize(
    "given", [{"status": 0}, {"capital_cost": float("nan")}, {"gain": 0.0, "rated_kwh": 0.0}]
)
def test_unusual_results_still_get_a_workbook(tmp_path, given):
    results = made_up({"c_rate": [1.0, 2.0]}, **given)
    with warnings.catch_warnings(action="ignore", category=sweep.FindingWarning):
        book, headline = read(sweep.workbook(results, tmp_path / "out.xlsx")), sweep.report(results).headline
    assert book["Summary"]["Summary"][0] == headline


def test_a_workbook_that_was_saved_elsewhere_is_not_replaced(tmp_path):
    out, results = tmp_path / "out.xlsx", monthly(made_up())
    for _ in range(2):
        sweep.workbook(results, out)
    edited = openpyxl.load_workbook(out)
    edited.properties.lastModifiedBy = "an analyst"
    edited.save(out)
    (tmp_path / "text.xlsx").write_text("mine")
    for name, message in (
        ("out.xlsx", "exists and is not"),
        ("text.xlsx", "exists and is not"),
        ("a.csv", "end in .xlsx"),
    ):
        with pytest.raises(sweep.InputError, match=message):
            sweep.workbook(results, tmp_path / name)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["out.xlsx", "text.xlsx"]
