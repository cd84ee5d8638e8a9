"""Writing files whole or not at all, and never over an input."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from typing import Any

import pandas as pd

from sparewise.data.errors import InputError

Writer = Callable[[Path], object]

# A spreadsheet would run a cell of a CSV file that starts like a formula. An apostrophe before it keeps it text, and
# the reader takes that apostrophe off again.
GUARDED = re.compile(r"'+[=+\-@]")
_NEEDS_GUARD = re.compile(r"(?![+-]\d+(\.\d+)?\Z)'*[=+\-@]")


def refuse_inputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = [source for source in inputs if source.exists()]
    for path in paths:
        if os.path.exists(path) and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input of this run and would be overwritten; choose another place")


def require_writable(paths: Iterable[Path]) -> None:
    """Try the places of these files and change nothing, so that a long run is not wasted."""
    for path in paths:
        with _refusing(path):
            if path.exists():
                path.rename(path)  # Windows refuses this while another program has the file open
            whole = Path(os.path.abspath(path))
            home = next((each for each in whole.parents if each.exists()), whole.parent)
            trial = home / f".{token_hex(4)}"
            trial.mkdir()
            try:
                (trial / whole.relative_to(home)).mkdir(parents=True)
            finally:
                shutil.rmtree(trial, ignore_errors=True)


def write_files(writers: Mapping[Path, Writer], inputs: Iterable[Path] = ()) -> None:
    """Write every file beside its place, and then move them all in. If one fails, the old files are put back."""
    refuse_inputs(writers, inputs)
    drafts, olds = ({path: _beside(path) for path in writers} for _ in range(2))
    try:
        for path, write in writers.items():
            with _refusing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                write(drafts[path])
        with ExitStack() as undo:
            for path, draft in drafts.items():
                with _refusing(path):
                    if len(drafts) > 1 and path.exists():
                        path.replace(olds[path])
                        undo.callback(_put_back, olds[path], path)
                    elif not path.exists():
                        undo.callback(_remove, [path])
                    draft.replace(path)
            undo.pop_all()
        _remove(olds.values())
    finally:
        _remove(drafts.values())


def _beside(path: Path) -> Path:
    return path.parent / f".{path.stem}.{token_hex(4)}{path.suffix}"


def _put_back(old: Path, path: Path) -> None:
    with _refusing(path, f"its earlier contents are in {old}"):
        old.replace(path)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _refusing(path: Path, remedy: str = "") -> Iterator[None]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        yield
    except OSError as error:
        close = "close it if another program has it open, or " * os.path.isfile(path)
        remedy = remedy or f"{close}choose another place"
        raise InputError(f"{path} cannot be written ({error.strerror}); {remedy}") from None


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_GUARD.match(cell) else cell


def _needs_guard(cells: "pd.Series[Any]") -> bool:
    return cells.dtype.kind == "O" and any(cell[:1] in "'=+-@" for cell in set(map(str, cells.tolist())) if cell)


def csv_writer(table: pd.DataFrame) -> Writer:
    """UTF-8, with the byte-order mark that Excel needs only where there is more than ASCII."""

    def write(path: Path) -> None:
        texts = {str(name): cells.map(_guarded) for name, cells in table.items() if _needs_guard(cells)}
        safe = table.assign(**texts).rename(columns=_guarded)
        text = safe.to_csv(index=False, lineterminator="\n")
        path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))

    return write
