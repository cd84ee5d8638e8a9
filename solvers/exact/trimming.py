"""Mending a plan and using up its slack, one cap at a time, by changes that the other caps have room for."""

import math

import numpy as np

from sparewise.data.arrays import Floats, Ints, starts_of
from sparewise.models.problem import Problem
from sparewise.solvers.exact.core import Candidates
from sparewise.solvers.exact.knapsack import pack

MOST_CAPS = 100
MOST_ENTRIES = 4_000_000


class Trimmer:
    """Plans are given as their rows among the candidates."""

    def __init__(self, candidates: Candidates, problem: Problem, prices: Floats, rows: Ints, grain: float) -> None:
        """Only `rows` are changed to."""
        self.table, self.rows, self.grain, self.linked = candidates.table, rows, grain, problem.rows
        self.objective, self.prices = problem.objective, (prices - problem.objective)[self.linked]
        self.work = 0

    def trimmed(self, chosen: Ints, caps: Floats) -> Ints:
        table, chosen = self.table, chosen.copy()
        rows = np.union1d(self.rows, chosen[table.family[self.rows]])
        family, quantities = table.family[rows], table.quantities[rows]
        usage, worth = quantities[:, self.linked].toarray(), quantities @ self.objective
        totals = table.quantities[chosen].sum(axis=0)[self.linked]
        room = caps[self.linked] - totals - 1e-13 * np.abs(totals)
        held = np.searchsorted(rows, chosen[family])
        change = usage - usage[held]
        urgency = np.where(room < 0, math.inf, self.prices * room)
        for cap in np.argsort(-urgency, kind="stable")[: min(MOST_CAPS, np.count_nonzero(urgency))]:
            for share in (0.5, 0.0):  # of another cap's room that one change may take; several may then break it
                spare = share * np.maximum(room, 0.0)
                spare[cap] = math.inf
                bears = np.bincount(family, change[:, cap] != 0)[family] > 0
                allowed = np.flatnonzero(bears)
                allowed = allowed[(change[allowed] <= spare).all(axis=1)]
                starts = starts_of(np.unique(family[allowed], return_counts=True)[1])
                used, price = change[allowed, cap], self.prices[cap]
                lost = worth[allowed] - worth[held[allowed]] + price * used
                ceiling = price * room[cap] - 1e-3 * self.grain if room[cap] >= 0 else math.inf
                packing = pack(starts, used, lost, price, room[cap], ceiling, self.grain)
                self.work += packing.work + 2 * len(allowed) * len(room)
                if packing.chosen is None:
                    break
                picked = allowed[packing.chosen]
                left = room - change[picked].sum(axis=0)
                if (left >= np.minimum(room, 0.0)).all():
                    chosen[family[picked]], room = rows[picked], left
                    held[bears] = np.searchsorted(rows, chosen[family[bears]])
                    change[bears] = usage[bears] - usage[held[bears]]
                    break
        return chosen
