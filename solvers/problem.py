"""What a solver is asked: one sum to minimise, and caps on the others."""

import math
from dataclasses import dataclass

import numpy as np

from sparewise.data.arrays import Flags, Floats, Ints
from sparewise.models.tables import COST, Table

ROUNDING = 1e-10  # relative differences that are taken for rounding, not for a gap
NOTHING = 1e-13  # and absolute ones: the tables themselves end at 1e-15 backorders


@dataclass(frozen=True)
class Problem:
    """Vectors run over the quantities of the tables.

    The objective is the weighted sum of the quantities. Where there are `allowances`, it is instead the
    largest ratio of a quantity to its allowance.
    """

    objective: Floats
    caps: Floats  # infinite where there is none
    allowances: Floats  # zero where there is none
    aircraft: Floats  # in each goal; zero for the quantities that are not losses

    @property
    def fair(self) -> bool:
        return bool(self.allowances.any())

    @property
    def is_loss(self) -> Flags:
        return self.aircraft > 0

    @property
    def allowed(self) -> Floats:
        """What each quantity is measured against: its allowance, or else its cap."""
        return np.where(self.allowances > 0, self.allowances, self.caps)

    @property
    def rows(self) -> Ints:
        """The quantities that link the families, and so carry a price."""
        return np.flatnonzero(np.isfinite(self.caps) | (self.allowances > 0))

    @property
    def minimises_cost(self) -> bool:
        return bool(self.objective[COST])

    def value(self, totals: Floats) -> float:
        if self.fair:
            shared = self.allowances > 0
            return float(np.max(totals[shared] / self.allowances[shared]))
        counted = self.objective > 0
        return math.fsum(totals[counted] * self.objective[counted])

    def admits(self, totals: Floats) -> bool:
        return bool(np.all(totals <= self.caps) and np.all(np.isfinite(totals)))

    def credit(self, prices: Floats) -> float:
        """The caps at their prices. The least priced value of any plan, less this, bounds the objective."""
        capped = np.isfinite(self.caps)
        return float((prices - self.objective)[capped] @ self.caps[capped])


@dataclass(frozen=True)
class Solution:
    plan: Table
    value: float
    global_bound: float  # over all stock levels
    tables_bound: float  # over the candidates that were tabulated
    heuristic: bool  # whether the candidates came from a search that may have missed some
    prices: Floats


class Incumbent:
    """The best plan so far."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.plan: Table | None = None
        self.value = math.inf

    def offer(self, plan: Table | None) -> bool:
        """Keep a plan if it is better. Returns whether it meets the caps, by exact sums."""
        if plan is None or not self.problem.admits(totals := plan.totals()):
            return False
        if self.problem.value(totals) < self.value:
            self.plan, self.value = plan, self.problem.value(totals)
        return True

    def rounded(self, bound: float) -> float:
        """The bound, or the plan's own value where they differ only by rounding."""
        return self.value if bound >= self.value * (1 - ROUNDING) - NOTHING else bound

    def gap_to(self, bound: float) -> float:
        return relative_gap(self.value, self.rounded(bound))


class NoPlanError(Exception):
    """The search ended without a plan. `ruled_out` says that the candidates hold none."""

    def __init__(self, ruled_out: bool) -> None:
        super().__init__(ruled_out)
        self.ruled_out = ruled_out


def relative_gap(value: float, bound: float) -> float:
    if value == bound:
        return 0.0
    return abs(value - bound) / abs(value) if value and math.isfinite(value) else math.inf
