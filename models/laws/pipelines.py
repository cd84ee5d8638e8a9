"""VARI-METRIC: the waits that one stock point's backorders add to another's pipeline."""

import math

from sparewise.data.arrays import Floats
from sparewise.models.laws.backorders import walk_to
from sparewise.models.laws.losses import loss
from sparewise.models.laws.misses import misses
from sparewise.models.runtime.compiler import Records, inlined, inner, kernel


@inner
def with_wait(mean: float, variance: float, share: float, ebo: float, vbo: float) -> tuple[float, float]:
    """A pipeline plus its share of another point's backorders, each of which is its own by that chance."""
    return mean + share * ebo, variance + share * (1.0 - share) * ebo + share * share * vbo


@inlined
def local_pipeline(points: Records, waits: Records, at: int) -> tuple[float, float]:
    """A point's own pipeline with its waits for subparts."""
    point = points[at]
    mean, variance = point.own_mean, point.own_variance
    for link in range(point.first_wait, point.end_wait):
        subpart = points[waits[link].point]
        mean, variance = with_wait(mean, variance, waits[link].share, subpart.ebo, subpart.vbo)
    return mean, variance


@inner
def refresh(points: Records, waits: Records, poisson: bool, first: int, end: int) -> None:
    """Bring a run of points up to date with their stock and with the points that they wait for."""
    for at in range(first, end):
        point = points[at]
        mean, variance = local_pipeline(points, waits, at)
        if point.supplier >= 0:
            supplier = points[point.supplier]
            mean, variance = with_wait(mean, variance, point.supplier_share, supplier.ebo, supplier.vbo)
        if poisson:
            variance = mean
        if point.stock != point.walked or mean != point.mean or variance != point.variance:
            walk = walk_to(mean, variance, point.stock)
            point.mean, point.variance, point.walked = mean, variance, point.stock
            point.ebo, point.vbo, point.tail = walk.ebo, walk.vbo, walk.tail
            point.mean_slope = math.nan
            if point.counts_misses:
                point.miss = misses(point, mean, variance, point.stock)


@inner
def term_backorders(points: Records, shares: Records, term: Records) -> float:
    ebo = 0.0
    for at in range(term.first_share, term.end_share):
        point = points[shares[at].point]
        ebo += shares[at].share * (point.miss if term.misses else point.ebo)
    return ebo


@kernel
def refresh_all(points: Records, waits: Records, poisson: bool) -> None:
    refresh(points, waits, poisson, 0, len(points))


@kernel
def measure_terms(points: Records, terms: Records, shares: Records, ebo: Floats, losses: Floats) -> None:
    for at in range(len(terms)):
        ebo[at] = term_backorders(points, shares, terms[at])
        losses[at] = loss(terms[at], ebo[at])
