"""When to stop: at the time limit, or at Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sparewise.models.runtime.compiler import working_seconds


class Clock:
    def __init__(self, limit_seconds: float, whole: "Clock | None" = None) -> None:
        self._began = working_seconds()
        self._limit = limit_seconds
        self._whole = whole
        self._interrupted = False

    def share(self, fraction: float) -> "Clock":
        """A clock for one of several searches, with this fraction of the time that is left."""
        return Clock(self.left * fraction, self)

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._whole is not None and self._whole.interrupted)

    @property
    def elapsed(self) -> float:
        return working_seconds() - self._began

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(self._limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.left <= 0

    @property
    def why_stopped(self) -> str | None:
        return "interrupt" if self.interrupted else "time limit" if self.expired else None

    @contextmanager
    def catching_interrupt(self) -> Iterator["Clock"]:
        """Let the first Ctrl-C run the clock out, so that the best plan so far is kept. A second one aborts."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or usual is not signal.default_int_handler:
            yield self
            return

        def interrupt(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield self
        finally:
            signal.signal(signal.SIGINT, usual)
