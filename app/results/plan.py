"""What a stock achieves, and a plan."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sparewise.core.study import Study
from sparewise.core.wording import availability_column
from sparewise.data.arrays import Ints
from sparewise.results.explanation import Explanation
from sparewise.results.result import Result

if TYPE_CHECKING:
    from sparewise.analysis.tracing import Trace


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Result):
    """What a stock achieves. The columns of its tables are described in docs/results.md."""

    model: str
    measure: str
    cost: float
    fleets: pd.DataFrame
    sites: pd.DataFrame
    stock: pd.DataFrame
    buy: pd.DataFrame
    parts: pd.DataFrame
    orders: pd.DataFrame | None
    max_down: int | None
    _stock: Ints  # part by site
    _study: Study
    _reports = "plan"
    _main_table = "stock"

    @property
    def availability(self) -> float:
        """The share of all aircraft that are up, by the chosen measure."""
        return self._overall("")

    @property
    def _today(self) -> float:
        return self._overall("_before")

    def _overall(self, when: str) -> float:
        column = availability_column(self) + when
        return float(self.fleets[column] @ (self.fleets["aircraft"] / self.fleets["aircraft"].sum()))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Evaluation):
    """A stock chosen for a request, and what is proven about it. See docs/results.md."""

    method: str
    status: str
    proof: str | None = None
    objective: float
    bound: float | None = None
    gap: float | None = None
    global_bound: float | None = None
    global_gap: float | None = None
    goal: str
    budget: float | None
    at_least: int | None = None
    stopped: str | None = None
    greedy_objective: float | None = None
    cost_per_point: float | None = None
    goals: pd.DataFrame
    limits: pd.DataFrame
    shopping_list: pd.DataFrame | None = None
    profiles: pd.DataFrame | None = None
    verification: pd.DataFrame | None = None
    explanation: Explanation | None = None
    _trace: "Trace | None" = None
    _required: Ints | None = None  # each part's mandatory stock, where the method has rules of its own

    @property
    def _chance(self) -> str | None:
        """What the goals measure, where that is not availability."""
        if self.max_down is not None:
            return f"confidence of at most {self.max_down} down"
        return None if self.at_least is None else f"chance of at least {self.at_least} up"
