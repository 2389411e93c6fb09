"""Numbers, designs and options as people read them."""

import math
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

from sweep.model.arguments import SIZING

LARGE_KW = 1000  # from this power on, sizes are shown in MW and MWh
ON_COMMAND_LINE = ContextVar("on_command_line", default=False)  # then a message names flags, not arguments
# Where Python and the command line do a thing in different ways.
_WAYS = {"at": ("sel", "--at"), "status": ("open_results(store, reasons=True)", "sweep status")}

Row = Mapping[str, Any]  # of a ranking


def option(name: str, value: Any = None) -> str:
    """An option as the caller writes it: `worst="year"` in Python, and `--worst year` in a command.

    In a dict, `...` stands for a number that the caller must fill in.
    """
    if name in _WAYS:
        return _WAYS[name][ON_COMMAND_LINE.get()]
    if not ON_COMMAND_LINE.get():
        return name if value is None else f"{name}={_in_python(value)}"
    flag = "--" + ((name in SIZING and SIZING[name].flag) or name).replace("_", "-")
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {key}={_in_flag(each)}" for key, each in value.items())
    return flag if value in (None, True) else f'{flag} "{value}"' if "<" in str(value) else f"{flag} {value}"


def _in_python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f'"{key}": {_in_python(each)}' for key, each in value.items()) + "}"
    return "NUMBER" if value is ... else f'"{value}"' if isinstance(value, str) else repr(value)


def _in_flag(value: Any) -> str:
    return (
        "NUMBER"
        if value is ...
        else ":".join(map(label, value))
        if isinstance(value, tuple)
        else label(value)
    )


def label(value: Any) -> str:
    """A value of an axis as a person would type it."""
    return f"{value:.12g}" if isinstance(value, Real) and not isinstance(value, Integral) else str(value)


def counted(count: int, noun: str) -> str:
    """Such as "1 design" or "1,200 designs"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def amount(value: float, currency: str = "") -> str:
    """A number to the unit, or to three significant digits where it is small."""
    if math.isnan(value):
        return "unknown"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 6) + 0.0:.3g}"
    return f"{text} {currency}".strip()


def duration(years: float) -> str:
    return "never" if math.isinf(years) else "unknown" if math.isnan(years) else f"{years:,.1f} years"


def rough_time(seconds: float) -> str:
    """Such as "about 3 minutes"."""
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return "about a second"


def percent(share: float) -> str:
    if math.isnan(share):
        return "none"
    return f"{100 * share:.3g} %" if abs(share) < 9 else f"{100 * share:,.0f} %"


def joined(parts: Iterable[str], word: str = "and") -> str:
    """Such as "a, b and c"."""
    *first, last = [*parts] or [""]
    return f"{', '.join(first)} {word} {last}" if first else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_mega(kilo: float) -> str:
    """A size in kW or kWh as MW or MWh."""
    return amount(kilo / 1000) if kilo >= 1e6 else f"{kilo / 1000:.4g}"


def hardware(row: Row) -> str:
    """Such as "200 kWh and 105 kW", "40 MWh and 10 MW", or "6 kW of solar and no battery"."""

    def size(kilo: float, unit: str, power_kw: float) -> str:
        return f"{in_mega(kilo)} M{unit}" if power_kw >= LARGE_KW else f"{amount(kilo)} k{unit}"

    kw = row["rated_kw"]
    battery = f"{size(row['rated_kwh'], 'Wh', kw)} and {size(kw, 'W', kw)}" if row["rated_kwh"] else ""
    if generator_kw := row.get("generator_kw"):
        solar = [f"{size(row['solar_kw'], 'W', row['solar_kw'])} of solar"] if row["solar_kw"] else []
        parts = [*solar, f"a generator of {size(generator_kw, 'W', generator_kw)}"]
        return f"a battery of {battery}, with {joined(parts)}" if battery else joined([*parts, "no battery"])
    if row["solar_kw"]:
        beside = f"a battery of {battery}" if battery else "no battery"
        return f"{size(row['solar_kw'], 'W', row['solar_kw'])} of solar and {beside}"
    if "solar_npv" in row:
        return f"a battery of {battery} and no solar" if battery else "neither solar nor a battery"
    return battery or "no battery"


def break_even(row: Row) -> str:
    """The price at which a battery that does not pay would. Only foresight shows that none would do."""
    if row["break_even_per_kwh"] > 0:
        now = (row["capital_cost"] - row.get("solar_cost", 0.0) - row.get("generator_cost", 0.0)) / row[
            "rated_kwh"
        ]
        price = amount(row["break_even_per_kwh"], row["currency"])
        return f"would pay at {price} per kWh installed, not at {amount(now)}"
    if row["control"] in ("mpc", "stochastic", "greedy"):
        return "gains too little under this controller to pay"
    return "would not pay at any price"
