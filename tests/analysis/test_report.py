import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from bokeh.models import GlyphRenderer
from pytest import approx

import sweep
from sweep import InputError
from tests.analysis.cases import HOSTILE, made_up, store_of

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

# Waits until Bokeh has drawn, points at the best design, and leaves what it saw in the page.
PROBE = """<script>
const seen = {errors: []};
addEventListener("error", event => seen.errors.push(event.message));
addEventListener("securitypolicyviolation", event => seen.errors.push(event.blockedURI));
const all = node => [...node.querySelectorAll("*")].flatMap(
  each => [each, ...(each.shadowRoot ? all(each.shadowRoot) : [])]);
const pause = () => new Promise(done => setTimeout(done, 100));
addEventListener("load", async () => {
  while (!Bokeh.documents[0]?.is_idle) await pause();
  const plot = Bokeh.index.roots[0], star = plot.model.renderers.at(-1).data_source.data;
  const [sx, sy] = [plot.frame.x_scale.compute(star.x[0]), plot.frame.y_scale.compute(star.y[0])];
  [...plot.tool_views.values()].find(view => view.model.type == "HoverTool")._move({sx, sy});
  await pause();
  seen.plots = all(document).filter(each => each.matches(".bk-Figure") && each.offsetWidth > 300).length;
  seen.tips = all(document).filter(each => each.matches(".bk-tooltip-row-value")).map(e => e.textContent);
  seen.images = all(document).filter(each => each.tagName == "IMG").length;
  seen.title = document.title;
  document.documentElement.innerHTML = "<p id=seen></p>";
  document.getElementById("seen").textContent = JSON.stringify(seen);
});
</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return sweep.report(store_of("office", tmp_path_factory))


def words(report):
    return unescape(re.sub(r"<[^>]*>", " ", report.html.partition("<main>")[2].partition("</main>")[0]))


def drawn(figure):
    return [each.data_source.data for each in figure.renderers if isinstance(each, GlyphRenderer)]


def test_the_figures_show_the_numbers_of_the_best_design(office, report):
    best, figures = report.table.iloc[0], report.figures
    stored = sweep.open_results(office).sel(
        best[["battery", "energy_kwh", "c_rate", "cost_per_kwh"]].to_dict()
    )
    assert (
        report.headline
        == f"With cost_per_kwh = 300: Buy {best['energy_kwh']:g} kWh and {best['rated_kw']:.0f} kW"
    )
    for text in (
        "annualised",
        "perfect foresight",
        "discount rate of 7 %",
        f"{best['npv']:,.0f} USD",
        HOSTILE,
    ):
        assert text in words(report)
    assert drawn(figures["months"])[-1]["end"] == approx(stored["gain"].values)
    assert sum(drawn(figures["services"])[0]["gain"]) == approx(best["saving"])
    assert drawn(figures["balance"])[2]["y"][-1] == approx(best["npv"])
    assert drawn(figures["heat map of energy_kwh and c_rate"])[0]["value"].max() == approx(best["npv"])
    assert len(drawn(figures["dispatch"].children[0])[0]["x"]) == 7 * 96
    assert "<img src=x" not in report.html and "<script" not in report._repr_html_()


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_it_draws_offline_and_names_a_design_on_hover_as_text(report, tmp_path):
    page = tmp_path / "report.html"
    page.write_text(report.html.replace("<main>", PROBE + "<main>", 1), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update dump-dom virtual-time-budget=20000 window-size=1200,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, check=True).stdout
    seen = json.loads(unescape(re.search(r'<p id="seen">(.*?)</p>', dom)[1]))
    assert (seen["errors"], seen["images"], seen["title"]) == ([], 0, report.headline)
    assert seen["plots"] == len(report.figures) + 2
    assert any(tip.startswith(f"battery = {HOSTILE}, energy_kwh = ") for tip in seen["tips"])


def test_mpc_leads_where_there_is_a_choice_of_control():
    results = made_up({"control": ["foresight", "mpc"], "c_rate": [1.0, 2.0]}, gain=("control", [25.0, 5.0]))
    report = sweep.report(results)
    assert report.headline == "With control = mpc: No battery pays"
    assert "With control = mpc" in words(report)
    assert list(drawn(report.figures["pareto"])[-1]["y"]) == [60]


def test_a_large_grid_is_thinned():
    sizes = np.arange(1.0, 201)
    results = made_up(
        {"energy_kwh": sizes, "power_kw": sizes},
        months=1,
        gain=(("energy_kwh", "power_kw"), sizes[:, None] * 200 + sizes),
        capital_cost=(("energy_kwh", "power_kw"), sizes[:, None] * 200 + sizes),
    )
    report = sweep.report(results)
    assert max(len(each["x"]) for each in drawn(report.figures["pareto"])) == 3000
    assert len(report.html) < 3e6


@pytest.mark.parametrize(
    ("results", "options", "text"),
    [
        (made_up(gain=0.0), {"rank": "irr"}, "does not pay"),
        (made_up({"c_rate": [1.0, 2.0]}, capital_cost=np.nan), {}, "ranked by their bill alone"),
        (made_up({"c_rate": [1.0, 2.0]}, status=np.int8(0)), {}, "No design can be recommended"),
        (
            made_up({"market": ["a", "b"], "c_rate": [1.0, 2.0]}),
            {"worst": "market", "rank": "payback"},
            "worst case",
        ),
        (made_up({"market": ["a", "b"]}), {"subsidy": [0, 1], "rank": "irr"}, "one of 4 cases"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_unusual_results_still_get_a_page(results, options, text):
    assert text in words(sweep.report(results, **options))


def test_a_searched_design_is_shown_among_those_of_the_grid(office):
    results = sweep.open_results(office).sel(cost_per_kwh=300, c_rate=1, month="2025-07-01")
    report = sweep.report(results, search={"energy_kwh": (100, 120)})
    assert report.headline.startswith("Buy 120 kWh")
    assert drawn(report.figures["dispatch"].children[1])[0]["y2"].max() == approx(120)
    assert len(drawn(report.figures["heat map of energy_kwh"])[0]["value"]) == 3


def test_only_an_earlier_report_is_replaced(tmp_path):
    out = tmp_path / "report.html"
    sweep.report(made_up(gain=0.0, rated_kwh=0.0), out)
    assert sweep.report(made_up(gain=0.0, rated_kwh=0.0), out, rank="bill").html == out.read_text(
        encoding="utf-8"
    )
    out.write_text("my study")
    for target, message in (
        (out, "is not a report"),
        (tmp_path, "not a file"),
        (out / "x.html", "not a file"),
    ):
        with pytest.raises(InputError, match=message):
            sweep.report(made_up(), target)
    assert out.read_text() == "my study"


def test_a_target_that_is_no_path_is_refused():
    with pytest.raises(sweep.InputError, match="out is 5"):
        sweep.report(made_up(), 5)


def test_an_assumption_can_be_part_of_the_design():
    made = sweep.report(made_up({"c_rate": [1.0, 2.0]}), subsidy=[0, 0.5], choose="subsidy")
    assert made.table["subsidy"][0] == 0.5 and "heat map of c_rate and subsidy" in made.figures
