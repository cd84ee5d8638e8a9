"""Which column of a sheet is which of ours, given the user's options."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sparewise.data.errors import Finding, InputError, Severity
from sparewise.data.io.grid import Grid
from sparewise.data.io.headers import Match, close_to, match_header, squash
from sparewise.data.io.sheets import Row, Sheet
from sparewise.data.schema.fields import Schema

_LETTER = re.compile(r"[^\W\d_]")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about files that cannot speak for themselves."""

    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal must be point or comma, not '{self.decimal}'")

    def renamed(self, header: object) -> str | None:
        return next((ours for theirs, ours in self.columns.items() if squash(theirs) == squash(header)), None)

    def match(self, header: object, schema: Schema) -> Match | None:
        return match_header(self.renamed(header) or header, schema)

    def score(self, *schemas: Schema) -> Callable[[Row], int]:
        """A function that counts the different columns that a row names."""

        def count(row: Row) -> int:
            texts = [cell for cell in row[:200] if isinstance(cell, str) and _LETTER.search(cell)]
            matches = (self.match(text, schema) for schema in schemas for text in texts)
            return len({match.column.name for match in matches if match})

        return count


def assign_columns(
    grid: Grid, sheet: Sheet, schema: Schema, options: ReadOptions, findings: list[Finding]
) -> tuple[dict[int, Match], dict[int, str]]:
    """Our column for each position that has one, and the name of each other column that is kept."""

    def report(severity: Severity, kind: str, message: str, header: object = None) -> None:
        column = None if header is None else str(header)
        findings.append(sheet.finding(severity, kind, message, grid.header_row or None, column))

    found = {at: match for at, header in enumerate(grid.headers) if (match := options.match(header, schema))}
    standing = {at: (not options.renamed(grid.headers[at]), bool(m.doubt), m.rank) for at, m in found.items()}
    holders: dict[str, int] = {}
    for at in sorted(found, key=standing.__getitem__):
        match, header = found[at], grid.headers[at]
        holder = holders.setdefault(match.column.name, at)
        if holder == at:
            if match.doubt:
                report("error", "unit", match.doubt, header)
            elif squash(header) != squash(match.name):
                findings.append(sheet.finding("note", "header", f"'{header}' is read as {match.name}"))
        elif standing[at] == standing[holder] or (
            match.column.numeric and found[holder].rank and standing[at][:2] == standing[holder][:2]
        ):
            both = f"'{grid.headers[holder]}' and '{header}' both give {match.column.name}"
            report("error", "repeated column", f"{both}; delete one, or choose with --column", header)
        else:
            passed = f"not used: {match.column.name} is taken from '{grid.headers[holder]}'"
            report("warning", "unused column", passed, header)
    matches = {at: found[at] for at in sorted(holders.values())}
    others: dict[int, str] = {}
    for at, header in enumerate(grid.headers):
        if at in matches or (header == "" and not any(cell != "" for cell in grid.columns[at])):
            continue
        name = options.renamed(header) or str(header) or f"column {at + 1}"
        if at not in found and (meant := close_to(name, schema)) and meant not in holders:
            remedy = f"if so, rename it or use --column '{header}={meant}'"
            report("warning", "close header", f"not used; is it meant as {meant}? {remedy}", name)
        elif at not in found and (header == "" or not schema.keeps_others):
            report("warning", "unused column", f"not a column of {schema.name}, so not used", name)
        if schema.keeps_others:
            others[at] = f"{name} ({at + 1})" if name in holders or name in others.values() else name
    if schema.name == "parts" and (unused := [name for name in others.values() if squash(name) != "source"]):
        kept = f"kept for --limit and labels, and not used by the model: {', '.join(unused)}"
        findings.append(sheet.finding("note", "other columns", kept))
    for column in schema.columns:
        if column.required and column.name not in holders:
            option = "" if schema.name == "plan" else f", or name yours with --column 'HEADER={column.name}'"
            report("error", "missing column", f"there is no column {column.name}; add it{option}")
    return matches, others
