"""An account of a file that has a column for each of many sites or nodes, for `sweep inspect`."""

import json
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple, get_args

from sweep.inputs.request import setting_text
from sweep.inputs.table.flows import flow_of
from sweep.inputs.table.headers import power_unit_in, price_unit_in
from sweep.inputs.table.wide import WideTable
from sweep.model.reading_keys import PowerUnit, Source

_FEWEST_COLUMNS = 3


class Wide(NamedTuple):
    """The columns of values in such a file."""

    columns: list[str]
    is_market: bool
    has_unit: bool  # in its headers or in the keys
    has_stamp_rule: bool = True  # whether it is known which end of its interval a stamp marks

    @property
    def pattern(self) -> str:
        shared = takewhile(lambda signs: len(set(signs)) == 1, zip(*self.columns, strict=False))
        return "".join(signs[0] for signs in shared).rstrip("0123456789") + "*"

    def first_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys that read its first column alone, with stand-ins for what is not known."""
        own = {"node" if self.is_market else "load_column": self.columns[0]}
        own |= {} if self.has_stamp_rule else {"stamps": "start"}
        return keys | own | ({} if self.has_unit else {"unit": "kW"})

    def table_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        return keys | {"node" if self.is_market else "each_column": self.pattern}

    def open_lines(self) -> Iterator[str]:
        """The comments on what the file does not say."""
        if not self.has_stamp_rule:
            yield '# stamps = "start"  # needed: or "end", if a stamp marks the end of its interval'
        if not self.has_unit:
            yield f'# unit = "kW"  # needed: one of {", ".join(map(json.dumps, get_args(PowerUnit)))}'
            node = setting_text("node", self.pattern)
            yield f'# If these are prices, write [market.NAME] with {node} and unit = "per MWh" instead.'


def wide_of(keys: dict[str, Any]) -> Wide | None:
    """None unless the file has several columns of numbers whose names tell no different flows."""
    if any(re.fullmatch("node|.*_column", key) and key != "time_column" for key in keys):
        return None
    try:
        source = Source(
            **{key: keys[key] for key in ("file", "sheet", "encoding", "time_column") if key in keys}
        )
        columns = WideTable(source, Path(), lambda _: True, holds_rows=False).numeric_columns
    except ValueError:  # InputError too
        return None
    if len(columns) < _FEWEST_COLUMNS or len({flow_of(name) for name in columns}) > 1:
        return None
    unit = str(keys.get("unit", ""))
    is_market = "per" in unit or (not unit and all("/" in name and price_unit_in(name) for name in columns))
    return Wide(columns, is_market, bool(unit or is_market or all(map(power_unit_in, columns))))
