"""Misses: the share of demanded units that cannot be issued at once. It is one less the fill rate.

With a variance-to-mean ratio v above 1, demand comes in lumps Y of logarithmic size with parameter 1 - 1/v.
The j-th unit of a lump misses if the pipeline X is above the stock less j, so at stock s the share is the sum
over j of P(Y >= j) P(X > s - j) / E[Y]. Where resupply takes no time, nothing misses.
"""

import math

import numpy as np

from sparewise.data.arrays import Floats
from sparewise.models.laws.backorders import NEGLIGIBLE, POISSON_WITHIN, start, step, walk_to
from sparewise.models.runtime.compiler import Records, inner, kernel

# A logarithmic size is a mixture of geometric ones, which is summed by Gauss and Legendre's rule.
SIZES = 48
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(SIZES)


@inner
def as_demands_find(point: Records, mean: float, variance: float) -> tuple[float, float]:
    """Where the rate is uncertain, most demands come when it is high."""
    return mean * (1.0 + point.rate_variance), variance * (1.0 + point.rate_variance)


@inner
def misses(point: Records, mean: float, variance: float, stock: int) -> float:
    (mean, variance), vmr = as_demands_find(point, mean, variance), point.lump
    if mean <= 0.0 or stock == 0:
        return 1.0 if mean > 0.0 else 0.0
    odds, largest, scale, reach, share, power = 1.0 - 1.0 / vmr, 1, 1.0, 1.0, 0.0, 1.0
    if vmr > 1.0 + POISSON_WITHIN:
        # The sum runs from the last unit that matters to the first: begin with P(Y >= largest), and all later units.
        largest = min(stock, 2 - int(45.0 / math.log(odds)))
        scale, reach, share = 1.0 / (vmr - 1.0), math.log(vmr), vmr - 1.0
        for size in range(1, largest):
            power *= odds
            share, reach = share - reach, reach - power / size
        # Past the largest size that matters, what is left is rounding, which would never let a search end.
        share = max(share - reach, 0.0) if largest == stock else 0.0
    walk = walk_to(mean, variance, stock - largest)
    for size in range(largest, 0, -1):
        share += max(reach, 0.0) * walk.tail
        if size > 1:
            reach, power, walk = reach + power / (size - 1), power / odds, step(walk)
    return float(scale * share) if scale * share >= NEGLIGIBLE else 0.0


@inner
def begin_misses(vmr: float, work: Floats) -> int:
    """Prepare `next_misses` at a stock of 0. `work` has room for 3 x SIZES numbers. Returns how many sizes count."""
    if vmr <= 1.0 + POISSON_WITHIN:
        work[0], work[SIZES], work[2 * SIZES] = 0.0, 1.0, 1.0
        return 1
    for at in range(SIZES):
        mean_size = vmr ** ((1.0 + _PLACES[at]) / 2)
        work[at], work[SIZES + at] = 1.0 - 1.0 / mean_size, _WEIGHTS[at] * math.log(vmr) / (2.0 * (vmr - 1.0))
        work[2 * SIZES + at] = mean_size
    return SIZES


@inner
def next_misses(work: Floats, sizes: int, tail: float) -> float:
    """The share at one more unit of stock, given the chance that the pipeline is above the present stock."""
    share = 0.0
    for at in range(sizes):
        work[2 * SIZES + at] = work[at] * work[2 * SIZES + at] + tail
        work[2 * SIZES + at] *= work[2 * SIZES + at] > 1e-30  # smaller numbers are slow
        share += work[SIZES + at] * work[2 * SIZES + at]
    return share if share >= NEGLIGIBLE else 0.0


@inner
def fill_misses(point: Records, mean: float, variance: float, first: int, work: Floats, shares: Floats) -> None:
    """The shares from a stock of `first` up."""
    mean, variance = as_demands_find(point, mean, variance)
    walk, sizes, share = start(mean, variance), begin_misses(point.lump, work), 1.0 if mean > 0.0 else 0.0
    for level in range(first + len(shares)):
        if level >= first:
            shares[level - first] = share
        if share > 0.0:
            share, walk = next_misses(work, sizes, walk.tail), step(walk)


@kernel
def _at_points(points: Records, shares: Floats) -> None:
    for at in range(len(points)):
        shares[at] = misses(points[at], points[at].mean, points[at].variance, points[at].stock)


def misses_at(points: Records) -> Floats:
    shares = np.empty(len(points))
    _at_points(points, shares)
    return shares
