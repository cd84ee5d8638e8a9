"""The tables of a case with backups. Families that do not lend are tabulated and bounded as they are without."""

import numpy as np

from sparewise.data.arrays import Flags, Floats, Ints
from sparewise.models.ladders import Tables
from sparewise.models.laws.network import Network
from sparewise.models.laws.terms import Terms
from sparewise.models.lending.candidates import LendingFamilies
from sparewise.models.lending.shards import Shard
from sparewise.models.steady.tables import build_tables
from sparewise.models.tables import Families, Sparse, Table, stack


def lending_tables(network: Network, shards: list[Shard], terms: Terms, unit: Sparse, life_years: float) -> Tables:
    plain, lending = build_tables(network, terms, unit), LendingFamilies(network, shards, terms, unit, life_years)
    widths = np.diff(network.family_points)
    lends = np.isin(np.arange(len(widths)), lending.families)
    assert plain.families is not None
    families = lending if lending.count == plain.families.count else Both(lending, plain.families, lends)

    def rows_holding(stock: Ints) -> Table:
        rows = lending.tabulate(lending.families, stock[np.repeat(lends, widths)])
        if families is not lending:
            return _in_order([plain.rows_holding(stock).take(~lends), rows])
        count = len(plain.ladders)
        return stack([plain.ladders.rows(np.arange(count), stock[:count] - plain.ladders.first), rows])

    # Nothing else of the plain tables holds here: their splits and totals lead to tables without lending.
    return Tables(plain.ladders, families, unit, plain.part_family, rows_holding, split=lambda plan: None)


def _in_order(tables: list[Table]) -> Table:
    rows = stack(tables)
    return rows.take(np.argsort(rows.family, kind="stable"))


class Both:
    """Each row goes to the search that suits its family. `plain` covers all, and is asked only of the others."""

    has_subparts = True
    marks = None

    def __init__(self, lending: Families, plain: Families, lends: Flags) -> None:
        self._lending, self._plain, self._lends, self.count = lending, plain, lends, plain.count

    def _parted(self, rows: Table) -> list[tuple[Families, Table, Flags]]:
        lends = self._lends[rows.family]
        return [(self._lending, rows.take(lends), lends), (self._plain, rows.take(~lends), ~lends)]

    def first_rows(self, prices: Floats) -> Table:
        plain = self._plain.first_rows(prices)
        return _in_order([self._lending.first_rows(prices), plain.take(~self._lends[plain.family])])

    def improve(
        self,
        rows: Table,
        prices: Floats,
        stretch: Floats | None = None,
        thorough: Flags | bool = False,
        hold: bool = False,
    ) -> Table:
        stretch, deep = np.ones(len(rows)) if stretch is None else stretch, np.full(len(rows), thorough)
        return _in_order(
            [each.improve(own, prices, stretch[at], deep[at], hold) for each, own, at in self._parted(rows)]
        )

    def neighbours(self, rows: Table, prices: Floats, most: int) -> Table:
        return _in_order([each.neighbours(own, prices, most) for each, own, _ in self._parted(rows)])

    def floors(self, rows: Table, prices: Floats, effort: int) -> tuple[Floats, Table]:
        floors, found = np.zeros(len(rows)), []
        for each, own, at in self._parted(rows):
            if len(own):
                floors[at], own = each.floors(own, prices, effort)
            found.append(own)
        return floors, _in_order(found)

    def within(self, rows: Table, prices: Floats, ceilings: Floats, caps: Floats, effort: int) -> tuple[Table, bool]:
        lists = [each.within(own, prices, ceilings[at], caps, effort) for each, own, at in self._parted(rows)]
        return _in_order([found for found, _ in lists]), all(complete for _, complete in lists)
