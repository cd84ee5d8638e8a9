"""Which file or sheet holds which table."""

import difflib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from sparewise.data.errors import Finding, InputError
from sparewise.data.io.headers import squash
from sparewise.data.io.options import UNREAD, ReadOptions
from sparewise.data.io.sheets import (
    HEADER_WITHIN_ROWS,
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    HeaderScore,
    Sheet,
    read_sheets,
)
from sparewise.data.schema.tables import CASE_TABLES, GUIDE_SHEET

PathName = str | PathLike[str]


_TABLE_NAMES = {squash(name): name for name in CASE_TABLES}


def named_sheets(sheets: list[Sheet], options: ReadOptions, tables: Sequence[str]) -> list[tuple[Sheet, str]]:
    """Each sheet that --sheet names, with its table. That is the first of `tables` where the option gives none."""
    found: list[tuple[Sheet, str]] = []
    known = {squash(table): table for table in (*tables, UNREAD)}
    for text in options.sheet:
        whole = any(sheet.title == text for sheet in sheets) or "=" not in text
        name, table = (text, tables[0]) if whole else text.rsplit("=", 1)
        if squash(table) == "plan" and "plan" not in known:
            continue
        fitting = [sheet for sheet in sheets if name.strip() in (sheet.title, Path(sheet.file).name)]
        fitting = fitting or [sheet for sheet in sheets if squash(sheet.title) == squash(name)]
        if not fitting:
            raise InputError(f"--sheet '{text}': there is no sheet '{name}' with any cells, only {titles(sheets)}")
        if squash(table) not in known:
            raise InputError(f"--sheet '{text}': the tables are {', '.join(tables)}; or say {name}={UNREAD}")
        if any(sheet is fitting[0] for sheet, _ in found):
            raise InputError(f"--sheet is given twice for {name}; keep one")
        found.append((fitting[0], known[squash(table)]))
    return found


def titles(sheets: Sequence[Sheet]) -> str:
    return ", ".join(f"'{sheet.title}'" for sheet in sheets) or "none"


def read_one_sheet(path: Path, score: HeaderScore, encoding: str | None, names: tuple[str, ...]) -> Sheet:
    """The file's only sheet, or the one with one of these names, or the only one that looks like the table."""
    sheets = read_sheets(path, score, encoding)
    chosen = [sheet for sheet in sheets if squash(sheet.name) in map(squash, names)]
    chosen = chosen or (sheets if len(sheets) == 1 else _look_like(sheets, score))
    if len(chosen) != 1:
        listed = ", ".join(f"'{sheet.name}'" for sheet in sheets) or "none with any cells"
        message = f"cannot tell which sheet to read (there are {listed}); name it '{names[0]}'"
        raise InputError([Finding("error", "missing table", message, str(path))])
    return chosen[0]


def _look_like(sheets: list[Sheet], score: HeaderScore) -> list[Sheet]:
    return [sheet for sheet in sheets if any(score(row) >= 2 for row in sheet.rows[:HEADER_WITHIN_ROWS])]


def _passed_over(name: str, file: str, sheet: str | None) -> Finding:
    """Say that a file or sheet is not read: a warning if it could change the answer, else a note."""
    if close := difflib.get_close_matches(squash(name), _TABLE_NAMES, n=1, cutoff=0.75):
        message = f"not read; if it is the table {_TABLE_NAMES[close[0]]}, give it that name"
    else:
        return Finding("note", "other table", "not a table of a case, so not read", file, sheet)
    return Finding("warning", "other table", message, file, sheet)


def _add(sheets: dict[str, Sheet], table: str, sheet: Sheet) -> None:
    if table in sheets:
        other = sheets[table].name or sheets[table].file
        message = f"{other} is the table {table} too; keep one of them"
        raise InputError([sheet.finding("error", "repeated table", message)])
    sheets[table] = sheet


def folder_sheets(folder: Path, options: ReadOptions, findings: list[Finding]) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror})") from None
    for path in paths:
        if path.suffix.lower() not in TEXT_SUFFIXES + WORKBOOK_SUFFIXES or path.name.startswith((".", "~$")):
            continue
        if table := _TABLE_NAMES.get(squash(path.stem)):
            _add(sheets, table, read_one_sheet(path, options.score(CASE_TABLES[table]), options.encoding, (table,)))
        else:
            findings.append(_passed_over(path.stem, str(path), None))
    return sheets


def file_sheets(path: Path, options: ReadOptions, findings: list[Finding]) -> dict[str, Sheet]:
    found = read_sheets(path, options.score(CASE_TABLES["parts"]), options.encoding)
    sheets: dict[str, Sheet] = {}
    others = []
    for sheet in found:
        if table := _TABLE_NAMES.get(squash(sheet.name)):
            _add(sheets, table, sheet)
        else:
            others.append(sheet)
    lists = others if len(found) == 1 else _look_like(others, options.score(CASE_TABLES["parts"]))
    if "parts" not in sheets and len(lists) == 1:
        sheets["parts"] = lists[0]
    findings += [
        _passed_over(sheet.name or "", sheet.file, sheet.name)
        for sheet in others
        if sheet is not sheets.get("parts") and sheet.name != GUIDE_SHEET
    ]
    return sheets


def holds_case(folder: Path) -> bool:
    """Whether a folder has any file that would be read as a table."""
    suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    return any(squash(path.stem) in _TABLE_NAMES and path.suffix.lower() in suffixes for path in folder.glob("*"))
