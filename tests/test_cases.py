"""The acceptance studies on real data, whose answers were computed independently."""

import json

import pytest

from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.builders import outcome


@pytest.mark.parametrize(
    "family", ["arbitrage-", "tariff-", "power-factor-", "portfolio-", "rules/", "stack/", "control/[fh]"]
)
def test_the_expected_values_hold(shared, family):
    paths = sorted((shared / "cases").glob(f"{family}*.toml"))
    assert paths
    for path in paths:
        study = load_study(path)
        for check in json.loads(path.with_suffix(".json").read_text()):
            cells = evaluate(study.scenario_at(study.point(0) | check["at"]))
            assert set(cells.status) == {check.get("status", 1)}, (path.stem, check, cells.reasons)
            if "sum" in check:
                found = sum(weight * outcome(cells, name).sum() for name, weight in check["sum"].items())
                if "at_least" in check:
                    assert found >= check["at_least"], (path.stem, check)
                else:
                    assert found == pytest.approx(check["value"], abs=check["tolerance"]), (path.stem, check)
