import re
from string import Formatter

import pytest

from sweep.model.findings import KINDS, Finding, finding
from sweep.present.labels import CLIENT, for_client, heading


@pytest.mark.parametrize(
    ("found", "said"),
    [
        (
            finding("on_edge", end="largest", key="c_rate"),
            "It has the largest C-rate that was tried, so a better design may lie beyond.",
        ),
        (
            finding(
                "step_breaks_limit",
                end="largest",
                key="c_rate",
                step={"wear_per_kwh": 0.02, "min_charge": 0.1},
                currency="EUR",
            ),
            "It has the largest C-rate that was tried. A step beyond, at wear price 0.02 EUR per kWh, "
            "lowest state of charge 10 %, breaks a limit.",
        ),
        (
            Finding(
                "none_within_limits",
                {"limits": [("capital_cost", True, 30000.0)], "currency": "EUR"},
                ({"market": "HB_WEST"},),
            ),
            "No design has a full result and keeps capital cost at most 30,000 EUR with market HB_WEST.",
        ),
        (
            finding("unknown_kva", tariff="tariff.my_rate", site="site.load_kw"),
            "Tariff my_rate bills demand in kVA, but site load_kw has no reactive load column. Each kW is "
            "billed as only one kVA.",
        ),
        (
            finding("filled_gap", "market.m.ancillary.regup", columns=["price"], span="A to B", how="with 0"),
            "Market m, product regup: The gap in price from A to B is filled with 0.",
        ),
    ],
)
def test_a_client_gets_a_finding_without_its_keys_and_its_remedy(found, said):
    assert for_client([found, found]) == [said]


@pytest.mark.parametrize("code", KINDS)
def test_no_statement_has_a_key_or_a_flag_in_its_plain_text(code):
    parts = list(Formatter().parse(KINDS[code].statement))
    text = "".join(plain for plain, *_ in parts)
    text += " ".join(
        CLIENT.filled(f"{{{name}:{style}}}", {}) for _, name, style, _ in parts if name and name[0] == "@"
    )
    assert not re.findall(r'\w+_\w+|--\w|"| = ', text)


@pytest.mark.parametrize("code", KINDS)
def test_no_remedy_spells_a_flag_itself(code):
    assert "--" not in KINDS[code].remedy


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
