"""A feasible plan near the prices: mend the caps that the best rows break, then fill what is left."""

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.compiled import inner, kernel
from sparewise.models.tables import Table
from sparewise.solvers.core import Candidates, most_promising
from sparewise.solvers.problem import Problem

MOST_CHANGES = 6000
MOST_ENTRIES = 1_500_000


def repaired_plan(candidates: Candidates, problem: Problem, prices: Floats) -> Table | None:
    table, linked = candidates.table, problem.rows
    changes = most_promising(candidates, prices, min(MOST_CHANGES, MOST_ENTRIES // max(len(linked), 1)))
    base = candidates.best[table.family[changes]]
    rows = np.unique(np.concatenate((changes, base)))
    families, family = np.unique(table.family[rows], return_inverse=True)
    quantities = table.quantities[rows]
    usage, worth = quantities[:, linked].toarray(), quantities @ problem.objective
    totals = table.take(candidates.best).totals()
    # A row with no price must still be mended, so it gets a small one.
    weights = np.maximum((prices - problem.objective)[linked], 1e-4 * (totals @ prices) / (totals[linked] + 1e-300))
    # Under a fair share, the caps are the allowances at a ratio a little above the bound.
    for margin in np.geomspace(1e-6, 1.0, 13) if problem.fair else [0.0]:
        caps = np.where(problem.allowances > 0, problem.allowances * candidates.bound * (1 + margin), problem.caps)
        chosen = np.searchsorted(rows, candidates.best[families])
        room = (caps - totals - 1e-14 * np.abs(totals))[linked]
        if _mend_and_fill(family, usage, worth, candidates.reduced[rows], weights, chosen, room):
            plan = candidates.best.copy()
            plan[families] = rows[chosen]
            return table.take(plan)
    return None


@inner
def _breach(usage: Floats, weights: Floats, room: Floats, old: int, new: int) -> float:
    breach = 0.0
    for linked in range(len(room)):
        breach += weights[linked] * max(usage[new, linked] - usage[old, linked] - room[linked], 0.0)
    return breach


@kernel
def _mend_and_fill(
    family: Ints, usage: Floats, worth: Floats, reduced: Floats, weights: Floats, chosen: Ints, room: Floats
) -> bool:
    """Make the change that loses least for the breach that it mends, or for the objective that it saves."""
    if len(family) == 0:
        return False
    for _ in range(3000):
        breach = _breach(usage, weights, room, 0, 0)
        best, best_ratio = -1, np.inf
        for row in range(len(family)):
            old = chosen[family[row]]
            if breach == 0.0 and worth[row] >= worth[old]:
                continue
            after = _breach(usage, weights, room, old, row)
            gain = breach - after if breach > 0.0 else (worth[old] - worth[row]) * (after == 0.0)
            if gain > 1e-12 * breach and (reduced[row] - reduced[old]) / gain < best_ratio:
                best, best_ratio = row, (reduced[row] - reduced[old]) / gain
        if best < 0:
            break
        for linked in range(len(room)):
            room[linked] -= usage[best, linked] - usage[chosen[family[best]], linked]
        chosen[family[best]] = best
    return _breach(usage, weights, room, 0, 0) == 0.0
