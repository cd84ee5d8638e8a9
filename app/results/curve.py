"""Availability against cost."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.plans import make_plan, milp_plan
from sparewise.analysis.ranking import shopping_list
from sparewise.commands.curve import OWNED
from sparewise.core.iterating import job_for
from sparewise.core.posing import pose
from sparewise.core.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.data.arrays import Ints
from sparewise.data.errors import InputError
from sparewise.results.plan import Plan
from sparewise.results.result import Result
from sparewise.solvers.greedy.climb import rows_after
from sparewise.solvers.greedy.ranking import Ranking


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Result):
    """Points of availability against cost, in total and for each fleet. See docs/results.md."""

    measure: str
    at_least: int | None
    points: pd.DataFrame
    fleets: pd.DataFrame
    plan: Plan | None = None
    _job: Job
    _ranking: Ranking
    _steps: Ints  # taken at each point
    _reports = "curve"
    _main_table = "points"

    def _steps_at(self, point: int) -> int:
        if not (isinstance(point, int | np.integer) and 0 <= point < len(self._steps)):
            raise InputError(f"--point {point}: the points of this curve are 0 to {len(self._steps) - 1}")
        return int(self._steps[point])

    def at(self, point: int) -> Plan:
        """The plan at a point, with its shopping list."""
        job, steps = self._job, self._steps_at(point)
        taken = self._ranking.taken[: max(steps, 0)]
        ranking = replace(self._ranking, taken=taken, rows=rows_after(self._ranking.path, self._ranking.rank, taken))
        lines = shopping_list(job.posed, ranking)
        stock = job.posed.study.owned_stock if steps == OWNED else job.stock(ranking.plan)
        return make_plan(job.posed, stock, "greedy", job.settings, shopping_list=lines[:0] if steps == OWNED else lines)

    def refine(
        self, point: int, *, gap: float | None = None, time_limit: float = DEFAULT_SECONDS, solver: str | None = None
    ) -> Plan:
        """The proven best plan for a point's cost, from the same tables."""
        start, posed = self.at(point), self._job.posed
        request = replace(posed.request, budget=start.cost)
        job = job_for(pose(posed.study, request), make_settings(gap, time_limit, solver), known=start._stock)
        if posed.additive:
            job.catalogue = self._job.catalogue
        with job.settings.clock.catching_interrupt(), explaining_failure(job):
            return milp_plan(job)
