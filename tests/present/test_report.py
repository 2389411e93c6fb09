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
from tests.results import HOSTILE, made_up, store_of

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

# Waits until Bokeh has drawn, points at the best design, picks the other case, and leaves what it saw.
PROBE = """<script>
const seen = {errors: []};
addEventListener("error", event => seen.errors.push(event.message));
addEventListener("unhandledrejection", event => seen.errors.push(String(event.reason)));
addEventListener("securitypolicyviolation", event => seen.errors.push(event.blockedURI));
const all = node => [...node.querySelectorAll("*")].flatMap(
  each => [each, ...(each.shadowRoot ? all(each.shadowRoot) : [])]);
const pause = () => new Promise(done => setTimeout(done, 100));
const plots = () => all(document).filter(each => each.matches(".bk-Figure") && each.offsetWidth > 300).length;
const drawn = async () => {
  const count = document.querySelectorAll(".drawn").length;
  while (Bokeh.documents.filter(each => each.is_idle).length < count) await pause();
};
addEventListener("load", async () => {
  await drawn();
  const plot = Bokeh.index.roots.find(each => each.model.renderers?.at(-1).glyph?.marker?.value == "star");
  const star = plot.model.renderers.at(-1).data_source.data;
  const [sx, sy] = [plot.frame.x_scale.compute(star.x[0]), plot.frame.y_scale.compute(star.y[0])];
  [...plot.tool_views.values()].find(view => view.model.type == "HoverTool")._move({sx, sy});
  await pause();
  seen.plots = [plots()];
  seen.tips = all(document).filter(each => each.matches(".bk-tooltip-row-value")).map(e => e.textContent);
  document.querySelector('a[data-case="1"]').click();
  await drawn();
  seen.plots.push(plots());
  seen.shown = [...document.querySelectorAll("article:not([hidden]) .answer")].map(each => each.textContent);
  seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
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
    page = report.html.partition("<main>")[2].partition("</main>")[0]
    return " ".join(unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def drawn(figure):
    return [each.data_source.data for each in figure.renderers if isinstance(each, GlyphRenderer)]


def test_the_figures_show_the_numbers_of_the_best_design(office, report):
    best, figures = report.table.iloc[0], report.figures
    stored = sweep.open_results(office).sel(
        best[["battery", "energy_kwh", "c_rate", "cost_per_kwh"]].to_dict()
    )
    assert report.headline == "A battery pays in 1 of 2 cases"
    for text in (
        "annualised",
        f"Buy {best['energy_kwh']:g} kWh and {best['rated_kw']:.0f} kW",
        "perfect foresight",
        "These inputs are synthetic",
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
def test_it_draws_offline_switches_cases_and_names_a_design_on_hover_as_text(report, tmp_path):
    page = tmp_path / "report.html"
    page.write_text(report.html.replace("<main>", PROBE + "<main>", 1), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update dump-dom virtual-time-budget=20000 window-size=500,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, check=True).stdout
    seen = json.loads(unescape(re.search(r'<p id="seen">(.*?)</p>', dom)[1]))
    assert (seen["errors"], seen["images"], seen["title"]) == ([], 0, report.headline)
    assert seen["plots"] == [len(report.figures) + 2] * 2
    assert (seen["shown"], seen["overflow"]) == (["No battery pays"], 0)
    assert any(tip.startswith(f"Battery {HOSTILE}, rated energy ") for tip in seen["tips"])


def test_mpc_leads_where_there_is_a_choice_of_control():
    results = made_up({"control": ["foresight", "mpc"], "c_rate": [1.0, 2.0]}, gain=("control", [25.0, 5.0]))
    report = sweep.report(results)
    assert report.headline == "The best design, 2 kWh and 1 kW, pays only with perfect foresight"
    assert "show this case: Control: planning on forecasts (MPC)" in words(report)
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
        (made_up({"market": ["a", "b"]}), {"subsidy": [0, 1], "rank": "irr"}, "The study has 4 cases"),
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


def test_it_has_no_key_and_no_advice_on_keys(report, tmp_path_factory):
    shop = sweep.report(store_of("shop", tmp_path_factory), limits="peak_kw<=1000", stored=True)
    for text in (words(report).replace(HOSTILE, ""), words(shop)):
        assert re.findall(r"\b[a-z]+_\w+|--\w+| = |Widen|\bnan\b", text) == []
    assert "Only designs with peak import at most 1,000 kW are ranked" in words(shop)
    for text in (
        "Tax credit 30 %",
        "Charge efficiency 95 % (default)",
        "Capacity by year 100 %, 97.5 %",
        "5-year MACRS",
    ):
        assert text in words(shop)


def test_the_bill_and_the_peaks_before_are_those_of_the_bare_load(office, report):
    best = report.table.iloc[0][["battery", "energy_kwh", "c_rate", "cost_per_kwh"]].to_dict()
    steps, stored = sweep.dispatch(office, **best), sweep.open_results(office).sel(best)
    before, after = (each["value"] for each in drawn(report.figures["peaks"]))
    assert before == approx((steps["load_kw"] - steps["pv_kw"]).resample("MS").max().values)
    assert after == approx(steps["grid_kw"].resample("MS").max().values)
    assert drawn(report.figures["bills"])[0]["value"] == approx(stored["baseline_bill"].values)
    row = report.table.iloc[0]
    assert f"Whole bill {row['reference_bill']:,.0f} {row['bill']:,.0f} {row['gain']:,.0f}" in words(report)


def test_revenue_is_shown_by_service_and_price_year_and_a_rare_month_is_named():
    gain = np.r_[np.full(12, 100.0), 2400.0, np.full(11, 200.0)]
    paid = {"ancillary_revenue": 60.0, "revenue_up": 60.0, "energy_gain": ("month", gain - 60)}
    results = made_up(months=24, gain=("month", gain), baseline_bill=0.0, **paid)
    text = words(sweep.report(results))
    assert "2025 2026 Mean Energy 480 3,880 2,180 Ancillary 720 720 720 of which up 720 720 720" in text
    assert "All services 1,200 4,600 2,900" in text and "January 2026, brings 41 % of" in text
    annuity = (1 - 1.07**-10) / 0.07
    assert (
        f"its NPV would be {0.45 * 2900 * annuity - 1000:,.0f} to {0.8 * 2900 * annuity - 1000:,.0f} USD"
        in text
    )


def test_capacity_in_a_last_part_of_a_year_is_not_scaled_down():
    report = sweep.report(made_up(rated_years=2.5), fade=0.1)
    assert drawn(report.figures["capacity"])[0]["percent"] == approx([100, 90, 81])
    assert "No loss of capacity is assumed" in words(sweep.report(made_up()))
