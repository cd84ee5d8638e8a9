"""Where to put one part's units when its misses have a weight too.

Misses are S-shaped in the stock, so marginal analysis fails. Once the supplying sites have their stock, each
other site is scanned over all its levels, and a limit on the total is met by dynamic programming.
The work is done in `graph.weights`: the lumps' sums, then rows of equal length.
"""

import math

import numpy as np

from sparewise.data.arrays import quotient
from sparewise.models.families.graph import Graph, moved
from sparewise.models.laws.backorders import NEGLIGIBLE, start, step, walk_to
from sparewise.models.laws.misses import SIZES, as_demands_find, begin_misses, misses, next_misses
from sparewise.models.laws.pipelines import with_wait
from sparewise.models.runtime.compiler import Records, inner

_LOSSES, _FEWEST, _CHOICES = range(3)  # rows: a site's losses by level; the least by total; then one for each site
PATIENCE = 4  # levels in a row that are no better, before a quick scan stops


def service_room(points: Records, parts: Records) -> int:
    """The length of the working space, from these points with no stock at all."""
    busier = 1 + points["rate_variance"]
    spread = np.maximum(quotient(points["variance"], points["mean"]), points["lump"])
    levels = busier * points["mean"] + 10 * np.sqrt(busier * points["mean"] * spread) + 40 * spread + points["owned"]
    widest = int((parts["end"] - parts["first"]).max())
    return 3 * SIZES + (_CHOICES + widest) * (int(np.add.reduceat(levels, parts["first"]).max()) + 1)


