"""Parse a column header: its key, unit, currency and clock, and which end of an interval it marks."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, get_args

from sweep.inputs.time.clock import fixed_zone
from sweep.model.reading_keys import PowerUnit, ReactiveUnit

_CODES = "EUR|USD|GBP|DKK|SEK|NOK|CHF|PLN|CZK|HUF|RON|BGN|UAH|AUD|NZD|CAD|JPY|KRW|INR|CNY|BRL|MXN|ZAR|SGD"
_CURRENCY = re.compile(rf"(?:(?<![a-z])|(?<=price))({_CODES})(?=o?(?![a-z])|[mk]wh|per)|(€|£|円)", re.I)
_CENTS = re.compile(
    r"((?<![a-z])(c|ct|cts|p|pence|ore|øre|öre|rp|snt|gr)|cents?|¢)[\W_]*(€|eur|per)?[\W_]*kwh"
)
_POWER = re.compile(r"(?:([km])|(?<![a-z]))(w|var)(?:[ _.·*-]?(h)r?s?)?(?![a-z/])")
_SPELT = {
    "kilo[ _-]?": "k",
    "mega[ _-]?": "m",
    "watts?": "w",
    "hours?": "h",
    "(?<![a-z])([km])[ _-](?=w|var)": r"\1",
}
_POWER_UNITS = {unit.lower(): unit for unit in (*get_args(PowerUnit), *get_args(ReactiveUnit))}


@lru_cache(4096)
def tidy(text: str) -> str:
    """Text with ordinary characters and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\ufeff", "").split())


@lru_cache(4096)
def key_of(header: str) -> str:
    """A header's letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header).casefold()))


@lru_cache(4096)
def words_of(text: str) -> str:
    """A text's words and numbers, in lower case, without accents and a space apart: "real power l 1"."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", plain)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def quoted(names: Iterable[str], most: int = 12) -> str:
    """The first few of some names, for a message."""
    shown = [repr(name[:80]) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if shown[most:] else "")


def currency_in(text: str) -> str | None:
    """The code of the currency that a text names. A dollar sign names none."""
    found = _CURRENCY.search(text)
    return found and (found[1] or {"€": "EUR", "£": "GBP", "円": "JPY"}[found[2]]).upper()


def price_unit_in(text: str) -> str | None:
    """The unit of price that a text names."""
    text = _in_symbols(text)
    if "kwh" in text and "mwh" not in text:
        return "cents per kWh" if _CENTS.search(text) else "per kWh"
    return "per MWh" if "mwh" in text and "kwh" not in text else None


def power_unit_in(text: str) -> str | None:
    """The unit of power or energy that a text names, if it names only one."""
    units = {_POWER_UNITS["".join(parts)] for parts in _POWER.findall(_in_symbols(text))}
    return units.pop() if len(units) == 1 else None


def _in_symbols(text: str) -> str:
    """Lower case, with "kilowatt-hours" and "k Wh" as "kwh"."""
    text = text.lower()
    for words, symbol in _SPELT.items():
        text = re.sub(words, symbol, text)
    return re.sub(r"(?<=[km]w)[ _.·*-](?=h(?![a-z]))", "", text)


def clock_in(header: str) -> str | None:
    """The fixed clock that the header of a stamp column names, as in "Time (UTC+1)"."""
    found = re.search(r"(?:utc|gmt) ?(?:([+-]\d\d?)(?::?(\d\d))?)?", header, re.I)
    if (
        found is None
        or found[2] not in (None, "00")
        or abs(int(found[1] or 0)) > 12
        or "bst" in header.lower()
    ):
        return None
    return fixed_zone(int(found[1] or 0))


def end_in(header: str) -> Literal["start", "end"] | None:
    """Which end of its interval the header of a stamp column names."""
    words = words_of(header)
    if re.search(r"start|begin|debut|anfang|ini[cz]io|\b(from|von|van|vanaf|desde)\b", words):
        return "start"
    ends = r"ending|\b(end|endtime|to|until|till|bis|ende|fin|fine|he|tot|eind|eindtijd|hasta)\b"
    return "end" if re.search(ends, words) else None
