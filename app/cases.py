"""`example` and `generate`: cases to start from."""

from pathlib import Path

import pandas as pd

from sparewise.data.case import Case
from sparewise.data.columns import ReadOptions
from sparewise.data.examples import EXAMPLES, example_folder
from sparewise.data.generator import synthetic_tables
from sparewise.data.reading import PathName, load_case
from sparewise.data.template import write_case


def examples() -> dict[str, str]:
    """The name of each bundled case, and what it is."""
    return dict(EXAMPLES)


def example(name: str, path: PathName | None = None) -> Case:
    """A bundled case. With `path`, it is also written there to edit: as a folder, or as an .xlsx workbook."""
    folder = example_folder(name)
    case = load_case(folder, ReadOptions(), None, None)
    if path is not None:
        write_case({file.stem: pd.read_csv(file, dtype=str) for file in sorted(folder.glob("*.csv"))}, Path(path))
    return case


def generate(
    path: PathName | None = None,
    *,
    parts: int,
    fleets: int = 1,
    bases: int = 0,
    hubs: int = 0,
    levels: int = 1,
    common: float = 0.2,
    seed: int = 0,
) -> Case:
    """A synthetic case, the same for the same seed. With `path`, it is also written there.

    With `bases` there is a depot above them, and `hubs` between. `levels` counts the levels of indenture,
    and `common` is the share of parts that go on several fleets or into several parents.
    """
    tables = synthetic_tables(parts, fleets, bases, hubs, levels, common, seed)
    case = Case._quietly(tables)
    if path is not None:
        write_case(tables, Path(path))
    return case
