"""Marginal analysis, the method of the field and our baseline (Ayed et al., section 3.4).

Every step is ranked by its fall in loss for its cost. A convex ladder's steps are single units; any other
family's are those of the convex hull of its rows. A common part's costs and benefits are prorated by
demand, which gives its step the same rank for each of its fleets. The fleet furthest from its target takes
its best step until all targets are met; what is left of a budget then goes down the whole ranking. A step
that cannot be afforded is passed over, and the cheaper ones after it are still taken.
"""

import math
from dataclasses import dataclass

import numpy as np

from sparewise.data.arrays import Flags, Floats, Ints
from sparewise.models.compiled import inner, kernel
from sparewise.models.tables import COST, Table, stack
from sparewise.solvers.catalogue import Catalogue
from sparewise.solvers.clock import Clock
from sparewise.solvers.problem import NoPlanError, Problem

SCALE_STEP = 4.0
BALANCING_ROUNDS = 6
SMALL_POOL = 200_000  # stock entries up to which the whole hull is worked out, not only round the last step


@dataclass(frozen=True)
class Ranking:
    """Marginal analysis run to its end. Step r leads from row r - 1 of `path` to row r."""

    path: Table
    rank: Floats  # of the step to each row; NaN for a family's first row
    taken: Ints  # the steps, in the order in which they were bought
    rows: Ints  # where each family ended
    prices: Floats  # those at which it stopped: a start for the exact search
    feasible: bool

    @property
    def plan(self) -> Table:
        return self.path.take(self.rows)

    @property
    def first_rows(self) -> Ints:
        return np.flatnonzero(np.isnan(self.rank))


def directions(problem: Problem) -> tuple[Floats, Floats]:
    """The prices that make up a step's cost, and those that make up its fall in loss."""
    spend = np.zeros(len(problem.caps))
    limits = np.isfinite(problem.caps) & ~problem.is_loss
    if problem.minimises_cost or limits[COST] or not limits.any():
        spend[COST] = 1.0
    else:
        spend[limits] = 1 / np.maximum(problem.caps[limits], 1e-9)
    allowed = np.where(problem.allowances > 0, problem.allowances, problem.caps)
    benefit = np.where(problem.is_loss, problem.objective, 0.0)
    if benefit.any():
        benefit = np.where(benefit > 0, benefit, problem.aircraft / problem.aircraft.sum())
    else:
        benefit = problem.aircraft / np.clip(np.where(np.isfinite(allowed), allowed, 1.0), 1e-12, 100.0)
    return spend, benefit / benefit.sum()


def marginal_analysis(catalogue: Catalogue, problem: Problem, clock: Clock) -> Ranking:
    spend, benefit = directions(problem)
    climb = Climb(catalogue, spend, benefit)
    if not np.isfinite(climb.totals).all():
        raise NoPlanError(ruled_out=True)
    while not climb.saturated and not _far_enough(problem, climb.totals):
        if clock.expired and catalogue.families:
            raise NoPlanError(ruled_out=False)
        climb.rise(SCALE_STEP if catalogue.families else 2.0)
    climb.balance(problem)
    tested: set[int] = set()
    polished = catalogue.families is None or not catalogue.families.has_subparts
    while True:
        ranking, wants_more = _rank_and_buy(catalogue, problem, climb)
        if clock.expired and (ranking.feasible or catalogue.families):
            return ranking
        if catalogue.families and refine_hull(catalogue, ranking, climb, tested):
            continue
        if wants_more and not climb.saturated:
            climb.rise(SCALE_STEP**2)
        elif not polished:
            polished = True
            _polish(catalogue, ranking, climb)
        else:
            return ranking


