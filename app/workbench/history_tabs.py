"""From a demand history to a forecast, its backtest, and a case to plan for."""

import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

import sparewise
from sparewise.workbench.case_tab import SUFFIXES, Opened
from sparewise.workbench.runs import download, finished, show_error, show_report


@dataclass(frozen=True)
class History:
    key: str  # changes with the files and their options
    source: Any
    options: dict[str, Any]
    folder: Any  # holds the uploads for as long as this is open


def chosen_history() -> History | None:
    """The sidebar. What is opened is kept until its inputs change."""
    made_up = st.radio("History", ["My own file", "A made-up history"]) == "A made-up history"
    files: dict[str, Any] = {}
    options: dict[str, Any] = {}
    if made_up:
        st.caption("1,000 parts over 72 months, with lumps, drift, and new and retired parts.")
    else:
        files["history"] = st.file_uploader("A column for each period, or a row for each movement", SUFFIXES)
        options["lead_days"] = st.number_input("Lead days, for parts that have no time", 0.0, value=None)
        with st.expander("To forecast by the flying hour"):
            files["hours"] = st.file_uploader("Flying hours by period", SUFFIXES)
            options["aircraft"] = st.number_input("Or the aircraft in the past", 1, value=None)
            options["hours_per_day"] = st.number_input("And the hours that each flew a day", 0.0, 24.0, None)
        with st.expander("If the file is misread"):
            options |= _reading()
    if not made_up and files["history"] is None:
        return None
    key = repr((made_up, [file and file.file_id for file in files.values()], options))
    if "history" not in st.session_state or st.session_state["history"].key != key:
        folder = tempfile.TemporaryDirectory()
        paths = {name: _saved(file, Path(folder.name, name)) for name, file in files.items() if file}
        source = sparewise.generate_history() if made_up else paths.pop("history")
        st.session_state["history"], st.session_state["runs"] = History(key, source, options | paths, folder), {}
    history: History = st.session_state["history"]
    return history


def _reading() -> dict[str, Any]:
    choices = {
        "period": ("Period", ["day", "week", "month", "quarter", "year"]),
        "date_order": ("Date order", ["dmy", "mdy"]),
        "blanks": ("Blanks", ["zero", "missing"]),
        "issues": ("Issues", ["positive", "negative"]),
        "returns": ("Returns", ["net", "ignore"]),
        "decimal": ("Decimal mark", ["point", "comma"]),
    }
    texts = {"first_day": "First day", "last_day": "Last day", "sheet": "Sheet", "encoding": "Code page"}
    reading: dict[str, Any] = {
        name: st.selectbox(*each, None, placeholder="From the file") for name, each in choices.items()
    }
    reading |= {name: st.text_input(label).strip() or None for name, label in texts.items()}
    reading["count"] = st.text_area("Count: the movement types that are demand, one to a line").split("\n")
    reading["count"] = [line.strip() for line in reading["count"] if line.strip()] or None
    reading["ignore"] = st.text_area("Ignore: columns to leave unread, one to a line").splitlines() or None
    lines = st.text_area("Column: your header=ours, one to a line", placeholder="Used=quantity").splitlines()
    return reading | {"columns": {line.rpartition("=")[0]: line.rpartition("=")[2].strip() for line in lines if line}}


def _saved(file: Any, folder: Path) -> Path:
    folder.mkdir()
    path = folder / Path(file.name).name
    path.write_bytes(file.getvalue())
    return path


def forecast_tab(history: History) -> sparewise.Forecast | None:
    with st.form("forecast"):
        horizon = st.number_input("Horizon: periods to look ahead", 1, value=None, placeholder="Half the history")
        asked = st.form_submit_button("Forecast again") or "forecast" not in st.session_state["runs"]
    compute = partial(sparewise.forecast, history.source, horizon=horizon, **history.options)
    if (run := finished("forecast", history, compute if asked else None)) is None:  # type: ignore[arg-type]
        return None
    download("Download the parts table", run.result.write, "parts.csv", "forecast parts")
    show_report(run, "forecast")
    forecast: sparewise.Forecast = run.result
    return forecast


def backtest_tab(history: History) -> None:
    with st.form("backtest"):
        st.caption("Plans are made without the last periods, and judged on them.")
        first, second = st.columns(2)
        holdout = first.number_input("Holdout: periods to judge on", 1, value=None, placeholder="A third")
        budget = second.number_input("Budget to test", 0.0, None, None, 1000.0, "%.0f", placeholder="Four usual ones")
        asked = st.form_submit_button("Can I trust the plan?", type="primary")
    compute = partial(sparewise.backtest, history.source, holdout=holdout, budget=budget, **history.options)
    if run := finished("backtest", history, compute if asked else None):  # type: ignore[arg-type]
        show_report(run, "backtest")


def forecast_case(forecast: sparewise.Forecast | None) -> Opened | None:
    """The forecast's parts on a fleet."""
    if forecast is None:
        st.info("There is no forecast yet. See the tab Forecast.")
        return None
    first, second = st.columns(2)
    aircraft = first.number_input("Aircraft to plan for", 1, value=None)
    hours = second.number_input(
        "Hours that each will fly a day", 0.0, 24.0, None, disabled="mtbd_hours" not in forecast.parts
    )
    if aircraft is None or (hours is None and "mtbd_hours" in forecast.parts):
        st.info("Enter the fleet above, and then go to the tab Plan.")
        return None
    key = repr((st.session_state["runs"]["forecast"].began, aircraft, hours))
    if "opened" not in st.session_state or st.session_state["opened"].key != key:
        try:
            case = sparewise.Case(forecast.parts, aircraft=aircraft, hours_per_day=hours)
        except sparewise.InputError as error:
            show_error(error)
            return None
        st.session_state["opened"] = Opened(key, case, sparewise.check(case))
    opened: Opened = st.session_state["opened"]
    return opened
