"""From a study's files and edits to its case."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import sparewise
from sparewise.workbench.labels import column_label, percent_fault, schema
from sparewise.workbench.study import Study, Tables, mark_of

HISTORY_READING = ("period", "date_order", "blanks", "issues", "returns", "first_day", "last_day")


@dataclass(frozen=True)
class Opened:
    mark: str
    case: sparewise.Case | None = None
    findings: list[dict[str, Any]] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    wording: Callable[[str], str] = str
    fleetless: bool = False  # it can then be planned for a fill rate or a wait alone

    def count(self, severity: str) -> int:
        return sum(each["severity"] == severity for each in self.findings)


def given(study: Study, tab: str, *names: str) -> dict[str, Any]:
    """The options that have been filled in."""
    values = {name: study.values.get(f"{tab}.{name}") for name in names}
    values = {name: value.strip() if isinstance(value, str) else value for name, value in values.items()}
    return {name: value for name, value in values.items() if value not in (None, "", [])}


def reading_of(study: Study) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "sheet": study.sheets,
        "columns": {theirs: ours for theirs, ours in study.columns.items() if ours},
        "ignore": sorted(theirs for theirs, ours in study.columns.items() if not ours),
    }
    return given(study, "files", "decimal", "encoding") | {name: each.copy() for name, each in chosen.items() if each}


def as_read(study: Study) -> Opened:
    """Before the edits of the tab Case."""
    fleet, reading = given(study, "files", "aircraft", "hours_per_day"), reading_of(study)
    noun = given(study, "files", "noun") if "aircraft" in fleet else {}
    fleet = fleet if "aircraft" in fleet else {}

    def read() -> sparewise.Case:
        if study.source == "example":
            return sparewise.example(study.title)
        if study.source == "history":
            return sparewise.Case(study.forecast["parts"], **fleet)
        return sparewise.read_case(study.on_disk(study.files), **fleet, **reading)

    mark = mark_of(study.title, study.forecast or [study.source, mark_of(study.files, reading)], fleet)
    if study.source == "history" and not study.forecast:
        return Opened(mark)
    first = study.made("read", mark, lambda: _opened(mark, read))
    if not noun or (case := first.case) is None:
        return first
    mark = mark_of(mark, noun)
    named = study.made("named", mark, lambda: _opened(mark, lambda: case.replace(fleets=case.fleets.assign(**noun))))
    return Opened(mark, named.case, first.findings, first.rows, named.wording)


def as_edited(study: Study) -> Opened:
    read = as_read(study)
    if not study.edits or (case := read.case) is None:
        return read
    mark = mark_of(read.mark, study.edits)

    def edited() -> sparewise.Case:
        if faults := _percent_faults(study.edits):
            raise sparewise.InputError(faults)
        return case.replace(**{name: table if len(table) else None for name, table in study.edits.items()})

    return study.made("edited", mark, lambda: _opened(mark, edited))


def _opened(mark: str, read: Callable[[], sparewise.Case]) -> Opened:
    try:
        case = read()
    except sparewise.InputError as error:
        return Opened(mark, findings=list(map(asdict, error.findings)))
    checks = sparewise.check(case)
    table = checks.findings[checks.findings["severity"] != "error"].astype(object)  # at most, it lacks a fleet
    findings: Any = table.where(table.notna(), None).to_dict("records")
    return Opened(mark, case, findings, checks.rows, sparewise.wording(case), not checks.ok or case.fleets.empty)


def _percent_faults(edits: Tables) -> list[sparewise.Finding]:
    """In the terms in which they were typed. The case's own checks would speak of shares of 1."""
    faults = []
    for name, table in edits.items():
        known = schema()[name]
        for column in known.index[known["kind"] == "share"].intersection(table.columns):
            for row, share in enumerate(table[column].astype(float).fillna(0), 1):
                most: Any = known.at[column, "most"]
                if fault := percent_fault(round(100 * share, 12), most, column in ("target", "fill_rate")):
                    faults.append(
                        sparewise.Finding("error", "percent", fault, name, None, row, column_label(name, column))
                    )
    return faults
