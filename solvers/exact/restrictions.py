"""Where to hold the common subparts next. Each way to hold them is a restriction, which gives plans and no bound."""

from dataclasses import replace

import numpy as np

from sparewise.data.arrays import Floats, spans
from sparewise.models.ladders import Split
from sparewise.models.problem import Problem
from sparewise.models.tables import Keys, Table, stack
from sparewise.solvers.catalogue import Catalogue

NEIGHBOURS = 400
STRETCHES = 1.25 ** np.arange(-6, 7)


class Restrictions:
    def __init__(self, catalogue: Catalogue, problem: Problem, prices: Floats, split: Split) -> None:
        self.catalogue, self.prices = catalogue, prices
        # The held points are those whose stock is the same however much, or little, a loss is worth.
        apart = Catalogue(split.tables)
        ends = []
        for stretch in (1e-6, 1e6):
            stretched = np.where(problem.is_loss, stretch * prices, prices)
            rows = [apart.ladders.best(stretched), *([apart.families.first_rows(stretched)] if apart.families else [])]
            ends.append(split.joined(stack(rows)))
        self._held, self._starts = ends[0].stock == ends[1].stock, ends[0].stock_start
        self._tried = {self._marks(ends[0]).tobytes()}
        self._around: Table | None = None

    def following(self, plan: Table) -> Table | None:
        """The plan with one row changed so that it holds them in a new way, at the least loss of value."""
        catalogue, families, prices = self.catalogue, self.catalogue.families, self.prices
        assert families is not None
        if plan is not self._around:
            self._around, rows = plan, plan.take(plan.family >= len(catalogue.ladders))
            stretched = (families.improve(rows, prices, np.full(len(rows), each), hold=True) for each in STRETCHES)
            catalogue.add(rows, families.neighbours(rows, prices, NEIGHBOURS), *stretched)
        pool, marks = catalogue.pool, self._marks(plan)
        others, loss = self._marks(pool), pool.values(prices) - plan.values(prices)[pool.family]
        for row in np.argsort(loss, kind="stable"):
            changed = marks.copy()
            changed[pool.family[row]] = others[row]
            if changed.tobytes() not in self._tried:
                self._tried.add(changed.tobytes())
                return stack([plan.take(plan.family != pool.family[row]), pool.take(np.array([row]))]).distinct()
        return None

    def _marks(self, rows: Table) -> Keys:
        """A hash of each row's held stock."""
        widths = np.diff(rows.stock_start)
        return replace(rows, stock=rows.stock * self._held[spans(self._starts[rows.family], widths)]).keys
