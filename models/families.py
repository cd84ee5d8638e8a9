"""Families of several stock points, as solvers see them: rows generated at given prices."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sparewise.data.arrays import Flags, Floats, Ints, spans, starts_of
from sparewise.data.schema import MOST_LEVELS
from sparewise.models.compiled import Records, core_count, kernel, run_all
from sparewise.models.listing import STEP, Listing, list_family
from sparewise.models.losses import loss
from sparewise.models.margins import Work, restore, total_stock
from sparewise.models.network import Network, Terms
from sparewise.models.pipelines import Graph, refresh, term_backorders
from sparewise.models.relaxation import RANGE, bound_rows, find_ranges
from sparewise.models.search import FRESH, HOLD, QUICK, THOROUGH, improve_rows, list_neighbours
from sparewise.models.tables import COST, Sparse, Table
from sparewise.models.tree import NODE

WAIT_PAYS = (0.4, 0.6)  # the shares of a wait's marginal price at which the relaxation is tried
MOST_LISTED = 4000  # undominated candidates of one family
MOST_LISTED_FAMILIES = 1000  # at one time, in search of a better row or bound
SURELY_LISTED_POINTS = 16
MOST_LISTED_POINTS = 64  # in a family of several parts; a larger one is never listed to the end


class NetworkFamilies:
    """The families that follow the ladders. See `tables.Families` for what each method promises."""

    def __init__(self, network: Network, terms: Terms, unit: Sparse) -> None:
        self._unit = unit
        self._offset = network.ladder_count
        self._part_start = network.family_start
        self._widths = np.diff(network.family_points)
        self.count = len(self._widths) - self._offset
        self.has_subparts = bool(network.parts["assembly"].any())
        self._goals = int(terms.terms["goal"].max(initial=-1)) + 1
        parts = network.parts.copy()
        self._term_start = np.searchsorted(terms.terms["part"], np.arange(len(parts) + 1))
        parts["first_term"], parts["end_term"] = self._term_start[:-1], self._term_start[1:]
        links = (network.waits, network.uses, terms.terms, terms.shares, _chain(network, parts))
        self._graph = Graph(network.points.copy(), parts, *links, np.zeros(self._goals), network.poisson)
        self._sites = int((parts["end"] - parts["first"]).max())

    def _work(self) -> Work:
        kept = np.zeros((MOST_LEVELS + 2, self._sites), np.int64)
        saved = np.zeros((2, self._widths.max()), np.int32)
        return Work(np.zeros(self._sites, NODE), kept, saved, np.zeros(self._sites))

    def _priced(self, prices: Floats) -> Graph:
        self._graph.parts["price"] = self._unit @ prices
        return self._graph._replace(goal_prices=prices[COST + 1 :][: self._goals].copy())

    def _in_pieces(self, family: Ints, job: Callable[[slice, slice], object]) -> None:
        """Run a job on runs of rows, given as slices of the rows and of their starts.

        A family's state is shared, so its rows must be adjacent, and they stay in one run.
        """
        work = starts_of(self._widths[family])
        pieces = 1 if work[-1] < 2000 else 6 * core_count()
        cuts = np.searchsorted(work, np.linspace(0, work[-1], pieces + 1)[:-1])
        cuts = np.unique(np.append(np.searchsorted(family, family[cuts[cuts < len(family)]]), len(family)))
        run_all(lambda i: job(slice(cuts[i], cuts[i + 1]), slice(cuts[i], cuts[i + 1] + 1)), range(len(cuts) - 1))

    def tabulate(self, family: Ints, stock: Ints) -> Table:
        """The rows with this stock, for families in rising order."""
        stock_start = starts_of(self._widths[family])
        first, end = self._part_start[family], self._part_start[family + 1]
        terms = self._term_start[end] - self._term_start[first]
        part_ends, term_ends = starts_of(end - first), starts_of(terms)
        bought, losses = np.empty(part_ends[-1]), np.empty(term_ends[-1])
        levels = stock.astype(np.int32)

        def measure(rows: slice, starts: slice) -> None:
            outputs = (bought[part_ends[rows.start] :], losses[term_ends[rows.start] :])
            _measure_rows(self._graph, self._part_start, family[rows], stock_start[starts], levels, *outputs)

        self._in_pieces(family, measure)
        units = csr_array((bought, spans(first, end - first), part_ends), shape=(len(family), self._unit.shape[0]))
        goal = self._graph.terms["goal"][spans(self._term_start[first], terms)]
        lost = csr_array((losses, goal + COST + 1, term_ends), shape=(len(family), self._unit.shape[1]))
        lost.sum_duplicates()
        return Table(family, csr_array(units @ self._unit + lost), levels, stock_start)

    def _search(self, family: Ints, stock: Ints, prices: Floats, stretch: Floats | None, mode: int) -> Table:
        graph, stock_start = self._priced(prices), starts_of(self._widths[family])
        factors = np.ones(len(family)) if stretch is None else stretch

        def search(rows: slice, starts: slice) -> None:
            own = graph._replace(goal_prices=graph.goal_prices.copy())
            given = (family[rows], stock_start[starts], stock, graph.goal_prices, factors[rows], mode)
            improve_rows(own, self._work(), self._part_start, *given)

        self._in_pieces(family, search)
        return self.tabulate(family, stock)

    def first_rows(self, prices: Floats) -> Table:
        family = np.arange(self._offset, len(self._widths))
        return self._search(family, np.zeros(self._widths[family].sum(), np.int32), prices, None, FRESH)

    def improve(
        self, rows: Table, prices: Floats, stretch: Floats | None = None, thorough: bool = False, hold: bool = False
    ) -> Table:
        mode = HOLD if hold else THOROUGH if thorough else QUICK
        return self._search(rows.family, rows.stock.copy(), prices, stretch, mode)

    def neighbours(self, rows: Table, prices: Floats, most: int) -> Table:
        graph, widths = self._priced(prices), self._widths[rows.family]
        found_start = starts_of(widths * most)
        found, ranks = np.zeros(found_start[-1], np.int32), np.full((len(rows), most), np.inf)

        def search(run: slice, starts: slice) -> None:
            given = (rows.family[run], rows.stock_start[starts], rows.stock, found_start[starts], found, ranks[run])
            list_neighbours(graph, self._work(), self._part_start, *given)

        self._in_pieces(rows.family, search)
        filled = np.isfinite(ranks).ravel()
        return self.tabulate(np.repeat(rows.family, most)[filled], found[np.repeat(filled, np.repeat(widths, most))])

    @cached_property
    def _ranges(self) -> Records:
        ranges = np.zeros(len(self._graph.points), RANGE)
        find_ranges(self._graph, self._work().nodes, self._offset, ranges)
        return ranges

    def floors(self, rows: Table, prices: Floats, effort: int) -> tuple[Floats, Table]:
        graph, ranges, floors, values = (self._priced(prices), self._ranges, np.zeros(len(rows)), rows.values(prices))

        def bound(run: slice, starts: slice) -> None:
            given = (rows.family[run], rows.stock_start[starts], rows.stock, np.array(WAIT_PAYS), floors[run])
            bound_rows(graph, self._work(), ranges, self._part_start, *given)

        self._in_pieces(rows.family, bound)
        loose = np.flatnonzero((floors < values * (1 - 1e-11)) & self._listable(rows.family))
        loose = loose[np.argsort((floors - values)[loose], kind="stable")][:MOST_LISTED_FAMILIES]
        found, complete = self._list(
            rows.take(loose), prices, values[loose], np.full(len(prices), np.inf), effort, False
        )
        lowest = values.copy()
        np.minimum.at(lowest, np.searchsorted(rows.family, found.family), found.values(prices))
        floors[loose[complete]] = lowest[loose[complete]]
        return floors, found

    def listed(self, rows: Table, prices: Floats, effort: int) -> Table:
        """Rows at least as good as these, from listing the small families."""
        small = rows.take(np.flatnonzero(self._widths[rows.family] <= SURELY_LISTED_POINTS)[:MOST_LISTED_FAMILIES])
        return self._list(small, prices, small.values(prices), np.full(len(prices), np.inf), effort, False)[0]

    def _listable(self, family: Ints) -> Flags:
        return np.asarray((np.diff(self._part_start)[family] == 1) | (self._widths[family] <= MOST_LISTED_POINTS))

    def within(self, rows: Table, prices: Floats, ceilings: Floats, caps: Floats, effort: int) -> tuple[Table, bool]:
        listable = self._listable(rows.family)
        found, complete = self._list(rows.take(listable), prices, ceilings[listable], caps, effort, True)
        return found, bool(listable.all() and complete.all())

    def _list(
        self, rows: Table, prices: Floats, ceilings: Floats, caps: Floats, effort: int, give_up: bool
    ) -> tuple[Table, Flags]:
        """List families in turn with `effort` tries in all. With `give_up`, stop at the first that fails."""
        graph, work = self._priced(prices), self._work()
        complete, lists = np.zeros(len(rows), np.bool_), {}
        for row, family in enumerate(rows.family.tolist()):
            first, end = self._part_start[family : family + 2]
            listing = self._listing(first, end, int(self._widths[family]), caps)
            tries = effort if give_up else min(effort, 4 * effort // (len(rows) - row))
            stock, ceiling = rows.stock[rows.stock_start[row] :], ceilings[row] * (1 + 1e-12)
            count, left = list_family(graph, work, self._ranges, listing, first, end, stock, ceiling, tries)
            complete[row], effort = left >= 0, effort - tries + max(left, 0)
            lists[family] = listing.found[:count].copy()
            if effort <= 0 or (give_up and left < 0):
                break
        order = sorted(lists)
        family = np.repeat(np.array(order, np.int64), [len(lists[each]) for each in order])
        stock = np.concatenate([np.zeros(0, np.int32), *(lists[each].ravel() for each in order)])
        return self.tabulate(family, stock), complete

    def _listing(self, first: int, end: int, width: int, caps: Floats) -> Listing:
        unit = self._unit[first:end].toarray()
        goals = self._graph.terms["goal"][self._term_start[first] : self._term_start[end]]
        quantities = np.union1d(np.flatnonzero(unit.any(axis=0)), goals + COST + 1)
        return Listing(
            unit=np.ascontiguousarray(unit[:, quantities]),
            goal_quantity=np.searchsorted(quantities, np.arange(self._goals) + COST + 1),
            caps=caps[quantities] * (1 + 1e-12),
            steps=np.zeros(width, STEP),
            used=np.zeros((end - first + 1, len(quantities))),
            found=np.empty((MOST_LISTED, width), np.int32),
            found_used=np.empty((MOST_LISTED, len(quantities))),
        )


def _chain(network: Network, parts: Records) -> Ints:
    """List each part with every part that it is inside, subparts first, and note the places in `parts`."""
    count, place = len(parts), network.part_place[network.point_part]
    users = np.repeat(place, network.points["end_use"] - network.points["first_use"])
    step = csr_array((np.ones(len(users)), (users, place[network.uses["point"]])), shape=(count, count))
    inside = csr_array((np.ones(count), np.arange(count), np.arange(count + 1)), shape=(count, count))
    for _ in range(network.resolved.layout.level.max()):
        inside = (inside + inside @ step).sign()
    inside.sort_indices()
    parts["first_link"], parts["end_link"] = inside.indptr[:-1], inside.indptr[1:]
    return np.asarray(inside.indices, dtype=np.int64)


@kernel
def _measure_rows(
    graph: Graph, family_start: Ints, families: Ints, stock_start: Ints, stock: Ints, bought: Floats, losses: Floats
) -> None:
    parts_done = terms_done = 0
    for row in range(len(families)):
        first, end = family_start[families[row]], family_start[families[row] + 1]
        low, high = graph.parts[first].first, graph.parts[end - 1].end
        restore(graph.points, low, high, stock[stock_start[row] :])
        refresh(graph.points, graph.waits, graph.poisson, low, high)
        for index in range(first, end):
            bought[parts_done] = total_stock(graph.points, graph.parts[index]) - graph.parts[index].owned
            parts_done += 1
        for at in range(graph.parts[first].first_term, graph.parts[end - 1].end_term):
            losses[terms_done] = loss(graph.terms[at], term_backorders(graph.points, graph.shares, graph.terms[at]))
            terms_done += 1
