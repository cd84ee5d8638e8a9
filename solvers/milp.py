"""The proven plan: prices and their bound, a plan near them, then the MILP on a widening core."""

import logging
import math
from dataclasses import replace

import numpy as np

from sparewise.data.arrays import Floats
from sparewise.models.tables import Table
from sparewise.solvers.backends import Effort, run_solver
from sparewise.solvers.catalogue import Catalogue
from sparewise.solvers.clock import Clock
from sparewise.solvers.core import Core, choose_core, gather_candidates
from sparewise.solvers.formulation import formulate
from sparewise.solvers.greedy import Ranking
from sparewise.solvers.prices import find_prices
from sparewise.solvers.problem import NOTHING, ROUNDING, NoPlanError, Problem, Solution, relative_gap
from sparewise.solvers.repair import repaired_plan

FIRST_CORE = 300
LARGEST_CORE = 80_000
LISTING_TRIES = 20_000_000
FEW_FAMILIES = 60  # up to here a family's neighbourhood is searched in depth, and the gap closed entirely

log = logging.getLogger("sparewise")


def solve_milp(
    catalogue: Catalogue, problem: Problem, baseline: Ranking, tolerance: float, solver: str, clock: Clock
) -> Solution:
    search = _Search(catalogue, problem, tolerance, solver, clock, baseline.prices)
    search.offer(baseline.plan)
    search.price()
    size, idle = FIRST_CORE, 0
    while not clock.expired and search.value > 0:
        before = (search.value, search.gap)
        search.extend_pool()
        whole = search.solve_core(size)
        search.report(size)
        improved = search.value < before[0] * (1 - ROUNDING)
        if search.settled(whole, improved):
            break
        idle = 0 if search.gap < 0.9 * before[1] or search.plan is None else idle + 1
        if not whole and (size >= LARGEST_CORE or (idle >= 2 and search.far_from_whole)):
            break
        size *= 1 if whole and relative_gap(search.value, search.tables_bound) <= tolerance else 4
    if search.plan is None:
        raise NoPlanError(ruled_out=math.isinf(search.global_bound))
    global_bound, tables_bound = search.rounded(search.global_bound), search.rounded(search.tables_bound)
    return Solution(search.plan, search.value, global_bound, tables_bound, search.heuristic, search.prices)


