"""The figures of the best design alone."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.layouts import column
from bokeh.models import DatetimeTickFormatter
from bokeh.transform import dodge

from sweep.model.words import amount
from sweep.present.report import style

SERVICES = {
    "Energy": style.BLUE,
    "Demand": style.TEAL,
    "Reactive": style.VIOLET,
    "Ancillary": style.AMBER,
    "Capacity": style.INK,
    "Demand response": style.RED,
    "Other": style.CLOUD,
}
_PAID = {
    "Ancillary": "ancillary_revenue",
    "Capacity": "capacity_revenue",
    "Demand response": "programme_revenue",
}


def gains_by_service(results: xr.Dataset) -> dict[str, np.ndarray]:
    """The parts of the gain that are not all zero. "Other" is unserved load and a minimum bill."""
    names = {service: _PAID.get(service, f"{service.lower()}_gain") for service in SERVICES}
    parts = {
        service: np.atleast_1d(results[name].values) for service, name in names.items() if name in results
    }
    parts["Other"] = np.atleast_1d(results["gain"].values) - sum(parts.values())
    least = 1e-6 * max(np.abs(part).max() for part in parts.values())
    return {service: part for service, part in parts.items() if np.abs(part).max() > least}


def services_figure(yearly: xr.Dataset, money: str) -> Any:
    gains = {service: float(part[0]) for service, part in gains_by_service(yearly).items()}
    source = {
        "service": list(gains),
        "gain": list(gains.values()),
        "text": [amount(gain) for gain in gains.values()],
        "colour": [SERVICES[service] for service in gains],
        "top": [max(gain, 0.0) for gain in gains.values()],
    }
    made = style.canvas("", style.in_unit("Yearly gain", money), 240, x_range=list(gains))
    made.vbar("service", 0.25 + 0.1 * len(gains), "gain", source=source, color="colour")
    made.text(
        "service",
        "top",
        "text",
        source=source,
        text_align="center",
        y_offset=-4,
        text_font_size="13px",
        text_color=style.INK,
    )
    made.xgrid.visible, made.y_range.range_padding = False, 0.25
    if min(gains.values()) >= 0:
        made.y_range.start = 0
    style.with_thousands(made.yaxis)
    return made


def months_figure(results: xr.Dataset, money: str) -> Any:
    months = _months(results)
    made = style.canvas("", style.in_unit("Gain", money), 280, x_range=months)
    above, below, bars = np.zeros(len(months)), np.zeros(len(months)), []
    for service, gain in gains_by_service(results).items():
        base = np.where(gain >= 0, above, below)
        source = {"month": months, "base": base, "end": base + gain, "service": [service] * len(months)}
        source["text"] = [amount(each, money) for each in gain]
        bars.append(
            made.vbar(
                "month", 0.7, "end", "base", source=source, color=SERVICES[service], legend_label=service
            )
        )
        above, below = above + gain.clip(min=0), below + gain.clip(max=0)
    made.xgrid.visible = False
    style.hover(made, bars, month="Month", service="Service", text="Gain")
    style.with_thousands(made.yaxis)
    style.legend_above(made)
    return made


def before_and_after(results: xr.Dataset, before: np.ndarray, after: np.ndarray, title: str) -> Any:
    """Two bars for each month of the results."""
    months = _months(results)
    made, bars = style.canvas("", title, 260, x_range=months), []
    for name, values, colour, shift in (
        ("Before", before, style.CLOUD, -0.2),
        ("After", after, style.TEAL, 0.2),
    ):
        source = {"month": months, "value": values, "text": [amount(each) for each in values]}
        bars.append(
            made.vbar(
                dodge("month", shift, made.x_range),
                0.38,
                "value",
                source=source,
                color=colour,
                legend_label=name,
            )
        )
    made.xgrid.visible = False
    style.hover(made, bars, month="Month", text=title)
    style.with_thousands(made.yaxis)
    style.legend_above(made)
    return made


def capacity_figure(flows: pd.DataFrame, counted_years: float) -> Any:
    """The mean capacity of each year, over the part of it that the project covers."""
    years = flows.index.to_numpy()[1:]
    percent = 100 * flows["capacity"].to_numpy()[1:] / np.minimum(counted_years - years + 1, 1.0)
    made = style.canvas("Year", "Capacity (%)", 220, y_range=(0, 105))
    source = {"year": years, "percent": percent, "text": [f"{each:.1f} %" for each in percent]}
    style.hover(
        made,
        [made.vbar("year", 0.7, "percent", source=source, color=style.BLUE)],
        year="Year",
        text="Capacity",
    )
    made.xgrid.visible, made.xaxis.ticker.min_interval = False, 1
    return made


def _months(results: xr.Dataset) -> list[str]:
    return list(pd.DatetimeIndex(results["month"].values).strftime("%b %Y"))


def balance_figure(flows: pd.DataFrame, counted_years: float, money: str) -> Any:
    """The investment and the savings that have come in by each year, discounted and not."""
    made = style.canvas("Years after buying", style.in_unit("Balance", money), 260)
    lines, years = [], np.minimum(flows.index.to_numpy(), counted_years)
    for name, colour, balance in (
        ("Not discounted", style.CLOUD, flows["cash_flow"].cumsum().to_numpy()),
        ("Discounted", style.TEAL, flows["balance"].to_numpy()),
    ):
        source = {
            "x": years,
            "y": balance,
            "year": [f"{each:.3g}" for each in years],
            "text": [amount(each, money) for each in balance],
        }
        made.line("x", "y", source=source, color=colour, width=2.5, legend_label=name)
        lines.append(made.scatter("x", "y", source=source, color=colour, size=6))
    made.hspan(0, line_color=style.INK)
    style.hover(made, lines, year="Year", text="Balance")
    style.with_thousands(made.yaxis)
    style.legend_above(made)
    return made


def telling_week(frame: pd.DataFrame) -> pd.DataFrame:
    """Seven local days around the highest load or, without a site, the highest price."""
    net_kw = frame["load_kw"] - frame["pv_kw"]
    days = frame.index.tz_localize(None).normalize()
    peak, week = days[(net_kw if net_kw.any() else frame["buy"]).argmax()], pd.Timedelta(days=6)
    first = max(min(peak - pd.Timedelta(days=3), days[-1] - week), days[0])
    return frame[(days >= first) & (days <= first + week)]


def dispatch_figure(frame: pd.DataFrame, money: str) -> Any:
    """Power, charge and price on one time axis, which shows the local clock."""
    time, net_kw = frame.index.tz_localize(None).to_numpy(), (frame["load_kw"] - frame["pv_kw"]).to_numpy()
    power = style.canvas(
        "", "Power (kW)", 280, x_axis_type="datetime", tools="xbox_zoom,reset", toolbar_location="right"
    )
    power.toolbar.active_drag, power.x_range.range_padding = None, 0
    charge, price = (
        style.canvas("", name, height, x_axis_type="datetime", x_range=power.x_range)
        for name, height in (("Stored (kWh)", 130), (f"Price ({money or 'money'}/kWh)", 160))
    )
    power.varea_step(
        time,
        0,
        frame["power_kw"].to_numpy(),
        step_mode="after",
        color=style.AMBER,
        alpha=0.75,
        legend_label="Battery (charging is positive)",
    )
    if net_kw.any():
        power.step(
            time, net_kw, mode="after", color=style.CLOUD, width=1.5, legend_label="Grid without the battery"
        )
        power.step(
            time,
            frame["grid_kw"].to_numpy(),
            mode="after",
            color=style.TEAL,
            width=1.5,
            legend_label="Grid with it",
        )
    step = frame.index[1] - frame.index[0] if len(frame) > 1 else pd.Timedelta(0)
    charge.varea(
        time + step.to_timedelta64(), 0, frame["charge_kwh"].to_numpy(), color=style.BLUE, alpha=0.55
    )
    price.step(time, frame["buy"].to_numpy(), mode="after", color=style.INK)
    for made in (power, charge, price):
        made.min_border_left, made.min_border_right, made.xaxis.visible = 70, 30, made is price
        made.yaxis.ticker.desired_num_ticks = 5 if made is power else 3
        made.xaxis.ticker.desired_num_ticks = 8
        style.with_thousands(made.yaxis)
    price.xaxis.formatter = DatetimeTickFormatter(days="%a %d", hours="%H:%M", context=None)
    style.legend_above(power)
    return column(power, charge, price, sizing_mode="stretch_width")
