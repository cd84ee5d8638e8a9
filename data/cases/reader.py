"""Reading a case from a folder, a workbook or a lone parts list."""

from collections.abc import Mapping
from pathlib import Path

from sparewise.data.cases.case import Case
from sparewise.data.errors import Finding, InputError, announce
from sparewise.data.io.options import Names, Reading, ReadOptions
from sparewise.data.io.sources import PathName, file_sheets, folder_sheets


def read_case(
    path: PathName,
    *,
    aircraft: int | None = None,
    hours_per_day: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: Names | Mapping[str, str] | None = None,
    ignore: Names | None = None,
) -> Case:
    """Read a folder of tables, a workbook, or a lone parts list with `aircraft` and `hours_per_day`.

    `columns` maps your headers to ours, `decimal` is "point" or "comma", and `encoding` names the code
    page of text files that are not Unicode. Raises InputError with every fault found.
    """
    reading = Reading(columns=columns, decimal=decimal, encoding=encoding, sheet=sheet, ignore=ignore)
    case = load_case(Path(path), ReadOptions.of(reading), aircraft, hours_per_day)
    announce(case.findings)
    return case


def load_case(path: Path, options: ReadOptions, aircraft: int | None, hours_per_day: float | None) -> Case:
    """`read_case` without the logging."""
    findings: list[Finding] = []
    sheets = folder_sheets(path, options, findings) if path.is_dir() else file_sheets(path, options, findings)
    if "parts" not in sheets:
        seen = ", ".join(f"'{finding.sheet}'" for finding in findings if finding.sheet)
        remedy = (
            f"name one of its sheets ({seen}) 'parts'" if seen else "name the parts list parts.csv, or give its path"
        )
        raise InputError([Finding("error", "missing table", f"there is no parts table; {remedy}", str(path))])
    case = Case.__new__(Case)
    case._fingerprints = {sheet.file: sheet.fingerprint for sheet in sheets.values()}
    case._source = {"path": path, "aircraft": aircraft, "hours_per_day": hours_per_day, **vars(options)}
    case._load(sheets, options, aircraft, hours_per_day, findings)
    return case
