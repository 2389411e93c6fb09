"""Read price series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sweep.inputs.even_prices import even_prices
from sweep.inputs.formats.operators import PRICE_FORMATS
from sweep.inputs.plausibility import with_warnings
from sweep.inputs.reader import Reader
from sweep.inputs.request import Request, Unrecognised, Unsettled, within
from sweep.inputs.time.gaps import filled, trimmed
from sweep.inputs.typical_year import dated
from sweep.model.errors import InputError
from sweep.model.reading_keys import PriceSource
from sweep.model.series import Series


def load_prices(source: PriceSource, folder: Path, place: str) -> dict[str, Series]:
    """One series for each node asked for, for a study. The key is "" where no node is named."""
    if series := even_prices(source):
        return {"": with_warnings(series, False)}
    with within(place):
        return _for_study(price_reader(source), folder)


def load_each_node(source: PriceSource, folder: Path, place: str) -> dict[str, Series | InputError]:
    """The same for many nodes, with the reason in place of each that is refused.

    Where all cannot be read at once, halves of them are, down to those that are at fault.
    """

    def read(nodes: Any) -> dict[str, Series | InputError]:
        reader = price_reader(source.model_copy(update={"node": nodes}))
        try:
            return dict(_for_study(reader, folder))
        except InputError as error:
            nodes, half = reader.nodes, len(reader.nodes) // 2
            if isinstance(error, Unrecognised | Unsettled) or not nodes:
                raise
            if not half:
                return dict.fromkeys(nodes, error)
            ends = [read([node])[node] for node in (nodes[0], nodes[-1]) if half > 1]
            if ends and all(isinstance(each, InputError) and str(each) == str(error) for each in ends):
                raise  # the fault is the whole file's
            return read(nodes[:half]) | read(nodes[half:])

    with within(place):
        return read(source.node)


def _for_study(reader: Reader, folder: Path) -> dict[str, Series]:
    found = prices_of(reader, folder)
    reader.require_zone()
    return {node: filled(series, reader.request.source) for node, series in found.items()}


def price_reader(source: PriceSource, survey: bool = False) -> Reader:
    """A reader of a market's prices."""
    nodes = [source.node] if isinstance(source.node, str) else source.node or []
    named = {"price": source.price_column, "node": source.node_column}
    return Reader(
        Request(source, PRICE_FORMATS, named, tuple(nodes), source.unit, None, source.currency, survey)
    )


def prices_of(reader: Reader, folder: Path) -> dict[str, Series]:
    """The energy prices of each node, with warnings of what is implausible."""
    return {
        node: with_warnings(reader.naming_unread(series, " as energy prices"), False)
        for node, series in nodes_of(reader, folder).items()
    }


def nodes_of(reader: Reader, folder: Path) -> dict[str, Series]:
    """What the source holds for each node asked for, or under "" for its only one."""
    found, asked = reader.read(folder), reader.nodes
    return {
        name if asked else "": replace(dated(trimmed(found[name]), reader), currency=_currency(reader, name))
        for name in asked or found
    }


def _currency(reader: Reader, node: str) -> str | None:
    stated, origin = reader.request.currency, reader.understood.origin
    named = sorted(reader.understood.currencies.get(node, ()))
    if len(named) > 1:
        raise InputError(f"{origin} has prices in {' and in '.join(named)}. Keep the files of one currency.")
    if stated and named and named != [stated]:
        raise InputError(
            f"currency is {stated}, but {origin} has prices in {named[0]}, and they are not converted. "
            "Correct or remove the key."
        )
    return named[0] if named else stated
