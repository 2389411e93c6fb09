"""The figures that compare designs. Each draws a bounded number of marks, however large the grid."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from bokeh.core.properties import field
from bokeh.models import LinearColorMapper, PlainText
from bokeh.palettes import interp_palette
from bokeh.transform import transform

from sweep.decide.axes import SIZES, as_matrix, position_of
from sweep.decide.pareto import front
from sweep.decide.ranking import Stored
from sweep.finance.appraisal import appraise
from sweep.finance.currency import bill_currency
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.arrays import Ints
from sweep.model.words import Row, amount, capital, hardware, label
from sweep.present.labels import heading, phrase, value_text
from sweep.present.report import style
from sweep.present.verdict import is_merchant

MOST_POINTS = 3000  # on the front, and as many again behind it
MOST_CELLS = 40  # along one side of a heat map
# What a heat map shows for each goal: its name, and the factor that turns a score into it.
METRICS = {
    "npv": ("Net present value", -1.0),
    "irr": ("Internal rate of return (%)", -100.0),
    "payback": ("Payback (years)", 1.0),
    "bill": ("Yearly bill", 1.0),
}


def pareto_figure(ranking: Stored, best: Row, design: str) -> Any:
    """What each design of the best one's case saves, against its cost or, without costs, its energy."""
    roles = ranking.roles
    at = {axis: position_of(ranking.terms, axis, best[axis]) for axis in roles.cases}
    terms = ranking.terms.isel(at)
    known, money = terms.variables, best["currency"]

    def by_design(cost: xr.Variable) -> np.ndarray:
        return as_matrix(ranking.spread.reached(cost, known["status"]), terms.sizes, roles.choices)

    priced = bool((known["capital_cost"] > 0).any()) and not np.isnan(best["capital_cost"])
    measure = "capital_cost" if priced else "rated_kwh"
    x, y = by_design(known[measure]), -by_design(known["bill"] - known["reference_bill"])
    allowed = ~np.isnan(by_design(ranking.scores.isel(at, missing_dims="ignore")))
    leads = front([np.where(allowed, x, np.nan)[None], -y[None]])[0]

    def marks(chosen: Ints) -> dict[str, Any]:
        chosen = _thinned(chosen[np.argsort(x[chosen], kind="stable")], MOST_POINTS)
        shape = [terms.sizes[axis] for axis in roles.choices]
        places = dict(zip(roles.choices, np.unravel_index(chosen, shape) if shape else (), strict=True))
        shown = appraise(terms.isel({axis: xr.Variable("row", each) for axis, each in places.items()}))
        loss = ranking.spread.reached(-shown.variables["npv"], shown.variables["status"])
        npv = -as_matrix(loss, {"row": len(chosen)}, ["row"])
        values = {axis: shown[axis].values for axis in roles.choices}
        names = [
            capital(phrase({axis: each[row] for axis, each in values.items()}, values, money))
            for row in range(len(chosen))
        ]
        return _described(x[chosen], y[chosen], npv, names, money)

    x_label = style.in_unit("Capital cost", money) if priced else "Rated energy (kWh)"
    made = style.canvas(
        x_label,
        style.in_unit("Yearly revenue" if is_merchant(best) else "Yearly bill saved", money),
        340,
        tools="box_zoom,reset",
        toolbar_location="right",
    )
    made.toolbar.active_drag = None
    others, leaders = marks(np.flatnonzero(~leads & np.isfinite(x + y))), marks(np.flatnonzero(leads))
    own = _described(
        [best[measure]],
        [best["reference_bill"] - best["bill"]],
        [best["npv"]],
        [design or hardware(best)],
        money,
    )
    made.line("x", "y", source=leaders, color=style.TEAL, alpha=0.4, width=2)
    drawn = [
        made.scatter(
            "x",
            "y",
            source=others,
            size=7,
            color=style.CLOUD,
            alpha=0.7,
            line_color=None,
            legend_label="Other designs",
        ),
        made.scatter(
            "x",
            "y",
            source=leaders,
            size=9,
            color=style.TEAL,
            line_color="white",
            legend_label="Pareto front",
        ),
        made.scatter(
            "x",
            "y",
            source=own,
            size=22,
            marker="star",
            color=style.AMBER,
            line_color=style.INK,
            legend_label="Best design",
        ),
    ]
    style.hover(made, drawn, name="Design", cost=x_label, saved="Saves a year", npv="Net present value")
    made.hover.limit = 4
    style.with_thousands(made.xaxis, made.yaxis)
    style.legend_above(made)
    return made