class Climb:
    """The families' best rows at a rising price of loss, from where nothing is bought that need not be."""

    def __init__(self, catalogue: Catalogue, spend: Floats, benefit: Floats) -> None:
        self.catalogue, self.spend, self.benefit = catalogue, spend, benefit
        unit_prices = catalogue.tables.unit @ spend
        self.cheapest = float(unit_prices[unit_prices > 0].min(initial=1e300)) if unit_prices.any() else 1.0
        self.dearest = float(unit_prices.max(initial=self.cheapest))
        self.scale = 1e-3 * self.cheapest
        self._rows = catalogue.families.first_rows(self.prices) if catalogue.families else catalogue.pool
        if catalogue.families and not np.isfinite(self._rows.quantities.data).all():
            self._rows = _finite_rows(catalogue, self._rows, self.prices)
        self._settle()
        self.scale = self.last_change = self.cheapest / SCALE_STEP
        self._haste = 1.0

    @property
    def prices(self) -> Floats:
        return self.spend + self.scale * self.benefit

    @property
    def saturated(self) -> bool:
        """Whether the price is so high that a negligible backorder outweighs the dearest part."""
        return self.scale > 1e27 * self.dearest or not np.any(self.totals[self.benefit > 0] > 0)

    def rise(self, factor: float) -> None:
        before = self.totals
        self.scale *= factor * self._haste
        if self.catalogue.families:
            self._rows = self.catalogue.families.improve(self._rows, self.prices)
        self._settle()
        if np.array_equal(before, self.totals):
            self._haste = min(self._haste * 2, 64.0)  # a long stretch without change is crossed in strides
        else:
            self._haste, self.last_change = 1.0, self.scale

    def balance(self, problem: Problem) -> None:
        """Weigh the goals by the prices at which each is just met.

        A family has one curve, and a fleet that needed more of it would drag the others along. With each
        fleet's own cut-off as its weight, they stop together.
        """
        allowed = np.where(problem.allowances > 0, problem.allowances, problem.caps)
        goals = problem.is_loss & np.isfinite(allowed)
        if self.catalogue.families is None or goals.sum() < 2 or problem.objective[goals].any() or self.saturated:
            return
        reached = self.scale
        for _ in range(BALANCING_ROUNDS):
            need = np.clip(self.totals[goals] / np.maximum(allowed[goals], 1e-300), 1e-3, 1e3)
            if problem.fair:
                need *= np.clip(problem.caps[COST] / max(self.totals[COST], 1e-300), 0.5, 2) ** 2 / np.exp(np.log(need).mean())
            self.benefit[goals] *= np.clip(need, 1 / 3, 3)
            self.scale, self.benefit = self.scale * self.benefit.sum(), self.benefit / self.benefit.sum()
            self._rows = self.catalogue.families.improve(self._rows, self.prices)
            self._settle()
        balanced, self.scale = self.scale, self.scale / 2
        while self.scale < min(balanced, reached) * 1.5:
            self._haste = 1.0
            self.rise(1.5)

    def _settle(self) -> None:
        self.catalogue.add(self._rows)
        self.totals: Floats = sum(t.quantities.sum(axis=0) for t in (self.catalogue.ladders.best(self.prices), self._rows))


def _finite_rows(catalogue: Catalogue, rows: Table, prices: Floats) -> Table:
    """Search harder for stock that grounds no fleet."""
    assert catalogue.families is not None
    rows = catalogue.families.improve(rows, prices, thorough=True)
    stuck = rows.take(~np.isfinite(rows.values(np.ones(len(prices)))))
    unlimited = np.full(len(prices), np.inf)
    found = catalogue.families.within(stuck, prices, np.full(len(stuck), np.inf), unlimited, 5_000_000)[0]
    both = stack([rows, found]).distinct()
    return both.take(both.lowest(both.values(prices + 1e-300)))


def _far_enough(problem: Problem, totals: Floats) -> bool:
    over = totals > problem.caps
    if problem.minimises_cost:
        return not over[problem.is_loss].any()
    return bool(over[~problem.is_loss].any() and not over[problem.is_loss].any())


def ranked_path(catalogue: Catalogue, climb: Climb) -> tuple[Table, Floats]:
    """Each family's rows in the order of their steps, as far as the climb has come, and the steps' ranks."""
    ladders, pool = catalogue.ladders, catalogue.pool
    top = ladders.within(climb.prices)[0]
    order = np.lexsort((pool.values(climb.benefit), pool.values(climb.spend), pool.family))
    path = stack([ladders.runs(np.zeros_like(top), top), pool.take(order)])
    convex = np.append(ladders.convex, np.zeros(catalogue.tables.family_count - len(ladders), np.bool_))
    kept, rank = np.empty(len(path), np.int64), np.empty(len(path))
    count = _hull(path.family, convex, path.values(climb.spend), path.values(climb.benefit), kept, rank)
    return (path if count == len(path) else path.take(kept[:count])), rank[:count]


