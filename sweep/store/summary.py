"""A store's summary, gathered one block at a time: counts by status, reasons and the best scenarios."""

from collections import Counter
from textwrap import fill
from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats
from sweep.model.findings import finding
from sweep.model.outcomes import Status
from sweep.model.timeline import CLOCK_CHANGE_HOURS, HOURS_PER_YEAR, years_in
from sweep.model.words import counted
from sweep.operate.cycle_budget import ends_far_under
from sweep.store.blocks import Block, read_block
from sweep.store.exchange import require_store
from sweep.store.files import Files, Location
from sweep.store.layout import Layout
from sweep.store.manifest import read_manifest
from sweep.study.file.grid import values_of
from sweep.study.ratings import facts
from sweep.study.study import Study

SUMMARISED = ("gain", "cycles", "tuned_friction")  # the outcomes that a summary reads
_BEST, _REASONS_SHOWN, _REASONS_KEPT = 5, 3, 1000
_NAMES = [each.name.lower() + (" their market's dates" if each == Status.OUTSIDE else "") for each in Status]


class _Ranked(NamedTuple):
    loss: float  # minus the gain, so that the best sorts first and ties go by scenario
    scenario: int
    cycles: float
    proven: bool


class Summary:
    """Its size does not grow with the store's."""

    def __init__(self, study: Study, layout: Layout) -> None:
        self.study, self.layout = study, layout
        self.counts = np.zeros(len(Status), np.int64)
        self._reasons: dict[int, Counter[str]] = {status: Counter() for status in Status}
        self._examples: dict[str, int] = {}
        self._best: dict[str, list[_Ranked]] = {}
        known = facts(study)
        self._currencies = self._by_scenario(*known["currency"])
        dims, hours = known["hours"]
        self._years = self._by_scenario(dims[:-1], years_in(hours.sum(axis=-1)))
        # Less than a year is shown as it is, unless the scenarios differ in their spans.
        self._by_year = bool(study.spans or hours.sum(axis=-1).max() >= HOURS_PER_YEAR - CLOCK_CHANGE_HOURS)
        self._rated_kw = self._by_scenario(*known["rated_kw"])
        self._far_under = 0  # scenarios that end far under their cycle budget
        if "cycle_budget" in study.grid:
            paces = self._by_scenario(*known["rated_cycles"]) / self._by_scenario(*known["rated_years"])
            budgets = self._setting("cycle_budget", np.nan)
            self._budgets = np.where(np.isnan(budgets), paces, budgets) * self._years
            self._frictions = self._setting("friction", 1.0)

    def add(self, block: Block) -> None:
        status = block.status.ravel()
        self.counts += np.bincount(status, minlength=len(Status))
        for cell, reason in sorted(block.reasons.items()):
            seen = self._reasons[status[cell]]
            if reason in seen or len(seen) < _REASONS_KEPT:
                seen[reason] += 1
                self._examples.setdefault(reason, block.scenarios.start * self.layout.months + cell)
        self._rank(block)
        if "tuned_friction" in self.layout.outcomes:
            cycles, tuned = (
                block.values[self.layout.outcomes.index(name)] for name in ("cycles", "tuned_friction")
            )
            own = slice(block.scenarios.start, block.scenarios.stop)
            far = ends_far_under(
                _total(block, cycles),
                self._budgets.flat[own],
                np.fmin.reduce(tuned, axis=1),
                self._frictions.flat[own],
            )
            self._far_under += int(far.sum())

    def status_lines(self) -> list[str]:
        """How many cells have each status, with the commonest reasons."""
        by_status = [f"{count:,} {_NAMES[code]}" for code, count in enumerate(self.counts) if count]
        lines = [f"Cells: {', '.join(by_status)}."]
        for status in Status:
            common = self._reasons[status].most_common(_REASONS_SHOWN)
            for reason, count in common:
                lines.append(f"  {count:,} {status.name.lower()}: {reason} ({self._place(reason, count)})")
            if common and (rest := self.counts[status] - sum(count for _, count in common)):
                lines.append(f"  {rest:,} {status.name.lower()} for other reasons")
        if count := self._far_under:
            lines.append(str(finding("unused_cycle_budgets", scenarios=counted(count, "scenario"))))
        return lines

    def best_lines(self) -> list[str]:
        """A table for each currency. Only scenarios with a result in every month are ranked."""
        lines, merchant = [], "site" not in self.study.grid
        word = "revenue" if merchant else "gain"
        per_kw = merchant and self._by_year and "solar" not in self.study.grid
        cost = "the cost of battery and solar" if "solar" in self.study.grid else "the battery's cost"
        for currency, best in sorted(self._best.items()):
            rows = [[*self.study.axes, word, *(["per kW"] if per_kw else []), "cycles"]]
            for ranked in best:
                point, kw = self.study.point(ranked.scenario), self._rated_kw.flat[ranked.scenario]
                gain = f"{round(-ranked.loss, 2) + 0.0:,.2f}{'' if ranked.proven else '*'}"
                own = [
                    gain,
                    *([f"{-ranked.loss / kw + 0.0:,.1f}" if kw else ""] if per_kw else []),
                    f"{ranked.cycles:,.1f}",
                ]
                rows.append([*(str(point[axis]) for axis in self.study.axes), *own])
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [
                "",
                f"Highest {word}{f' in {currency}' if currency else ''} {self._period()}, before {cost}:",
            ]
            lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
            if not all(ranked.proven for ranked in best):
                lines.append("  * not proven optimal in some month")
        return (
            [*lines, "", fill(str(finding("price_taker")), 100)]
            if lines and self.study.takes_prices
            else lines
        )

    def _period(self) -> str:
        months, years = len(self.study.months), float(self._years.flat[0])
        if self.study.spans:
            return "a year, over each scenario's own dates"
        if self._by_year:
            return "a year" if years == 1 else f"a year, as the mean of {months} months"
        hours = years * HOURS_PER_YEAR
        return f"over {hours / 24:.3g} days" if hours >= 48 else f"over {hours:.3g} hours"

    def _by_scenario(self, dims: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        spread = [len(labels) if axis in dims else 1 for axis, labels in self.study.axes.items()]
        return np.broadcast_to(values.reshape(spread), self.study.shape)

    def _setting(self, key: str, otherwise: float) -> np.ndarray:
        """A key of the grid by scenario, with `otherwise` where it is absent or a word."""
        values = [otherwise if isinstance(each, str) else each for each in values_of(self.study.grid, key)]
        return self._by_scenario((key,), np.array(values or [otherwise], dtype=float))

    def _rank(self, block: Block) -> None:
        years = self._years.flat[block.scenarios.start : block.scenarios.stop] if self._by_year else 1.0
        gain, cycles = (
            _total(block, block.values[self.layout.outcomes.index(name)]) / years
            for name in ("gain", "cycles")
        )
        whole = np.isfinite(gain)
        currencies = self._currencies.flat[block.scenarios.start : block.scenarios.stop]
        for currency in np.unique(currencies[whole]).tolist():
            rows = np.flatnonzero(whole & (currencies == currency))
            found = [
                _Ranked(
                    -gain[row], block.scenarios[row], cycles[row], Status.UNPROVEN not in block.status[row]
                )
                for row in rows[np.argsort(-gain[rows], kind="stable")[:_BEST]]
            ]
            self._best[currency] = sorted(self._best.get(currency, []) + found)[:_BEST]

    def _place(self, reason: str, count: int) -> str:
        scenario, month = divmod(self._examples[reason], self.layout.months)
        point = self.study.point(scenario)
        where = ", ".join(
            [*(f"{axis} = {point[axis]}" for axis in self.study.axes), str(self.study.months[month])]
        )
        return where if count == 1 else f"such as {where}"


def _total(block: Block, values: Floats) -> Floats:
    """Over each scenario's own months; NaN where one of them has no result."""
    return np.where(block.has_values, values, np.where(block.status == Status.OUTSIDE, 0.0, np.nan)).sum(
        axis=1
    )


def size_line(study: Study) -> str:
    """The study's name and size."""
    months = study.months
    span = (
        f"1 month ({months[0]})"
        if len(months) == 1
        else f"{len(months)} months ({months[0]} to {months[-1]})"
    )
    return f"{study.name}: {counted(study.size, 'scenario')} x {span}"


def status_report(store: Location) -> list[str]:
    """The lines of `sweep status`. Every block is read and checked."""
    files = Files(store)
    require_store(files)
    manifest = read_manifest(files)
    layout, summary, damaged = manifest.layout, Summary(manifest.study, manifest.layout), 0
    for number in range(layout.blocks):
        summary.add(block := read_block(files, layout, number))
        damaged += block.damaged
    lines = [size_line(manifest.study), *summary.status_lines()]
    if damaged:
        lines.append(
            f"{damaged:,} of {layout.blocks:,} blocks are damaged, and their cells count as pending."
        )
    if summary.counts[Status.PENDING]:
        lines.append(
            "Unless a run is at work on the store, run its study again to compute the pending cells."
        )
    return lines + summary.best_lines()
