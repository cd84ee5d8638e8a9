"""One cap on its own: a knapsack with one choice from each group, settled by dynamic programming.

Groups are decided in the order of what their choices lose for the room that they move. A state is the room left and
the value so far. It is dropped when another has more room for less, or when the groups to come cannot make it pay.
"""

import math
from typing import NamedTuple

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.runtime.compiler import kernel

MOST_STATES = 100_000


class Packing(NamedTuple):
    bound: float  # no packing has a lower value
    chosen: Ints | None  # the choice from each group, if one below the ceiling was found
    work: int


def pack(starts: Ints, used: Floats, lost: Floats, price: float, room: float, ceiling: float, grain: float) -> Packing:
    """The least sum of `lost`, plus `price` for each unit of room that is left. No more than `room` may be used.

    Group g has the choices from `starts[g]` to `starts[g + 1]`. Gains of less than `grain` are not pursued.
    """
    first, sizes = starts[:-1], np.diff(starts)
    least = np.minimum.reduceat(lost, first)
    extra = lost - np.repeat(least, sizes)
    chosen = np.minimum.reduceat(np.where(extra == 0, np.arange(len(lost)), len(lost)), first)
    moved, paid = used - np.repeat(used[chosen], sizes), float(least.sum())
    moved[extra >= ceiling - paid] = 0.0  # such a choice is never made
    # For each group, the least that it loses for a unit of room that it takes, and for one that it frees.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rates = np.minimum.reduceat(np.where([moved > 0, moved < 0], extra / np.abs(moved), np.inf), first, axis=1)
    freed = np.minimum.reduceat(moved, first)
    order = np.argsort(rates.min(axis=0), kind="stable")[: np.count_nonzero(np.isfinite(rates).any(axis=0))]
    outlook = np.zeros((3, len(order) + 1))
    outlook[:2, -1] = price, 1e300
    outlook[:2, :-1], outlook[2, :-1] = rates[:, order], freed[order]
    outlook[:2, ::-1], outlook[2, ::-1] = np.minimum.accumulate(outlook[:2, ::-1], axis=1), outlook[2, ::-1].cumsum()
    states, trail = np.empty((MOST_STATES, 2)), np.empty((MOST_STATES, 3), np.int64)
    states[0] = room - used[chosen].sum(), paid
    cursors = np.empty((sizes.max(initial=0), 2), np.int64)
    bound, best, work = _grow(starts, order, moved, extra, outlook, price, ceiling, grain, states, trail, cursors)
    state = best
    while state > 0:
        state, group, choice = trail[state]
        chosen[group] = choice
    return Packing(bound, chosen if best >= 0 else None, work + 10 * len(used) + 20_000)


@kernel
def _grow(
    starts: Ints,
    order: Ints,
    moved: Floats,
    extra: Floats,
    outlook: Floats,
    price: float,
    ceiling: float,
    grain: float,
    states: Floats,
    trail: Ints,
    cursors: Ints,
) -> tuple[float, int, int]:
    """Returns the bound, the best state or -1, and the work done. Each stage's states go from most room to least."""
    best, begin, end, work, dropped, paid = -1, 0, 1, 0, math.inf, states[0, 1]
    if states[0, 0] >= 0.0 and paid + price * states[0, 0] < ceiling:
        best, ceiling = 0, paid + price * states[0, 0]
    live = paid  # the least that a state of the last stage can lead to
    for stage in range(len(order)):
        count, filled, lowest, promise = 0, end, math.inf, math.inf
        for choice in range(starts[order[stage]], starts[order[stage] + 1]):
            if extra[choice] < ceiling - paid:
                cursors[count, 0], cursors[count, 1] = choice, begin
                count += 1
        while count > 0:
            pick, room = 0, -math.inf
            for at in range(count):
                left = states[cursors[at, 1], 0] - moved[cursors[at, 0]]
                if left > room:
                    pick, room = at, left
            choice, state = cursors[pick, 0], cursors[pick, 1]
            cursors[pick, 1] += 1
            work += count
            if state + 1 == end:
                count -= 1
                cursors[pick, 0], cursors[pick, 1] = cursors[count, 0], cursors[count, 1]
            lost = states[state, 1] + extra[choice]
            value = lost + price * room
            if value >= lowest or room < outlook[2, stage + 1]:
                continue
            lowest, better = value, room >= 0.0 and value < ceiling
            hope = lost + room * (outlook[0, stage + 1] if room >= 0.0 else -outlook[1, stage + 1])
            if hope >= ceiling - grain and not better:
                dropped = hope if hope < dropped else dropped
                continue
            if filled == len(states):
                return min(ceiling, dropped, live), best, work
            states[filled, 0], states[filled, 1] = room, lost
            trail[filled, 0], trail[filled, 1], trail[filled, 2] = state, order[stage], choice
            if better:
                best, ceiling = filled, value
            filled, promise = filled + 1, hope if hope < promise else promise
        if filled == end:
            break
        begin, end, live = end, filled, promise
    return min(ceiling, dropped), best, work
