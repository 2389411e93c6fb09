"""Keys, values and messages in words for a reader who never saw the study file."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweep.analysis.finance.economics import FIGURES
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.names import NAMES, in_sentence, name_of
from sweep.model.outcomes import FACTS, TERMS, outcome_named
from sweep.model.settings import unit_of
from sweep.study.grid import COUNT, SETTINGS, of_product

CHOICES_IN_WORDS = {
    "control": {
        "foresight": "perfect foresight",
        "mpc": "planning on forecasts (MPC)",
        "stochastic": "learning from the past (stochastic)",
        "greedy": "self-consumption rule",
    },
    "forecast": {"arma": "fitted (ARMA)", "arima": "fitted (ARIMA)", "persistence": "as the day before"},
    "ancillary": {"all": "all"},
    "horizon": {"whole": "the whole span"},
    "end_charge": {"initial": "as at its start"},
    "cycle_counting": {"runs": "each charge and discharge, by its depth"},
    "depreciation": {"macrs5": "5-year MACRS", "macrs7": "7-year MACRS"},
    "renewal": {"top_up": "augmentation"},
    "buy": {"market": "the market's price"},
    "sell": {"market": "the market's price", "buy": "the import price (net metering)"},
}
# A message gives its remedy in a sentence of its own, as an order. Stores keep their notices as plain text,
# so that form is all that tells the remedy from the finding.
_ORDERS = "add|check(?! that)|compare|empty|give|list|look|name|pass|put|raise|run|set|use|widen"
_REMEDY = re.compile(rf"^((to|if|for|under|where) .*, )?({_ORDERS}) |(^| )--[a-z]", re.IGNORECASE)
_KEY = r"(?:count_[^\s,=]+|[a-z][a-z0-9]*(?:_[a-z0-9]+)*)"
_NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]?\d+)?(?![\w-])"
_MENTION = re.compile(
    rf"(?<![\w./-])(?:(?P<kind>market|site|tariff|solar|battery)\.(?P<table>[^\s,]*[^\s,:.])"
    rf"|(?:grid\.)?(?P<key>{_KEY})(?![\w/]|\.\w)(?: (?P<sign><=|>=|=) "
    rf'(?:(?P<number>{_NUMBER})|"?(?P<word>[^\s,"]*[^\s,".:)])"?))?)'
)
_UNITS = {"h": "h", "1/h": "per hour", "1/year": "a year", "money/(kW year)": "money per kW and year"}


def declared_unit(key: str) -> str:
    """The unit of a key or a variable, in which "money" stands for the currency."""
    if (declared := of_product(key)[0]) in SETTINGS:
        return unit_of(SETTINGS[declared][1])
    found = ASSUMPTIONS.get(key) or outcome_named(key) or FIGURES.get(key) or FACTS.get(key) or TERMS.get(key)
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


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def findings(texts: Iterable[str], money: str = "") -> list[str]:
    """Messages without their advice on keys and flags, and with names in place of keys. Each comes once."""
    kept = (
        " ".join(capital(_in_words(each, money)) for each in _sentences(text) if not _REMEDY.search(each))
        for text in texts
    )
    return list(dict.fromkeys(filter(None, kept)))


def remedies(texts: Iterable[str]) -> list[str]:
    """The messages that have such advice, whole."""
    return [text for text in texts if any(map(_REMEDY.search, _sentences(text)))]


def _sentences(text: str) -> list[str]:
    return re.split(r'(?<=\.) (?=[A-Z"]|--)', text)


def _in_words(sentence: str, money: str) -> str:
    def said(found: re.Match[str]) -> str:
        key, sign = found["key"], found["sign"]
        if found["kind"]:
            return f"{found['kind']} {found['table'].replace('.ancillary.', ', product ')}"
        if not sign:
            return (
                in_sentence(name_of(key)) if "_" in key and _is_known(key) else found[0].removeprefix("grid.")
            )
        value = float(found["number"].replace(",", "")) if found["number"] else found["word"]
        value = {"true": True, "false": False, "True": True, "False": False}.get(str(value), value)
        if sign == "=":
            return _setting(key, value, money)
        bound = "at most" if sign == "<=" else "at least"
        return f"{in_sentence(name_of(key))} {bound} {value_text(key, value, money)}"

    sentence = _MENTION.sub(said, re.sub(r" \([a-z]+(?:_[a-z]+)+\)", "", sentence))
    return re.sub(r"\bupkeep\b", "O&M", sentence)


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


def _is_known(key: str) -> bool:
    return key in NAMES or key.startswith(COUNT) or bool(declared_unit(key)) or key in SETTINGS


def _priced(unit: str, money: str) -> str:
    """Without a currency, an amount of money has no unit."""
    return unit.replace("money", money).strip().removeprefix("/")
