"""An account of an operator's download of ancillary prices, for `sweep inspect`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.inputs.formats.ancillary import EARLIER_RULES, PUBLISHED, product_formats
from sweep.inputs.prices import nodes_of
from sweep.inputs.products import ProductReader
from sweep.inputs.request import Request, Unrecognised
from sweep.inputs.table.rows import listed
from sweep.inputs.time.clock import local_time
from sweep.inputs.time.gaps import describe_gaps, gaps_in, missing
from sweep.model.ancillary import Product
from sweep.model.errors import InputError
from sweep.model.series import Series
from sweep.model.settings import validate


def describe_products(keys: dict[str, Any]) -> list[tuple[str, str]]:
    """Each line with its label, or none where the file is no such download."""
    if not keys.keys() <= Product.model_fields.keys():
        return []
    for base, directions in PUBLISHED.items():
        if found := dict(_products(keys, directions)):
            return list(_account(base, found, keys["file"]))
    return []


def _products(
    keys: dict[str, Any], directions: dict[str, str]
) -> Iterator[tuple[str, tuple[ProductReader, Series]]]:
    for column, direction in directions.items():
        product = validate(Product, {"direction": direction, "hours": 0} | keys, "")
        formats = tuple(each for each in product_formats([column], direction) if not each.own)
        request = Request(product, formats, nodes=(product.node,) if product.node else (), survey=True)
        reader = ProductReader(replace(request, product=column), product, unsure=False)
        try:
            yield column, (reader, next(iter(nodes_of(reader, Path()).values())))
        except Unrecognised:
            continue
        except InputError:
            if reader.understood.columns:  # and else the file only lacks this product
                raise


def _account(
    base: str, found: dict[str, tuple[ProductReader, Series]], file: Any
) -> Iterator[tuple[str, str]]:
    understood = next(iter(found.values()))[0].understood
    yield from (("file", understood.origin), ("format", ", ".join(understood.formats)))
    if understood.nodes:
        yield "nodes", f"{listed(understood.nodes)}; shown is {next(iter(understood.columns))}"
    for column, (reader, series) in found.items():
        first, end = (local_time(each, series.timezone) for each in (series.start_s, series.end_s))
        gaps, (header,) = gaps_in(missing(series)), reader.understood.columns.values()
        mean = f"mean {np.nanmean(series.columns['price']):.6g} {series.currency} per MW and hour"
        yield "product", f"{column}: {header}, {first} to {end}, {mean}"
        if gaps:
            yield "gaps", describe_gaps(series, gaps)
    changed, earlier = EARLIER_RULES.get(base, ("", base))
    base = earlier if first < changed else base
    yield from (("", line) for line in ("", "[market.mine]", f'base = "{base}"'))
    yield "", '# file = "..."  # needed: the energy prices'
    yield "", f"ancillary_file = {json.dumps(file, ensure_ascii=False)}"
    if understood.nodes:
        yield (
            "",
            f'# ancillary.NAME = {{ column = {json.dumps(next(iter(found)))}, direction = "up", hours = 1 }}',
        )
