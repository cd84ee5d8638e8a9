"""A plan beside the best one."""

from dataclasses import dataclass

import pandas as pd

from sparewise.results.plan import Plan
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GapReport(Result):
    """A baseline beside the MILP's plan for the same request. See docs/results.md."""

    gap: float
    excess_cost: float | None
    availability_forgone: float | None
    differences: pd.DataFrame
    changed_options: pd.DataFrame | None = None
    baseline: Plan
    milp: Plan
    same_fill_rate: Plan | None = None  # the usual rule, where a fill rate is asked
    _policy: str | None = None  # the column that the baseline is from
    _reports = "gap"
    _main_table = "differences"
