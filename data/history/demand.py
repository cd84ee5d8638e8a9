"""A demand history, with a column for each period or a row for each demand, as a table of part by period."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints
from sparewise.data.errors import Finding, InputError
from sparewise.data.history.periods import PeriodError, moment, number_periods
from sparewise.data.io.columns import ReadOptions
from sparewise.data.io.frames import Frame, frame_from_grid, number_reader
from sparewise.data.io.grid import Grid, drop_totals, find_grid
from sparewise.data.io.headers import squash
from sparewise.data.io.sheets import Row, Sheet
from sparewise.data.resolve.names import refuse_repeats
from sparewise.data.schema.fields import Schema
from sparewise.data.schema.tables import PARTS

MOST_CELLS = 200_000_000  # parts times periods

_ROLES = {
    "date": "date transactiondate demanddate issuedate orderdate postingdate removaldate period month week day",
    "quantity": "quantity qty demand demandqty qtyissued quantityissued issued issues units removals usage",
}
# The price may be added later, and demand is what is being estimated.
ATTRIBUTES = Schema(
    "parts",
    PARTS.key,
    tuple(
        replace(column, required=column.name == "part") for column in PARTS.columns if column.name != "demand_per_year"
    ),
    keeps_others=True,
)


@dataclass(frozen=True)
class History:
    parts: pd.DataFrame  # every column but the demand, in our names where they are ours
    demand: Floats  # part by period, in order of time; NaN where it is not known
    period: str


@dataclass(frozen=True)
class HistoryOptions:
    reading: ReadOptions
    period: str | None
    date_order: str | None
    blanks: str | None

    def role(self, header: object) -> str | None:
        name = squash(self.reading.renamed(header) or header)
        return next((role for role, names in _ROLES.items() if name in names.split()), None)

    def score(self, row: Row) -> int:
        """Rows of data hold numbers and dates too, so only a row that names the part can be the header."""
        names = {
            match.column.name for cell in row if isinstance(cell, str) and (match := self.reading.match(cell, PARTS))
        }
        return (
            len(names) + sum(moment(cell) is not None or bool(self.role(cell)) for cell in row)
            if "part" in names
            else 0
        )


def read_history(sheet: Sheet, options: HistoryOptions, findings: list[Finding]) -> History:
    findings += sheet.findings
    grid = find_grid(sheet, options.score, findings)
    matches = [options.reading.match(header, ATTRIBUTES) for header in grid.headers]
    keys = [(match.rank, at) for at, match in enumerate(matches) if match and match.column.name == "part"]
    roles = [options.role(header) for header in grid.headers]
    periods = [at for at, header in enumerate(grid.headers) if moment(header)]
    if not keys or (len(periods) < 2 and "date" not in roles):
        wanted = "a column for each period (such as 2024-01), or a date column" if keys else "a column for the part"
        message = f"a history needs {wanted}; name yours with --column 'HEADER={'date' if keys else 'part'}'"
        raise InputError([sheet.finding("error", "missing column", message)])
    drop_totals(grid, min(keys)[1], sheet, findings)
    if not len(grid.rows):
        raise InputError([sheet.finding("error", "empty table", "there are no rows; add some")])
    by_row = len(periods) < 2
    between = [] if by_row else range(periods[0], periods[-1])
    strays = [grid.headers[at] for at in between if at not in periods and not matches[at] and grid.headers[at] != ""]
    if strays := [header for header in strays if "total" not in squash(header)]:
        message = "this stands among the periods but is not read as one; write it like 2024-03, or move it"
        raise InputError([sheet.finding("error", "period", message, grid.header_row or None, str(h)) for h in strays])
    taken = [at for at, role in enumerate(roles) if role] if by_row else periods
    for role in _ROLES if by_row else ():
        if len(named := [grid.headers[at] for at in taken if roles[at] == role]) > 1:
            remedy = f"rename all but one with --column, such as '{named[1]}=other'"
            raise InputError([sheet.finding("error", "repeated column", f"{named} all give the {role}; {remedy}")])
    amounts = [at for at in taken if not by_row or roles[at] == "quantity"]
    others = [at for at in range(len(grid.headers)) if at not in taken]
    numeric = [
        grid.columns[at] for at, match in enumerate(matches) if at in amounts or (match and match.column.numeric)
    ]
    read = number_reader(sheet, numeric, options.reading, findings)
    rest = Grid([grid.headers[at] for at in others], [grid.columns[at] for at in others], grid.rows, grid.header_row)
    frame = frame_from_grid(rest, sheet, ATTRIBUTES, options.reading, findings, read)
    demand = np.ones((len(grid.rows), max(len(amounts), 1)))
    for place, at in enumerate(amounts):
        numbers, header = read(grid.columns[at]), str(grid.headers[at])
        demand[:, place] = numbers.values
        odd = [*numbers.symbols, *np.flatnonzero(np.abs(numbers.values) > 1e12).tolist()]
        faults = numbers.faults | {row: ("not a number", f"'{grid.columns[at][row]}' is not a quantity") for row in odd}
        findings += [frame.finding("error", kind, message, row, header) for row, (kind, message) in faults.items()]
    if by_row:
        at = roles.index("date")
        if not amounts:
            findings.append(
                sheet.finding("warning", "no quantity", "there is no quantity column, so each row counts as 1")
            )
        return _from_rows(frame, grid.columns[at], str(grid.headers[at]), demand[:, 0], options, findings)
    return _from_columns(frame, [grid.headers[at] for at in periods], demand, options, findings)


def _numbered(
    frame: Frame, cells: list[Any], column: str | None, options: HistoryOptions, findings: list[Finding]
) -> tuple[str, Ints]:
    """The periods of the headers, or of a column. This is the last check, so it raises for all faults."""
    try:
        named = column and squash(column)
        period = options.period or (named if named in ("week", "month", "day") else None)
        numbered = number_periods(cells, period, options.date_order, spaced=column is None)
    except PeriodError as error:
        findings.append(frame.finding("error", "period", str(error), error.position if column else None, column))
    if any(finding.severity == "error" for finding in findings):
        raise InputError(findings)
    return numbered


def _report(frame: Frame, rows: Ints, kind: str, what: str, findings: list[Finding]) -> None:
    if len(rows):
        first = f"the first is of part '{frame.texts('part')[rows[0]]}'"
        findings.append(frame.finding("warning", kind, f"{len(rows):,} {what}; {first}", int(rows[0]), None))


def _without_returns(frame: Frame, demand: Floats, findings: list[Finding]) -> Floats:
    what = f"return(s), {-demand[demand < 0].sum():,.10g} units of negative demand in all, count as no demand"
    _report(frame, np.nonzero(demand < 0)[0], "returns", what, findings)
    return np.maximum(demand, 0.0)


def _from_columns(
    frame: Frame, headers: list[Any], demand: Floats, options: HistoryOptions, findings: list[Finding]
) -> History:
    refuse_repeats(frame, {"part": frame.texts("part")}, findings)
    period, numbers = _numbered(frame, headers, None, options, findings)
    order = np.argsort(numbers, kind="stable")
    steps = np.diff(numbers[order])
    if not steps.all():
        twice = headers[order[1:][steps == 0][0]]
        raise InputError(
            [frame.finding("error", "period", f"the {period} of '{twice}' has two columns; keep one", None, None)]
        )
    if steps.max() > 1:
        before = headers[order[np.argmax(steps > 1)]]
        absent = f"{(steps - 1).sum():,} {period}(s) have no column, the first after '{before}'"
        findings.append(frame.finding("warning", "absent periods", f"{absent}; they are left out", None, None))
    # A pivot table leaves its zeros blank. Where zeros are written out, a blank is something else.
    as_zero = options.blanks == "zero" or (options.blanks is None and not (demand == 0).any())
    reading = "count as no demand (or say --blanks missing)" if as_zero else "are left out (or say --blanks zero)"
    _report(frame, np.nonzero(np.isnan(demand))[0], "blank periods", f"blank period(s) {reading}", findings)
    table = _table(frame, len(demand), numbers, np.nan)
    table[:, numbers - numbers.min()] = _without_returns(frame, np.nan_to_num(demand) if as_zero else demand, findings)
    return History(frame.data, table, period)


def _table(frame: Frame, parts: int, numbers: Ints, filler: float) -> Floats:
    periods = int(np.ptp(numbers)) + 1
    if parts * periods > MOST_CELLS:
        message = (
            f"{parts:,} parts over {periods:,} periods are above the limit; check the dates, or use a longer --period"
        )
        raise InputError([frame.finding("error", "too large", message, None, None)])
    return np.full((parts, periods), filler)


def _from_rows(
    frame: Frame, dates: list[Any], header: str, quantity: Floats, options: HistoryOptions, findings: list[Finding]
) -> History:
    if options.blanks:
        raise InputError("--blanks is for a history with a column for each period; here a period without rows is zero")
    period, numbers = _numbered(frame, dates, header, options, findings)
    _report(
        frame, np.flatnonzero(np.isnan(quantity)), "blank periods", "row(s) without a quantity count as 0", findings
    )
    part, names = pd.factorize(frame.texts("part"))
    table = _table(frame, len(names), numbers, 0.0)
    np.add.at(table, (part, numbers - numbers.min()), _without_returns(frame, np.nan_to_num(quantity), findings))
    if empty := table.shape[1] - len(np.unique(numbers)):
        message = f"{empty:,} of the {table.shape[1]:,} {period}s have no row for any part, and count as no demand"
        findings.append(frame.finding("warning", "blank periods", message, None, header))
    dated = getattr(moment(dates[0]), "kind", "") in ("date", "either")
    order = np.argsort(number_periods(dates, "day", options.date_order, False)[1] if dated else numbers, kind="stable")
    by_part = frame.data.mask(frame.data == "").iloc[order].groupby(part[order])
    for column, count in (by_part.nunique() > 1).sum().items():
        if count:
            message = f"differs between the rows of {count:,} part(s); the latest is kept"
            findings.append(frame.finding("warning", "changing value", message, None, str(column)))
    return History(by_part.last().reset_index(drop=True), table, period)
