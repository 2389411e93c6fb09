"""The colours, axes and legends that the report's figures share."""

from typing import Any, NamedTuple

from bokeh.embed import json_item
from bokeh.models import HoverTool, NoOverlap, NumeralTickFormatter, PlainText
from bokeh.models.annotations import Legend
from bokeh.plotting import figure

INK, MUTED, RULE, CLOUD = "#1c2733", "#5b6875", "#e4e8ec", "#b6c0ca"
TEAL, BLUE, AMBER, RED, VIOLET = "#0f766e", "#3572b0", "#e39b1b", "#b4432f", "#7c5cb0"


def canvas(x_label: str, y_label: str, height: int = 340, **more: Any) -> Any:
    """An empty figure that fills the width of the page."""
    options: dict[str, Any] = {"tools": "", "toolbar_location": None} | more
    made: Any = figure(height=height, sizing_mode="stretch_width", outline_line_color=None, **options)
    made.toolbar.logo, made.toolbar.autohide = None, True
    made.xaxis.axis_label, made.yaxis.axis_label = _plain(x_label), _plain(y_label)
    for axis in made.axis:
        axis.update(
            axis_line_color=CLOUD,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_label_policy=NoOverlap(min_distance=6),
            major_label_text_color=MUTED,
            major_label_text_font_size="12px",
            axis_label_text_color=MUTED,
            axis_label_text_font_style="normal",
        )
    made.grid.grid_line_color = RULE
    return made


def with_thousands(*axes: Any) -> None:
    for axis in axes:
        axis.formatter = NumeralTickFormatter(format="0,0.[000]")


def hover(made: Any, renderers: list[Any], **fields: str) -> None:
    """Show text columns by their headings. Bokeh escapes the values."""
    made.add_tools(
        HoverTool(renderers=renderers, tooltips=[(name, f"@{column}") for column, name in fields.items()])
    )


def legend_above(made: Any) -> None:
    legend = made.legend[0]
    legend.update(
        orientation="horizontal",
        location="left",
        border_line_color=None,
        label_text_color=INK,
        spacing=16,
        padding=0,
        margin=6,
    )
    made.add_layout(legend, "above")


class Embedded(NamedTuple):
    """A figure for the page, which draws the legend itself so that it can wrap."""

    item: Any
    legend: list[tuple[str, str]]  # each entry's name and colour
    least_width: int  # in pixels; a narrower screen scrolls


def embedded(figure: Any) -> Embedded:
    legends = list(figure.select({"type": Legend}))
    entries = [(item.label.value, item.renderers[0].glyph) for legend in legends for item in legend.items]
    try:
        for legend in legends:
            legend.visible = False
        item = json_item(figure)
    finally:
        for legend in legends:
            legend.visible = True
    colours = [(name, getattr(glyph, "fill_color", None) or glyph.line_color) for name, glyph in entries]
    return Embedded(item, colours, figure.min_width or 0)


def in_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _plain(text: str) -> Any:
    """Bokeh would read dollar signs and backslashes in a bare string as TeX."""
    return PlainText(text=text) if text else None
