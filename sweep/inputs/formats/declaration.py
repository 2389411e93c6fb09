"""How a file layout is declared. Those of publishers are in `operators` and `meters`.

A column is found by a pattern over its header's key: the letters and digits alone, in lower case and without
accents. Spaces in a pattern separate alternatives, the preferred one first.

Roles of columns:

    date       a whole stamp, a range of two, or the date alone
    hour       the time of day or the number of a period, where `date` has no time
    year, month, day, minute   the parts of a stamp, each in a column
    counter    the number of a row in a year of values without stamps
    quarter    which quarter of the hour, from 1 to 4
    repeated   whether a row is in the second pass of autumn's repeated hour
    end        the interval's end, for its length
    minutes    the interval's length
    block      the hours of the day that a row covers, as in POS_00_04
    flow       whether a row is consumption or production
    label      which of a meter's series a row belongs to, in the words of `table/flows.py`
    status     see `zero_status`
    node, unit, currency
    price, load, export, pv, reactive, leading   "load 2" and so on are added to the first
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

# "end below hourly": hours are stamped by their starts, and shorter steps by their ends.
# "numbered": `hour` counts the day's periods. "within the hour": an hour is stamped by some minute of it.
StampRule = Literal["start", "end", "hour ending", "end below hourly", "numbered", "within the hour"]

VALUE_ROLES = ("price", "load", "export", "pv", "reactive", "leading", "value")
PLAIN_TIME = "time timestart .{0}"  # pandas writes an index without a name
NODE = (
    "node zone hub location area region pricearea biddingzone settlementpoint settlementlocation deliveryarea"
)
EASTERN, CENTRAL, PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
MOUNTAIN, EASTERN_STANDARD, CENTRAL_EUROPE = "America/Denver", "Etc/GMT+5", "Europe/Brussels"


@dataclass(frozen=True, eq=False)
class Format:
    """One layout. A file has it if its header has all of `columns`, and its top has `marker`.

    The top is the file's name and its first rows as text. Without a `date` among its columns, a format takes
    its date from above the header (`across`), has no year (`month`), or finds stamps by their look.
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
    clock: str | None = None  # the one that stamps follow, where it is not the local one
    unit: str | None = "per MWh"
    unit_above: bool = False  # unit and currency may stand above the header
    currency: str | None = None
    keep: Mapping[str, str] = field(default_factory=dict)  # column -> regex of the rows that count
    drop: Mapping[str, str] = field(default_factory=dict)
    node_columns: str = ""  # a column a node: a regex over headers whose group is the node
    node_in_header: str = ""  # one node, named by some header
    node_in_cell: str = ""  # a regex over the cells of `node`, whose group is the node's name
    across: bool = False  # a day in each row, with a column for each of its periods
    zero_status: str = ""  # an empty value is 0 where the row's `status` matches this
    export_under: str = ""  # rows below a repeated header that matches this are exports
    array_kw: str = ""  # a regex over the top, whose group is the PV array's size in kW
    finding: str = ""  # the code of what the user should know of how the format is read
    # The kind of market, by a regex over the header and the first rows. Names of files and nodes say nothing.
    kinds: Mapping[str, str] = field(default_factory=dict)
    own: bool = False  # written by the user, so a word for a number is a slip

    @property
    def free(self) -> bool:
        """Whether this stands for any table, whose stamps are found by their look."""
        return self.stamps is None


def kind_of(role: str) -> str:
    """A role without its number or node: "load" for "load 2"."""
    return role.partition(" ")[0]


def numbered(kind: str, count: int) -> list[str]:
    """The roles of so many columns of a kind."""
    return [f"{kind} {number}" if number > 1 else kind for number in range(1, count + 1)]
