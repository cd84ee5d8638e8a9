"""Using up the slack of one cap at a time.

With the other caps left alone, one cap is a knapsack over the families that bear on it, which dynamic
programming settles far sooner than a MILP settles twenty of them at once.
"""

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.problem import Problem
from sparewise.models.tables import Table
from sparewise.solvers.exact.core import Candidates

MOST_FAMILIES = 50
MOST_STATES = 1500
MOST_CAPS = 100


def trimmed_plan(candidates: Candidates, problem: Problem, prices: Floats, plan: Table) -> Table | None:
    table, chosen = candidates.table, candidates.rows_of(plan)
    if problem.fair or len(problem.rows) < 2 or chosen.min() < 0:
        return None
    linked = problem.rows
    usage, worth = table.quantities[:, linked].tocsr(), table.quantities @ problem.objective
    totals, multipliers = plan.totals()[linked], (prices - problem.objective)[linked]
    room = problem.caps[linked] - totals - 1e-14 * np.abs(totals)
    for cap in np.argsort(-multipliers * room)[: min(MOST_CAPS, np.count_nonzero(multipliers))]:
        change = (usage - usage[chosen[table.family]]).tocoo()
        harms = np.zeros(len(table), np.bool_)
        harms[change.row[(change.col != cap) & (change.data > 0)]] = True
        rows = np.flatnonzero(~harms)
        used = np.bincount(change.row, change.data * (change.col == cap), len(table))[rows].astype(float)
        spent = worth[rows] - worth[chosen[table.family[rows]]]
        picked = rows[_knapsack(table.family[rows], used, spent, multipliers[cap], room[cap])]
        room -= usage[picked].sum(axis=0) - usage[chosen[table.family[picked]]].sum(axis=0)
        chosen[table.family[picked]] = picked
    return table.take(chosen)


def _knapsack(family: Ints, used: Floats, spent: Floats, price: float, room: float) -> Ints:
    """At most one row of each family, using no more than `room` and spending least. Zero rows change nothing."""
    value = spent + price * used
    score = np.where(used != 0, value / np.sqrt(price * np.abs(used) + 1e-300), np.inf)
    ranked = family[np.argsort(score, kind="stable")[: min(8 * MOST_FAMILIES, np.count_nonzero(used))]]
    families = ranked[np.sort(np.unique(ranked, return_index=True)[1])][:MOST_FAMILIES]
    options = [np.arange(*np.searchsorted(family, [each, each + 1])) for each in families]
    options = [
        np.union1d(rows[np.argsort(value[rows])[:8]], rows[(used[rows] == 0) & (spent[rows] == 0)][:1])
        for rows in options
    ]
    options.sort(key=lambda rows: -np.abs(used[rows]).max())
    # What the families not yet decided can still free, and still use.
    freed = np.cumsum([0.0, *(used[rows].min() for rows in options[:0:-1])])[::-1]
    usable = np.cumsum([0.0, *(used[rows].max() for rows in options[:0:-1])])[::-1]
    total_used, total_spent, trail = np.zeros(1), np.zeros(1), []
    for rows, least, most in zip(options, freed, usable, strict=False):
        total_used, total_spent = (
            (total_used[:, None] + used[rows]).ravel(),
            (total_spent[:, None] + spent[rows]).ravel(),
        )
        kept = np.flatnonzero(total_used + least <= room)
        kept = kept[np.argsort(total_used[kept], kind="stable")]
        kept = kept[total_spent[kept] < np.append(np.inf, np.minimum.accumulate(total_spent[kept]))[:-1]]
        if len(kept) > MOST_STATES:
            promise = total_spent[kept] + price * np.maximum(total_used[kept], room - most)
            kept = kept[np.argpartition(promise, MOST_STATES)[:MOST_STATES]]
        total_used, total_spent = total_used[kept], total_spent[kept]
        trail.append(kept)
    picked = []
    if total_spent.min(initial=0.0) < 0:
        state = int(total_spent.argmin())
        for rows, kept in zip(options[::-1], trail[::-1], strict=True):
            state, option = divmod(int(kept[state]), len(rows))
            picked.append(rows[option])
    return np.array(picked, np.int64)
