"""VSL's plan beside those for availability."""

from dataclasses import dataclass

import pandas as pd

from sparewise.results.plan import Plan
from sparewise.results.result import Result

TITLES = {
    "vsl": "VSL",
    "same_cost": "same money for each fleet",
    "same_backorders": "same backorders",
    "essentiality": "same money, by targets",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """The four plans, and tables that set them side by side. See docs/results.md."""

    plans: pd.DataFrame
    fleets: pd.DataFrame
    profiles: pd.DataFrame | None
    left_out: dict[str, str]
    vsl: Plan
    same_cost: Plan | None = None
    same_backorders: Plan | None = None
    essentiality: Plan | None = None
    _reports = "comparison"
    _main_table = "fleets"
