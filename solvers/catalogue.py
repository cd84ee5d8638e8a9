"""The candidates known so far: every rung of the ladders, and a growing pool of the other families' rows."""

import numpy as np
from scipy.sparse import csr_array, vstack

from sparewise.data.arrays import Floats
from sparewise.models.ladders import Tables
from sparewise.models.tables import Sparse, Table, stack


class Catalogue:
    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.ladders, self.families = tables.ladders, tables.families
        self.pool = self.ladders.rows(np.zeros(0, np.int64), np.zeros(0, np.int64))

    def add(self, *rows: Table) -> int:
        """Pool the rows with finite losses. Returns how many of them were new."""
        before = len(self.pool)
        finite = [table.take(np.isfinite(table.values(np.ones(table.quantities.shape[1])))) for table in rows]
        self.pool = stack([self.pool, *finite]).distinct()
        return len(self.pool) - before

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

    def generate(self, prices: Floats, thorough: bool) -> float:
        """Search for better rows at these prices. Returns how much value they save."""
        if self.families is None:
            return 0.0
        known = self.best_pooled(prices)
        found = self.families.improve(known, prices, thorough=thorough)
        saved = known.values(prices) - found.values(prices)
        self.add(found.take(saved > 0))
        return float(saved[saved > 0].sum())
