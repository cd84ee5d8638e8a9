"""The candidates known so far: every rung of the ladders, and a growing pool of the other families' rows."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from sparewise.data.arrays import Floats
from sparewise.models.ladders import Tables
from sparewise.models.tables import Keys, Sparse, Table, among, stack
from sparewise.solvers.clock import Clock
from sparewise.solvers.punctual import Punctual
from sparewise.solvers.solution import NoPlanError


class Catalogue:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.ladders, self.families = tables.ladders, tables.families
        self.pool = self.ladders.rows(np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._searched: list[tuple[Floats, Keys]] = []

    def add(self, *rows: Table) -> int:
        """Pool the rows with finite losses. Returns how many of them were new."""
        before, table = len(self.pool), stack(rows)
        finite = np.isfinite(table.values(np.ones(table.quantities.shape[1])))
        new = table.take(finite & ~among(table.keys, self.pool.keys)).distinct()
        if len(new):
            both = stack([self.pool, new])
            self.pool = both.take(np.argsort(both.family, kind="stable"))
        return len(self.pool) - before

    def seed(self, prices: Floats, stretches: Sequence[float], clock: Clock) -> None:
        """Where nothing but a plan is known yet, add the best rows for the prices of loss times each stretch."""
        families = self.families
        if families is None or len(self.pool) > families.count:
            return
        if len(np.unique(self.pool.family)) < families.count:
            self.add(families.first_rows(prices))
        if len(np.unique(self.pool.family)) < families.count:
            raise NoPlanError(ruled_out=False)
        rows, punctual = self.best_pooled(prices), Punctual(families, clock)
        self.add(*(punctual.improve(rows, prices, np.full(len(rows), stretch)) for stretch in stretches))

    def best_pooled(self, prices: Floats) -> Table:
        return self.pool.take(self.pool.lowest(self.pool.values(prices)))

    def best(self, prices: Floats) -> Table:
        """The row of least value in each family."""
        return stack([self.ladders.best(prices), self.best_pooled(prices)])

    def best_quantities(self, prices: Floats) -> Sparse:
        """The quantities of `best`, without the cost of gathering its stock."""
        parts = [self.ladders.best(prices).quantities] if len(self.ladders) else []
        if len(self.pool):
            parts.append(self.pool.quantities[self.pool.lowest(self.pool.values(prices))])
        return parts[0] if len(parts) == 1 else csr_array(vstack(parts, format="csr"))

    def note_searched(self, rows: Table, prices: Floats) -> None:
        """Remember that a thorough search at these prices ended at these rows."""
        self._searched.append((prices, rows.keys))

    def generate(self, prices: Floats, thorough: bool, clock: Clock, drift: float = 0.0) -> float:
        """Search for better rows at these prices. Returns how much value they save.

        A row that came from a thorough search gets only a quick one, until a price moves by more than `drift`.
        """
        if self.families is None:
            return 0.0
        known = self.best_pooled(prices)
        deep = np.full(len(known), thorough)
        for earlier, keys in self._searched:
            if thorough and np.allclose(prices, earlier, drift, 0.0):
                deep &= ~among(known.keys, keys)
        found = Punctual(self.families, clock).improve(known, prices, thorough=deep)
        if not clock.expired:
            self.note_searched(found.take(deep), prices)
        saved = known.values(prices) - found.values(prices)
        self.add(found.take(saved > 0))
        return float(saved[saved > 0].sum())
