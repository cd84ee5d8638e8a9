"""Shards: runs of whole families, each with all that a worker needs to search them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sparewise.data.arrays import Floats, Ints, starts_of
from sparewise.data.schema.tables import MOST_LEVELS
from sparewise.models.families.margins import Work, restore, total_stock
from sparewise.models.families.relaxation import RANGE, bound_rows, find_ranges
from sparewise.models.families.search import improve_rows, list_neighbours
from sparewise.models.families.tree import NODE
from sparewise.models.laws.losses import loss
from sparewise.models.laws.network import Network, Terms
from sparewise.models.laws.pipelines import Graph, refresh, term_backorders
from sparewise.models.runtime.compiler import Records, kernel
from sparewise.models.tables import COST, Sparse

SHARDS = 32  # aimed at, within these sizes:
FEWEST_POINTS, MOST_POINTS = 1000, 25_000


class Rows(NamedTuple):
    """Candidates of a shard's families, by the shard's own numbers and in their order."""

    family: Ints
    stock_start: Ints
    stock: Ints


class Measured(NamedTuple):
    """Candidates end to end, with the units bought of each part and the loss in each term."""

    family: Ints
    stock: Ints
    bought: Floats
    losses: Floats


@dataclass(frozen=True, eq=False)
class Shard:
    """Kernels write on a graph, so each job works on a copy. Its result then depends on no earlier job."""

    first_family: int
    graph: Graph
    family_start: Ints  # in parts
    widths: Ints
    unit: Sparse

    def opened(self, prices: Floats | None = None) -> tuple[Graph, Work]:
        graph = self.graph._replace(points=_copied(self.graph.points), parts=_copied(self.graph.parts))
        if prices is not None:
            graph.parts["price"] = self.unit @ prices
            graph = graph._replace(goal_prices=prices[COST + 1 :][: len(graph.goal_prices)].copy())
        sites = int((graph.parts["end"] - graph.parts["first"]).max())
        kept, saved = np.zeros((MOST_LEVELS + 2, sites), np.int64), np.zeros((2, self.widths.max()), np.int32)
        return graph, Work(np.zeros(sites, NODE), kept, saved, np.zeros(sites), np.zeros(len(graph.parts), np.int64))

    def measure(self, rows: Rows, graph: Graph | None = None) -> Measured:
        first, end, parts = self.family_start[rows.family], self.family_start[rows.family + 1], self.graph.parts
        terms = parts["end_term"][end - 1] - parts["first_term"][first]
        bought, losses = np.empty((end - first).sum()), np.empty(terms.sum())
        _measure_rows(graph or self.opened()[0], self.family_start, *rows, bought, losses)
        return Measured(rows.family + self.first_family, rows.stock, bought, losses)

    def search(self, rows: Rows, stretch: Floats, modes: Ints, prices: Floats) -> Measured:
        (graph, work), rows = self.opened(prices), rows._replace(stock=rows.stock.copy())
        improve_rows(graph, work, self.family_start, *rows, graph.goal_prices.copy(), stretch, modes)
        return self.measure(rows, graph)

    def neighbours(self, rows: Rows, prices: Floats, most: int) -> Measured:
        (graph, work), widths = self.opened(prices), self.widths[rows.family]
        found_start = starts_of(widths * most)
        found, ranks = np.zeros(found_start[-1], np.int32), np.full((len(widths), most), np.inf)
        list_neighbours(graph, work, self.family_start, *rows, found_start, found, ranks)
        filled, widths = np.isfinite(ranks).ravel(), np.repeat(widths, most)
        family = np.repeat(rows.family, most)[filled]
        return self.measure(Rows(family, starts_of(widths[filled]), found[np.repeat(filled, widths)]), graph)

    def floors(self, rows: Rows, prices: Floats, pays: Floats, cells: int) -> Floats:
        (graph, work), floors = self.opened(prices), np.zeros(len(rows.family))
        bound_rows(graph, work, ranges_of(graph, work), self.family_start, *rows, pays, cells, floors)
        return floors


def ranges_of(graph: Graph, work: Work) -> Records:
    ranges = np.zeros(len(graph.points), RANGE)
    find_ranges(graph, work.nodes, ranges)
    return ranges


def _copied(records: Records) -> Records:
    """As bytes, since NumPy would go field by field."""
    return records.view(np.uint8).copy().view(records.dtype)


def cut_into_shards(network: Network, terms: Terms, unit: Sparse) -> list[Shard]:
    """The families that follow the ladders. The cuts depend on the case alone."""
    ladders, starts = network.ladder_count, network.family_points
    size = np.clip((starts[-1] - starts[ladders]) // SHARDS, FEWEST_POINTS, MOST_POINTS)
    cuts = np.union1d(np.searchsorted(starts, np.arange(starts[ladders], starts[-1], size)), [len(starts) - 1]).tolist()
    term_start = np.searchsorted(terms.terms["part"], np.arange(len(network.parts) + 1))
    share_start = np.append(terms.terms["first_share"], len(terms.shares))
    inside, goals, shards = _inside(network), int(terms.terms["goal"].max(initial=-1)) + 1, []
    for begin, stop in pairwise(cuts):
        (first, end), (low, high) = network.family_start[[begin, stop]], starts[[begin, stop]]
        (first_term, end_term), head, tail = term_start[[first, end]], network.points[low], network.points[high - 1]
        first_share, end_share = share_start[[first_term, end_term]]
        points = _moved(network.points[low:high], supplier=low, end=low)
        points["supplier"] = points["supplier"].clip(min=-1)
        links = []
        for name, every in (("wait", network.waits), ("use", network.uses)):
            links.append(_moved(every[head[f"first_{name}"] : tail[f"end_{name}"]], point=low))
            points[f"first_{name}"] -= head[f"first_{name}"]
            points[f"end_{name}"] -= head[f"first_{name}"]
        parts = _moved(network.parts[first:end], first=low, end=low)
        own_starts = term_start[first : end + 1] - first_term
        parts["first_term"], parts["end_term"] = own_starts[:-1], own_starts[1:]
        own = _moved(terms.terms[first_term:end_term], part=first, first_share=first_share, end_share=first_share)
        shares, chains = (
            _moved(terms.shares[first_share:end_share], point=low),
            _chains(inside[first:end, first:end], parts),
        )
        graph = Graph(points, parts, links[0], links[1], own, shares, chains, np.zeros(goals), network.poisson)
        family_start = network.family_start[begin : stop + 1] - first
        shards.append(Shard(begin, graph, family_start, np.diff(starts[begin : stop + 1]), unit[first:end]))
    return shards


def _moved(records: Records, **origins: int) -> Records:
    """A copy in which these fields count from new origins."""
    copy = _copied(records)
    for field, origin in origins.items():
        copy[field] -= origin
    return copy


def _inside(network: Network) -> Sparse:
    """Part by part: whether the one is the other, or is inside it at any depth."""
    count, place = len(network.parts), network.part_place[network.point_part]
    users = np.repeat(place, network.points["end_use"] - network.points["first_use"])
    step = csr_array((np.ones(len(users)), (users, place[network.uses["point"]])), shape=(count, count))
    inside = csr_array((np.ones(count), np.arange(count), np.arange(count + 1)), shape=(count, count))
    for _ in range(network.resolved.layout.level.max()):
        inside = (inside + inside @ step).sign()
    return inside


def _chains(inside: Sparse, parts: Records) -> Ints:
    """List each part's chain and then each part's members, subparts first, and note the places in `parts`."""
    inside.sort_indices()
    members = inside.tocsc()
    parts["first_link"], parts["end_link"] = inside.indptr[:-1], inside.indptr[1:]
    parts["first_member"], parts["end_member"] = inside.nnz + members.indptr[:-1], inside.nnz + members.indptr[1:]
    return np.concatenate((inside.indices, members.indices), dtype=np.int64)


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
