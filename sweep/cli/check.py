"""sweep check: validate a study and say what running it would take."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.model.terminal import say
from sweep.model.words import rough_time

if TYPE_CHECKING:
    from sweep.model.findings import Finding
    from sweep.study.study import Study

EXAMPLE = "sweep check study.toml"
_MOST_INPUTS = 12  # that are outlined
_FAULTS = {"short_series": "its own dates", "faulty_series": "cannot run", "left_out_series": "left out"}


def command(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a bundled workflow.")],
) -> None:
    """Validate a study without solving it.

    It shows the study's size, span, inputs and solvers, and estimates the time of a run.
    """
    from sweep.study.file.load import load_study

    say(*_lines(load_study(study)))


def _lines(study: "Study") -> Iterator[str]:
    from rich.filesize import decimal

    from sweep.engine.estimate import estimate
    from sweep.inputs.plausibility import outline
    from sweep.store.summary import size_line
    from sweep.study.file.load import place_of_series
    from sweep.study.series.calendar import local_span, show

    yield size_line(study)
    yield f"Span: {show(study.span[0])} to {show(study.span[1])}, end exclusive, on each scenario's clock"
    faults = [each for each in study.findings if each.code in _FAULTS]
    yield from (
        f"  market.{name}: {show(start)} to {show(end)}"
        for name, (start, end) in study.spans.items()
        if f"market/{name}" in study.series and not faults
    )
    yield from _section("Axes", [f"{axis}: {_some(values)}" for axis, values in study.axes.items()])
    inputs = []
    sound = {key: each for key, each in study.series.items() if key not in study.document.get("faults", ())}
    for key, series in islice(sound.items(), _MOST_INPUTS):
        inputs.append(
            f"{place_of_series(key)}: {' to '.join(map(show, local_span(series, series.timezone)))}, "
            f"{series.step_minutes} min, {', '.join(filter(None, (series.timezone, series.currency)))}"
        )
        if key.startswith(("market/", "site/", "solar/")):
            inputs += (f"  {line}" for line in outline(series))
    inputs += [f"and {len(sound) - _MOST_INPUTS:,} more"] if len(sound) > _MOST_INPUTS else []
    yield from _section("Inputs", inputs)
    yield from _section("Series that are short or faulty", list(_fault_rows(faults)))
    yield from _section("Solvers", list(_solvers(study)))
    yield from _section("Notes", [str(each) for each in study.findings if each.code not in _FAULTS])
    cost = estimate(study)
    yield f"Estimate: {rough_time(cost.cpu_seconds)} on one core, and a store of {decimal(cost.store_bytes)}"


def _fault_rows(faults: "list[Finding]") -> Iterator[str]:
    width = max((len(each.place) for each in faults), default=0)
    for each in faults:
        cause = each.values.get("cause") or f"it covers only {each.values['own']}"
        yield f"{each.place:<{width}}  {_FAULTS[each.code]:<13}  {cause}"
    yield from dict.fromkeys(each.remedy for each in faults if each.remedy)


def _solvers(study: "Study") -> Iterator[str]:
    from sweep.study.file.grid import owner

    found = study.methods
    axes = [axis for axis in study.axes if owner(axis) not in ("offtake", "generator")]
    sampled = {axis: {point[axis] for points in found.values() for point in points} for axis in axes}
    for method, points in found.items():
        served = {axis: list(dict.fromkeys(point[axis] for point in points)) for axis in axes}
        only = [
            f"{axis} = {_some(values)}" for axis, values in served.items() if len(values) < len(sampled[axis])
        ]
        yield f"{method.solver}, because {method.reason}" + (f" (with {'; '.join(only)})" if only else "")
        if method.cure:
            yield f"  {method.cure}"


def _section(title: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield f"{title}:"
        yield from (f"  {line}" for line in lines)


def _some(values: list[object]) -> str:
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return (
        ", ".join(shown)
        if len(shown) <= 8
        else f"{shown[0]}, {shown[1]} ... {shown[-1]} ({len(shown)} values)"
    )
