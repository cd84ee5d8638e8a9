"""Running a computation with its progress on the screen, and showing its report."""

import logging
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

import sparewise


class Run(logging.Handler):
    """A computation in a thread of its own, so that it outlives a change on the screen."""

    def __init__(self, compute: Callable[[], Any], case: sparewise.Case, previous: "Run | None") -> None:
        super().__init__(logging.INFO)
        self.case, self.began = case, time.monotonic()
        self.previous: Any = previous and (previous.result or previous.previous)  # the last result before this one
        self.result: Any = None
        self.error: Exception | None = None
        self.page = ""
        self.records: list[logging.LogRecord] = []
        self.thread = threading.Thread(target=self._work, args=(compute,), daemon=True)
        self.thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread.ident:
            self.records.append(record)

    def _work(self, compute: Callable[[], Any]) -> None:
        log = logging.getLogger("sparewise")
        log.addHandler(self)
        try:
            result = compute()
            self.page, self.result = _written(result.write, "report.html").decode(), result
        except Exception as error:  # shown, or raised again, by the thread that draws the screen
            self.error = error
        finally:
            log.removeHandler(self)


def finished(name: str, case: sparewise.Case, compute: Callable[[], Any] | None) -> Run | None:
    """Start `compute`, if it is given. Follow the run of this name to its end, and return it if it has a result."""
    runs: dict[str, Run] = st.session_state["runs"]
    if compute is not None and name in runs and runs[name].thread.is_alive():
        st.info("The last run has not ended yet, so no new one was started.")
    elif compute is not None:
        runs[name] = Run(compute, case, runs.get(name))
    if name not in runs:
        return None
    run, progress = runs[name], st.empty()
    while run.thread.is_alive():
        with progress.status(f"Working: {time.monotonic() - run.began:.0f} seconds", expanded=True):
            st.text("\n".join(record.getMessage() for record in run.records[-6:]))
        run.thread.join(0.5)
    with progress.container():
        if warnings := [record.getMessage() for record in run.records if record.levelno >= logging.WARNING]:
            with st.expander(f"Warnings: {len(warnings)}", expanded=True):
                st.text("\n".join(warnings))
        if isinstance(run.error, sparewise.SparewiseError):
            show_error(run.error)
        elif run.error is not None:
            raise run.error
        elif run.case is not case:
            st.warning("The case has been edited since this result. Run it again to bring it up to date.")
    return None if run.result is None else run


def show_error(error: Exception) -> None:
    """A message holds users' text, so it is never shown as Markdown."""
    st.error("No plan can meet this request." if isinstance(error, sparewise.InfeasibleError) else "That did not work.")
    st.text(str(error))
    if " --" in str(error):
        st.caption("A name with two dashes, such as `--budget`, stands for the box of that name on this page.")


def show_report(run: Run, name: str) -> None:
    with st.container(horizontal=True):
        page = {"file_name": f"{name}.html", "mime": "text/html", "key": f"{name}.html", "on_click": "ignore"}
        st.download_button("Download the report", run.page, **page)  # type: ignore[arg-type]
        download("Download the workbook", run.result.write, f"{name}.xlsx", name)
    st.iframe(run.page)


def download(label: str, write: Callable[[Path], object], file_name: str, key: str) -> None:
    st.download_button(label, lambda: _written(write, file_name), file_name, key=f"get {key}", on_click="ignore")


def _written(write: Callable[[Path], object], file_name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, file_name))
        return Path(folder, file_name).read_bytes()
