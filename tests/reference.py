"""The reference page and the public surface, from the declarations. Run it to write both."""

import inspect
import json
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import typer

import sweep
from sweep.cli import app
from sweep.finance.appraisal import FIGURES
from sweep.model.ageing import Chemistry
from sweep.model.ancillary import Offering
from sweep.model.features import FEATURES, Trait
from sweep.model.finance import Finance
from sweep.model.findings import KINDS as FINDING_KINDS
from sweep.model.findings.kind import Weight
from sweep.model.operation import Operation
from sweep.model.outcomes import FACTS, OUTCOMES, REVENUE, TERMS
from sweep.model.reading_keys import SiteGroup
from sweep.model.settings import Table, range_of, sweepable_keys, unit_of
from sweep.model.urdb_keys import UrdbSource
from sweep.study.file.catalog import catalog, workflows
from sweep.study.file.named_tables import KINDS

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
SURFACE = Path(__file__).parent / "public_surface.txt"

TOP = [
    ("grid", Operation),
    ("grid", Offering),
    *KINDS.items(),
    ("site", SiteGroup),
    ("tariff", UrdbSource),
    ("chemistry", Chemistry),
    ("finance", Finance),
]
INTRODUCTION = """# Reference

Every key of the [study file](study.md), every variable of a [store](store.md) and every command, generated
from the code. A key marked `*` may also stand in `[grid]`. Any named table may have `base` and `source`, and
a tariff `pf_rule`. "money" is the study's currency.
"""
KIND_NOTE = """A [portfolio](portfolio.md) also has `cycles_of_NAME` and `throughput_kwh_of_NAME` for each
kind of battery, and what that kind would gain by itself as `gain_of_NAME`. Its ratings are there by kind too,
and so are the terms on which the kinds differ."""
FINDINGS = "The `code` of each kind of [finding](python.md#findings), by its `weight`."
TRAITS = """A scenario has a trait unless one of its features says "no". *Kernels* and *Thresholds* are the
[solvers](models.md) that can state it; HiGHS states all.
*MPC* and *Stochastic* are the [controllers](mpc.md) that weigh it as it is billed.
*Proof* is that of a [search for sizes](sizing.md).
*Counts* is the search for a [portfolio](portfolio.md)."""
SHOWN_TRAITS = {
    "Kernels": Trait.KERNELS,
    "Lanes": Trait.LANES,
    "Thresholds": Trait.THRESHOLDS,
    "MPC": Trait.MPC,
    "Stochastic": Trait.STOCHASTIC,
    "Proof": Trait.CONVEX,
    "Counts": Trait.COUNTS,
}


def leaves(annotation):
    """The types that a value can have, with lists and tables of them unpacked."""
    if get_origin(annotation) is Annotated:
        return leaves(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType, list, dict):
        return [leaf for part in get_args(annotation) for leaf in leaves(part) if leaf is not NoneType]
    return [annotation]


def words(field):
    return [
        word for leaf in leaves(field.annotation) if get_origin(leaf) is Literal for word in get_args(leaf)
    ]


def tables(place, table):
    """A table with its place in the study, and then those nested in it."""
    yield place, table
    for key, field in table.model_fields.items():
        for leaf in dict.fromkeys(leaves(field.annotation)):
            if isinstance(leaf, type) and issubclass(leaf, Table):
                yield from tables(f"{place}.{key}", leaf)


def all_tables():
    return [found for place, table in TOP for found in tables(place, table)]


def commands():
    return typer.main.get_command(app).commands


def row(*cells):
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def key_rows(table):
    yield from (row("Key", "Unit", "Default", "Values", "Meaning"), "|---|---|---|---|---|")
    for key, field in table.model_fields.items():
        default = "required" if field.is_required() else ""
        if not field.is_required() and field.default not in (None, [], {}):
            default = f"`{json.dumps(field.default)}`"
        values = ", ".join(
            filter(None, [range_of(field), *(f"`{json.dumps(word)}`" for word in words(field))])
        )
        mark = " *" if key in sweepable_keys(table) and table not in (Operation, Offering) else ""
        yield row(f"`{key}`{mark}", unit_of(field), default, values, field.description)