def _rank_and_buy(catalogue: Catalogue, problem: Problem, climb: Climb) -> tuple[Ranking, bool]:
    """Also says whether steps beyond the climb could still be taken."""
    path, rank = ranked_path(catalogue, climb)
    rows = np.flatnonzero(np.isnan(rank))
    steps = np.argsort(-rank, kind="stable")[: len(rank) - len(rows)]
    first = path.take(rows)
    allowed = np.where(problem.allowances > 0, problem.allowances, problem.caps)
    goals = np.flatnonzero(problem.is_loss & np.isfinite(allowed))
    serves = np.ascontiguousarray(first.quantities[:, goals].toarray().T > 0)
    totals, closed = first.totals(), np.zeros(len(rows), np.bool_)
    taken, cursors, last_rank = np.empty(len(steps), np.int64), np.zeros(len(goals), np.int64), np.zeros(len(allowed))
    matrix = path.quantities
    entries = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
    state = (path.family, rank, rows, closed, totals, np.zeros(len(totals)), taken, last_rank)
    aims = (goals, allowed, problem.caps, problem.is_loss, problem.fair, not problem.minimises_cost)
    count = _buy(steps, serves, cursors, *entries, *state, *aims)
    totals = path.take(rows).totals()
    feasible = problem.admits(totals)
    linear = np.isfinite(problem.caps) & ~problem.is_loss
    left = (problem.caps - totals)[linear]
    affordable = (catalogue.tables.unit[:, np.flatnonzero(linear)].toarray() <= left).all(axis=1)
    ladders = catalogue.ladders
    closed[: len(ladders)] |= path.stock[rows[: len(ladders)]] == ladders.first + ladders.rungs - 1
    can_go_on = bool((affordable & ~closed[catalogue.tables.part_family]).any())
    wants_more = can_go_on and (not problem.minimises_cost or bool((totals > problem.caps)[goals].any()))
    prices = _stopping_prices(problem, climb, last_rank)
    return Ranking(path, rank, taken[:count], rows, prices, feasible), wants_more


def _polish(catalogue: Catalogue, ranking: Ranking, climb: Climb) -> None:
    """Give the rows at which the ranking stopped the thorough search that the MILP's rows get."""
    assert catalogue.families is not None
    rows = ranking.rows[len(catalogue.ladders) :]
    last, following = ranking.rank[rows], np.append(ranking.rank, np.nan)[rows + 1]
    rank = np.fmin(last, np.fmax(following, 1 / climb.last_change))
    rank = np.where((rank > 0) & np.isfinite(rank), rank, 1 / climb.last_change)
    catalogue.add(catalogue.families.improve(ranking.path.take(rows), climb.spend + climb.benefit, 1 / rank, True))


def _stopping_prices(problem: Problem, climb: Climb, last_rank: Floats) -> Floats:
    usable = np.where((last_rank > 0) & np.isfinite(last_rank), last_rank, 1 / climb.last_change)
    if not problem.minimises_cost and not problem.fair:
        worth = problem.objective.sum() / climb.benefit[problem.objective > 0].sum()
        return np.asarray(problem.objective + np.isfinite(problem.caps) * climb.spend * usable[COST] * worth)
    priced = np.isin(np.arange(len(usable)), problem.rows)
    prices = climb.spend + priced * climb.benefit / usable
    return np.asarray(prices / (prices @ problem.allowances) if problem.fair else prices)


def refine_hull(catalogue: Catalogue, ranking: Ranking, climb: Climb, tested: set[int]) -> bool:
    """Look for rows below the chords of the steps that matter. Returns whether any was found."""
    assert catalogue.families is not None
    path, rank = ranking.path, ranking.rank
    pooled = path.family >= len(catalogue.ladders)
    ends = np.zeros(len(path) + 1, np.bool_)
    ends[ranking.rows] = ends[ranking.rows + 1] = True
    if len(catalogue.pool.stock) <= SMALL_POOL and catalogue.families.count <= 50:
        ends[ranking.taken] = True
    steps = np.flatnonzero(ends[:-1] & pooled & np.isfinite(rank) & (rank > 0))
    chords = (path.take(steps).keys * np.uint64(3) + path.take(steps - 1).keys).tolist()
    steps = steps[np.array([chord not in tested for chord in chords], np.bool_)]
    tested.update(chords)
    if not len(steps):
        return False
    below = path.take(steps - 1)
    found = catalogue.families.improve(below, climb.spend + climb.benefit, 1 / rank[steps])
    values = [t.values(climb.spend) + t.values(climb.benefit) / rank[steps] for t in (found, below)]
    return catalogue.add(found.take(values[0] < values[1] * (1 - 1e-9))) > 0


