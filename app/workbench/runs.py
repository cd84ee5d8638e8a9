"""A computation in a thread of its own, so that it outlives a change on the screen and holds up no other user."""

import logging
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import sparewise

log = logging.getLogger("sparewise")
CANCELLED = "Cancelled before there was a result."


@dataclass(frozen=True)
class Answer:
    """How a run ended. In a study that was opened from its file, the page and the workbook stand for the result."""

    mark: str  # of what it was computed from
    failure: str = ""
    findings: list[dict[str, Any]] = field(default_factory=list)  # that say why it failed
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    page: str = ""
    saved_workbook: bytes = b""
    result: Any = None
    request_mark: str = ""  # of its tab's boxes and plans; blank where they are not known

    @property
    def workbook(self) -> bytes:
        return self.saved_workbook if self.result is None else written(self.result.write, "result.xlsx")


class Run(logging.Handler):
    def __init__(
        self,
        compute: Callable[[], Any],
        mark: str,
        searches: bool,
        then: Callable[[Answer], None] | None,
        request_mark: str = "",
    ) -> None:
        """Only a run that `searches` has something to keep when it is cancelled. `then` is for the study to call."""
        super().__init__(logging.INFO)
        self.mark, self.searches, self.then, self.began = mark, searches, then, time.monotonic()
        self.request_mark = request_mark
        self.answer: Answer | None = None
        self.records: list[logging.LogRecord] = []
        self.stop = threading.Event()
        self.thread = threading.Thread(target=self._work, args=(compute,), daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        if not self.searches and self.answer is None:
            self.answer = Answer(self.mark, CANCELLED)
        self.stop.set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread.ident:
            self.records.append(record)

    def _work(self, compute: Callable[[], Any]) -> None:
        log.addHandler(self)
        try:
            answer = self._answer(compute)
        except Exception as error:
            cancelled = self.stop.is_set() and isinstance(error, sparewise.SolverError)
            answer = Answer(self.mark, CANCELLED) if cancelled else failed(self.mark, error)
        finally:
            log.removeHandler(self)
        warnings = [record.getMessage() for record in self.records if record.levelno == logging.WARNING]
        self.answer = self.answer or replace(
            answer, warnings=list(dict.fromkeys(warnings)), request_mark=self.request_mark
        )

    def _answer(self, compute: Callable[[], Any]) -> Answer:
        with sparewise.stop_on(self.stop):
            result = compute()
        remarks = ["Cancelled. This is the best that had been found by then."] * self.stop.is_set()
        if why := getattr(result, "explanation", None):
            remarks.append(why.summary().partition("\n")[0])
        return Answer(self.mark, remarks=remarks, page=written(result.write, "result.html").decode(), result=result)


def failed(mark: str, error: Exception) -> Answer:
    if isinstance(error, sparewise.InputError):
        return Answer(mark, "That did not work.", list(map(asdict, error.findings)))
    failure, why = "No plan was found.", str(error)
    if isinstance(error, sparewise.InfeasibleError):
        failure = "No plan can meet this request."
    elif not isinstance(error, sparewise.SparewiseError):
        log.error("a fault in the workbench", exc_info=error)
        failure, why = "Sparewise has met a fault of its own here. The other tabs still work.", repr(error)
    return Answer(mark, failure, [asdict(sparewise.Finding("error", "request", why))])


def written(write: Callable[[Path], object], file_name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, file_name))
        return Path(folder, file_name).read_bytes()
