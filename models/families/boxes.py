"""Boxes: what is known of backorders, or of a wait, when the stock behind them is known only in part.

A box holds a range for the mean, and one for the excess: the variance-to-mean ratio less 1. Each function here
returns a box that holds every outcome of those it is given. docs/proofs.md has the reasons.
"""

import math
from typing import NamedTuple

from sparewise.models.laws.backorders import Walk
from sparewise.models.runtime.compiler import Records, inlined


class Box(NamedTuple):
    low: float
    high: float
    excess_low: float
    excess_high: float


@inlined
def share_of(box: Records, share: float) -> Box:
    """The wait of a customer who has this share of the backorders."""
    return Box(share * box.low, share * box.high, share * box.excess_low, share * box.excess_high)


@inlined
def _mixed(least: float, most: float, other_least: float, other_most: float, excess: float, other: float) -> float:
    """The lowest excess of the sum of two waits, each with a range for its mean and a least excess."""
    mean, other_mean = (most, other_least) if excess < other else (least, other_most)
    total = mean + other_mean
    return (excess * mean + other * other_mean) / total if total > 0.0 else max(excess, other)


@inlined
def sum_of(one: Box, other: Box) -> Box:
    low = _mixed(one.low, one.high, other.low, other.high, one.excess_low, other.excess_low)
    high = -_mixed(one.low, one.high, other.low, other.high, -one.excess_high, -other.excess_high)
    return Box(one.low + other.low, one.high + other.high, min(low, high), max(low, high))


@inlined
def backorders_of(pipeline: Box, low: Walk, high: Walk, or_more: bool) -> Box:
    """From the walks of a pipeline's lowest and highest corners to one level. `or_more` adds all higher levels."""
    least, most = pipeline.excess_low, 0.0
    if high.ebo <= 0.0:
        return Box(0.0, 0.0, 0.0, 0.0)
    ratio = 1.0 + max(pipeline.excess_high, 0.0)
    most = 2.0 * ratio + 2.5 * math.sqrt(pipeline.high * ratio) - 1.0
    if or_more or low.ebo <= 0.0:
        return Box(0.0, high.ebo, least, most)
    # The second factorial moment over the mean: the excess, plus the mean.
    below, above = low.vbo / low.ebo + low.ebo - 1.0, high.vbo / high.ebo + high.ebo - 1.0
    if pipeline.excess_low < -1e-9:  # a binomial may be among them, and only the moment itself is in order
        below, above = below * low.ebo / high.ebo, above * high.ebo / low.ebo
    least, most = max(least, below - high.ebo), min(most, above - low.ebo)
    if pipeline.excess_low >= -1e-9:
        least, most = max(least, (low.vbo - low.ebo) / high.ebo), min(most, (high.vbo - high.ebo) / low.ebo)
        most = min(most, pipeline.excess_high) if low.stock == 0 else most
    return Box(low.ebo, max(low.ebo, high.ebo), min(least, most), max(least, most))