@kernel
def _hull(family: Ints, convex: Flags, cost: Floats, loss: Floats, kept: Ints, rank: Floats) -> int:
    """Keep each family's lower convex hull, with ranks that never rise. Returns the number of rows kept."""
    count = base = 0
    for row in range(len(family)):
        if row == 0 or family[row] != family[row - 1]:
            kept[count], rank[count], base = row, math.nan, count
            count += 1
            continue
        if loss[row] >= loss[kept[count - 1]] and not convex[family[row]]:
            continue
        while True:
            before = kept[count - 1]
            ratio = (loss[before] - loss[row]) / (cost[row] - cost[before]) if cost[row] > cost[before] else math.inf
            if count - 1 == base or convex[family[row]] or ratio <= rank[count - 1] * (1 + 1e-9):
                break
            count -= 1
        kept[count], rank[count] = row, ratio if count - 1 == base else min(ratio, rank[count - 1])
        count += 1
    return count


@inner
def _add_row(starts: Ints, quantity: Ints, amount: Floats, row: int, sign: float, totals: Floats, lost: Floats) -> None:
    """Add a row to the totals. `lost` keeps the digits that the sums drop."""
    for at in range(starts[row], starts[row + 1]):
        old, change = totals[quantity[at]], sign * amount[at]
        new = totals[quantity[at]] = old + change
        lost[quantity[at]] += (old - new) + change if abs(old) >= abs(change) else (change - new) + old


@kernel
def _buy(
    steps: Ints,
    serves: Flags,
    cursors: Ints,
    starts: Ints,
    quantity: Ints,
    amount: Floats,
    family: Ints,
    rank: Floats,
    rows: Ints,
    closed: Flags,
    totals: Floats,
    lost: Floats,
    taken: Ints,
    last_rank: Floats,
    goals: Ints,
    allowed: Floats,
    caps: Floats,
    is_loss: Flags,
    fair: bool,
    spend_all: bool,
) -> int:
    count = cursor = 0
    while True:
        neediest, need = -1, 0.0 if fair else 1.0
        for goal in range(len(goals)):
            ratio = (totals[goals[goal]] + lost[goals[goal]]) / allowed[goals[goal]]
            if ratio > need and cursors[goal] < len(steps):
                neediest, need = goal, ratio
        if neediest >= 0:
            step = steps[cursors[neediest]]
            cursors[neediest] += 1
            while not serves[neediest, family[step]] and cursors[neediest] < len(steps):
                step = steps[cursors[neediest]]
                cursors[neediest] += 1
            if not serves[neediest, family[step]]:
                continue
            last_rank[goals[neediest]] = rank[step] if last_rank[COST] == 0.0 else last_rank[goals[neediest]]
        elif spend_all and cursor < len(steps):
            step = steps[cursor]
            cursor += 1
        else:
            return count
        if closed[family[step]] or step <= rows[family[step]]:
            continue
        _add_row(starts, quantity, amount, step - 1, -1.0, totals, lost)
        _add_row(starts, quantity, amount, step, 1.0, totals, lost)
        fits = True
        for at in range(starts[step], starts[step + 1]):
            if neediest < 0 or not is_loss[quantity[at]]:
                fits &= totals[quantity[at]] + lost[quantity[at]] <= caps[quantity[at]]
        if fits:
            rows[family[step]], taken[count] = step, step
            count += 1
        else:
            _add_row(starts, quantity, amount, step, -1.0, totals, lost)
            _add_row(starts, quantity, amount, step - 1, 1.0, totals, lost)
            closed[family[step]] = True
            last_rank[COST] = last_rank[COST] or rank[step]
