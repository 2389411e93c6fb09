"""A validated study: its grid of scenarios, each of which is built when it is asked for."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sweep.model.ageing import NO_CHEMISTRY, Chemistry
from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Battery, Storage
from sweep.model.errors import InputError
from sweep.model.features import require_declared
from sweep.model.findings import Finding
from sweep.model.forecast_inputs import Outlook
from sweep.model.generator import Generator
from sweep.model.kinds import kind_labels, of_kind
from sweep.model.market import Market
from sweep.model.offtake import Offtake
from sweep.model.operation import FORECASTING, Operation
from sweep.model.outcomes import KIND_OUTCOMES, OUTCOMES, REVENUE
from sweep.model.programme import Programme
from sweep.model.scenario import Connection, Island, Scenario
from sweep.model.series import Series
from sweep.model.settings import Table, validate
from sweep.model.site import OUTAGE_KEYS, Site
from sweep.model.solar import Solar
from sweep.model.states import DEMAND_PARTS, State, later_states, variables_of
from sweep.model.tariff import Tariff
from sweep.model.timeline import Timeline
from sweep.operate.solver_choice import Method
from sweep.study.file import grid
from sweep.study.file.named_tables import NONE, override, resolve
from sweep.study.series.backup import island_of
from sweep.study.series.calendar import Span
from sweep.study.series.connect import Input, Parts, connect
from sweep.study.series.current_tariff import current_bills
from sweep.study.series.forecast_feeds import outlook_of
from sweep.study.series.market_services import offered_at

T = TypeVar("T", bound=Table)
Point = Mapping[str, Any]
_Key = tuple[tuple[str, Any], ...]

CONNECTION_KINDS = ("market", "site", "tariff", "solar", "programme")
# Other series belong to markets.
_OWNERS = {"site": "site", "outage": "site", "site_plan": "site", "solar": "solar"}


class Study:
    """Everything that decides the results, with no reference to any file.

    `document` is plain JSON: `start` and `end` as local ISO times, `grid` with a list for each axis, and
    under `site`, `tariff` and `battery` the tables in use with their bases filled in. Only some studies have
    `solar`, `chemistry`, `offtake`, `programme`, `generator`, `finance`,
    each market's services under `market`, the own dates of
    markets and sites under `spans`, and under `faults` the reason of each series that is only a stand-in.

    `series` holds each input whole, under "market/NAME", "day_ahead/NAME", "site/NAME", "solar/NAME",
    "outage/NAME" or "ancillary/NAME/PRODUCT", and the forecast that one plans on under "market_plan/NAME" or
    "site_plan/NAME". The two together rebuild the study on a worker or from a store. `name`, `text` (the file
    as written) and `findings` decide no result.
    """

    def __init__(
        self,
        document: Mapping[str, Any],
        series: Mapping[str, Series],
        name: str = "study",
        text: str = "",
        findings: Sequence[Finding] = (),
    ) -> None:
        self.document, self.series = document, series
        self.name, self.text, self.findings = name, text, tuple(findings)
        self.methods: dict[
            Method, list[dict[str, Any]]
        ] = {}  # of its survey, where it was loaded from a file
        self.grid: Mapping[str, Any] = document["grid"]
        # In the order of the store's dimensions. Scenarios are numbered with the last axis running fastest.
        self.axes: dict[str, list[Any]] = {
            key: value for key, value in self.grid.items() if isinstance(value, list)
        }
        self.shape = tuple(len(values) for values in self.axes.values())
        self.size = math.prod(self.shape)
        self._needs: dict[_Key, tuple[set[str], tuple[str, ...]]] = {}
        self._parts = lru_cache(maxsize=4)(self._build_parts)
        self._connection = lru_cache(maxsize=4)(self._build_connection)
        self._unsized = lru_cache(maxsize=4)(self._build_unsized)
        self._outlook = lru_cache(maxsize=16)(self._build_outlook)
        self._island = lru_cache(maxsize=16)(self._build_island)
        self._fleet = lru_cache(maxsize=16384)(self._build_fleet)
        self._operation = lru_cache(maxsize=4096)(self._build_operation)

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self.document, self.series, self.name, self.text, self.findings)

    @cached_property
    def span(self) -> Span:
        """The first start and the last exclusive end, on each scenario's own clock."""
        return datetime.fromisoformat(self.document["start"]), datetime.fromisoformat(self.document["end"])

    @cached_property
    def months(self) -> NDArray[np.datetime64]:
        """The calendar months from the first that a scenario has to the last."""
        start, end = (np.datetime64(moment, "m") for moment in self.span)
        return np.arange(start.astype("datetime64[M]"), (end - 1).astype("datetime64[M]") + 1)

    @cached_property
    def spans(self) -> dict[str, Span]:
        """The span of each market or site that has its own, under its `span_key`."""
        written = self.document.get("spans", {}).items()
        return {
            name: (datetime.fromisoformat(start), datetime.fromisoformat(end))
            for name, (start, end) in written
        }

    def span_at(self, point: Point) -> Span:
        """The span of the scenarios of a point's market and site."""
        if not self.spans:
            return self.span
        own = (
            self.spans.get(span_key(f"{kind}/{point.get(kind)}"), self.span) for kind in ("market", "site")
        )
        (start, end), (site_start, site_end) = own
        if max(start, site_start) >= min(end, site_end):
            raise InputError(
                f"market.{point['market']} and site.{point['site']} share no date. Leave one out."
            )
        return max(start, site_start), min(end, site_end)

    def fault_at(self, point: Point) -> str | None:
        """Why the market or the site of a point cannot run, if it is one of many and has only a stand-in."""
        faults = self.document.get("faults", {})
        keys = (f"{kind}/{point.get(kind)}" for kind in ("market", "site")) if faults else ()
        return next((f"{key.replace('/', '.', 1)}: {faults[key]}" for key in keys if key in faults), None)

    def require_series(self, point: Point) -> None:
        """Refuse to solve a point on a stand-in."""
        if fault := self.fault_at(point):
            raise InputError(fault)

    def own_tariff(self, point: Point) -> str | None:
        """The name of the tariff that a point's site has, if it names one."""
        return self.document["site"].get(point.get("site"), {}).get("tariff")

    def tariff_at(self, point: Point) -> str | None:
        """The name of the tariff that a point is billed on: the grid's, or else its site's own."""
        return point.get("tariff") or self.own_tariff(point)

    @cached_property
    def offers_switch(self) -> bool:
        """Whether the grid names tariffs for some site that has a current one."""
        return "tariff" in self.grid and any(
            "tariff" in each for each in self.document.get("site", {}).values()
        )

    def first_month(self, timeline: Timeline) -> int:
        """The place of a scenario's first month among the study's."""
        return int((timeline.months[0] - self.months[0]).astype(int))

    def by_month(self, timeline: Timeline, values: Floats) -> Floats:
        """Values by month of a scenario's timeline, on the months of the study. Those that it lacks get 0."""
        first = self.first_month(timeline)
        return np.pad(values, (first, len(self.months) - first - len(values)))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes that some scenario can have: of OUTCOMES, then by product, and then by kind."""
        features, products = {""}, dict[str, None]()
        for point in grid.corners(self.grid, *CONNECTION_KINDS):
            own, offered = self.needs(point)
            features, products = features | own, products | dict.fromkeys(offered)
        features |= {"cycle_budget", "max_cycles"} & self.grid.keys()
        if "mpc" in grid.values_of(self.grid, "control"):
            features |= {f"mpc_{feature}" for feature in features}
        features |= {"mpc"} if self.forecasts else set()
        features |= {DEMAND_PARTS["foresight_gain"]} if self.forecasts and "demand" in features else set()
        features |= {"solar_kwh"} if self.pays_solar else set()
        declared = [name for name, outcome in OUTCOMES.items() if outcome.needs in features]
        by_kind = [name for name in KIND_OUTCOMES if name in declared]
        return (
            *declared,
            *(REVENUE + name for name in products),
            *(of_kind(name, kind) for kind in self.kinds.values() for name in by_kind),
        )

    @cached_property
    def kinds(self) -> dict[str, str]:
        """The label of each kind of battery, in a study of portfolios that has two or more."""
        names = sorted(key.removeprefix(grid.COUNT) for key in self.grid if key.startswith(grid.COUNT))
        return kind_labels(names) if len(names) > 1 else {}

    def needs(self, point: Point) -> tuple[set[str], tuple[str, ...]]:
        """The `needs` of outcomes that a point's connection meets, and its products. Both outlast it."""
        if (key := self.keys_of(point, *CONNECTION_KINDS)) not in self._needs:
            connection = self.connection(point)
            found = {
                "ancillary": connection.products is not None,
                "capacity": connection.capacity is not None,
                "day_ahead": connection.day_ahead is not None,
                "market": "market" in point
                and self.table(Tariff, "tariff", self.tariff_at(point), point).uses_market,
                "site": "site" in point,
                "current": bool(connection.current),
                "reactive": connection.has_reactive,
                "pf_limit": connection.rates.limits_power_factor,
                "unserved": connection.rates.unserved_rate < math.inf,
                "backup": connection.has_backup,
                "programme": connection.events is not None,
                "outages": (simulates := self.parts(point).site.outage_hours is not None),
                "aged_outages": simulates and self.ages,
            }
            states = State(), *later_states(self.ages, self.degrades, connection.rates.is_first_year)
            variables = {name for each in states for name in variables_of(each, "solar" in point)}
            found |= dict.fromkeys(variables - {*DEMAND_PARTS.values()}, True)
            if connection.rates.has_demand:
                found |= {part: True for name, part in DEMAND_PARTS.items() if found.get(name)} | {
                    "demand": True
                }
            products = connection.products.names if connection.products else ()
            self._needs[key] = {feature for feature, present in found.items() if present}, products
        return self._needs[key]

    @property
    def forecasts(self) -> bool:
        """Whether any control plans without foresight, and so reads the inputs' history."""
        return any(control in FORECASTING for control in grid.values_of(self.grid, "control"))

    @property
    def takes_prices(self) -> bool:
        """Whether its batteries live on a market, of which they know some prices ahead."""
        traded = any(key.startswith(("ancillary/", "day_ahead/")) for key in self.series)
        controls = grid.values_of(self.grid, "control") or ["foresight"]
        return (traded and controls != ["greedy"]) or ("site" not in self.grid and "foresight" in controls)

    @cached_property
    def ages(self) -> bool:
        """Whether any battery loses capacity. Then every scenario is solved at lower capacities too."""
        stated = [
            table.get("chemistry") or table.get("capacity_by_year")
            for table in self.document["battery"].values()
        ]
        return any(
            each not in (None, NO_CHEMISTRY) for each in grid.values_of(self.grid, "chemistry") or stated
        )

    @cached_property
    def degrades(self) -> bool:
        """The same for the output of solar."""
        stated = [table.get("degradation") for table in self.document.get("solar", {}).values()]
        return any(grid.values_of(self.grid, "degradation") or stated)

    @cached_property
    def pays_solar(self) -> bool:
        """Whether any solar has an incentive on its output."""
        stated = [table.get("incentive_per_kwh") for table in self.document.get("solar", {}).values()]
        return bool(stated) and any(grid.values_of(self.grid, "incentive_per_kwh") or stated)

    def labels(self, axis: str) -> np.ndarray:
        """An axis as the store's coordinate."""
        return grid.labels(axis, self.axes[axis])

    def point(self, index: int) -> dict[str, Any]:
        """The value of every key of the grid, fixed ones included, in the scenario with this number."""
        point = dict(self.grid)
        for key, values in reversed(self.axes.items()):
            index, position = divmod(index, len(values))
            point[key] = values[position]
        return point

    def points(self, indices: Ints) -> list[dict[str, Any]]:
        """The same for many numbers."""
        if not self.axes:
            return [dict(self.grid) for _ in indices]
        places = zip(self.axes.values(), np.unravel_index(indices, self.shape), strict=True)
        columns = [[values[position] for position in own.tolist()] for values, own in places]
        return [
            {**self.grid, **dict(zip(self.axes, row, strict=False))} for row in zip(*columns, strict=True)
        ]

    def inputs_of(self, indices: Ints) -> tuple[str, ...]:
        """The keys of the series that the scenarios with these numbers read."""
        places = dict(zip(self.axes, np.unravel_index(indices, self.shape) if self.axes else (), strict=True))
        return tuple(
            key
            for kind in ("market", "site", "solar")
            if kind in self.grid
            for place in np.unique(places.get(kind, 0)).tolist()
            for key in self._inputs[kind, grid.values_of(self.grid, kind)[place]]
        )

    def inputs_at(self, point: Point) -> tuple[str, ...]:
        """The keys of the series that the scenario at a point reads."""
        kinds = (kind for kind in ("market", "site", "solar") if kind in point)
        return tuple(key for kind in kinds for key in self._inputs[kind, point[kind]])

    def input_bytes(self, indices: Ints) -> int:
        """The size of those series."""
        return sum(
            each.nbytes for key in self.inputs_of(indices) for each in self.series[key].columns.values()
        )

    @cached_property
    def _inputs(self) -> dict[tuple[str, str], list[str]]:
        found = defaultdict(list)
        for key in self.series:
            found[owner_of_series(key)].append(key)
        return found

    def scenario(self, index: int) -> Scenario:
        """The scenario with this number."""
        return self.scenario_at(self.point(index))

    def scenario_at(self, point: Point) -> Scenario:
        """The scenario at any point, which may have values and keys that the grid lacks."""
        return self.scenarios_beside(point)(point)

    def scenarios_beside(self, point: Point) -> Callable[[Point], Scenario]:
        """What builds the scenario at any point that differs from this one only in its battery's values."""
        operation, connection, outlook = self.operation(point), self.connection(point), None
        if operation.forecasts:
            outlook = self._outlook(
                self.keys_of(point, *CONNECTION_KINDS),
                operation.control,
                operation.forecast,
                operation.profile_days,
            )
        keys, ends_as_it_began = owned_keys(tuple(point), ("battery",)), operation.end_charge == "initial"
        paces = {key: getattr(operation, key) for key in ("cycle_budget", "max_cycles")}
        by_life = [key for key, pace in paces.items() if pace == "life"]
        island, held = self._island(self.keys_of(point, *CONNECTION_KINDS))
        if island and (generator := self.generator(point)):
            island = island._replace(engine=generator.engine())

        def build(own: Point) -> Scenario:
            fleet, kinds, lasting_pace = self._fleet(tuple([(key, own[key]) for key in keys]))
            if by_life and fleet and lasting_pace is None:
                raise InputError(
                    f'grid.{by_life[0]} is "life", but a battery lacks cycle_life or a life in years. Add '
                    "cycle_life with calendar_life_years or capacity_by_year, or give it in cycles per year."
                )
            fleet = tuple(each.holding(held) for each in fleet) if held else fleet
            budget, limit = (paces | dict.fromkeys(by_life, lasting_pace) if by_life else paces).values()
            behind = connection.with_trickle(fleet, ends_as_it_began)
            settings = operation, budget, outlook, limit, self.ages, self.degrades
            return Scenario(behind, fleet, *settings, kinds=kinds, pays_solar=self.pays_solar, island=island)

        return build

    def operation(self, point: Point) -> Operation:
        return self._operation(self.keys_of(point, "operation"))

    def connection(self, point: Point) -> Connection:
        """The connection at a point, which needs only its market, site and tariff keys."""
        keys = self.keys_of(point, *CONNECTION_KINDS)
        return self._connection(tuple([(key, 1 if key in OUTAGE_KEYS else each) for key, each in keys]))

    def parts(self, point: Point) -> Parts:
        """What the connection at a point is made of."""
        return self._parts(self.keys_of(point, *CONNECTION_KINDS))

    def _build_parts(self, key: _Key) -> Parts:
        point = dict(key)
        market, site, solar = (point.get(kind) for kind in ("market", "site", "solar"))
        tariff = self.tariff_at(point)
        outages = self.series.get(f"outage/{site}")
        market_plan = self.series.get(f"market_plan/{market}")
        load_plan = self.series.get(f"site_plan/{site}")
        ahead = self.series.get(f"day_ahead/{market}")
        services = self.table(Market, "market", market, point)
        return Parts(
            span=self.span_at(point),
            market=None if market is None else Input(f"market.{market}", self.series[f"market/{market}"]),
            load=None if site is None else Input(f"site.{site}", self.series[f"site/{site}"]),
            outage_probability=Input(f"site.{site}.outage_probability", outages) if outages else None,
            site=self.table(Site, "site", site, point),
            tariff=self.table(Tariff, "tariff", tariff, point),
            tariff_place="the default tariff" if tariff is None else f"tariff.{tariff}",
            market_plan=Input(f"market.{market}.plan_on", market_plan) if market_plan else None,
            load_plan=Input(f"site.{site}.plan_on", load_plan) if load_plan else None,
            solar_output=None if solar is None else Input(f"solar.{solar}", self.series[f"solar/{solar}"]),
            solar=self.solar(point),
            services=services,
            offered=offered_at(point, services, self.series) if services.ancillary else {},
            day_ahead=Input(f"market.{market}.day_ahead", ahead) if ahead else None,
            programme=self.optional(Programme, "programme", point),
            programme_place=f"programme.{point.get('programme')}",
        )

    def batteries(self, point: Point) -> dict[str, tuple[Battery, int]]:
        """Each kind of battery at a point and its count, which may be 0."""
        counts = {key.removeprefix(grid.COUNT): n for key, n in point.items() if key.startswith(grid.COUNT)}
        return {
            name: (self.table(Battery, "battery", name, point), count)
            for name, count in (counts or {point["battery"]: 1}).items()
        }

    def present(self, point: Point) -> dict[str, tuple[Battery, int]]:
        """The same without the kinds of which there is nothing."""
        return {
            name: (each, count)
            for name, (each, count) in self.batteries(point).items()
            if count * each.energy_kwh
        }

    def solar(self, point: Point) -> Solar | None:
        """The solar that is bought at a point, in a study that has any."""
        return self.table(Solar, "solar", point["solar"], point) if "solar" in point else None

    def offtake(self, point: Point) -> Offtake | None:
        """The contract at a point, if it has one."""
        return self.optional(Offtake, "offtake", point)

    def generator(self, point: Point) -> Generator | None:
        return self.optional(Generator, "generator", point)

    def optional(self, model: type[T], kind: str, point: Point) -> T | None:
        """The table of a kind that a point can do without."""
        name = point.get(kind, NONE)
        return None if name == NONE else self.table(model, kind, name, point)

    def chemistry(self, name: str | None) -> Chemistry | None:
        """A chemistry of the study or the catalog."""
        if name in (None, NO_CHEMISTRY):
            return None
        return validate(
            Chemistry, resolve(self.document, "chemistry", str(name), "chemistry"), f"chemistry.{name}"
        )

    def table(self, model: type[T], kind: str, name: str | None, point: Point) -> T:
        """A named table, or the defaults, with what the point sets in it."""
        changes = grid.overrides(point, kind)
        values = override(self.document.get(kind, {}).get(name, {}), changes)
        place = "grid" if name is None else f"{kind}.{name}"
        require_declared(model, values, place)
        settings = ", ".join(f"{key} = {value!r}" for key, value in changes.items())
        whole = f"{place}, with the grid's {settings}" if changes and name is not None else place
        return validate(model, values, place, {"": whole} | {key: f"grid.{key}" for key in changes})

    def keys_of(self, point: Point, *kinds: str) -> _Key:
        """What a point sets in tables of these kinds."""
        return tuple([(key, point[key]) for key in owned_keys(tuple(point), kinds)])

    def _build_connection(self, key: _Key) -> Connection:
        unsized = self._unsized(
            tuple(item for item in key if item[0] == "solar" or grid.owner(item[0]) != "solar")
        )
        solar = self.solar(dict(key))
        return unsized.with_solar(solar.solar_kw or 0.0) if solar else unsized

    def _build_unsized(self, key: _Key) -> Connection:
        point = dict(key)
        connection = connect(parts := self.parts(point))
        if "tariff" not in point or not (own := self.own_tariff(point)):
            return connection
        # The level of a contract is a choice, and so no part of what the site has now.
        current = self.parts(
            {key: each for key, each in point.items() if key not in ("tariff", "contract_kva")}
        )
        if current.currency != parts.currency:
            raise InputError(
                f"site.{point['site']} is billed in {current.currency or 'no currency'} on tariff.{own}, "
                f"and {parts.tariff_place} is in {parts.currency or 'none'}. Give both one currency."
            )
        return replace(connection, current=current_bills(current))

    def _build_island(self, key: _Key) -> tuple[Island | None, float]:
        """With it, the share of their energy that the batteries hold at all times."""
        site = self.parts(point := dict(key)).site
        return island_of(site, self.connection(point)), (site.reserve or 0.0) * site.always_reserves

    def _build_outlook(self, key: _Key, control: Any, forecast: Any, profile_days: int) -> Outlook:
        operation = Operation(control=control, forecast=forecast, profile_days=profile_days)
        return outlook_of(self.parts(dict(key)), operation)

    def _build_fleet(self, key: _Key) -> tuple[tuple[Storage, ...], tuple[str, ...], float | None]:
        """The kinds that are present, their labels, and the cycles a year that wear none out too soon."""
        named = self.present(dict(key))
        present, kinds = list(named.values()), tuple(self.kinds[name] for name in named if self.kinds)
        fleet = tuple(Storage(*map(float, battery.storage().times(count))) for battery, count in present)
        lives = [each.calendar_life_years or len(each.capacity_by_year or ()) - 1 for each, _ in present]
        paces = [
            each.cycle_life / life
            for (each, _), life in zip(present, lives, strict=True)
            if each.cycle_life and life > 0
        ]
        return fleet, kinds, min(paces) if paces and len(paces) == len(present) else None

    def _build_operation(self, key: _Key) -> Operation:
        return self.table(Operation, "operation", None, dict(key))


def span_key(series: str) -> str:
    """The key of a market's or a site's own dates, from that of its series."""
    return series.removeprefix("market/")


def owner_of_series(key: str) -> tuple[str, str]:
    """The kind and the name of the table that one of a study's series belongs to."""
    prefix, _, name = key.partition("/")
    return _OWNERS.get(prefix, "market"), name.rpartition("/")[0] if prefix == "ancillary" else name


@lru_cache(maxsize=256)
def owned_keys(keys: tuple[str, ...], kinds: tuple[str, ...]) -> tuple[str, ...]:
    """Those of a point's keys that belong to tables of these kinds."""
    return tuple(key for key in keys if grid.owner(key) in kinds)
