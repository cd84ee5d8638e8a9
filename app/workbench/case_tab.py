"""Editing any table of the case."""

import re
from typing import Any

import pandas as pd
import streamlit as st

import sparewise
from sparewise.workbench import boxes
from sparewise.workbench.answers import download
from sparewise.workbench.labels import column_label, schema, title_of
from sparewise.workbench.messages import counted, lines_of, say, show, show_warnings
from sparewise.workbench.opening import Opened
from sparewise.workbench.runs import written
from sparewise.workbench.session import current, refill
from sparewise.workbench.study import mark_of

FEW_COLUMNS = 10  # up to which a table shows all that it may have


def tables_of(case: sparewise.Case) -> list[str]:
    return [name for name in schema() if isinstance(getattr(case, name, None), pd.DataFrame)]


def case_tab(read: Opened, edited: Opened) -> None:
    study, case = current(), read.case
    assert case is not None
    rows = read.rows | {name: len(table) for name, table in study.edits.items()}
    titles = {name: title_of(name) + (f" ({rows[name]:,})" if rows.get(name) else "") for name in tables_of(case)}
    left, right = st.columns([1, 2])
    name = boxes.choice(left, "case.table", dict(sorted(titles.items(), key=lambda each: not read.rows.get(each[0]))))
    table, known = study.edits.get(name, getattr(case, name)), schema()[name]
    if name == "goals" and table.empty and name not in study.edits and len(case.fleets):
        table = case.fleets[["fleet"]].drop_duplicates(ignore_index=True)
    usual = known.index if len(known) <= FEW_COLUMNS else known.index[known["required"]]
    own = list(dict.fromkeys([*getattr(case, name), *usual]))
    others = {each: say(column_label(name, each)) for each in known.index if each not in own}
    added = boxes.several(right, f"case.{name}.added", others, placeholder="Others that it may have") if others else []
    names = list(dict.fromkeys([*own, *added, *table]))
    names = [each for each in known.index if each in names] + [each for each in names if each not in known.index]
    _edit(name, table.reindex(columns=names), known, read.mark, read.rows.get(name, 0))
    if study.edits:
        if errors := lines_of(edited.findings, "error"):
            show("error", f"{counted(len(errors), 'fault')} in the edits, to put right before a run", errors)
        show_warnings(lines_of(edited.findings, "warning"))
    elif study.source != "files":
        show_warnings(lines_of(read.findings, "warning"))
    with st.container(horizontal=True):
        if (whole := edited.case) is not None:
            download("Download the case", lambda: written(whole.write, "case.xlsx"), "case.xlsx")
        if name in study.edits and st.button(f"Undo the edits of {title_of(name)}"):
            del study.edits[name]
            refill()


def _edit(name: str, table: pd.DataFrame, known: pd.DataFrame, mark: str, read_rows: int) -> None:
    look = {column: _look(name, column, table[column]) for column in table.columns}
    shares = [column for column in look if column in known.index and known.at[column, "kind"] == "share"]
    hint = " Type 95 for 95%." * bool(shares)
    st.caption(f"Type into a cell, or paste from a spreadsheet. Each header explains itself under the pointer.{hint}")

    def shown() -> pd.DataFrame:
        kinds = {column: "string" if each["type_config"]["type"] == "text" else float for column, each in look.items()}
        return to_percent(table.astype(kinds), shares).set_axis(pd.RangeIndex(1, len(table) + 1))

    key = f"table {name} {mark_of(mark, list(look), [each['label'] for each in look.values()])}"
    height = boxes.height_for(max(read_rows + 1, 6), 16)
    typed = boxes.grid(key, shown, column_config=look, num_rows="dynamic", hide_index=False, height=height)
    if typed is not None:
        current().edits[name] = from_percent(typed, shares)
        st.rerun()


def to_percent(table: pd.DataFrame, shares: list[str]) -> pd.DataFrame:
    return table.assign(**{name: (100 * table[name]).round(12) for name in shares})


def from_percent(typed: pd.DataFrame, shares: list[str]) -> pd.DataFrame:
    """Without the rows and columns that are wholly blank."""
    table = typed.assign(**{name: boxes.share_of(typed[name]) for name in shares})
    blank = table.isna() | table.isin([""])
    return table.loc[~blank.all(axis=1), ~blank.all()].reset_index(drop=True)


def _look(table: str, column: str, cells: "pd.Series[Any]") -> Any:
    """No cell has a least or a most, since the grid would change a number to fit them without a word."""
    text, number, known = st.column_config.TextColumn, st.column_config.NumberColumn, schema()[table]
    if column not in known.index:
        return (number if cells.dtype.kind in "fi" else text)(column)
    kind, about = known.at[column, "kind"], str(known.at[column, "meaning"])
    about = re.sub(r"(Default|or|,) 1\b", r"\1 100", about) if kind == "share" else about
    about = about if column == "noun" else say(about)
    if kind in ("name", "text"):
        return text(say(column_label(table, column)), help=about)
    return number(say(column_label(table, column)), help=about, format="localized" if kind == "money" else "%.12g")