class _Search:
    """The best plan and the best bounds so far, and the steps that improve them."""

    def __init__(
        self, catalogue: Catalogue, problem: Problem, tolerance: float, solver: str, clock: Clock, prices: Floats
    ) -> None:
        self.catalogue, self.problem, self.prices = catalogue, problem, prices
        self.tolerance, self.solver, self.clock = tolerance, solver, clock
        self.families = catalogue.families
        self.small = catalogue.tables.family_count <= FEW_FAMILIES
        self.plan: Table | None = None
        self.value = math.inf
        self.global_bound = self.tables_bound = self.price_bound = 0.0
        self.floors = np.zeros(0)
        self.complete = self.families is None  # whether the catalogue holds all that a better plan could use
        self.listed_for: float | None = None  # the plan's value when that was last attempted
        self.explored_for: float | None = None
        self.far_from_whole = False
        self.exhausted = False  # whether the last MILP ran with no limit but the clock's

    @property
    def heuristic(self) -> bool:
        return self.families is not None and self.families.has_subparts and not self.complete

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.rounded(self.tables_bound if self.heuristic else self.global_bound))

    def rounded(self, bound: float) -> float:
        return self.value if bound >= self.value * (1 - ROUNDING) - NOTHING else bound

    def offer(self, plan: Table | None) -> bool:
        """Keep a plan if it is the best so far. Returns whether it meets the caps, by exact sums."""
        if plan is None or not self.problem.admits(totals := plan.totals()):
            return False
        if self.problem.value(totals) < self.value:
            self.plan, self.value = plan, self.problem.value(totals)
        return True

    def price(self) -> None:
        """Find the prices, and the bounds that they prove."""
        catalogue, problem = self.catalogue, self.problem
        precision = max(self.tolerance / (5 if self.families else 1000), 1e-7 if self.families else 1e-11)
        for _ in range(4):
            has_plan = self.plan is not None
            self.prices = prices = find_prices(catalogue, problem, self.prices, precision, has_plan, self.clock)
            before = math.fsum(catalogue.best_quantities(prices) @ prices)
            if self.families:
                effort = 0 if self.clock.expired else LISTING_TRIES // 10
                self.floors, found = self.families.floors(catalogue.best_pooled(prices), prices, effort)
                catalogue.add(found)
            least = math.fsum(catalogue.best_quantities(prices) @ prices)
            if before - least <= precision * least or self.clock.expired:
                break
        proven = math.fsum(catalogue.ladders.best(prices).values(prices)) + math.fsum(self.floors)
        self.price_bound = proven - problem.credit(prices)
        self.global_bound = max(self.price_bound, 0.0)
        self.tables_bound = max(least - problem.credit(prices), 0.0)
        log.debug("bounds %.9g and %.9g at %.2f s", self.global_bound, self.tables_bound, self.clock.elapsed)

    def extend_pool(self) -> None:
        """Add rows round the best ones and round the plan; and, once there is a plan to beat, all that could."""
        catalogue, families, prices = self.catalogue, self.families, self.prices
        if families is None or self.complete:
            return
        first_time = self.explored_for is None
        if first_time or (self.small and self.explored_for != self.value):
            self.explored_for = self.value
            around = [catalogue.best_pooled(prices)] if first_time else []
            if self.small and self.plan is not None:
                around.append(self.plan.take(self.plan.family >= len(catalogue.ladders)))
            for rows in around:
                catalogue.add(families.neighbours(rows, prices, 48 if self.small else 8))
                if self.small and families.has_subparts:
                    stretches = [np.full(len(rows), 1.6**power) for power in range(-8, 9)]
                    catalogue.add(*(families.improve(rows, prices, each, hold=True) for each in stretches))
        if not first_time and self.listed_for != self.value:
            self.listed_for = self.value
            ceilings = self.floors + (self.value - self.price_bound) + ROUNDING * self.value
            caps = self.problem.caps.copy()
            counted = self.problem.objective > 0
            caps[counted] = np.minimum(caps[counted], self.value / self.problem.objective[counted])
            shared = self.problem.allowances > 0
            caps[shared] = self.value * self.problem.allowances[shared]
            found, self.complete = families.within(catalogue.best_pooled(prices), prices, ceilings, caps, LISTING_TRIES)
            catalogue.add(found)

    def solve_core(self, size: int) -> bool:
        """Run the MILP on a core of this size. Returns whether it held every known row that could help."""
        catalogue, problem, prices = self.catalogue, self.problem, self.prices
        candidates = gather_candidates(catalogue, problem, prices, self.value, size)
        before = self.value
        self.offer(repaired_plan(candidates, problem, prices))
        if self.value < before:
            candidates = gather_candidates(catalogue, problem, prices, self.value, size)
        core = choose_core(candidates, prices, self.plan, size)
        whole = core.beyond >= self.value
        self.far_from_whole = len(candidates.table) - len(candidates.best) > 4 * size or bool(candidates.edge.any())
        bound = max(candidates.bound, min(self._run(core, candidates.bound, whole, size), core.beyond))
        bound = min(max(bound, 0.0), self.value)
        if self.complete:
            self.global_bound = max(self.global_bound, bound)
        self.tables_bound = max(self.global_bound, bound)
        return whole

    def _run(self, core: Core, floor: float, whole: bool, size: int) -> float:
        """Offer the core's best plan, and return the bound that holds within the core."""
        self.exhausted = whole and size > FIRST_CORE
        if len(core.table) == len(core.reference):
            return self.problem.value(core.table.totals()) if self.offer(core.table) else math.inf
        known, problem = self.value, self.problem
        enough = floor / (1 - 0.99 * min(self.tolerance, 0.5))
        for presolve in (True, False):
            for shrink in (0.0, 1e-9, 1e-7):
                asked = replace(problem, caps=problem.caps * (1 - shrink))
                milp = formulate(core, asked, known if math.isfinite(known) else max(floor, 1e-3))
                if core.start is not None:
                    milp.start_from(core.start, problem)
                exactly = self.small and size == FIRST_CORE
                effort = Effort(
                    gap=0.0 if exactly else self.tolerance * (0.99 if whole else 0.3),
                    nodes=20_000 if exactly else None if self.exhausted else size // 3,
                    good_enough=-math.inf if exactly else enough * milp.objective_scale,
                    presolve=presolve,
                    warm=core.start is not None,
                )
                outcome = run_solver(self.solver, milp.model, effort, self.clock)
                if shrink == 0.0:
                    bound = outcome.bound / milp.objective_scale
                # The solver's tolerances can pass a plan that breaks a cap by a hair. Then ask for less.
                if not outcome.solved or self.offer(core.table.take(milp.chosen_rows())):
                    break
            beaten = bound > self.value * (1 + 1e-7) and (core.start is not None or self.value < known)
            if not beaten and self.value >= floor - 1e-7 * (floor + abs(problem.credit(self.prices))):
                return bound
        log.warning("The solver's answer contradicts a known plan, with and without presolve. Its bound is not used.")
        return -math.inf

    def settled(self, whole: bool, improved: bool) -> bool:
        """Whether another round could not, or need not, do better."""
        if math.isinf(self.global_bound):
            return True
        closed = relative_gap(self.value, self.rounded(self.global_bound))
        if self.complete:
            return closed <= self.tolerance or (whole and self.exhausted)
        if closed <= (0.0 if self.small else self.tolerance):
            return True
        if self.listed_for is None or (self.small and improved):
            return not self.small and self.gap <= self.tolerance
        return (whole and self.exhausted) or min(self.gap, relative_gap(self.value, self.rounded(self.tables_bound))) <= self.tolerance

    def report(self, size: int) -> None:
        level = logging.INFO if self.clock.elapsed > 3 else logging.DEBUG
        state = "no plan yet" if self.plan is None else f"within {self.gap:.4%} of the bound"
        log.log(level, "%.1f s: %s, after a MILP on up to %s changes", self.clock.elapsed, state, f"{size:,}")
