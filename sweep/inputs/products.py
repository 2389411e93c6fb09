"""Read the prices of an ancillary product, per MW and hour.

Some products are published with one row or one price for a block of hours. A block's true length is taken
from the local clock, since a clock change makes one of them an hour shorter or longer.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sweep.inputs.formats.ancillary import product_formats
from sweep.inputs.prices import nodes_of
from sweep.inputs.reader import Reader
from sweep.inputs.request import Request, Unrecognised, Unsettled, within
from sweep.inputs.table.layout import Meaning
from sweep.inputs.table.rows import Rows
from sweep.inputs.table.stamps import Stamps
from sweep.inputs.time.clock import HOUR_S
from sweep.inputs.time.gaps import filled
from sweep.inputs.time.intervals import Readings
from sweep.inputs.time.row_intervals import Timing
from sweep.model.ancillary import Product
from sweep.model.arrays import Flags, Ints
from sweep.model.errors import InputError
from sweep.model.market import Market
from sweep.model.reading_keys import ProductUnit, Source
from sweep.model.series import Series

_UNITS = ", ".join(f'"{each}"' for each in get_args(ProductUnit))


def load_product(
    product: Product, name: str, market: Market, prices: Series, folder: Path, place: str
) -> Series:
    """A product's prices, for a study. `prices` are those of its market's energy."""
    with within(place):
        has_own = product.file is not None or product.data is not None
        columns = [product.column] if product.column else [name, *(["price"] if has_own else [])]
        beside = not (has_own or market.ancillary_file)
        inherited = {*Source.model_fields, "node_column"} if beside else {"fill", "fill_limit_hours"}
        keys = {key: getattr(market, key) for key in inherited} | {"timezone": prices.timezone}
        keys |= {} if beside or has_own else {"file": market.ancillary_file}
        product = product.model_copy(
            update={key: keys[key] for key in keys.keys() - product.model_fields_set}
        )
        if product.file is None and product.data is None:
            raise InputError("it has no prices. Give it a file, or the market an ancillary_file.")
        unsure = beside and market.unit not in (None, "per MWh")
        try:
            found = _read(product, columns, prices.currency, unsure, folder)
        except Unsettled as error:
            if error.key != "node" or not isinstance(market.node, str):
                raise
            found = _read(
                product.model_copy(update={"node": market.node}), columns, prices.currency, unsure, folder
            )
        except Unrecognised as error:
            remedy = (
                " If its prices are in another file, give that as the market's ancillary_file."
                if beside
                else ""
            )
            raise InputError(f"{error}{remedy}") from None
        return filled(found, product)


def _read(product: Product, columns: list[str], currency: str | None, unsure: bool, folder: Path) -> Series:
    formats, nodes = product_formats(columns, product.direction), (product.node,) if product.node else ()
    request = Request(
        product, formats, {"node": product.node_column}, nodes, currency=currency, product=columns[0]
    )
    return next(iter(nodes_of(ProductReader(request, product, unsure), folder).values()))


class ProductReader(Reader):
    """Reads one product once. If `unsure`, the file has prices per kWh, so no unit goes without saying."""

    def __init__(self, request: Request, product: Product, unsure: bool) -> None:
        super().__init__(request)
        self._product, self._unsure = product, unsure
        self._assumed = False  # whether the unit of the rows at hand goes without saying

    def _add_files(self, paths: list[Path]) -> None:
        """A file may hold other products, or be from before this one began. A gap is found later."""
        refusals = []
        for path in paths:
            try:
                self._add_file(path)
            except Unrecognised as refusal:
                refusals.append(refusal)
        if len(refusals) == len(paths):
            raise refusals[0]

    def _check_found(self) -> None:
        if not any(self._readings.values()) and not self._gatherer.nodes:
            raise InputError(
                f"{self.understood.origin} has no prices for {self.request.product!r} in the direction "
                f"{self._product.direction}. Correct column or direction, or check the download."
            )
        super()._check_found()

    def _units(self, labels: dict[str, str], rows: Rows, meaning: Meaning) -> dict[str, str]:
        label, stated, origin = labels["price"], self._product.unit, self.understood.origin
        size, period = _unit_in(label)
        if not period and meaning.format.unit in get_args(ProductUnit):
            period = "block"
        if stated and (size not in ("", stated.split()[1]) or period not in ("", stated.split()[-1])):
            raise InputError(f"unit is {stated!r}, but {origin} heads its prices {label!r}. Remove the key.")
        self._assumed = not (stated or period)
        if self._assumed and (self._product.block_hours not in (None, 1) if size else self._unsure):
            raise self._unit_needed(label)
        return {"price": stated or f"per {size or 'MW'} and {period or 'hour'}"}

    def _timing(self, rows: Rows, stamps: Stamps, empty: Flags, meaning: Meaning) -> Timing:
        if "block" in rows.cells:
            hours = pc.extract_regex(rows.cells["block"], r"(?P<first>\d\d)_(?P<stop>\d\d)")
            first, stop = (hours.field(end).cast("int64").to_numpy() for end in ("first", "stop"))
            if (other := stop - first != self._product.block_hours).any() and not self.request.survey:
                row = int(other.argmax())
                raise InputError(
                    f"{rows.origins.of(row)}: the product is sold in blocks of {stop[row] - first[row]} "
                    f"hours. Set block_hours = {stop[row] - first[row]}."
                )
            days_s, zone = stamps.wall_s.astype(np.int64), str(meaning.clock)
            start_s, end_s = (_instants_s(days_s + HOUR_S * each, zone) for each in (first, stop))
            return Timing(start_s, end_s - start_s, False, [])
        timing = super()._timing(rows, stamps, empty, meaning)
        if timing.length_s.min() <= HOUR_S:
            return timing
        if self._assumed:
            raise self._unit_needed(dict(meaning.labels)["price"])
        start_s, end_s = self._blocks_s(timing.start_s)
        if (inside := start_s != timing.start_s).any():
            raise InputError(
                f"{rows.origins.of(int(inside.argmax()))}: its rows are hours apart, but this one does not "
                "begin a block. Correct block_hours or timezone, and stamp each row with its block's start."
            )
        return replace(timing, length_s=end_s - start_s)

    def _converted(self, readings: Readings, unit: str | None) -> Readings:
        assert unit
        values, hours = readings.values * (1000 if "kW" in unit else 1), -(-readings.length_s // HOUR_S)
        if unit.endswith("block"):
            by_row = hours.max() > 1 or self._product.block_hours is None
            values = (
                values
                * HOUR_S
                / (readings.length_s if by_row else -np.subtract(*self._blocks_s(readings.start_s)))
            )
        if hours.max() <= 1:
            return replace(readings, values=values)
        rows = np.repeat(np.arange(len(hours)), hours)
        within_s = HOUR_S * (np.arange(len(rows)) - (np.cumsum(hours) - hours)[rows])
        hourly = replace(readings, values=values).take(rows)
        return replace(
            hourly, start_s=hourly.start_s + within_s, length_s=np.minimum(hourly.length_s - within_s, HOUR_S)
        )

    def _blocks_s(self, instants_s: Ints) -> tuple[Ints, Ints]:
        """The start and the end of the block around each instant."""
        if self._product.block_hours is None:
            raise InputError(
                f"the rows of {self.understood.origin} are hours apart. Set block_hours to the length of a "
                "block."
            )
        block_s, zone = 60 * round(60 * self._product.block_hours), str(self._product.timezone)
        if block_s <= HOUR_S:
            return instants_s, instants_s + block_s
        local = pd.to_datetime(instants_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
        wall_s = local.to_numpy("datetime64[s]").astype(np.int64) // block_s * block_s
        return _instants_s(wall_s, zone), _instants_s(wall_s + block_s, zone)

    def _unit_needed(self, label: str) -> Unsettled:
        return Unsettled(
            f"{self.understood.origin} does not say for what power and time {label!r} is paid. Set unit to "
            f"one of {_UNITS}.",
            "unit",
        )


def _unit_in(header: str) -> tuple[str, str]:
    """The power and the time that a header's price is for; each is empty where it does not say."""
    found = re.search(r"([mk])w[\W_]*(?:per|and)?[\W_]*(block|h(?:r|our)?(?![a-z]))?(?![a-z])", header, re.I)
    if found is None:
        return "", ""
    return "MW" if found[1] in "mM" else "kW", {"b": "block", "h": "hour", "": ""}[
        (found[2] or "")[:1].lower()
    ]


def _instants_s(wall_s: Ints, zone: str) -> Ints:
    """When a clock first shows each time, or jumps over it."""
    first = np.ones(len(wall_s), bool)
    local = pd.to_datetime(wall_s, unit="s").tz_localize(zone, ambiguous=first, nonexistent="shift_forward")
    return local.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
