"""The header of a table, with the row of units under it or the first words of its names above it."""

import re
from typing import Any

from sparewise.data.errors import Finding
from sparewise.data.io.grid import Grid, cut_grid, find_grid, stripped
from sparewise.data.io.headers import is_unit, squash
from sparewise.data.io.numerals import take_apart
from sparewise.data.io.options import ReadOptions
from sparewise.data.io.sheets import HEADER_WITHIN_ROWS, Sheet
from sparewise.data.schema.fields import Schema

_NO_UNIT = re.compile(r"|text|number|no|id|name|code|integer|int|count|none|na|unitless|01")


def table_grid(sheet: Sheet, schema: Schema, options: ReadOptions, findings: list[Finding]) -> Grid:
    top = [stripped(row) for row in sheet.rows[: 1 if sheet.is_frame else HEADER_WITHIN_ROWS]]
    if len(top) < 2:
        return find_grid(sheet, options.score(schema), findings)
    standings = [_standing(row, schema, options) for row in top]
    first = last = standings.index(max(standings))
    headers = top[first]

    def sound(row: list[Any]) -> int:
        return len({match.column.name for cell in row if (match := options.match(cell, schema)) and not match.doubt})

    def join(upper: list[Any], lower: list[Any], units: bool) -> list[Any]:
        width = max(len(upper), len(lower))
        pairs = zip(*([*row, *[""] * (width - len(row))] for row in (upper, lower)), strict=True)
        return [_joined(a, b, units, schema, options) for a, b in pairs]

    above = top[first - 1] if first else []
    if (
        _words_only(above)
        and sum(cell != "" for cell in above) > 1
        and sound(join(above, headers, False)) > sound(headers)
    ):
        first, headers = first - 1, join(above, headers, False)
    for below in top[last + 1 : last + 3]:
        if not _words_only(below) or below == top[last]:
            break
        matches = [(options.match(header, schema), cell) for header, cell in zip(headers, below, strict=False)]
        bare = all(_NO_UNIT.fullmatch(squash(cell)) for cell in below)
        if any(match and match.column.numeric and (is_unit(cell) or (bare and cell)) for match, cell in matches):
            last, headers = last + 1, join(headers, below, True)
        elif sound(join(headers, below, False)) > sound(headers) and all(
            cell in ("", header) or not match or is_unit(cell) or options.match(f"{header} {cell}", schema)
            for header, (match, cell) in zip(headers, matches, strict=False)
        ):
            last, headers = last + 1, join(headers, below, False)
        else:
            break
    if first < last:
        where = "the header is read from rows {} to {}".format(*sheet.row_numbers()[[first, last]])
        findings.append(sheet.finding("note", "layout", where))
    return cut_grid(sheet, headers, last, findings)


def _standing(row: list[Any], schema: Schema, options: ReadOptions) -> tuple[bool, int, bool]:
    """Among rows that name all that is required, loose headers do not count: the data may have such words too."""
    matches = options.matches(row, schema)
    named = {match.column.name for match in matches}
    required = {column.name for column in schema.columns if column.required}
    whole = bool(required) and required <= named
    return whole, len({match.column.name for match in matches if not (whole and match.loose)}), any(row)


def _words_only(row: list[Any]) -> bool:
    return any(row) and all(isinstance(cell, str) and (take_apart(cell) is None or cell[1:] == "000") for cell in row)


def _joined(upper: Any, lower: Any, units: bool, schema: Schema, options: ReadOptions) -> Any:
    if "" in (upper, lower) or upper == lower:
        return upper or lower
    for own in (upper, lower):
        if options.renamed(own) or options.ignores(own):
            return own
    both, known = f"{upper} {lower}", options.match(upper, schema)
    if units and known and known.column.numeric:
        return upper if _NO_UNIT.fullmatch(squash(lower)) and not is_unit(lower) else f"{upper} ({lower.strip('()[]')})"
    fitting = [
        (bool(match.doubt), at, text)
        for at, text in enumerate((both, lower, upper))
        if (match := options.match(text, schema))
    ]
    only_unit = units or is_unit(lower) or _NO_UNIT.fullmatch(squash(lower))
    fitting = [
        each for each in fitting if each[2] in (both, upper if only_unit else lower) or (each[2] == lower and not units)
    ]
    return min(fitting)[2] if fitting else upper if units else both
