"""What changes from one plan to another."""

from dataclasses import dataclass

import pandas as pd

from sparewise.results.plan import Evaluation
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Difference(Result):
    """Each change is the second plan less the first. See docs/results.md."""

    measure: str
    units_added: int
    units_removed: int
    units_elsewhere: int
    cost_before: float
    cost_after: float
    cost_change: float
    availability_before: float
    availability_after: float
    differences: pd.DataFrame
    fleets: pd.DataFrame
    changed_options: pd.DataFrame | None
    _after: Evaluation
    _plan_names: tuple[str, ...] = ()  # of both, where they were given by name
    _reports = "difference"
    _main_table = "differences"
