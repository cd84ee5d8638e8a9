"""From a demand history to a forecast, its backtest, and the parts of a case."""

import io
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

import sparewise
from sparewise.workbench import boxes
from sparewise.workbench.answers import button, download, show_run, start
from sparewise.workbench.labels import LABELS, literal
from sparewise.workbench.messages import say
from sparewise.workbench.opening import Opened
from sparewise.workbench.reading import HISTORY_READING, corrected, given, reading_of
from sparewise.workbench.runs import Answer, Run
from sparewise.workbench.session import current, refill
from sparewise.workbench.study import Study, mark_of
from sparewise.workbench.welcome import SUFFIXES, contents


def _arguments(study: Study) -> tuple[dict[str, Any], str]:
    """Those that a forecast and a backtest share, and their mark."""
    options = given(study, "history", *HISTORY_READING, "count", "lead_days", "aircraft", "hours_per_day", "horizon")
    if "count" in options:
        options["count"] = [each.strip() for each in options["count"].split(";") if each.strip()]
    options |= reading_of(study)
    copies = corrected(study)
    paths = {name: study.on_disk(files) for name, files in (("history", copies.files), ("hours", study.hours)) if files}
    return options | paths, mark_of(*copies.made_from, study.hours, options)


def keep_forecast(study: Study) -> Opened:
    """Forecast anew whenever the history or its reading has changed. What is returned says how it was read."""
    arguments, mark = _arguments(study)
    run, last = study.runs.get("forecast"), study.answers.get("forecast")
    if getattr(run or last, "mark", None) != mark:

        def keep(answer: Answer) -> None:
            study.forecast = {"parts": answer.result.parts}
            study.values["history.notes"] = answer.result.notes

        if run:
            run.cancel()
        study.forecast, study.values["history.notes"] = {}, []
        study.runs["forecast"] = Run(partial(sparewise.forecast, **arguments), mark, False, keep)
    if "forecast" in study.runs or last is None:
        return Opened(mark)
    said = {"warning": last.warnings, "note": study.values.get("history.notes", [])}
    found = [asdict(sparewise.Finding(level, "history", line)) for level in said for line in said[level]]  # type: ignore[arg-type]
    return Opened(mark, findings=last.findings or found)


def forecast_tab() -> None:
    study, (first, second, third, fourth) = current(), st.columns(4)
    boxes.whole(first, "history.horizon", placeholder="Half the history")
    boxes.number(second, "history.lead_days")
    about = "With these two, or with a file of hours, demand is forecast by the flying hour."
    boxes.whole(third, "history.aircraft", help=about)
    boxes.number(fourth, "history.hours_per_day")
    with st.expander(literal(say(LABELS["hours"])), expanded=bool(study.hours)):
        if study.hours and st.button(literal(f"Remove {next(iter(study.hours))}")):
            study.steps.take("removing the file of hours", hours={})
            refill()
        if upload := st.file_uploader("A row or a column for each period", SUFFIXES, key=boxes.key_of("hours")):
            study.steps.take(f"the upload of {upload.name}", hours=contents([upload]))
            refill()
    if "parts" in study.forecast:
        parts = study.forecast["parts"]
        download("Download the parts table", partial(_workbook, parts), "parts.xlsx")
    elif "forecast" not in study.runs and st.button("Forecast again"):
        study.answers.pop("forecast", None)
        st.rerun()
    show_run("forecast", _arguments(study)[1])


def backtest_tab() -> None:
    arguments, mark = _arguments(current())
    st.caption("Plans are made without the last periods, and judged on them.")
    first, second, _ = st.columns(3)
    holdout = boxes.whole(first, "backtest.holdout", placeholder="A third of them")
    budget = boxes.number(second, "backtest.budget", step=1000.0, placeholder="Four usual ones")
    request = {"holdout": holdout, "budget": budget}
    if button("backtest", "Can I trust the plan?"):
        start("backtest", partial(sparewise.backtest, **request, **arguments), mark, request)
    show_run("backtest", mark, request)


def _workbook(parts: pd.DataFrame) -> bytes:
    """From a CSV file, Excel would take some part numbers for numbers or formulas."""
    content, plain = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs={"options": plain}) as workbook:
        parts.to_excel(workbook, sheet_name="parts", index=False)
    return content.getvalue()
