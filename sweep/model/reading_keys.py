"""The keys that say where a series comes from and how to read it."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from sweep.model.settings import Currency, Table, Zone, setting

PriceUnit = Literal["per MWh", "per kWh", "cents per kWh"]
ProductUnit = Literal["per MW and hour", "per kW and hour", "per MW and block", "per kW and block"]
PowerUnit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]
ReactiveUnit = Literal["var", "kvar", "Mvar", "varh", "kvarh", "Mvarh"]
FillRule = Literal["previous", "linear", "previous_day", "zero"]


def _year() -> Any:
    return setting(
        None, "", "The year for a profile that has none, such as PVWatts. Default: 2023.", ge=1971, le=2099
    )


def _columns(holding: str) -> Any:
    return setting(None, "", f"The column of {holding}, or the label of its rows. A list is added up.")


def _running_totals() -> Any:
    return setting(
        None, "", "Whether energy is written as a meter's running total. Default: as the values show."
    )


class Source(Table):
    """What every series shares. A key is needed only where the file leaves the matter open."""

    file: str | list[str] | None = setting(None, "", "A path, a glob or a list, relative to the study file.")
    data: Any = setting(None, "", "A pandas or xarray object instead of a file, in a study built in Python.")
    timezone: Zone | None = setting(
        None, "", "The local clock, such as America/Chicago. Default: the clock of the file's publisher."
    )
    file_timezone: Zone | None = setting(
        None, "", "The clock of stamps without a UTC offset, where it is not the local one; often UTC."
    )
    time_column: str | list[str] | None = setting(
        None, "", "The column of time stamps, or a date column and a time column."
    )
    stamps: Literal["start", "end"] | None = setting(None, "", "Which end of its interval a stamp marks.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = setting(
        None, "", "The order of day, month and year, where the dates do not tell."
    )
    decimal: Literal[".", ","] | None = setting(None, "", "The decimal mark, where the numbers do not tell.")
    encoding: str | None = setting(None, "", "The code page of a file that is not Unicode. Default: cp1252.")
    sheet: str | None = setting(
        None, "", "The sheet of a workbook. Default: every sheet that holds the table."
    )
    where: dict[str, str | int | list[str | int]] | None = setting(
        None, "", 'Read only the rows that have these values, as in { Meter = "A" }.'
    )
    step_minutes: int | None = setting(
        None, "min", "Average the series to this step. Default: the file's finest.", ge=1, le=60
    )
    fill: FillRule | None = setting(None, "", "How gaps are filled. Default: a gap is an error.")
    fill_limit_hours: float | None = setting(None, "h", "The longest gap that `fill` may fill.", gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.file is not None and self.data is not None:
            raise ValueError("it has both file and data; keep one.")
        if self.file in ("", []):
            raise ValueError("file is empty; give a path.")
        if isinstance(self.time_column, list) and len(self.time_column) not in (1, 2):
            raise ValueError("time_column is one column, or a date column and a time column.")
        columns = ((key, value) for key, value in self if key.endswith("_column"))
        for key, value in (*columns, *(self.where or {}).items()):
            if isinstance(value, list) and not value:
                raise ValueError(f"{key} is an empty list; give at least one name.")
        if (self.fill is None) != (self.fill_limit_hours is None):
            raise ValueError(
                'fill and fill_limit_hours go together, as in fill = "linear" and fill_limit_hours = 2.'
            )
        return self


class Several(Table):
    """What a table of many series leaves out."""

    leave_out: list[str] = setting([], "", "Of its many nodes or sites, the names or patterns to leave out.")
    leave_out_faulty: bool = setting(
        False, "", "Leave out those that have gaps or are refused. Otherwise their scenarios fail."
    )


class SiteGroup(Several):
    """The keys with which a site's table stands for many sites."""

    each_column: str | list[str] | None = setting(
        None, "", 'A site for each column of load that matches a name or a pattern, such as "b*".'
    )
    each_file: str | list[str] | None = setting(None, "", 'A site for each file, such as "meters/*.csv".')
    list: Any = setting(
        None,
        "",
        "A site for each row of a file or a list: its name, and any keys that differ from the table's.",
    )

    @property
    def is_several(self) -> bool:
        return any(each is not None for each in (self.each_column, self.each_file, self.list))

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [key for key in ("each_column", "each_file", "list") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both say what its sites are. Keep one of them.")
        if any(each in ("", []) for each in (self.each_column, self.each_file)):
            raise ValueError(f'{given[0]} is empty. Give a pattern, such as "*".')
        if not given and (self.leave_out or self.leave_out_faulty):
            raise ValueError("it is one site, so none can be left out. Add each_column, each_file or list.")
        return self


class PriceSource(Several, Source):
    """Where a market's prices come from."""

    node: str | list[str] | None = setting(
        None, "", "The node, zone or area to read. A list, or a pattern with *, makes one market of each."
    )
    currency: Currency | None = setting(None, "", "The currency of the prices. Default: the file's own.")
    price_column: str | None = setting(None, "", "The column of prices.")
    node_column: str | None = setting(None, "", "The column that names each row's node.")
    unit: PriceUnit | None = setting(None, "", "The unit of the prices, where the header does not tell.")
    year: int | None = _year()

    @field_validator("node")
    @classmethod
    def _distinct(cls, node: str | list[str] | None) -> str | list[str] | None:
        names = [node] if isinstance(node, str) else node
        if names is not None and not 0 < len(names) == len({name.strip().lower() for name in names} - {""}):
            raise ValueError("name at least one node, and each only once.")
        return node


class ProductSource(Source):
    """Where an ancillary product's prices come from."""

    column: str | None = setting(None, "", "The column of its prices. Default: the product's name.")
    node: str | None = setting(
        None, "", "The zone to read, in a file of several. Default: the market's node."
    )
    node_column: str | None = setting(None, "", "The column that names each row's zone.")
    unit: ProductUnit | None = setting(
        None, "", 'The unit of the prices, where the header does not tell. Default: "per MW and hour".'
    )


class PvSource(Source):
    """PV output from a file of its own."""

    pv_column: str | list[str] | None = _columns("PV output")
    unit: PowerUnit | None = setting(None, "", "Mean power, or energy per interval.")
    running_totals: bool | None = _running_totals()


class SiteSource(Source):
    """Where a site's load and PV come from."""

    load_column: str | list[str] | None = _columns("load or of import from the grid")
    export_column: str | list[str] | None = _columns("export to the grid")
    pv_column: str | list[str] | None = _columns("PV output")
    reactive_column: str | list[str] | None = _columns("reactive load, with lagging positive")
    leading_column: str | list[str] | None = _columns("leading reactive load, where that is apart")
    unit: PowerUnit | None = setting(
        None, "", "Mean power, or energy per interval, for columns whose headers do not tell."
    )
    reactive_unit: ReactiveUnit | None = setting(None, "", "The same for the reactive columns.")
    running_totals: bool | None = _running_totals()
    pv: str | PvSource | None = setting(
        None, "", "PV output from another file: its path, or a table of the keys that read it."
    )
    pv_metered: bool | None = setting(
        None, "", "Whether the load was metered net of this PV, which is then added back to it."
    )
    year: int | None = _year()