def page():
    lines, places = [INTRODUCTION], {}
    for place, table in all_tables():
        places.setdefault(table, []).append(place)
    for table, own in places.items():
        nested = "." in own[0]
        title = ", ".join(own) + {
            UrdbSource: ", from a URDB record",
            SiteGroup: ", for many sites",
            Offering: ", for ancillary products",
        }.get(table, "")
        lines += [f"{'###' if nested else '##'} {title}", "", *key_rows(table), ""]
    lines += ["## Outcomes", "", row("Variable", "Unit", "Over months", "Meaning"), "|---|---|---|---|"]
    for name, outcome in OUTCOMES.items():
        combine = {"mean": f"mean by {outcome.weight}", "loss": "from the totals"}.get(outcome.combine)
        lines.append(row(f"`{name}`", outcome.unit, combine or outcome.combine, outcome.meaning))
    lines.append(row(f"`{REVENUE}NAME`", "money", "sum", "Payments for the awards of each product"))
    lines += [
        "",
        KIND_NOTE,
        "",
        "## Coordinates beside the axes",
        "",
        row("Name", "Unit", "Meaning"),
        "|---|---|---|",
    ]
    lines += [row(f"`{name}`", *fact[:2]) for name, fact in FACTS.items()]
    lines += [
        "",
        "A store has each of these only where its study uses it.",
        "",
        row("Name", "Unit", "Meaning"),
    ]
    lines += ["|---|---|---|", *(row(f"`{name}`", *term[:2]) for name, term in TERMS.items())]
    lines += ["", "## Figures of `economics`", "", row("Name", "Unit", "Meaning"), "|---|---|---|"]
    lines += [row(f"`{name}`", *figure[:2]) for name, figure in FIGURES.items()]
    lines += ["", "## Findings", "", FINDINGS, "", row("Weight", "Codes"), "|---|---|"]
    for weight in reversed(Weight):
        codes = (f"`{code}`" for code, kind in FINDING_KINDS.items() if kind.weight == weight)
        lines.append(row(f"`{weight.name.lower()}`", ", ".join(codes)))
    lines += [
        "",
        "## What each feature allows",
        "",
        TRAITS,
        "",
        row("Where", *SHOWN_TRAITS),
        "|---" * (len(SHOWN_TRAITS) + 1) + "|",
    ]
    for feature in FEATURES:
        marks = ["" if trait in feature.traits else "no" for trait in SHOWN_TRAITS.values()]
        if any(marks):
            lines.append(row(feature.words, *marks))
    lines += [
        "",
        "## Commands",
        "",
        "`sweep COMMAND --help` gives the flags.",
        "",
        row("Command", ""),
        "|---|---|",
    ]
    lines += [row(f"`sweep {name}`", command.help.partition("\n")[0]) for name, command in commands().items()]
    return "\n".join(lines) + "\n"


def surface():
    """A line for each thing that a user's program or study can rely on."""
    lines = set()
    for name in sweep.__all__:
        lines.add(f"python {name}")
        if inspect.isfunction(function := getattr(sweep, name)):
            for place, argument in enumerate(inspect.signature(function).parameters.values()):
                position = place if argument.kind == argument.POSITIONAL_OR_KEYWORD else "keyword"
                default = "" if argument.default is argument.empty else f" = {argument.default!r}"
                lines.add(f"python {name} {position} {argument.name}{default}")
    for name, command in commands().items():
        lines |= {f"command {name} {option}" for parameter in command.params for option in parameter.opts}
    for place, table in all_tables():
        for key, field in table.model_fields.items():
            default = "" if field.is_required() else f" = {field.default!r}"
            lines |= {
                f"key {place}.{key}{default}",
                *(f"key {place}.{key} takes {word}" for word in words(field)),
            }
        lines |= {f"axis {key}" for key in sweepable_keys(table)}
    lines |= {
        f"variable {name} in {declared.unit or 'text'}"
        for name, declared in (OUTCOMES | FACTS | TERMS).items()
    }
    lines |= {f"variable {REVENUE}NAME in money", "key span takes own", "key span takes shared"}
    lines |= {f"figure {name} in {figure.unit}" for name, figure in FIGURES.items()}
    lines |= {f"catalog {kind} {name}" for kind, entries in catalog().items() for name in entries}
    return lines | {f"workflow {name}" for name in workflows()}


def pinned():
    return set(SURFACE.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    SURFACE.touch()
    SURFACE.write_text("\n".join(sorted(pinned() | surface())) + "\n", encoding="utf-8")
