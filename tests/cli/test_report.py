from typer.testing import CliRunner

from sweep.cli import app
from tests.results import store_of


def test_the_report_is_named_after_its_store_and_takes_the_flags_of_sizing(
    tmp_path_factory, tmp_path, monkeypatch
):
    store = store_of("office", tmp_path_factory)
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["report", f"{store}/", "--budget", "30000"], catch_exceptions=False)
    assert result.stdout == "A battery pays in 1 of 2 cases. The report is analysis-office.html\n"
    assert "annualised" in result.stderr and "for a real controller, put control" in result.stderr
    assert "capital cost at most 30,000 USD" in (tmp_path / "analysis-office.html").read_text(
        encoding="utf-8"
    )
