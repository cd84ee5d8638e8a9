"""Availability against cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.core.methods import DEFAULT_SECONDS, Milp, clock_for
from sparewise.data.errors import InputError
from sparewise.models.measures import Measure
from sparewise.results.plan import Plan
from sparewise.results.result import Result
from sparewise.solvers.clock import Clock


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Result):
    """Points of availability against cost, in total and for each fleet. See docs/results.md."""

    measure: str
    at_least: int | None
    max_down: int | None
    points: pd.DataFrame
    fleets: pd.DataFrame
    plan: Plan | None = None
    _measure: Measure
    _plans: Sequence[Callable[[tuple[Milp, Clock] | None], Plan]]  # each point's, as it is or searched further
    _reports = "curve"
    _main_table = "points"

    def _checked(self, point: int) -> int:
        if not (isinstance(point, int | np.integer) and 0 <= point < len(self._plans)):
            raise InputError(f"--point {point}: the points of this curve are 0 to {len(self._plans) - 1}")
        return point

    def at(self, point: int) -> Plan:
        """The plan at a point, with its shopping list."""
        return self._plans[self._checked(point)](None)

    def refine(
        self, point: int, *, gap: float | None = None, time_limit: float = DEFAULT_SECONDS, solver: str | None = None
    ) -> Plan:
        """The MILP's plan for a point's cost. Its `status` and `proof` say what is proven."""
        return self._plans[self._checked(point)]((Milp(gap, solver), clock_for(time_limit)))
