"""`generate`: a synthetic case."""

from sparewise.data.cases.case import Case
from sparewise.data.cases.generator import synthetic_tables
from sparewise.data.io.sources import PathName
from sparewise.data.io.template import write_case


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
        write_case(tables, path)
    return case
