"""Keys, values and findings in words for a reader who never saw the study file."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweep.finance.appraisal import figure_named
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.findings import Finding, Wording
from sweep.model.names import in_sentence, name_of
from sweep.model.outcomes import fact_named, outcome_named
from sweep.model.settings import unit_of
from sweep.model.words import capital
from sweep.study.file.grid import COUNT, SETTINGS, of_product
from sweep.study.file.named_tables import KINDS

CHOICES_IN_WORDS = {
    "control": {
        "foresight": "perfect foresight",
        "mpc": "planning on forecasts (MPC)",
        "stochastic": "learning from the past (stochastic)",
        "greedy": "self-consumption rule",
    },
    "forecast": {"arma": "fitted (ARMA)", "arima": "fitted (ARIMA)", "persistence": "as the day before"},
    "price_years": {
        "mean": "their mean, in every year",
        "in_order": "in their order",
        "drawn": "drawn at random",
    },
    "ancillary": {"all": "all"},
    "horizon": {"whole": "the whole span"},
    "end_charge": {"initial": "as at its start"},
    "cycle_counting": {"runs": "each charge and discharge, by its depth"},
    "depreciation": {"macrs5": "5-year MACRS", "macrs7": "7-year MACRS"},
    "renewal": {"top_up": "augmentation"},
    "buy": {"market": "the market's price"},
    "sell": {"market": "the market's price", "buy": "the import price (net metering)"},
}
LINE_NAMES = {
    "year": "Year",
    "investment": "Investment",
    "saving": "Gain",
    "incentive": "Incentive",
    "backup": "Worth of backup",
    "upkeep": "O&M",
    "replacement": "Replacement",
    "salvage": "Salvage",
    "tax_credit": "Tax credit",
    "loan": "Loan",
    "interest": "Interest",
    "tax": "Income tax",
    "cash_flow": "Cash flow",
    "present_value": "Present value",
    "balance": "Balance",
    "depreciation": "Depreciation (no cash)",
    "capacity": "Capacity left",
    "guaranteed": "Of the gain, guaranteed",
    "debt_cover": "Debt cover (DSCR)",
    "price_year": "Price year",
}
_FOR_AUTHOR = ("unread_columns", "idle_key", "not_remembered")
_UNITS = {"h": "h", "1/h": "per hour", "1/year": "a year", "money/(kW year)": "money per kW and year"}


def declared_unit(key: str) -> str:
    """The unit of a key or a variable, in which "money" stands for the currency."""
    if (declared := of_product(key)[0]) in SETTINGS:
        return unit_of(SETTINGS[declared][1])
    found = ASSUMPTIONS.get(key) or outcome_named(key) or figure_named(key) or fact_named(key)
    return found.unit if found else ""


def heading(key: str, money: str, unit: str | None = None) -> str:
    """The title of a column or an axis, with the unit if it has one."""
    unit = declared_unit(key) if unit is None else unit
    unit = "" if unit in ("1", "fraction") or unit in name_of(key).lower().split() else _priced(unit, money)
    return f"{name_of(key)} ({unit})" if unit else name_of(key)


def value_text(key: str, value: Any, money: str = "", unit: str | None = None) -> str:
    """A value with its unit."""
    unit = declared_unit(key) if unit is None else unit
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return CHOICES_IN_WORDS.get(key, {}).get(value, value)
    if isinstance(value, Mapping):
        parts = ((name, each) for name, each in value.items() if each is not None)
        return ", ".join(
            f"{in_sentence(name_of(name))} {value_text(name, each, money, '')}" for name, each in parts
        )
    if isinstance(value, list):
        between = "; " if any(isinstance(each, Mapping | list) for each in value) else ", "
        return between.join(value_text(key, each, money, unit) for each in value)
    if not isinstance(value, int | float | np.number):
        return str(value)
    if unit == "fraction" and not key.startswith(("friction", "pf_")):
        return f"{100 * value:.6g} %"
    if key == "year":
        return f"{value:.0f}"
    unit = "" if unit in ("1", "fraction") else _UNITS.get(unit, unit.replace("/", " per "))
    return f"{value:,.10g} {_priced(unit, money)}".strip()


def phrase(point: Mapping[str, Any], axes: Iterable[str], money: str = "") -> str:
    """Such as "market ercot, C-rate 0.5 per hour"."""
    return ", ".join(_setting(axis, point[axis], money) for axis in axes)


class ClientWording(Wording):
    """Findings with names in place of keys, and without the remedies, which are for the study's author."""

    upkeep = "O&M"

    def text(self, finding: Finding) -> str:
        return capital(self.statement(finding))

    def key(self, key: str) -> str:
        return in_sentence(name_of(key))

    def place(self, place: str) -> str:
        """Such as "market ercot, product regup"."""
        kind, _, rest = place.partition(".")
        return (
            f"{kind} {rest.replace('.ancillary.', ', product ')}" if kind in KINDS else self.key(rest or kind)
        )

    def settings(self, values: Mapping[str, Any], currency: str = "") -> str:
        return phrase(values, values, currency)

    def limits(self, limits: Iterable[tuple[str, bool, float]], currency: str = "") -> str:
        return " and ".join(
            f"{self.key(name)} {'at most' if upper else 'at least'} {value_text(name, bound, currency)}"
            for name, upper, bound in limits
        )


CLIENT = ClientWording()


def for_client(findings: Iterable[Finding]) -> list[str]:
    """The words of those that concern a client, each once."""
    return list(dict.fromkeys(CLIENT.text(each) for each in findings if each.code not in _FOR_AUTHOR))


def _setting(key: str, value: Any, money: str) -> str:
    if key.startswith(COUNT):
        return f"{value:g} \N{MULTIPLICATION SIGN} {key.removeprefix(COUNT)}"
    text, name = value_text(key, value, money), in_sentence(name_of(key))
    if " per k" in name and " per k" in text:
        name = name.partition(" per k")[0]
    return (
        f"{name}: {text}"
        if key in CHOICES_IN_WORDS or isinstance(value, bool | np.bool_)
        else f"{name} {text}"
    )


def _priced(unit: str, money: str) -> str:
    """Without a currency, an amount of money has no unit."""
    return unit.replace("money", money).strip().removeprefix("/")
