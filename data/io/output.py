"""Writing files whole or not at all, and never over an input."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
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
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input of this run and would be overwritten; choose another place")


def write_files(writers: Mapping[Path, Writer], inputs: Iterable[Path] = ()) -> None:
    """Write every file beside its place, and move them in only when all have been written."""
    refuse_inputs(writers, inputs)
    drafts = {path: path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}") for path in writers}
    try:
        for path, write in writers.items():
            if path.is_dir():
                raise InputError(f"{path} is a folder; name a file")
            path.parent.mkdir(parents=True, exist_ok=True)
            write(drafts[path])
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); choose another place") from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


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