@inner
def _row(graph: Graph, part: Records, row: int) -> int:
    """Where a row begins."""
    return int(3 * SIZES + row * ((len(graph.weights) - 3 * SIZES) // (_CHOICES + part.end - part.first)))


@inner
def _pipeline(graph: Graph, part: Records, at: int) -> tuple[float, float]:
    node, point = graph.nodes[at - part.first], graph.points[at]
    mean, variance = node.mean, node.variance
    if at > part.first:
        supplier = graph.nodes[point.supplier - part.first]
        mean, variance = with_wait(mean, variance, point.supplier_share, supplier.ebo, supplier.vbo)
    return mean, mean if graph.poisson else variance


@inner
def _leaf_losses(graph: Graph, part: Records, at: int, top: int, enough: float) -> int:
    """A site's weighted losses from its least stock on: for up to `top` units more, and until they are `enough`.

    Returns how many levels it has written.
    """
    point, losses = graph.points[at], graph.weights[3 * SIZES : _row(graph, part, _FEWEST)]
    mean, variance = _pipeline(graph, part, at)
    walk, share = start(mean, variance), 1.0 if mean > 0.0 else 0.0
    busier = as_demands_find(point, mean, variance)
    found, sizes, count = (
        start(busier[0], busier[1]) if point.rate_variance else walk,
        begin_misses(point.lump, graph.weights),
        0,
    )
    while True:
        if walk.stock >= point.least:
            losses[count] = point.weight * walk.ebo * (walk.ebo >= NEGLIGIBLE) + point.miss_weight * share
            losses[count] += point.move_price * moved(point, walk.stock)
            count += 1
            if losses[count - 1] <= enough or count > min(top, point.most - point.least) or count == len(losses):
                return count
        share, walk = next_misses(graph.weights, sizes, found.tail) if mean > 0.0 else 0.0, step(walk)
        found = step(found) if point.rate_variance else walk


@inner
def _share_out(graph: Graph, part: Records, needed: int, top: int) -> float:
    """The least losses and spend on `needed` to `top` units above the leaves' least. Leaves their levels."""
    points, fewest, reached, spare = (
        graph.points,
        graph.weights[_row(graph, part, _FEWEST) : _row(graph, part, _CHOICES)],
        0,
        0,
    )
    fewest[0], top = 0.0, min(top, len(fewest) - 1)
    for at in range(part.first, part.end):
        if points[at].end == at + 1:
            losses = graph.weights[3 * SIZES : 3 * SIZES + _leaf_losses(graph, part, at, top, 0.0)]
            choice = graph.weights[_row(graph, part, _CHOICES + at - part.first) :]
            before, reached = reached, min(reached + len(losses) - 1, top)
            spare += points[at].most - points[at].least
            for total in range(reached, -1, -1):
                best = math.inf
                for units in range(max(total - before, 0), min(total, len(losses) - 1) + 1):
                    if fewest[total - units] + losses[units] < best:
                        best, choice[total] = fewest[total - units] + losses[units], units
                fewest[total] = best
    best, chosen = math.inf, 0
    for total in range(reached + 1 if spare >= needed else 0):
        if fewest[total] + part.price * max(total, needed) < best:
            best, chosen = fewest[total] + part.price * max(total, needed), total
    surplus = max(needed - chosen, 0)
    for at in range(part.end - 1, part.first - 1, -1):
        if points[at].end == at + 1:
            units = int(graph.weights[_row(graph, part, _CHOICES + at - part.first) + chosen])
            extra = min(surplus, points[at].most - points[at].least - units)
            graph.nodes[at - part.first].level = points[at].least + units + extra
            chosen, surplus = chosen - units, surplus - extra
    return best


@inner
def _value(graph: Graph, part: Records, least: int, most: int) -> float:
    """The best value under the suppliers' levels. Infinite if none fits."""
    fixed, held, free, units, longest = 0.0, 0, 0.0, 0, 0
    for at in range(part.first, part.end):
        node, point = graph.nodes[at - part.first], graph.points[at]
        if point.end > at + 1:
            mean, variance = _pipeline(graph, part, at)
            walk = walk_to(mean, variance, node.level)
            node.ebo, node.vbo, node.tail = walk.ebo, walk.vbo, walk.tail
            node.value = point.miss_weight * misses(point, mean, variance, node.level) if point.miss_weight else 0
            node.value += point.move_price * moved(point, node.level)
            fixed, held = fixed + point.weight * walk.ebo + node.value, held + node.level
            continue
        losses, best = graph.weights[3 * SIZES : 3 * SIZES + _leaf_losses(graph, part, at, most, part.price)], 0
        for more in range(len(losses)):
            best = more if losses[more] + part.price * more < losses[best] + part.price * best else best
        node.level, held, longest = point.least + best, held + point.least, max(longest, len(losses))
        free, units = free + losses[best] + part.price * best, units + best
    if held > most:
        return math.inf
    if not least <= held + units <= most:
        # With a least total, a leaf that is above its free choice holds no more than it takes to reach that.
        top = most - held if held + units > most else min(most - held, least - held + longest)
        free = _share_out(graph, part, max(least - held, 0), top)
    return float(fixed + part.price * held + free)


@inner
def place_for_service(graph: Graph, part: Records, least: int, most: int, exact: bool) -> float:
    """As `placement.place`, from loaded nodes. Hubs and the depot are scanned in turn."""
    points, nodes, best, suppliers = graph.points, graph.nodes, math.inf, 0
    for at in range(part.first, part.end):
        suppliers += points[at].end > at + 1
    for _ in range(6 if suppliers > 1 else 1):
        before = best
        for at in range(part.first, part.end):
            node, point, supplies = nodes[at - part.first], points[at], points[at].end > at + 1
            if at > part.first and not supplies:
                continue
            level, idle, found = point.least, 0, node.level
            while level <= min(point.most, most) and part.price * level < best and (exact or idle < PATIENCE):
                node.level = level
                value = _value(graph, part, least, most)
                idle += best < math.inf and node.tail < 0.3
                if value < best:
                    best, found, idle = value, level, 0
                    for each in range(part.end - part.first):
                        nodes[each].chosen = nodes[each].level
                if not supplies or (
                    node.ebo < NEGLIGIBLE and node.value == 0.0 and (best < math.inf or level >= least)
                ):
                    break
                level += 1
            node.level = found
        if best >= before:
            break
    return best
