"""What a design's figures rest on, and which of that was only made up for trying things out."""

from collections.abc import Iterator, Mapping
from typing import Any

from sweep.inputs.synthetic import ORIGIN
from sweep.model.battery import Battery
from sweep.model.names import in_sentence
from sweep.study.catalog import catalog
from sweep.study.connect import Input, Parts
from sweep.study.named_tables import resolve
from sweep.study.study import Point, Study


def stand_ins(study: Study | None, point: Point | None) -> Iterator[str]:
    """Warnings of synthetic series and of illustrative costs. Without a study, neither is known."""
    if not (study and point):
        return
    inputs = inputs_of(study.parts(point))
    if names := [name for name, each in inputs.items() if each.series.origin == ORIGIN]:
        yield f"These inputs are synthetic, and describe no real place: {', '.join(map(in_sentence, names))}."
    placeholders = [
        _costs(resolve({}, "battery", name, name))
        for name, table in catalog()["battery"].items()
        if "illustrative" in table["source"]
    ]
    if any(_costs(vars(battery)) in placeholders for battery, _ in study.present(point).values()):
        yield "The battery's costs are illustrative round figures, and no supplier's quote."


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
