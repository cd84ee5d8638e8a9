"""Writing files whole or not at all, and never over an input."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import pandas as pd

from sparewise.data.errors import InputError

Writer = Callable[[Path], object]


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


def csv_writer(table: pd.DataFrame) -> Writer:
    """UTF-8, with the byte-order mark that Excel needs only where there is more than ASCII."""

    def write(path: Path) -> None:
        text = table.to_csv(index=False, lineterminator="\n")
        path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))

    return write
