"""The [finance] table, and the tax treatment of a purchase."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    PlainValidator,
    ValidatorFunctionWrapHandler,
    create_model,
    field_validator,
    model_validator,
)

from sweep.model.arguments import ASSUMPTIONS, LONGEST_YEARS
from sweep.model.errors import InputError
from sweep.model.settings import Table, Whole, financial, setting, sweepable, validate

# Hashmi et al., "Optimal Control of Storage under Time Varying Electricity Prices", derate capacity to 0.679.
# Its round trip (0.9025) and charge band (0.88) are in every schedule; converter and mean fade are not.
PAPER_DERATING = 0.95 * 0.9
# IRS Publication 946, Table A-1: the half-year convention.
MACRS = {
    "macrs5": (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576),
    "macrs7": (0.1429, 0.2449, 0.1749, 0.1249, 0.0893, 0.0892, 0.0893, 0.0446),
}

_FIELDS: dict[str, Any] = {
    name: (
        each.kind | None if each.default is None else each.kind,
        setting(each.default, each.unit, each.meaning, **each.limits),
    )
    for name, each in ASSUMPTIONS.items()
}
Finance: type[Table] = create_model("Finance", __base__=Table, **_FIELDS)


def checked_assumption(name: str, given: Any, place: str = "") -> Any:
    """One assumption, or a list of different values of it, as floats or words. None becomes NaN."""
    values = []
    for value in np.array(given, dtype=object).ravel():
        value = PAPER_DERATING if (name, value) == ("derating", "paper") else value
        value = value.item() if isinstance(value, np.generic) else value
        if (
            name in ASSUMPTIONS
            and ASSUMPTIONS[name].kind is int
            and isinstance(value, float)
            and value.is_integer()
        ):
            value = int(value)
        number = getattr(validate(Finance, {name: value}, place), name)
        values.append(np.nan if number is None else number if isinstance(number, str) else float(number))
    where = f"{place}.{name}".lstrip(".")
    if name == "draws" and np.ndim(given):
        raise InputError(f"{where} is {given!r}. Give one number: the first draws are the same for any.")
    if not values or len(set(values)) < len(values):
        raise InputError(f"{where} is {given!r}. Give one value, or a list of different ones.")
    return values if np.ndim(given) else values[0]


def checked_assumptions(given: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """Every assumption, with the defaults filled in. They must fit together."""
    defaults = {name: each.default for name, each in ASSUMPTIONS.items()}
    found = {name: checked_assumption(name, value, place) for name, value in (defaults | dict(given)).items()}
    prefix = f"{place}." if place else ""
    covers = [name for name in ("dscr", "contracted_dscr") if not np.isnan(found[name]).all()]
    if covers and "debt_share" not in given:
        found["debt_share"] = np.nan  # no ceiling
    if covers or np.max(found["debt_share"]) > 0:
        for name, example in (("debt_rate", 0.07), ("debt_years", 10)):
            if np.isnan(found[name]).any():
                raise InputError(
                    f"{prefix}{[*covers, 'debt_share'][0]} takes a loan, but {name} is missing. "
                    f"Add it, such as {example}."
                )
        if (loan := np.max(found["debt_years"])) > (project := np.min(found["project_years"])):
            raise InputError(
                f"{prefix}debt_years is {loan:g}, but the project lasts only project_years = {project:g}. "
                "Shorten the loan, or lengthen the project."
            )
    return found


def depreciation_shares(schedule: str) -> tuple[float, ...]:
    """The share of each year, from the text that `schedule_text` gives."""
    if schedule in MACRS:
        return MACRS[schedule]
    if schedule.endswith(" years"):
        years = int(schedule.split()[0])
        return (1 / years,) * years
    return tuple(map(float, schedule.split()))


def schedule_text(depreciation: Any) -> str:
    """A `depreciation` as a store keeps it: a name, "10 years", the shares between spaces, or nothing."""
    if isinstance(depreciation, list):
        return " ".join(f"{share:.12g}" for share in depreciation)
    if depreciation is None:
        return ""
    return depreciation if depreciation in MACRS else f"{int(float(depreciation))} years"


def _depreciation(value: Any) -> Any:
    numbers = value if isinstance(value, list) else [value]
    if isinstance(value, str) and value in MACRS:
        return value
    if not numbers or not all(type(each) in (int, float) and each >= 0 for each in numbers):
        raise ValueError(
            'give "macrs5", "macrs7", a number of years in a straight line, or a list of shares.'
        )
    if isinstance(value, list) and not abs(sum(value) - 1) <= 1e-3:
        raise ValueError(
            f"its shares add up to {sum(value):g}. Give fractions that add up to 1, so 20 % is 0.2."
        )
    if not isinstance(value, list) and not (1 <= value <= LONGEST_YEARS and value == int(value)):
        raise ValueError(f"a straight line takes a whole number of years, from 1 to {LONGEST_YEARS}.")
    return value


class Purchase(Table):
    """How a battery or a solar array is taxed and supported. In [grid], these keys apply to both."""

    tax_credit: float | list[float] = financial(
        sweepable(
            0.0,
            "fraction",
            "Share of the cost that is credited in year 1, or a list of the shares of each year.",
            ge=0,
            le=1,
        )
    )
    depreciation: Annotated[str | int | list[float], PlainValidator(_depreciation)] | None = financial(
        sweepable(
            None, "", '"macrs5", "macrs7", a number of years in a straight line, or a list of yearly shares.'
        )
    )
    bonus_depreciation: float = financial(
        sweepable(0.0, "fraction", "Share of the depreciation that is taken at once, in year 1.", ge=0, le=1)
    )
    incentive_per_kwh: float | None = financial(
        sweepable(None, "money/kWh", "Paid on each kWh that it discharges or produces, as AC.", ge=0)
    )
    incentive_years: Whole | None = financial(
        sweepable(None, "years", "How long the incentive is paid, from year 1.", ge=1, le=LONGEST_YEARS)
    )

    @field_validator("tax_credit", mode="wrap")
    @classmethod
    def _yearly_shares(cls, value: Any, one_share: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, list):
            return one_share(value)
        if not value or not all(type(each) in (int, float) and each >= 0 for each in value):
            raise ValueError("give the share of the cost that is credited in each year, as in [0.1, 0.1].")
        if not sum(value) <= 1 + 1e-9 or len(value) > LONGEST_YEARS:
            raise ValueError(
                f"its {len(value)} shares add up to {sum(value):g}. Give at most {LONGEST_YEARS} fractions "
                "of the cost, so 10 % is 0.1, and at most 1 in all."
            )
        return list(map(float, value))

    @model_validator(mode="after")
    def _incentive_has_term(self) -> Self:
        if self.incentive_per_kwh and self.incentive_years is None:
            raise ValueError("incentive_per_kwh has no term. Add incentive_years, such as 10.")
        if self.incentive_years and self.incentive_per_kwh is None:
            raise ValueError("incentive_years has no amount. Add incentive_per_kwh, such as 0.02.")
        return self
