"""A sheet read against a schema: typed columns in our names and units, and every fault on the way."""

import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sparewise.data.arrays import Flags, Floats, Ints, Texts
from sparewise.data.errors import Finding, InputError, Severity
from sparewise.data.io.columns import assign_columns
from sparewise.data.io.grid import Grid, drop_totals, find_grid
from sparewise.data.io.headers import Match
from sparewise.data.io.numerals import Numbers, decimal_evidence, read_numbers
from sparewise.data.io.options import ReadOptions
from sparewise.data.io.sheets import Sheet
from sparewise.data.schema.fields import Column, Schema
from sparewise.data.schema.tables import MOST_PARTS

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|UNCALCULATED)!)")


@dataclass
class Frame:
    """A table in our names and units, which remembers where its cells came from."""

    schema: Schema
    data: pd.DataFrame
    file: str
    sheet: str | None = None
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    headers: dict[str, str] = field(default_factory=dict)  # the user's header for each of our columns

    def __len__(self) -> int:
        return len(self.data)

    def numbers(self, column: str, default: float = np.nan) -> Floats:
        if column not in self.data:
            return np.full(len(self), default, dtype=float)
        values = self.data[column].to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(values), default, values)

    def texts(self, column: str, default: str = "") -> Texts:
        if column not in self.data:
            return np.full(len(self), default, dtype=object)
        values = self.data[column].to_numpy(dtype=object, na_value="")
        return np.where(values == "", default, values)

    def finding(self, severity: Severity, kind: str, message: str, position: int | None, column: str | None) -> Finding:
        row = None if position is None or position >= len(self.rows) else int(self.rows[position])
        header = self.headers.get(column, column) if column else None
        return Finding(severity, kind, message, self.file, self.sheet, row, header)

    def flag(
        self,
        where: Flags | Iterable[int],
        column: str | None,
        kind: str,
        message: str | Callable[[int], str],
        severity: Severity = "error",
    ) -> list[Finding]:
        """A finding for each row that is marked, or listed by position."""
        positions = np.flatnonzero(where) if getattr(where, "dtype", None) == np.bool_ else where  # type: ignore[arg-type]
        return [
            self.finding(severity, kind, message if isinstance(message, str) else message(at), at, column)
            for at in map(int, positions)
        ]


def empty_frame(schema: Schema) -> Frame:
    return Frame(schema, pd.DataFrame(), schema.name)


def read_frame(
    sheet: Sheet, schema: Schema, options: ReadOptions, findings: list[Finding], known: Container[str] = ()
) -> Frame:
    """Read a sheet as one of our tables. Faults are added to `findings`, and their cells left blank.

    A row whose name is `known` is never taken for a total.
    """
    findings += sheet.findings
    options = options.within(schema.name, sheet.title)
    grid = find_grid(sheet, options.score(schema), findings)
    options.leave_unread(grid, sheet, findings)
    return frame_from_grid(grid, sheet, schema, options, findings, known=known)


def frame_from_grid(
    grid: Grid,
    sheet: Sheet,
    schema: Schema,
    options: ReadOptions,
    findings: list[Finding],
    read: Callable[[list[Any]], Numbers] | None = None,
    known: Container[str] = (),
) -> Frame:
    if len(grid.rows) > MOST_PARTS * (1 if schema.name == "parts" else 10):
        raise InputError([sheet.finding("error", "too large", f"{len(grid.rows):,} rows are above the limit")])
    matches, others = assign_columns(grid, sheet, schema, options, findings)
    key = next((at for at, match in matches.items() if match.column.name == schema.key[0]), None)
    if key is not None and not sheet.is_frame:
        drop_totals(grid, key, sheet, findings, known)
    frame = Frame(schema, pd.DataFrame(), sheet.file, sheet.name, grid.rows)
    frame.headers = {match.column.name: str(grid.headers[at]) for at, match in matches.items()}
    frame.headers |= {name: str(grid.headers[at]) for at, name in others.items()}
    numeric = [grid.columns[at] for at, match in matches.items() if match.column.numeric]
    read = read or number_reader(sheet, numeric, options, findings)
    data: dict[str, Any] = {}
    for at, match in matches.items():
        column, cells = match.column, grid.columns[at]
        if column.numeric:
            data[column.name] = _checked_numbers(frame, match, cells, read(cells), findings)
        else:
            data[column.name] = _checked_texts(frame, column, cells, findings)
        if column.required and "" in cells:
            blank = [position for position, cell in enumerate(cells) if cell == ""]
            findings += frame.flag(blank, column.name, "blank", "the cell is blank; fill it or delete the row")
    for at, name in others.items():
        data[name] = _other_column(grid.columns[at], read)
    frame.data = pd.DataFrame(data, index=pd.RangeIndex(len(grid.rows)))
    return frame


