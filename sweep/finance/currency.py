"""Currencies: converting at the user's rates, and refusing to mix them without."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import xarray as xr

from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.outcomes import Term, fact_named, outcomes_among
from sweep.model.words import option

ROUNDING = 1e-6  # an amount of money that is nothing but rounding
Exchange = Mapping[str, float] | None


def converted(results: xr.Dataset, currency: str | None, rates: Exchange) -> xr.Dataset:
    """All money in `currency`, of which `rates` gives the amount that one unit of each other is worth.

    A bill whose study names no currency is taken to be in `currency`.
    """
    if not isinstance(rates, Mapping | None):
        raise InputError(f'rates is {rates!r}. Give a rate for each currency, as in {{"EUR": 1.08}}.')
    if currency is None:
        if rates:
            raise InputError("rates are given, but not the currency that they lead to. Give currency too.")
        return results
    worth = _checked(currency, rates or {})
    by_bill, by_cost = (
        _factors(names, worth, currency) for names in (bill_currency(results), cost_currency(results))
    )
    money = [name for name, outcome in outcomes_among(results.data_vars).items() if "money" in outcome.unit]
    facts = {name: each for name in results.variables if (each := fact_named(name)) and "money" in each.unit}
    factors = {
        name: by_bill if isinstance(each, Term) and each.of_bill else by_cost for name, each in facts.items()
    }
    return results.assign({name: results.variables[name] * by_bill for name in money}).assign_coords(
        {name: results.variables[name] * factor for name, factor in factors.items()}
        | {"currency": currency, "cost_currency": ""}
    )


def bill_currency(results: xr.Dataset) -> xr.Variable:
    """The currency of each bill; empty where the study names none."""
    if "currency" not in results.variables:
        raise InputError("the dataset does not say which currency its money is in. Keep that coordinate.")
    return results.variables["currency"]


def cost_currency(results: xr.Dataset) -> xr.Variable:
    """The currency of each capital cost."""
    own = results.variables["cost_currency"]
    return own.where(own != "", bill_currency(results))


def require_one(currencies: xr.Variable, along: Iterable[str], purpose: str) -> None:
    """Refuse to compare along axes on which the currency changes."""
    for axis in along:
        if axis in currencies.dims and (currencies != currencies.isel({axis: 0})).any():
            raise InputError(f"{purpose} would compare money along {axis} in {_remedy(currencies.values)}")


def require_costs_match(results: xr.Dataset) -> None:
    """Refuse to set a capital cost against a bill in another currency."""
    bill, cost = bill_currency(results), cost_currency(results)
    if ((bill != cost) & (results.variables["capital_cost"] > 0)).any():
        raise InputError(
            f"the bills and the capital costs are in {_remedy(np.append(cost.values, bill.values))}"
        )


def cost_findings(results: xr.Dataset) -> list[Finding]:
    """A finding where one price would be read in several currencies."""
    known, codes = results.variables, [code for code in np.unique(bill_currency(results).values) if code]
    if len(codes) < 2:
        return []
    unnamed = {
        "unnamed_cost_currency": ((known["cost_currency"] == "") & (known["capital_cost"] > 0)).any(),
        "offtake_in_each_currency": "offtake_price" in known and known["offtake_price"].any(),
    }
    return [finding(code, codes=" and as ".join(codes)) for code, holds in unnamed.items() if holds]


def money_unit(unit: str, currencies: xr.Variable) -> str:
    """A declared unit with its currency, or with "currency" where that coordinate says which."""
    found = np.unique(currencies.values)
    return unit.replace("money", str(found[0]) if found.size == 1 and found[0] else "currency")


def _remedy(currencies: np.ndarray) -> str:
    found = list(dict.fromkeys(map(str, currencies.ravel())))
    first, *others = (code for code in found if code)
    rates = f" with {option('rates', dict.fromkeys(others, ...))}" if others else ""
    meaning = f"what one {others[0]} is worth in {first}" if others else f"that the unnamed one is {first}"
    named = " and ".join(code or "an unnamed currency" for code in found)
    return f"{named}. Say {meaning}, as in {option('currency', first)}{rates}."


def _checked(currency: str, rates: Mapping[str, float]) -> dict[str, float]:
    for code in (currency, *rates):
        if not (isinstance(code, str) and len(code) == 3 and code.isalpha() and code.isupper()):
            raise InputError(f"{code!r} is not a currency. Use three capital letters, such as USD or EUR.")
    for code, rate in rates.items():
        if not (isinstance(rate, Real) and 0 < float(rate) < math.inf) or (code == currency and rate != 1):
            raise InputError(f"the rate of {code} is {rate!r}. Give what one {code} is worth in {currency}.")
    return {**rates, currency: 1.0, "": 1.0}


def _factors(names: xr.Variable, worth: Mapping[str, float], currency: str) -> xr.Variable:
    if lacking := sorted(set(map(str, np.unique(names.values))) - set(worth)):
        raise InputError(
            f"there is no rate for {lacking[0]}, and money is in {_remedy(np.array([currency, *lacking]))}"
        )
    return xr.Variable(names.dims, np.vectorize(worth.__getitem__, otypes=[float])(names.values))
