import pytest

from sweep.decide.study_findings import stand_ins
from sweep.study.file.load import load_study

LOAD = "These inputs are synthetic, and describe no real place: load."
COSTS = "The battery's costs are illustrative round figures, and no supplier's quote."


@pytest.mark.parametrize(
    ("battery", "expected"),
    [
        ({"base": "commercial-200kwh"}, [LOAD, COSTS]),
        ({"base": "commercial-200kwh", "min_charge": 0.2}, [LOAD, COSTS]),
        ({"base": "commercial-200kwh", "cost_per_kwh": 287}, [LOAD]),
        ({"base": "reopt-commercial"}, [LOAD]),
    ],
)
def test_catalogued_round_costs_are_named_until_the_user_gives_others(battery, expected):
    grid = {"site": "synthetic-office", "tariff": "synthetic-commercial", "battery": "own"}
    study = load_study(
        {"start": "2025-06-02", "end": "2025-06-03", "battery": {"own": battery}, "grid": grid}
    )
    assert list(map(str, stand_ins(study, study.point(0)))) == expected