def number_reader(
    sheet: Sheet, numeric: list[list[Any]], options: ReadOptions, findings: list[Finding]
) -> Callable[[list[Any]], Numbers]:
    """A reader for the sheet's columns, with the decimal mark that its numbers show."""
    mark = {"point": ".", "comma": ",", None: None}[options.decimal]
    if mark is None:
        evidence = decimal_evidence(numeric)
        if len(evidence) == 2:
            mixed = f"'{evidence['.']}' has a decimal point and '{evidence[',']}' a decimal comma"
            findings.append(sheet.finding("warning", "mixed decimal marks", f"{mixed}; check both"))
            return lambda cells: read_numbers(cells, None, trust_point=False)
        mark = next(iter(evidence), None)
    return lambda cells: read_numbers(cells, mark, trust_point=sheet.is_frame or sheet.delimiter == ",")


def _checked_numbers(frame: Frame, match: Match, cells: list[Any], numbers: Numbers, findings: list[Finding]) -> Floats:
    column, values, faults = match.column, numbers.values * match.factor, dict(numbers.faults)
    currency = next((symbol for symbol in numbers.symbols.values() if symbol != "%"), None)
    for at, symbol in numbers.symbols.items():
        if column.kind != ("share" if symbol == "%" else "money"):
            faults[at] = ("wrong sign", f"'{cells[at]}' has a '{symbol}', which {column.name} cannot have")
        elif symbol not in ("%", currency):
            faults[at] = ("mixed currencies", f"'{cells[at]}' is not in {currency}; use one currency")
    if match.percent:
        bare = np.array([at not in numbers.symbols for at in range(len(cells))]) & (values > 0)
        if bare.any() and values[bare].max() <= 1:
            at = int(np.argmax(bare))
            remedy = f"write % in the cells, or use --column '{frame.headers[column.name]}={column.name}'"
            doubt = f"{cells[at]} under a header in percent could be {values[at]:g}% or {values[at]:.4%}"
            faults[at] = ("percent or share", f"{doubt}; {remedy} for shares of 1")
        values[bare] /= 100
    low = values <= 0 if column.positive else values < column.least
    for at in np.flatnonzero(low | (values > column.most * (1 + 1e-12)) | np.isinf(values)).tolist():
        faults.setdefault(at, ("out of range", _out_of_range(column, cells[at], values[at])))
    if column.kind == "count":
        finite = np.where(np.isfinite(values), values, 0.0)
        for at in np.flatnonzero(np.abs(finite - np.round(finite)) > 1e-9).tolist():
            faults.setdefault(at, ("not whole", f"{cells[at]} is not a whole number; round it"))
        values = np.round(values)
    for at, (kind, message) in sorted(faults.items()):
        findings.append(frame.finding("error", kind, message, at, column.name))
        values[at] = np.nan
    return values


def _out_of_range(column: Column, cell: object, value: float) -> str:
    least = "above 0" if column.positive else f"at least {column.least:g}"
    most = f" and at most {column.most:,.0f}" if np.isfinite(column.most) else " and finite"
    hint = f"; for {value:g}% write {value / 100:g}" if column.most == 1 and 1 < value <= 100 else ""
    return f"{cell} is out of range: {column.name} must be {least}{most}{hint}"


def as_text(cell: Any) -> str:
    """A cell as text. A workbook holds the identifier 742 as the number 742.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _checked_texts(frame: Frame, column: Column, cells: list[Any], findings: list[Finding]) -> list[str]:
    all_text = set(map(type, cells)) <= {str}
    texts = cells if all_text else list(map(as_text, cells))
    if column.kind == "name" and not (all_text and "#" not in "".join(cells)):
        mangled = [
            at
            for at, cell in enumerate(cells)
            if (cell[:1] == "#" and _SPREADSHEET_ERROR.fullmatch(cell) if type(cell) is str else _mangled(cell))
        ]
        remedy = "format the column as text and type it again"
        findings += frame.flag(
            mangled, column.name, "mangled name", lambda at: f"'{cells[at]}' is not an identifier; {remedy}"
        )
    return texts


def _mangled(cell: Any) -> bool:
    """Whether a spreadsheet has turned an identifier into a date, or a number too long to be exact."""
    return hasattr(cell, "isoformat") or (isinstance(cell, float) and abs(cell) >= 1e15)


def _other_column(cells: list[Any], read: Callable[[list[Any]], Numbers]) -> Floats | list[str]:
    """Numbers if every cell is one, else labels. A code with a leading zero is a label."""
    if not read(cells[:20]).faults:
        numbers = read(cells)
        if not numbers.faults and not any(type(cell) is str and re.match(r"0\d", cell) for cell in cells):
            return numbers.values
    return [as_text(cell) for cell in cells]
