"""How a file layout is declared. Those of publishers are in `operators` and `meters`.

A column is found by a pattern over its header's key: the letters and digits alone, in lower case and without
accents. Spaces in a pattern separate alternatives, the preferred one first.

Roles of columns:

    date       a whole stamp, a range of two, or the date alone
    hour       the time of day, where `date` has none
    month, day a date without a year
    quarter    which quarter of the hour, from 1 to 4
    repeated   whether a row is in the second pass of autumn's repeated hour
    end        the interval's end, for its length
    minutes    the interval's length
    block      the hours of the day that a row covers, as in POS_00_04
    flow       whether a row is consumption or production
    node, unit, currency
    price, load, export, pv, reactive, leading
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

# "end below hourly": hours are stamped by their starts, and shorter steps by their ends.
StampRule = Literal["start", "end", "hour ending", "end below hourly"]

VALUE_ROLES = ("price", "load", "export", "pv", "reactive", "leading", "value")
PLAIN_TIME = "time timestart .{0}"  # pandas writes an index without a name
NODE = "node zone hub location area region pricearea biddingzone settlementpoint"
EASTERN, CENTRAL, PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
MOUNTAIN, EASTERN_STANDARD, CENTRAL_EUROPE = "America/Denver", "Etc/GMT+5", "Europe/Brussels"


@dataclass(frozen=True, eq=False)
class Format:
    """One layout. A file has it if its header has all of `columns`, and its top has `marker`.

    The top is the file's name and its first rows as text. Without a `date` among its columns, a format takes
    its date from above the header (`hour_columns`), has no year (`month`), or finds stamps by their look.
    """

    name: str
    columns: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    marker: str = ""
    stamps: StampRule | None = "start"
    step_minutes: int | None = None
    off_grid_minutes: int | None = None  # the step onto which uneven intervals are averaged
    date_order: str | None = None
    zone: str | None = None  # the local clock, which stamps follow unless they or their header say UTC
    zones: Mapping[str, str] = field(default_factory=dict)  # the same, by a regex over the top
    unit: str | None = "per MWh"
    unit_above: bool = False  # unit and currency may stand above the header
    currency: str | None = None
    keep: Mapping[str, str] = field(default_factory=dict)  # column -> regex of the rows that count
    drop: Mapping[str, str] = field(default_factory=dict)
    node_columns: str = ""  # a column a node: a regex over headers whose group is the node
    node_in_header: str = ""  # one node, named by some header
    hour_columns: str = ""  # a column an hour: a regex over keys whose group is the hour
    export_under: str = ""  # rows below a repeated header that matches this are exports
    array_kw_above: str = ""  # the key of a cell above the header that the PV array's size in kW follows
    own: bool = False  # written by the user, so a repeated stamp or a word for a number is a slip

    @property
    def free(self) -> bool:
        """Whether this stands for any table, whose stamps are found by their look."""
        return self.stamps is None
