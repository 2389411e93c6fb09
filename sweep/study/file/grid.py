"""The [grid] table: which settings are fixed, and which are axes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from sweep.model.ancillary import NUMBERS, Offering, grid_key
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.errors import InputError, suggest
from sweep.model.operation import Operation
from sweep.model.settings import REQUIRED, Table, setting, sweepable_keys, unit_of, validate
from sweep.model.site import OUTAGE_KEYS
from sweep.study.file.named_tables import KINDS

COUNT = "count_"
LONGEST_AXIS = 100_000
_LARGEST = 10**15
_DISCRETE = (
    "block_hours",
    "contract_kva",
    "demand_minutes",
    "true_up_month",
)  # a value between two valid ones need not be valid

_SWEEPABLE = {kind: sweepable_keys(table) for kind, table in (KINDS | {"operation": Operation}).items()}
_SWEEPABLE["generator"] = {
    key: field for key, field in _SWEEPABLE["generator"].items() if key not in _SWEEPABLE["battery"]
}
# Which table each key of the grid belongs to, with its declaration. One that solar shares is the battery's.
SETTINGS: dict[str, tuple[str, FieldInfo]] = {
    key: (kind, field) for kind, fields in _SWEEPABLE.items() for key, field in fields.items()
} | {key: ("market", field) for key, field in sweepable_keys(Offering).items()}
_OF_PRODUCTS = [grid_key(number) for number in NUMBERS]


class Range(Table):
    """An axis of evenly spaced numbers."""

    start: float = setting(REQUIRED, "", "First value.", alias="from")
    to: float = setting(REQUIRED, "", "Last value.")
    steps: int = setting(REQUIRED, "1", "How many values, both ends included.", ge=2, le=LONGEST_AXIS)


def parse_grid(table: Mapping[str, Any]) -> dict[str, Any]:
    """The grid with each axis as a list, `count.NAME` as `count_NAME`, and `deployed.NAME` likewise.

    The keys that shape a connection come first, so that neighbouring scenarios share theirs. Those that
    change no schedule come last, so that neighbours share that too.
    """
    entries: dict[str, Any] = {}
    for written, value in table.items():
        key = grid_key(written) if written in NUMBERS else written
        if key in _OF_PRODUCTS and isinstance(value, Mapping) and not value.keys() & {"from", "to", "steps"}:
            entries |= {f"{key}_{name}": own for name, own in value.items()}
        elif key == "ancillary" and isinstance(value, Mapping):
            raise InputError(
                'grid.ancillary chooses among products, as in ancillary = "regup+regdn". Define them in the '
                "market's table; to sweep a number of one, write deployed.regup = [0, 0.1]."
            )
        elif key in KINDS or key in SETTINGS:
            entries[key] = value
        elif key != "count":
            raise InputError(f"grid.{key} is not a key of the grid. {_hint(key)}")
    counts = table.get("count", {})
    if not isinstance(counts, Mapping):
        raise InputError("grid.count must name its batteries, as in count.home = [0, 1, 2].")
    if counts and "battery" in entries:
        raise InputError("grid has both battery and count. Keep battery for one, or count for a portfolio.")
    if not counts and "battery" not in entries:
        raise InputError('grid.battery is missing. Name one, such as battery = "home-10kwh".')
    if "c_rate" in entries and "power_kw" in entries:
        raise InputError("grid.c_rate and grid.power_kw both set the power limit. Keep one of them.")
    if "energy_kwh" in entries and "duration_hours" in entries:
        raise InputError(
            "grid.energy_kwh and grid.duration_hours both set the rated energy. Keep one of them."
        )
    entries |= {COUNT + name: value for name, value in counts.items()}
    order = ["market", "site", "tariff", "solar", "programme", "battery", "operation", "generator", "offtake"]
    keys = sorted(entries, key=lambda key: (key in OUTAGE_KEYS, order.index(owner(key)), key not in KINDS))
    grid = {key: _values(key, entries[key]) for key in keys}
    for key in grid:
        for count in values_of(grid, key) if key.startswith(COUNT) else ():
            if type(count) is not int or not 0 <= count <= _LARGEST:
                raise InputError(
                    f"{place_of(key)} has {count!r}; a count is a whole number from 0 up to {_LARGEST:.0e}."
                )
    return grid


@lru_cache(maxsize=4096)
def owner(key: str) -> str:
    """The kind of table that a key of the parsed grid names or overrides, or "operation"."""
    return key if key in KINDS else "battery" if key.startswith(COUNT) else SETTINGS[of_product(key)[0]][0]


def of_product(key: str) -> tuple[str, str]:
    """The declared key behind a key of the parsed grid, and the one product that it sets, if any."""
    declared = next((each for each in _OF_PRODUCTS if key.startswith(f"{each}_")), key)
    return declared, key[len(declared) + 1 :]


def place_of(key: str) -> str:
    """A key of the parsed grid as the user wrote it."""
    if key.startswith(COUNT):
        return f"grid.count.{key.removeprefix(COUNT)}"
    declared, product = of_product(key)
    return ".".join(filter(None, ("grid", "hours" if declared == grid_key("hours") else declared, product)))


def values_of(grid: Mapping[str, Any], key: str) -> list[Any]:
    """All the values that a key takes; none where the grid lacks it."""
    return [] if key not in grid else grid[key] if isinstance(grid[key], list) else [grid[key]]


def overrides(point: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """What a point of the grid sets in one kind of table."""
    return {key: value for key, value in point.items() if key in _SWEEPABLE[kind]}


def corners(grid: Mapping[str, Any], *kinds: str) -> Iterator[dict[str, Any]]:
    """Every combination of the names, the words and the extreme numbers on the keys of these kinds.

    Ranges and orders among settings hold everywhere if they hold there.
    """
    keys = [key for key in grid if owner(key) in kinds]
    taken = (
        values_of(grid, key) if of_product(key)[0] in _DISCRETE else _extremes(values_of(grid, key))
        for key in keys
    )
    for values in product(*taken):
        yield dict(zip(keys, values, strict=True))


def labels(key: str, values: list[Any]) -> np.ndarray:
    """An axis as a coordinate: whole counts, floats, flags, or fixed-width text where it has any text."""
    if key.startswith(COUNT):
        return np.array(values, dtype=np.int64)
    if all(isinstance(value, bool) for value in values):
        return np.array(values, dtype=bool)
    if all(map(_is_number, values)):
        return np.array(values, dtype=np.float64)
    return np.array([f"{value:.12g}" if _is_number(value) else str(value) for value in values], dtype=str)


def describe(key: str) -> tuple[str, str]:
    """The unit and the meaning of an axis."""
    if key in KINDS:
        return "", f"Name of the {key}"
    if key.startswith(COUNT):
        return "1", f"Number of {key.removeprefix(COUNT)} batteries"
    declared, product = of_product(key)
    field = SETTINGS[declared][1]
    return unit_of(field), (field.description or "").rstrip(".") + (f", for {product}" if product else "")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _extremes(values: list[Any]) -> list[Any]:
    numbers = [value for value in values if _is_number(value)]
    ends = dict.fromkeys((min(numbers), max(numbers))) if numbers else {}
    return [*ends, *(value for value in values if not _is_number(value))]


def _hint(key: str) -> str:
    if homes := [kind for kind, table in KINDS.items() if key in table.model_fields]:
        return f"Set it in a [{homes[0]}.NAME] table, and make the tables an axis to compare its values."
    if key in ASSUMPTIONS:
        return "Put it in [finance], where a list of values needs no solve."
    if key in ("start", "end", "span"):
        return "Move it to the top of the file, above the first table."
    return suggest(key, [*KINDS, *SETTINGS, "count"])


def _values(key: str, value: Any) -> Any:
    place = place_of(key)
    if isinstance(value, Mapping):
        value = _spread(validate(Range, value, place))
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{place} is an empty list. Give it a value, or remove it.")
    for item in values:
        if not isinstance(item, str | int | float) or (not isinstance(item, str) and not abs(item) < 1e300):
            raise InputError(f"{place} has {item!r}; the grid takes only finite numbers, names and words.")
    if repeated := [item for item, times in Counter(values).items() if times > 1]:
        raise InputError(f"{place} has {repeated[0]!r} more than once. Keep one.")
    return value


def _spread(span: Range) -> list[float]:
    # Rounding gives the numbers that a person would type, so that sel(friction=0.85) finds its value.
    values = [float(f"{value:.12g}") for value in np.linspace(span.start, span.to, span.steps)]
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values
