"""Findings: what the product has noticed about the inputs, a study or an answer, as data.

Each kind is declared once, in a module of this package. No code reads a finding's words.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Any

from sweep.model import words
from sweep.model.findings.kind import Weight
from sweep.model.findings.of_answers import OF_ANSWERS
from sweep.model.findings.of_files import OF_FILES
from sweep.model.findings.of_studies import OF_SCENARIOS, OF_STUDIES

KINDS = OF_FILES | OF_STUDIES | OF_SCENARIOS | OF_ANSWERS


@dataclass(frozen=True)
class Finding:
    """Something to know about a study or an answer. `str` gives it in words, with its remedy.

    Attributes
    ----------
    code : str
        Its kind, such as "outside_tariff_range". A code keeps its meaning; the words may change.
    values : dict
        The names and the figures that it states.
    concerns : tuple of dict
        The scenarios or the cases that it holds for, each as values of some axes. Empty if it holds for all.
    place : str
        The table of the study that it is about, such as "tariff.mine", if there is one.
    """

    code: str
    values: Mapping[str, Any] = field(default_factory=dict)
    concerns: tuple[Mapping[str, Any], ...] = ()
    place: str = ""

    @property
    def weight(self) -> str:
        """One of "changes_verdict", "worth_knowing" and "detail"."""
        return KINDS[self.code].weight.name.lower()

    @property
    def changes_verdict(self) -> bool:
        """Whether it can change what to buy, or whether that pays."""
        return KINDS[self.code].weight == Weight.CHANGES_VERDICT

    @property
    def remedy(self) -> str:
        """What to do about it; empty if nothing can be done."""
        return ANALYST.filled(KINDS[self.code].remedy, self.values)

    def __str__(self) -> str:
        return ANALYST.text(self)


class FindingWarning(UserWarning):
    """The category of every warning about a study or an answer. Its attribute `finding` has the data."""

    def __init__(self, message: str, finding: Finding | None = None) -> None:
        super().__init__(message)
        self.finding = finding


class Wording(Formatter):
    """Findings in the words of an analyst, who knows the study file. Most methods are formats too."""

    upkeep = "upkeep"  # this reader's word for running costs

    def text(self, finding: Finding) -> str:
        """All that this reader is told of a finding."""
        return f"{self.statement(finding)} {finding.remedy}".rstrip()

    def statement(self, finding: Finding) -> str:
        text = self.filled(KINDS[finding.code].statement, {"concerns": finding.concerns, **finding.values})
        return f"{self.place(finding.place)}: {text}" if finding.place else text

    def filled(self, template: str, values: Mapping[str, Any]) -> str:
        return self.vformat(template, (), values)

    def get_field(self, field_name: str, args: Any, kwargs: Any) -> Any:
        value = field_name[1:] if field_name.startswith("@") else kwargs[field_name]
        return (value, kwargs.get("currency", "")), field_name

    def format_field(self, value: Any, format_spec: str) -> str:
        value, currency = value
        if format_spec == "money":
            return words.amount(value, currency)
        if format_spec in ("settings", "limits"):
            return getattr(self, format_spec)(value, currency)
        own = getattr(self, format_spec, None) or getattr(words, format_spec, None)
        return own(value) if own else format(value, format_spec)

    def key(self, key: str) -> str:
        return key

    def keys(self, keys: Iterable[str]) -> str:
        return words.joined(map(self.key, keys))

    def place(self, place: str) -> str:
        return place

    def settings(self, values: Mapping[str, Any], currency: str = "") -> str:
        """Such as "market = ercot, c_rate = 0.5"."""
        return ", ".join(f"{key} = {words.label(value)}" for key, value in values.items())

    def where(self, cases: Sequence[Mapping[str, Any]]) -> str:
        """Such as " with market = ercot, nor in 2 more cases"."""
        more = f", nor in {len(cases) - 1:,} more cases" if len(cases) > 1 else ""
        return f" with {self.settings(cases[0])}{more}" if cases else ""

    def limits(self, limits: Iterable[tuple[str, bool, float]], currency: str = "") -> str:
        return " and ".join(
            f"{name} {'<=' if upper else '>='} {bound:,.12g}" for name, upper, bound in limits
        )

    def option(self, given: str | tuple[str, Any]) -> str:
        """From a name, from NAME=WORD, or from a name and its value."""
        return words.option(*(given.split("=", 1) if isinstance(given, str) else given))


ANALYST = Wording()


def finding(code: str, /, place: str = "", **values: Any) -> Finding:
    """A finding of a declared kind."""
    assert code in KINDS, code
    return Finding(code, values, (), place)


def concerning(findings: Iterable[Finding], point: Mapping[str, Any]) -> list[Finding]:
    """The same findings, as holding where some axes have these values."""
    return [
        replace(each, concerns=tuple({**point, **own} for own in each.concerns or [{}])) for each in findings
    ]


def holds_at(finding: Finding, values: Mapping[str, Iterable[Any]]) -> bool:
    """Whether a finding concerns any scenario with these values. An axis that is not given may have any."""
    return any(
        all(key not in values or value in values[key] for key, value in own.items())
        for own in finding.concerns or [{}]
    )


def each_once(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once, with all that its repeats concern."""
    first: dict[str, Finding] = {}
    concerns: dict[str, dict[str, Mapping[str, Any]]] = {}
    for each in findings:
        first.setdefault(key := repr((each.code, each.place, each.values)), each)
        concerns.setdefault(key, {}).update((repr(own), own) for own in each.concerns or [{}])
    return [
        replace(each, concerns=tuple(concerns[key].values()) if all(concerns[key].values()) else ())
        for key, each in first.items()
    ]


def warn(findings: Iterable[Finding | FindingWarning]) -> None:
    """Raise each as a warning at the line that called a public function, which calls this."""
    for each in findings:
        warnings.warn(FindingWarning(str(each), each) if isinstance(each, Finding) else each, stacklevel=3)
