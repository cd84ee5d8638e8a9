"""From holes to aircraft down, and from part types to the fleet. Every sum here has positive terms only."""

from functools import lru_cache

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.compiled import inner, kernel


@lru_cache(maxsize=256)
def down_given_holes(aircraft: int, qpa: int, needed: int, most_holes: int) -> Floats:
    """The distribution of aircraft down for each number of holes, spread at random over the positions.

    This is equation 7 of Cochran and Lewis, built up one aircraft at a time: the newest takes a
    hypergeometric share of the holes, and is down if fewer than `needed` of its units are left.
    """
    holes, width = np.arange(most_holes + 1), min(aircraft, most_holes) + 1
    if qpa == 1:
        return np.eye(most_holes + 1, width)
    table = np.zeros((most_holes + 1, width))
    table[0, 0] = 1.0
    for count in range(1, aircraft + 1):
        # Deal the newest aircraft its positions one by one.
        taken = np.zeros((most_holes + 1, min(qpa, most_holes) + 1))
        taken[: count * qpa + 1, 0] = 1.0
        for dealt in range(qpa):
            chance = np.clip((holes[:, None] - np.arange(taken.shape[1])) / (count * qpa - dealt), 0, 1)
            moved = taken * chance
            taken *= 1 - chance
            taken[:, 1:] += moved[:, :-1]
        grown = np.zeros_like(table)
        for own in range(taken.shape[1]):
            down = int(own > qpa - needed)
            grown[own:, down:] += taken[own:, own, None] * table[: most_holes + 1 - own, : width - down]
        table = grown
    return table


@inner
def _pick_another(spread: Floats, picked: int) -> None:
    """Ground one more aircraft, drawn from all but the `picked` that this part type has grounded already."""
    aircraft = len(spread) - 1
    for down in range(aircraft, picked - 1, -1):
        fresh = spread[down - 1] * (aircraft - down + 1) if down > picked else 0.0
        spread[down] = (spread[down] * (down - picked) + fresh) / (aircraft - picked)


@kernel
def combine_parts(down: Floats, starts: Ints, chosen: Ints, fleet: Floats, spread: Floats) -> None:
    """Add part types to `fleet`, a distribution of aircraft down. Each grounds a random set of aircraft.

    `down` holds each type's own distribution, end to end. `spread` is working space as long as `fleet`.
    """
    for part in chosen:
        own = down[starts[part] : starts[part + 1]]
        last = len(own) - 1
        while last > 0 and own[last] < 1e-22:
            last -= 1
        for count in range(len(fleet)):
            spread[count], fleet[count] = fleet[count], fleet[count] * own[0]
        for picked in range(last):
            _pick_another(spread, picked)
            for count in range(picked + 1, len(fleet)):
                fleet[count] += own[picked + 1] * spread[count]


@kernel
def outcomes(others: Floats, value: Floats, result: Floats) -> None:
    """The mean `value` of the aircraft down when one more type grounds 0, 1, ... of them. Uses up `others`."""
    for picked in range(len(result)):
        result[picked] = 0.0
        for count in range(picked, len(others)):
            result[picked] += others[count] * value[count]
        if picked + 1 < len(result):
            _pick_another(others, picked)
