"""The calls that say what to buy: `decide` with its `Answer`, `size`, `report` and `workbook`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from sweep.api.keywords import Assumptions, Cluster, Goal, Names, Options
from sweep.decide.decision import Decision, deciding
from sweep.decide.detail import Detail
from sweep.decide.dispatch import Moment, month_findings
from sweep.decide.question import ask
from sweep.decide.stored_results import Results, monthly
from sweep.engine.resources import Resources
from sweep.finance.yearly_table import required_table
from sweep.model.errors import InputError
from sweep.model.findings import Finding, warn
from sweep.present import fleet
from sweep.present.output import with_remarks
from sweep.present.summary import summary, warnings_of

if TYPE_CHECKING:
    from sweep.present.report.page import Report


class Design:
    """One row of an answer's table, as it was ranked: at its wear price, and in its worst case.

    Attributes
    ----------
    row : pandas.Series
        Its sizes and its figures.
    """

    def __init__(self, row: pd.Series, detail: Detail) -> None:
        self.row, self._detail = row, detail

    def __repr__(self) -> str:
        return self.row.to_string()

    def dispatch(self, start: Moment = None, end: Moment = None) -> pd.DataFrame:
        """Its steps, as `sweep.dispatch` gives them."""
        frame = self._detail.dispatch(start, end)
        warn(month_findings(frame))
        return frame

    def cash_flow(self) -> pd.DataFrame:
        """Its years, as `sweep.cash_flow` gives them. The last `balance` is the row's `npv`.

        Under an exceedance they are those of the case that comes nearest to it.
        """
        return required_table(self._detail.terms)


class Answer:
    """What `sweep.decide` returns. Printing it gives the answer in words.

    Attributes
    ----------
    table : pandas.DataFrame
        The leading designs of each case, a row each. `pays` says whether the NPV is positive, and `edge`
        where a design lies on the edge of what was tried.
    findings : list of Finding
        All that there is to know beside the figures, each once, with the cases that it concerns.
    totals, unfunded, by_budget : pandas.DataFrame
        With `across`: the sums over the table's designs, the cases that get nothing with their `reason`, and
        the sums at other budgets. Otherwise they are empty.
    """

    def __init__(self, decision: Decision) -> None:
        self._decision, self._notes = decision, summary(decision)
        self.table: pd.DataFrame = with_remarks(decision)
        self.findings: list[Finding] = decision.findings()
        self.totals: pd.DataFrame = fleet.totals_table(decision)
        self.unfunded: pd.DataFrame = fleet.unfunded_table(decision)
        self.by_budget: pd.DataFrame = fleet.budget_table(decision)
        self.table.attrs["notes"] = list(self._notes)

    def __repr__(self) -> str:
        return "\n\n".join([*self._notes, *map(str, self._decision.of_whole)])

    @property
    def best(self) -> Design:
        """The first design of the ranking, in an answer that has one case or one budget."""
        rows, cases = list(self._decision.winners), ", ".join(self._decision.roles.cases)
        if not rows:
            raise InputError("this answer has no design. Its findings say why.")
        if len(rows) > 1 and len(self._decision.allocations) != 1:
            raise InputError(
                f"each of the {len(rows):,} cases along {cases} has its own best design. Pick a row of the "
                f"table, as in answer.design({rows[1]}), or ask again with choose or worst."
            )
        return self.design(rows[0])

    def design(self, row: int) -> Design:
        """The design with this label in the index of `table`."""
        table = self._decision.table
        if row not in table.index:
            raise InputError(
                f"the table has {len(table):,} rows from 0, and none is {row!r}. Give one of them."
            )
        return Design(table.loc[row], Detail(self._decision, table.loc[[row]].to_dict("records")[0]))


def decide(
    results: Results,
    *,
    rank: Goal = "npv",
    budget: float | None = None,
    limits: Names = (),
    top: int = 5,
    search: Mapping[str, tuple[float, float]] | None = None,
    within: Names = (),
    choose: Names = (),
    worst: Names = (),
    exceedance: float | None = None,
    across: Names = (),
    total: Names = (),
    stored: bool = False,
    currency: str | None = None,
    rates: Mapping[str, float] | None = None,
    client: Cluster = None,
    workers: int | None = None,
    **assumptions: Unpack[Assumptions],
) -> Answer:
    """Rank the designs of a study, and say what to buy.

    A design is a choice of sizes, counts, friction, tariff and contract level. Every other axis (market,
    site, control, a cost, ...) makes cases, and each case is answered by itself.

    Parameters
    ----------
    results : path or xarray.Dataset
        A store, or what `open_results` returns, narrowed with `sel` or `isel`.
    rank : {"npv", "irr", "payback", "bill"}
        What makes a design the best.
    budget : float, optional
        The highest capital cost in each case.
    limits : str or list of str
        Bounds on anything else, such as "peak_kw<=150".
    top : int
        The number of designs to list for each case.
    search : dict, optional
        Ranges to search off the grid: {"energy_kwh": (50, 2000)} for sizes, or {"count_NAME": (0, 20)} for a
        portfolio.
    within, choose, worst : str or list of str
        Axes to answer separately, to treat as part of the design, or along which the worst result counts.
    exceedance : float, optional
        Judge by what this percentage of the cases along `worst`, and of any drawn price years, reach: 90
        gives P90. Each figure of the table is then at its own percentile. Draws alone are judged at 50.
    across : str or list of str
        Buy at most one design for each value of these axes, such as "site", for the highest total NPV. The
        budget is then for all together, and the table has the designs to buy.
    total : str or list of str
        With `across`, bounds on other sums over those designs, such as "rated_kw<=500".
    stored : bool
        Keep the stored figures. Otherwise designs whose cycles end their life are solved again at their best
        wear price, and the best design's neighbours are tried. The store remembers those solves.
    currency, rates, **assumptions
        As for `economics`.
    client, workers
        Where to solve, as for `run`. By default short work stays in this process.

    Returns
    -------
    Answer
        Each of its findings that can change a verdict is raised as a `FindingWarning` too.

    Examples
    --------
    >>> answer = sweep.decide("sizing.zarr", budget=100_000)
    >>> bool(answer.best.row["capital_cost"] <= 100_000)
    True
    >>> steps, years = answer.best.dispatch(), answer.best.cash_flow()
    """
    answer = _answer(**locals())
    warn(warnings_of(answer._decision))
    return answer


def size(
    results: Results,
    *,
    rank: Goal = "npv",
    budget: float | None = None,
    limits: Names = (),
    top: int = 5,
    search: Mapping[str, tuple[float, float]] | None = None,
    within: Names = (),
    choose: Names = (),
    worst: Names = (),
    exceedance: float | None = None,
    across: Names = (),
    total: Names = (),
    stored: bool = False,
    currency: str | None = None,
    rates: Mapping[str, float] | None = None,
    client: Cluster = None,
    workers: int | None = None,
    **assumptions: Unpack[Assumptions],
) -> pd.DataFrame:
    """List the best designs of each case: the table of `decide`.

    Parameters
    ----------
    results, rank, budget, limits, top, search, within, choose, worst, exceedance, across, total, stored
        As for `decide`.
    currency, rates, client, workers, **assumptions
        As for `decide`.

    Returns
    -------
    pandas.DataFrame
        A row for each design. `attrs["notes"]` has the answer in words.

    Examples
    --------
    >>> sweep.size("sizing.zarr", top=3)["rank"].tolist()
    [1, 2, 3]
    """
    answer = _answer(**locals())
    warn(warnings_of(answer._decision))
    return answer.table


def report(
    results: Results | Answer,
    out: str | os.PathLike[str] | None = None,
    *,
    client: Cluster = None,
    workers: int | None = None,
    **options: Unpack[Options],
) -> "Report":
    """Make a report for a client: one page that works offline, with the verdict, assumptions and figures.

    Parameters
    ----------
    results : Answer, path or xarray.Dataset
        An answer, or results to decide on. Results without costs are ranked by the bill.
    out : path, optional
        The HTML file to write.
    client, workers, **options
        As for `decide`. An answer takes no options.

    Returns
    -------
    Report
        It shows itself in a notebook, and has the `html`, the `headline`, the `table` of `size`, and the
        Bokeh `figures` of the case that it opens on.

    Examples
    --------
    >>> sweep.report("sizing.zarr", "client.html", discount_rate=0.08).headline.split()[0]
    'Buy'
    """
    from sweep.present.report.page import build, check_out  # Bokeh is slow to import

    check_out(out)
    with _decided(results, client, workers, options) as decision:
        made, added = build(decision, out)
    warn(warnings_of(decision, added))
    return made


def workbook(
    results: Results | Answer,
    out: str | os.PathLike[str],
    *,
    client: Cluster = None,
    workers: int | None = None,
    **options: Unpack[Options],
) -> Path:
    """Write an Excel workbook: the ranking, the yearly and monthly results, the cash flow and the dispatch.

    Parameters
    ----------
    results, client, workers, **options
        As for `report`.
    out : path
        The file to write, ending in ".xlsx".

    Returns
    -------
    pathlib.Path
        That file.

    Examples
    --------
    >>> sweep.workbook(sweep.decide("sizing.zarr"), "client.xlsx").name
    'client.xlsx'
    """
    from sweep.present.workbook.sheets import check_out, write_workbook

    check_out(out)
    with _decided(results, client, workers, options) as decision:
        _, added = write_workbook(decision, out)
    warn(warnings_of(decision, added))
    return Path(out)


def _answer(
    results: Results, client: Cluster, workers: int | None, assumptions: Mapping[str, Any], **sizing: Any
) -> Answer:
    """From the arguments of `decide` by name."""
    with deciding(monthly(results), ask(**sizing, **assumptions), Resources(client, workers)) as decision:
        return Answer(decision)


@contextmanager
def _decided(
    results: Results | Answer, client: Cluster, workers: int | None, options: Mapping[str, Any]
) -> Iterator[Decision]:
    """The decision behind an answer, or a new one, within a block whose solves share one cluster."""
    resources = Resources(client, workers)
    if not isinstance(results, Answer):
        with deciding(monthly(results), ask(**options), resources, or_by_bill=True) as decision:
            yield decision
        return
    if options:
        raise InputError(
            f"{next(iter(options))} cannot change an answer that is made. Pass it to sweep.decide."
        )
    decision = results._decision
    if decision.evaluator and resources != Resources():
        decision.evaluator.resources = resources
    with decision.solving():
        yield decision
