"""Opening a case, its checks, and editing its fleets, targets and phases."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

import sparewise
from sparewise.workbench.runs import download, show_error

SUFFIXES = ["csv", "tsv", "txt", "xlsx", "xlsm", "xlsb", "xls", "ods"]
SHOWN_PARTS = 1000
SHOWN_NOTES = 40  # of one sheet
_text, _number = st.column_config.TextColumn, st.column_config.NumberColumn
_EDITED: dict[str, dict[str, Any]] = {
    "fleets": {
        "fleet": _text("Fleet"),
        "site": _text("Site"),
        "aircraft": _number("Aircraft", min_value=0, step=1),
        "hours_per_day": _number("Hours per aircraft per day", min_value=0, max_value=24),
        "grounded_hours": _text("A grounded aircraft's hours", help="lost or made-up"),
    },
    "goals": {
        "fleet": _text("Fleet"),
        "site": _text("Site", help="Blank for the whole fleet."),
        "category": _text("Category", help="A row with a category and no fleet sets its fleets' defaults."),
        "target": _number("Target (0.9 is 90%)", min_value=0, max_value=1),
        "weight": _number("Weight", min_value=0, help="Importance under a budget. Give it for all fleets or none."),
        "budget": _number("Own budget", min_value=0, format="localized"),
        "fill_rate": _number("Fill rate (0.95 is 95%)", min_value=0, max_value=1, help="Blank fleet: for all."),
        "max_wait_days": _number("Longest mean wait, days", min_value=0),
        "group": _text("Only these parts", help="COLUMN=VALUE, such as Criticality=GO"),
    },
    "phases": {
        "phase": _text("Phase"),
        "days": _number("Days", min_value=0),
        "hours_per_day": _number("Hours per day", min_value=0, max_value=24),
        "fleet": _text("Fleet", help="Blank for all."),
        "source": _text("Source", help="Blank for all parts."),
        "repair_factor": _number("Local repair takes", min_value=0, help="Times as long."),
        "depot_factor": _number("Depot repair takes", min_value=0, help="Times as long."),
        "embargo": _text("Embargo", help="yes or no"),
    },
}
_TITLES = {"fleets": "Fleets", "goals": "Targets", "phases": "Phases of a surge"}


@dataclass(frozen=True)
class Opened:
    key: str  # changes with the files and their options
    case: sparewise.Case | None
    checks: sparewise.CheckReport


def chosen_case() -> Opened | None:
    """The sidebar. What is opened is kept until its inputs change."""
    reading: dict[str, Any] = {}
    files, example = [], None
    if st.radio("Case", ["My own files", "An example"]) == "An example":
        examples = sparewise.examples()
        example = st.selectbox("Example", list(examples))
        st.caption(examples[example])
    else:
        files = st.file_uploader("A workbook, a parts list, or several tables", SUFFIXES, accept_multiple_files=True)
        with st.expander("For a lone parts list", expanded=len(files) == 1):
            reading["aircraft"] = st.number_input("Aircraft", 1, value=None)
            reading["hours_per_day"] = st.number_input("Hours per aircraft per day", 0.0, 24.0, None)
        with st.expander("If a file is misread"):
            reading["decimal"] = st.selectbox("Decimal mark", ["point", "comma"], None, placeholder="From the file")
            reading["encoding"] = st.text_input("Code page", placeholder="cp1250") or None
            lines = st.text_area("Your header=ours, one to a line", placeholder="Lead Time=lead_days").splitlines()
            reading["columns"] = {line.rpartition("=")[0]: line.rpartition("=")[2].strip() for line in lines if line}
            reading["ignore"] = _lines("Columns to leave unread, one to a line", "Min")
            reading["sheet"] = _lines("Sheet=table, one to a line", "Warehouse=stock")
    if not files and example is None:
        return None
    key = repr((example, [file.file_id for file in files], reading))
    if "opened" not in st.session_state or st.session_state["opened"].key != key:
        with st.spinner("Reading"):
            case = None if example is None else sparewise.example(example)
            st.session_state["opened"] = (
                Opened(key, case, sparewise.check(case)) if case else _read(key, files, reading)
            )
        st.session_state["runs"] = {}
    opened: Opened = st.session_state["opened"]
    return opened


def _lines(label: str, example: str) -> list[str]:
    return [line.strip() for line in st.text_area(label, placeholder=example).splitlines() if line.strip()]


def _understood(findings: pd.DataFrame) -> None:
    """A line for each sheet, with what was made of it."""
    notes = findings[findings["severity"] == "note"]
    if len(notes):
        with st.expander("How the files were understood", expanded=bool((notes["kind"] != "other columns").any())):
            for (file, sheet), own in notes.groupby([notes["file"].fillna(""), notes["sheet"].fillna("")], sort=False):
                said = "; ".join(own["message"].drop_duplicates()[:SHOWN_NOTES]).replace("' is read as ", "' as ")
                st.text(f"{sheet or Path(str(file)).name}: {said}")


def _read(key: str, files: list[Any], reading: dict[str, Any]) -> Opened:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, Path(file.name).name) for file in files]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file.getvalue())
        source = paths[0] if len(paths) == 1 else folder
        checks = sparewise.check(source, **reading)
        checks.findings["file"] = checks.findings["file"].fillna("").str.removeprefix(folder).str.lstrip("/\\")
        if len(set(paths)) < len(paths):
            st.warning("Two of the files have the same name. Only the later one is read.")
        with suppress(sparewise.InputError):  # a case that lacks only a fleet can be planned for service
            return Opened(key, sparewise.read_case(source, **reading), checks)
        return Opened(key, None, checks)


def case_tab(opened: Opened) -> sparewise.Case | None:
    checks = opened.checks
    if checks.ok:
        size = ", ".join(f"{name.replace('_', ' ')} {rows:,}" for name, rows in checks.rows.items())
        (st.warning if checks.warnings else st.success)(
            f"The case can be used. Warnings: {checks.warnings:,}. Rows: {size}."
        )
    elif checks.errors == 1 and checks.findings["message"].str.startswith("the case has no fleet;").any():
        st.info("There is no fleets table. Enter the aircraft and their hours per day in the sidebar.")
        if opened.case is not None:
            st.caption("A plan for a fill rate or a waiting time needs neither.")
        return opened.case
    else:
        st.error(f"The case cannot be used yet. Errors: {checks.errors:,}. Correct the file, and upload it again.")
    if checks.errors or checks.warnings:
        with st.expander("What the checks found", expanded=True):
            st.html(checks)
    _understood(checks.findings)
    if opened.case is None:
        return None
    tables = {name: _edited(opened, name) for name in _EDITED}
    marks = (opened.key, *(table.to_csv() for table in tables.values()))
    if st.session_state.get("edits") != marks:
        try:
            st.session_state["case"] = opened.case.replace(**{n: t if len(t) else None for n, t in tables.items()})
        except sparewise.InputError as error:
            show_error(error)
            return None
        st.session_state["edits"] = marks
    case: sparewise.Case = st.session_state["case"]
    for finding in case.findings:
        if finding.severity == "warning" and finding.file in _EDITED:
            st.text(f"Warning: {finding}")
    download("Download the case with these edits", case.write, "case.xlsx", "case")
    st.subheader("Parts" if checks.rows["parts"] <= SHOWN_PARTS else f"The first {SHOWN_PARTS:,} parts")
    money = {"unit_cost": _number(format="localized")}
    st.dataframe(case.parts[:SHOWN_PARTS], hide_index=True, placeholder="", column_config=money)
    return case


def _edited(opened: Opened, name: str) -> pd.DataFrame:
    assert opened.case is not None
    table, columns = getattr(opened.case, name), _EDITED[name]
    if name == "goals" and table.empty and len(opened.case.fleets):
        table = opened.case.fleets[["fleet"]].drop_duplicates(ignore_index=True)
    table = table.reindex(columns=list(dict.fromkeys([*columns, *table])))
    texts = [column for column, look in columns.items() if look["type_config"]["type"] == "text"]
    table = table.astype(dict.fromkeys(texts, "string"))
    st.subheader(_TITLES[name])
    if name == "goals" and table["category"].notna().any():
        st.caption("A fleet with a blank target takes that of its category, from the row that has no fleet.")
    edited: pd.DataFrame = st.data_editor(
        table, column_config=columns, num_rows="dynamic", hide_index=True, placeholder="", key=f"{name} {opened.key}"
    )
    return edited.dropna(how="all").reset_index(drop=True)