def heat_maps(ranking: Stored, best: Row, rank: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The goal over pairs of axes. A cell is the best of the other choices, in the best design's case."""
    terms, roles = ranking.terms, ranking.roles
    scores = ranking.scores.set_dims({axis: terms.sizes[axis] for axis in (*roles.cases, *roles.choices)})
    choices = sorted(
        (axis for axis in roles.choices if terms.sizes[axis] > 1), key=lambda axis: axis not in SIZES
    )
    # Money in different currencies cannot share a colour scale.
    cases = [axis for axis in roles.cases if terms.sizes[axis] > 1 and axis not in bill_currency(terms).dims]
    pairs: list[tuple[str, ...]] = [*combinations(choices[:3], 2)]
    pairs += [(choices[0], axis) for axis in choices[3:5]] + [(*choices[:1], axis) for axis in cases[:3]]
    for axes in pairs or ([(choices[0],)] if choices else []):
        fixed = {axis: position_of(terms, axis, best[axis]) for axis in roles.cases if axis not in axes}
        cells = scores.isel(fixed).reduce(
            np.fmin.reduce, [axis for axis in roles.choices if axis not in axes]
        )
        yield axes, _heat_map(terms, cells.transpose(*axes), best, rank)


def _heat_map(terms: xr.Dataset, cells: xr.Variable, best: Row, rank: str) -> Any:
    axes, sides, own = [str(dim) for dim in cells.dims], [], []
    for axis in axes:
        labels = np.array([label(each) for each in terms[axis].values])
        own.append(label(best.get(axis)))
        kept = np.union1d(_thinned(np.arange(len(labels)), MOST_CELLS), np.flatnonzero(labels == own[-1]))
        cells = cells.isel({axis: kept})
        sides.append(labels[kept].tolist())
    columns, rows = sides[0], sides[1] if len(sides) > 1 else [""]
    name, factor = METRICS[rank]
    scores = cells.values.ravel()
    never = np.isinf(scores) | ((scores > LONGEST_YEARS) & (rank == "payback"))
    values = np.where(never, np.nan, scores * factor)
    mapper = _colours(values, rank)
    texts = [
        "none" if lost else "" if np.isnan(value) else amount(value)
        for lost, value in zip(never, values, strict=True)
    ]
    source = {
        "x": np.repeat(columns, len(rows)).tolist(),
        "y": rows * len(columns),
        "value": values,
        "text": texts,
    }
    x_label, y_label, *_ = *(heading(axis, best["currency"]) for axis in axes), ""
    made = style.canvas(
        x_label,
        y_label,
        min(max(90 + 32 * len(rows), 60 + 7 * len(y_label)), 560),
        x_range=columns,
        y_range=rows,
    )
    for side, axis, labels in zip(made.axis, axes, sides, strict=False):
        if terms[axis].dtype.kind not in "if":
            side.major_label_overrides = {each: PlainText(text=value_text(axis, each)) for each in labels}
    made.grid.visible, made.axis.axis_line_color = False, None
    tiles = made.rect(
        "x", "y", 1, 1, source=source, fill_color=transform("value", mapper), line_color="white", line_width=2
    )
    widest = max(map(len, (*texts, *columns)))
    if (width := 60 + 7 * max(map(len, rows)) + len(columns) * (7 * widest + 12)) <= 860 and len(rows) <= 24:
        made.min_width = width
        made.text(
            "x",
            "y",
            field("text"),
            source=source,
            text_align="center",
            text_baseline="middle",
            text_font_size="12px",
            text_color=style.INK,
        )
    else:
        bar = tiles.construct_color_bar(width=10)
        style.with_thousands(bar)
        made.add_layout(bar, "right")
        made.min_width = min(150 + 18 * len(columns), 860)
        made.xaxis.major_label_orientation, made.height = 1.2, made.height + 50
    if all(mark in side for mark, side in zip(own, sides, strict=True)):
        made.rect(
            [own[0]], [own[1] if y_label else ""], 1, 1, fill_alpha=0, line_color=style.INK, line_width=2
        )
    style.hover(made, [tiles], x="Column", **({"y": "Row"} if y_label else {}), text=name)
    return made


def _colours(values: np.ndarray, rank: str) -> LinearColorMapper:
    """Green is good. Returns are red below zero, and each side of zero has the full range of its colour."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    high = high if high > low else low + 1
    red, pale, green = "#e58f7c", "#f4f6f4", "#45b5a0"
    if rank in ("payback", "bill"):
        palette = interp_palette((green, pale), 256)
    else:
        steps = np.linspace(low, high, 1024)
        reds, greens = interp_palette((pale, red), 64), interp_palette((pale, green), 64)
        palette = tuple(
            reds[int(63 * step / low)] if step < 0 else greens[int(63 * step / (high or 1))] for step in steps
        )
    return LinearColorMapper(palette=list(palette), low=low, high=high, nan_color="#ffffff")


def _described(x: Any, y: Any, npv: Any, names: list[str], money: str) -> dict[str, Any]:
    texts = {"cost": [amount(each) for each in x], "saved": [amount(each, money) for each in y]}
    return {"x": x, "y": y, "name": names, "npv": [amount(each, money) for each in npv], **texts}


def _thinned(positions: Ints, most: int) -> Ints:
    """Evenly spread among them, with both ends."""
    if len(positions) <= most:
        return positions
    return positions[np.linspace(0, len(positions) - 1, most).round().astype(int)]
