"""Carrying a store's finished cells into the layout of a study that has grown.

A cell is carried only where a fresh run of the new study would compute the very same.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sweep.account.windows import needs_whole_span
from sweep.model.arrays import Flags, Ints
from sweep.model.errors import InputError
from sweep.model.features import Trait, has_trait
from sweep.model.forecast_inputs import Feed, Outlook
from sweep.model.kinds import split_kind
from sweep.model.outcomes import KIND_OUTCOMES, Status, outcomes_among
from sweep.model.scenario import Connection, Scenario
from sweep.model.states import DEMAND_PARTS, State, variables_of
from sweep.operate.solver_choice import choose_method
from sweep.store.blocks import Block, read_block
from sweep.store.changes import free_keys
from sweep.store.files import Files
from sweep.store.manifest import Manifest
from sweep.study.file import grid
from sweep.study.series.calendar import Span
from sweep.study.study import Point

# What an outcome is in a scenario without its feature, where that is not NaN.
_WITHOUT_FEATURE = dict.fromkeys(("unserved", "ancillary", "capacity", "day_ahead"), 0.0)


class Extension:
    """From the store's manifest to a new one that has no conflict with it."""

    def __init__(self, files: Files, old: Manifest, new: Manifest) -> None:
        self.old, self.new = old, new
        self.outdated = 0  # the finished cells that `blocks` has left behind
        self._read = lru_cache(maxsize=4)(partial(read_block, files, old.layout))
        self._offset = int((old.study.months[0] - new.study.months[0]).astype(int))
        self._stale_by_likeness: dict[int, Flags] = {}
        self._connections: tuple[Connection, Connection] | None = None  # the last new one, and its old self

    def blocks(self) -> Iterator[Block]:
        """Each new block that has a cell of the old store."""
        for number in range(self.new.layout.blocks):
            block = Block.pending(self.new.layout, number)
            sources = self._sources(block.scenarios)
            homes = np.searchsorted(self.old.layout.starts, sources, side="right") - 1
            for home in np.unique(homes[sources >= 0]).tolist():
                rows = np.flatnonzero(homes == home)
                self._copy(self._read(home), sources[rows], block, rows)
            stale = self._stale(block)
            self.outdated += int(block.status[stale].astype(bool).sum())
            block.forget(stale)
            if block.status.any():
                yield block

    def _sources(self, scenarios: range) -> Ints:
        """The old number of each of these scenarios; -1 for a new one."""
        old, new = self.old.study, self.new.study
        numbers = np.arange(scenarios.start, scenarios.stop)
        places = dict(zip(new.axes, np.unravel_index(numbers, new.shape) if new.axes else (), strict=True))
        sources, known = np.zeros_like(numbers), np.ones(len(numbers), bool)
        free = free_keys(old)
        for key in old.grid:
            positions = {value: position for position, value in enumerate(grid.values_of(old.grid, key))}
            # Scenarios that differ only in a cost or a life have the same cells, so any one of them serves.
            values = grid.values_of(new.grid, key) or [None]
            moved = np.array([positions.get(value, 0 if key in free else -1) for value in values])
            position = moved[places.get(key, 0)]
            sources, known = sources * len(positions) + position, known & (position >= 0)
        return np.where(known, sources, -1)

    def _copy(self, source: Block, scenarios: Ints, block: Block, rows: Ints) -> None:
        old, new = self.old.layout, self.new.layout
        taken, months = scenarios - source.scenarios.start, slice(self._offset, self._offset + old.months)
        block.status[rows, months] = source.status[taken]
        for (name, outcome), values in zip(outcomes_among(new.outcomes).items(), block.values, strict=True):
            if name in old.outcomes:
                values[rows, months] = source.values[old.outcomes.index(name), taken]
            else:
                values[rows, months] = np.where(
                    source.has_values[taken], _WITHOUT_FEATURE.get(outcome.needs, np.nan), np.nan
                )
        row_of = dict(zip(taken.tolist(), rows.tolist(), strict=True))
        for cell, reason in source.reasons.items():
            row, month = divmod(cell, old.months)
            if row in row_of:
                block.reasons[row_of[row] * new.months + self._offset + month] = reason

    def _stale(self, block: Block) -> Flags:
        """The copied cells that the longer span or inputs change, or that lack their later years."""
        stale, rows = np.zeros(block.status.shape, bool), np.flatnonzero(block.status.any(axis=1))
        alike, places = np.unique(self._first_alike(block.scenarios.start + rows), return_inverse=True)
        for index in alike.tolist():
            if index not in self._stale_by_likeness:
                self._stale_by_likeness[index] = self._stale_months(index)
        if len(rows):
            always, if_outside = np.array(
                [self._stale_by_likeness[each] for each in alike.tolist()]
            ).swapaxes(0, 1)
            stale[rows] = always[places] | (if_outside[places] & (block.status[rows] == Status.OUTSIDE))
        return stale

    def _first_alike(self, indices: Ints) -> Ints:
        """For each scenario, the first that has the same features at any span, and so the same stale months.

        Of a lone battery's numbers, features ask only whether they are zero.
        """
        study = self.new.study
        if not study.axes or any(key.startswith(grid.COUNT) for key in study.grid):
            return indices
        places = list(np.unravel_index(indices, study.shape))
        for dim, (key, values) in enumerate(study.axes.items()):
            if grid.owner(key) == "battery" or key in free_keys(study):
                kinds = [each == 0 if type(each) in (int, float) else repr(each) for each in values]
                firsts = {kind: place for place, kind in reversed(list(enumerate(kinds)))}
                places[dim] = np.array([firsts[kind] for kind in kinds])[places[dim]]
        return np.ravel_multi_index(places, study.shape)

    def _stale_months(self, index: int) -> Flags:
        """Two rows by month: whether a cell is stale, and whether it is so if it lay outside the span."""
        old, new, point = self.old.study, self.new.study, self.new.study.point(index)
        stale = np.zeros((2, len(new.months)), bool)
        added = {*self.new.layout.outcomes} - {*self.old.layout.outcomes}
        if self.old.outdated and self.old.outdated.codes:
            stale[0] = self._is_corrected(point)
        if old.fault_at(point) or new.fault_at(point):
            return ~stale
        if added:
            stale[0] |= self._needs(index, added)
        if (old.span, old.spans) == (new.span, new.spans) and not old.forecasts:
            return stale
        was, now = old.span_at(point), new.span_at(point)
        shrinks = now[0] > was[0] or now[1] < was[1]  # one market's own span can, within the study's
        stale[0] |= shrinks or not self._keeps_whole_months(index, was, now)
        stale[1] = was != now
        for moment, later in zip(was, now, strict=True):
            if moment != later and not _begins_month(moment):  # a month that now has more of its days
                stale[0] |= new.months == np.datetime64(moment, "M")
        return stale

    def _is_corrected(self, point: Point) -> bool:
        assert self.old.outdated
        name = point.get("tariff")
        same_tariff = self.old.study.document["tariff"].get(name) == json.loads(
            json.dumps(self.new.study.document["tariff"].get(name))
        )
        return any(code != "net_metering" or not same_tariff for code in self.old.outdated.touching(point))

    def _needs(self, index: int, outcomes: set[str]) -> bool:
        """Whether a scenario has any of these outcomes, which the old store lacks, only from a new solve."""
        try:
            scenario = self.new.study.scenario(index)
            has_solar = scenario.connection.solar is not None
            if "solar_kwh" in outcomes or any(split_kind(name, KIND_OUTCOMES)[1] for name in outcomes):
                return True
            if scenario.operation.forecasts and DEMAND_PARTS["foresight_gain"] in outcomes:
                return True
            return any(
                outcomes & variables_of(each, has_solar).keys() for each in (State(), *scenario.later_states)
            )
        except InputError:
            return True

    def _keeps_whole_months(self, index: int, old_span: Span, span: Span) -> bool:
        old, new = self.old.study, self.new.study
        try:
            now = new.scenario(index)
            if not self._connections or self._connections[0] is not now.connection:
                self._connections = now.connection, old.connection(new.point(index))
            was = replace(now, connection=self._connections[1])
            if _span_dependent_settings(was) != _span_dependent_settings(now):
                return False
            if now.outlook and not _same_feeds(old.scenario_at(new.point(index)).outlook, now.outlook):
                return False
        except InputError:
            return False
        if old_span != span and not has_trait(now, Trait.EXTENDABLE):
            return False
        return old_span[0] == span[0] or not needs_whole_span(now)


def _span_dependent_settings(scenario: Scenario) -> tuple[Any, ...]:
    """What a scenario takes from its whole span into every month."""
    connection = scenario.connection
    return (
        connection.timeline.step_minutes,
        connection.has_reactive,
        connection.has_backup,
        bool(connection.rates.demand),
        connection.rates.is_first_year,
        choose_method(scenario).solver,
        needs_whole_span(scenario),
        has_trait(scenario, Trait.LANES),
        has_trait(scenario, Trait.EXTENDABLE),
    )


def _begins_month(moment: datetime) -> bool:
    return moment == datetime(moment.year, moment.month, 1)


def _same_feeds(old: Outlook | None, new: Outlook) -> bool:
    """Whether the forecasts have the same history, which an input that has grown can lengthen."""
    feeds = [(getattr(old, name), feed) for name, feed in vars(new).items() if isinstance(feed, Feed)]
    return all(
        was
        and (was.rows, was.published_hour) == (now.rows, now.published_hour)
        and np.array_equal(was.values, now.values)
        for was, now in feeds
    )
