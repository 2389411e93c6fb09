"""The figures of a design's outages: how long they are survived, and when."""

import calendar
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import LinearColorMapper
from bokeh.models.annotations import ColorBar, Span
from bokeh.palettes import interp_palette

from sweep.account.outages import LONGEST_HOURS
from sweep.model.words import percent
from sweep.present.report import style


def survival_figure(survived: pd.Series, outage_hours: float) -> Any:
    """The share of starts from which the design lasts each number of hours."""
    lasted = np.sort(survived.to_numpy())
    end = min(max(1.05 * lasted[-1], 1.25 * outage_hours), LONGEST_HOURS)
    hours = np.union1d(lasted[lasted <= end], [0.0, end])
    shares = 1 - np.searchsorted(lasted, hours - 1e-9) / len(lasted)
    made = style.canvas("Length of the outage (h)", "Outages survived (%)", 280, y_range=(0, 102))
    made.step(hours, 100 * shares, mode="before", line_width=2, color=style.TEAL)
    made.add_layout(
        Span(location=outage_hours, dimension="height", line_dash="dashed", line_color=style.MUTED)
    )
    return made


def survival_map(survived: pd.Series, outage_hours: float) -> Any:
    """The share of outages that are survived, by the month and the hour of the day in which they start."""
    starts = pd.DatetimeIndex(survived.index)
    lasts = survived >= min(outage_hours, LONGEST_HOURS) - 1e-9
    shares = lasts.groupby([starts.month, starts.hour]).mean()
    months = [calendar.month_abbr[month] for month, _ in shares.index]
    source = {
        "month": months,
        "hour": [hour + 0.5 for _, hour in shares.index],
        "share": (100 * shares).tolist(),
        "when": [f"{name}, {hour:02}:00" for name, (_, hour) in zip(months, shares.index, strict=True)],
        "text": list(map(percent, shares)),
    }
    made = style.canvas(
        "Hour at which it starts", "", 320, x_range=(0, 24), y_range=[*dict.fromkeys(months)][::-1]
    )
    colours = LinearColorMapper(
        palette=interp_palette((style.RED, "#f4f1ea", style.TEAL), 21), low=0, high=100
    )
    fill = {"field": "share", "transform": colours}
    cells = made.rect("hour", "month", 1, 1, source=source, fill_color=fill, line_color="white")
    made.add_layout(ColorBar(color_mapper=colours, title="Survived (%)", width=12), "right")
    style.hover(made, [cells], when="Start", text="Survived")
    return made
