"""One request, solved: greedy first, since it is the cross-check and the start of the exact search."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparewise.core.arguments import amount
from sparewise.core.posing import Posed
from sparewise.data.arrays import Ints
from sparewise.data.errors import InputError, SolverError
from sparewise.models.tables import Table
from sparewise.solvers.catalogue import Catalogue
from sparewise.solvers.clock import Clock
from sparewise.solvers.greedy.ranking import Ranking, marginal_analysis
from sparewise.solvers.problem import Solution

DEFAULT_GAP = 1e-4
DEFAULT_SECONDS = 300.0


@dataclass(frozen=True)
class Settings:
    tolerance: float
    solver: str
    clock: Clock


def make_settings(gap: float | None, time_limit: float, solver: str | None) -> Settings:
    tolerance = DEFAULT_GAP if gap is None else amount("--gap", gap)
    if tolerance >= 1:
        raise InputError(f"--gap {tolerance:g} is a share and must be below 1; for 1% write 0.01")
    if amount("--time-limit", time_limit) == 0:
        raise InputError("--time-limit is in seconds and must be above 0")
    if solver is not None:
        from sparewise.solvers.exact.backends import require_solver

        require_solver(solver)
    return Settings(tolerance, solver or "highs", Clock(time_limit))


class Job:
    """A request's tables and answers, each worked out when it is first needed. They raise NoPlanError."""

    def __init__(self, posed: Posed, settings: Settings, known: Ints | None = None) -> None:
        """`known` is a stock, part by site, that may meet the request: the answer will be no worse."""
        self.posed, self.settings, self.known = posed, settings, known

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.posed.tables())

    @cached_property
    def ranking(self) -> Ranking:
        return marginal_analysis(self.catalogue, self.posed.problem, self.settings.clock)

    @cached_property
    def solution(self) -> Solution:
        from sparewise.solvers.exact.search import solve_milp

        problem, settings = self.posed.problem, self.settings
        for margin in (0.0, 1e-12, 1e-9):
            # Tables and evaluation sum in different orders. A plan on the very edge of a target must pass both.
            asked = replace(problem, caps=np.where(problem.is_loss, problem.caps * (1 - margin), problem.caps))
            solution = solve_milp(
                self.catalogue,
                asked,
                self.ranking,
                self._known_rows(),
                settings.tolerance,
                settings.solver,
                settings.clock,
            )
            if not self.posed.additive:  # one round of several, which its caller checks
                return solution
            if (self.posed.totals_of(self.stock(solution.plan)) <= problem.caps)[problem.is_loss].all():
                return solution
        raise SolverError("the plan that was found misses a target when it is evaluated again; please report this")

    @property
    def best(self) -> Ints:
        """The answer's stock, part by site."""
        return self.stock(self.solution.plan)

    def _known_rows(self) -> Table | None:
        if self.known is None:
            return None
        levels, ladders = self.posed.study.network.gather(self.known), self.catalogue.ladders
        return None if (levels[: len(ladders)] < ladders.first).any() else self.catalogue.tables.rows_holding(levels)

    def stock(self, plan: Table) -> Ints:
        return self.posed.study.network.spread(plan.stock)
