"""The command as a process: its streams, the signals that end it, and the failures of its machine."""

import atexit
import codecs
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import TextIOWrapper

from sparewise.data.errors import InputError

CLEANING_SECONDS = 5.0  # for which a terminated run may go on, to remove its unfinished files


def prepare_streams() -> None:
    """Write UTF-8 to a file or a pipe. A terminal keeps its encoding, and shows the code of a character it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            is_kept = stream.isatty() or codecs.lookup(stream.encoding).name.startswith("utf")
            stream.reconfigure(encoding=stream.encoding if is_kept else "utf-8", errors="backslashreplace")


@contextmanager
def naming_shortages() -> Iterator[None]:
    """Turn a lack of memory, threads or disk space into an error of one line."""
    remedy = "give the process more, or take a smaller case"
    try:
        yield
    except MemoryError:
        raise InputError(f"the run is out of memory; {remedy}") from None
    except RuntimeError as error:
        if "can't start new thread" not in str(error):
            raise
        raise InputError(f"the run is out of memory or threads; {remedy}") from None
    except OSError as error:
        if os.environ.get("SPAREWISE_DEBUG"):
            raise
        subject = error.filename or "a file or the output"
        raise InputError(f"{subject} cannot be read or written ({error.strerror or error})") from None


def unwind_on_termination() -> None:
    """Let SIGTERM and SIGHUP unwind the run as an exit does, so that unfinished files are removed."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:  # nohup has SIGHUP ignored
            signal.signal(number, _terminate)


def _terminate(number: int, _frame: object) -> None:
    status = 128 + number
    signal.signal(number, signal.SIG_DFL)
    with suppress(OSError):  # after SIGHUP the terminal is gone
        os.write(2, f"error: stopped by {signal.Signals(number).name}; no file is left half written\n".encode())
    # Unwinding waits for kernels in other threads, and a callback from C code would swallow the exit.
    deadline = threading.Timer(CLEANING_SECONDS, os._exit, [status])
    deadline.daemon = True
    deadline.start()
    raise SystemExit(status)


@contextmanager
def keeping_exit_status() -> Iterator[None]:
    """Keep Python's shutdown from replacing the command's exit status.

    Python aborts if a thread returns from C++ while it shuts down, as an abandoned HiGHS may. It also fails if it
    cannot flush the output. In either case the process ends at once, after the other exit handlers have run.
    """
    status = 1

    def end() -> None:
        try:
            if sys.stdout is not None:
                sys.stdout.flush()
        except OSError:
            os._exit(status or InputError.exit_status)
        if any(thread.name == "HiGHS" for thread in threading.enumerate()):
            os._exit(status)

    atexit.register(end)
    try:
        yield
    except SystemExit as ended:
        status = ended.code if isinstance(ended.code, int) else int(ended.code is not None)
        raise
