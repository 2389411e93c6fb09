import json

import pytest

from sweep.model.errors import InputError
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from sweep.study.study import Study
from tests.builders import in_words
from tests.operate.mpc.studies import SERVICES, inputs, outcomes, planning_on, study

PRICE, SITE = inputs()


def refusal(document):
    with pytest.raises(InputError) as caught:
        load_study(document)
    return str(caught.value)


@pytest.mark.parametrize(
    ("price", "site", "grid", "said", "works"),
    [
        (PRICE, None, {}, "market.spot has 0 days", "2025-01-29"),
        (PRICE, None, {"forecast": "persistence"}, "has 0 days", "2025-01-23"),
        (
            PRICE,
            None,
            {"forecast": ["persistence", "arima"], "profile_days": [1, 5]},
            "ARIMA is fitted then",
            "2025-01-31",
        ),
        (PRICE, SITE[30:], {}, "site.home has 0", "2025-01-30"),
    ],
)
def test_too_little_history_says_how_long_the_first_days_last(price, site, grid, said, works):
    document = study(price, site, **grid)
    del document["start"]
    told = " ".join(in_words(load_study(document)))
    assert said in told and f"until {works}" in told
    assert outcomes(document)["gain"].sum() > 0
    assert "history" not in " ".join(in_words(load_study(document | {"start": "2025-01-31"})))


def test_history_begins_after_the_last_gap():
    told = " ".join(in_words(load_study(study(PRICE.drop(PRICE.index[60:62])))))
    assert "has 6.4 days of history since its last gap, so until 2025-01-31 14:00" in told
    early = outcomes(study(PRICE.drop(PRICE.index[10:12])))
    assert early["gain"].tolist() == outcomes(study(PRICE[12:]))["gain"].tolist()


def test_a_perfect_or_given_forecast_needs_no_history():
    document = study(PRICE, start="2025-01-22", forecast=["perfect", "given"])
    assert load_study(planning_on(document, market=PRICE + 1)).size == 2


def test_a_site_laid_by_the_clock_is_its_own_history():
    _, profile = inputs(first="2019-06-03", days=7)
    document = study(
        PRICE,
        profile,
        {"site": {"align": "clock"}},
        forecast="persistence",
        end="2025-02-01",
        lookahead_hours=2,
    )
    net_kw = profile.load_kw - profile.pv_kw
    # 2025-01-31 is a Friday, as is 2019-06-07.
    assert outcomes(document)["load_forecast_error_kw"] == pytest.approx(
        net_kw.diff(24).abs()["2019-06-07"][1:].mean()
    )
    document["grid"]["forecast"] = "arma"
    assert any("may be better than real ones" in notice for notice in in_words(load_study(document)))


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        ({"control": "foresight", "forecast": ["arma", "perfect"]}, "applies only to control = 'mpc'"),
        ({"control": "greedy", "lookahead_hours": [6, 12]}, "applies only to control = 'mpc'"),
        ({"forecast": "persistence", "profile_days": [2, 3]}, "profile_days cannot affect"),
        ({"replan_minutes": [5, 15]}, "no value is longer than a step of 60 minutes"),
        ({"replan_minutes": [60, 180], "lookahead_hours": 2}, "a plan lasts only lookahead_hours = 2"),
        ({"lookahead_hours": 0}, "must be above 0"),
        ({"forecast": "given"}, "no market or site names its forecast"),
    ],
)
def test_settings_without_effect_are_refused(grid, said):
    assert said in refusal(study(PRICE, **grid))


def test_plan_on_is_never_ignored():
    assert 'Add control = "mpc" and forecast = "given"' in refusal(
        planning_on(study(PRICE, forecast="arma"), market=PRICE)
    )
    published = study(PRICE, SITE, {"tariff": {"buy": 0.2, "sell": 0}})
    assert "Use a tariff that follows the market" in refusal(planning_on(published, market=PRICE))
    partly = load_study(planning_on(study(PRICE, SITE), market=PRICE))
    assert "site.home has no given forecast of load_kw, so ARMA forecasts it." in in_words(partly)


@pytest.mark.parametrize(
    ("kind", "name", "change", "said"),
    [
        ("market", "spot", {"plan_on": "ahaed"}, "Did you mean ahead?"),
        ("market", "spot", {"plan_on": "spot"}, "names its own table"),
        ("market", "ahead", {"currency": "USD"}, "Give them in one currency"),
        ("market", "ahead", {"data": PRICE[:-50]}, "market.spot.plan_on covers"),
        ("market", "ahead", {"data": PRICE.drop(PRICE.index[-40])}, "has a gap"),
        ("site", "ahead", {"data": SITE[["load_kw"]]}, "only one of the two has PV"),
        ("site", "ahead", {"site_scale": 2}, "scaled and laid like its site"),
    ],
)
def test_a_given_forecast_must_fit_its_series(kind, name, change, said):
    document = planning_on(study(PRICE, SITE), market=PRICE, site=SITE)
    document[kind][name] |= change
    assert said in refusal(document)


def test_each_node_plans_on_its_own(tmp_path):
    rows = PRICE.rename_axis("time").reset_index()
    for name, shift in (("spot", 0), ("ahead", 1)):
        nodes = [
            rows.assign(node=node, price=rows.price + shift * size) for node, size in (("A", 2), ("B", 5))
        ]
        (tmp_path / f"{name}.csv").write_text(
            nodes[0].to_csv(index=False) + nodes[1].to_csv(index=False, header=False)
        )
    document = planning_on(study(PRICE), market=PRICE)
    for name, table in document["market"].items():
        table |= {
            "data": None,
            "file": str(tmp_path / f"{name}.csv"),
            "node": ["B", "A"],
            "node_column": "node",
        }
    assert outcomes(document)["price_forecast_error"] == pytest.approx(5)
    document["market"]["ahead"]["node"] = "A"
    assert "does not have the same nodes" in refusal(document)


def test_the_document_and_the_series_alone_solve_it_again():
    loaded = load_study(planning_on(study(PRICE, SITE, SERVICES["power factor"]), site=SITE * 1.1))
    again = Study(json.loads(json.dumps(loaded.document)), loaded.series)
    assert evaluate(again.scenario(0)).values.tobytes() == evaluate(loaded.scenario(0)).values.tobytes()
    assert "reactive_forecast_error_kvar" in again.outcomes
    assert "load_forecast_error_kw" not in load_study(study(PRICE)).outcomes
