import pytest
from sweep.present.client_words import findings, heading, remedies

from sweep.study.checks.findings import _OF_FEATURES


@pytest.mark.parametrize(
    ("message", "said"),
    [
        (
            "It has the largest c_rate that was tried. Widen the range.",
            "It has the largest C-rate that was tried.",
        ),
        ("With wear_per_kwh = 0.02 it skips.", "With wear price 0.02 EUR per kWh it skips."),
        (
            "With cost_per_kwh = 1e+03, min_charge = 0.1: no.",
            "With battery cost 1,000 EUR per kWh, lowest state of charge 10 %: no.",
        ),
        ("It keeps capital_cost <= 30,000.", "It keeps capital cost at most 30,000 EUR."),
        (
            "With market = HB_WEST, control = mpc: no.",
            "With market HB_WEST, control: planning on forecasts (MPC): no.",
        ),
        ("With market = 2023-b, it is.", "With market 2023-b, it is."),
        ("With grid_charging = false it idles.", "With charging from the grid: no it idles."),
        (
            "tariff.my_rate: load_kw.csv has no load_kvar column.",
            "Tariff my_rate: load_kw.csv has no reactive load column.",
        ),
        ("The cycle limit (max_cycles) takes 5.", "The cycle limit takes 5."),
        ("It is low. To see by how much, add --worst year. It is so.", "It is low. It is so."),
        ("Lives differ. --project-years evens them.", "Lives differ."),
        (
            "It is small. Check that the site may take it. Check unit.",
            "It is small. Check that the site may take it.",
        ),
    ],
)
def test_a_message_keeps_its_finding_and_loses_its_keys(message, said):
    assert findings([message], "EUR") == [said]


@pytest.mark.parametrize("notice", _OF_FEATURES.values())
def test_every_notice_leaves_a_finding_without_keys(notice):
    (said,) = findings([notice])
    assert not set('_="') & set(said)


def test_advice_goes_to_the_author_with_what_it_is_about():
    assert remedies(["It pays.", "It is the largest. Widen the range."]) == [
        "It is the largest. Widen the range."
    ]


def test_a_heading_has_its_unit_unless_that_says_nothing():
    keys = "npv", "friction", "cycles", "deployed_regup", "count_2h"
    expected = [
        "NPV (EUR)",
        "Friction coefficient",
        "Cycles",
        "Share deployed, regup",
        "Number of 2h batteries",
    ]
    assert [heading(key, "EUR") for key in keys] == expected
