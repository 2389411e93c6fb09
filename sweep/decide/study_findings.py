"""What the run knew of one design: the findings of its files, its tariff and its scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from sweep.inputs.synthetic import ORIGIN
from sweep.model.battery import Battery
from sweep.model.findings import OF_SCENARIOS, Finding, finding, holds_at
from sweep.model.names import in_sentence
from sweep.study.checks.findings import scenario_findings
from sweep.study.file.catalog import catalog
from sweep.study.file.named_tables import resolve
from sweep.study.series.connect import Input, Parts
from sweep.study.study import Point, Study


def findings_at(study: Study, point: Point, reference_tariff: str | None = None) -> list[Finding]:
    """Those that concern a point, or the tariff that its savings count from."""
    values = {key: [each] for key, each in point.items()} | {
        "tariff": [study.tariff_at(point), study.own_tariff(point), reference_tariff]
    }
    stored = [each for each in study.findings if each.code not in OF_SCENARIOS and holds_at(each, values)]
    own = scenario_findings(study.scenario_at(point), study.parts(point))
    return [*(replace(each, concerns=()) for each in stored), *own, *stand_ins(study, point)]


def stand_ins(study: Study, point: Point) -> Iterator[Finding]:
    """What was only made up for trying things out: synthetic series, and the catalog's illustrative costs."""
    if names := [
        name for name, each in inputs_of(study.parts(point)).items() if each.series.origin == ORIGIN
    ]:
        yield finding("synthetic_inputs", inputs=", ".join(map(in_sentence, names)))
    if any(_costs(vars(battery)) in _illustrative_costs() for battery, _ in study.present(point).values()):
        yield finding("illustrative_costs")


@cache
def _illustrative_costs() -> list[list[Any]]:
    named = (name for name, table in catalog()["battery"].items() if "illustrative" in table["source"])
    return [_costs(resolve({}, "battery", name, name)) for name in named]


def inputs_of(parts: Parts) -> dict[str, Input]:
    """The series that a design uses, by their names in a report."""
    bought = parts.solar_output if parts.solar and parts.solar.solar_kw else None
    found = {
        "Prices": parts.market,
        "Day-ahead prices": parts.day_ahead,
        "Load": parts.load,
        "Solar output": bought,
    }
    return {name: each for name, each in found.items() if each}


def _costs(table: Mapping[str, Any]) -> list[Any]:
    return [table.get(key) for key in Battery.model_fields if key.startswith("cost_")]
