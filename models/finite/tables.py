"""The table builder of the small-fleet model: a ladder for every stock point.

The logs of a squadron's expected availability and of its chance of all up add over parts. For any other
goal, a part's loss is its exact effect with all the others held at a given plan.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from sparewise.data.arrays import Floats, Ints, starts_of
from sparewise.models.finite.aircraft_down import outcomes
from sparewise.models.finite.chain import tabulate_user
from sparewise.models.finite.model import FleetState, SmallFleets, loss_of
from sparewise.models.ladders import Tables
from sparewise.models.point_ladders import point_ranges, point_tables
from sparewise.models.tables import COST, Sparse

LEFT_OUT_UP_TO = 60  # part types in a squadron; among more, one type's share of the whole is too small to matter

Goal = tuple[int, int | None]  # a scope, and the aircraft that must be up, or None for expected availability


def small_fleet_tables(
    model: SmallFleets, goals: Sequence[Goal], operational: bool, unit: Sparse, seed: Ints, around: Ints | None
) -> Tables:
    """`seed` and `around` are stock by point. Depots and subparts stay as `seed` has them."""
    network = model.network
    state = model.state(seed if around is None else around)
    users = state.uncorrected if operational else state.users.copy()
    if around is None:
        users["flying"] = 1.0
    first, most, owned = point_ranges(network, seed, model.users["point"])
    downs = [model.squadron_down(state, squadron) for squadron in range(len(model.scopes) - model.fleet_count)]
    members, work = [model.squadrons_of(scope) for scope, _ in goals], model.work()
    rungs, runs, term_point, term_goal = np.ones(len(first), np.int64), [], [], []
    for at, user in enumerate(users):
        point, table = user["point"], model.table_of(user)
        load = model.demand[at] * user["days"]
        room = int(max(min(most[point], load + 12 * np.sqrt(load) + 32) - first[point], 0)) + 1
        for number, (goal, squadrons) in enumerate(zip(goals, members, strict=True)):
            if user["squadron"] not in squadrons:
                continue
            left = _left_of(model, state, downs, at, (goal[0], None if operational else goal[1]), around is not None)
            weights = np.array([table @ left, table @ (1 - left), np.arange(len(table))])
            sums = np.empty((3, room))
            success, failure, ebo = sums[:, : tabulate_user(users, at, first[point], model.tables, weights, work, sums)]
            losses = (
                model.downtime(at, ebo, success, failure) / model.aircraft[goal[0]]
                if operational
                else loss_of(success, failure)
            )
            rungs[point] = max(rungs[point], len(losses))
            runs.append(losses)
            term_point.append(point)
            term_goal.append(COST + 1 + number)
    runs = [
        np.append(run, np.full(rungs[point] - len(run), run[-1])) for run, point in zip(runs, term_point, strict=True)
    ]
    points, losses = np.array(term_point, np.int64), np.concatenate([np.zeros(0), *runs])
    offsets = starts_of(rungs[points])[:-1]
    return point_tables(network, unit, (first, most, owned), rungs, points, np.array(term_goal), offsets, losses)


def _left_of(model: SmallFleets, state: FleetState, downs: list[Floats], at: int, goal: Goal, held: bool) -> Floats:
    """The share of a goal that is left when this user grounds 0, 1, ... aircraft.

    Until there is a plan to hold the others at, expected availability stands in for a goal that does not add.
    """
    user, (scope, wanted) = state.users[at], goal
    squadron, counts, aircraft = user["squadron"], np.arange(user["width"]), int(model.aircraft[scope])
    elsewhere = [downs[each] for each in model.squadrons_of(scope) if each != squadron]
    if wanted == aircraft:
        return np.where(counts == 0, 1.0, 0.0)
    if not held or (wanted is None and not elsewhere):
        return np.asarray(1 - counts / aircraft)
    members = state.users["squadron"] == squadron
    members[at] = False
    others = model.squadron_down(state, squadron, members) if members.sum() < LEFT_OUT_UP_TO else downs[squadron].copy()
    away, here = reduce(np.convolve, elsewhere, np.ones(1)), np.arange(len(others))
    if wanted is None:
        value = aircraft - here - away @ np.arange(len(away))
    else:
        value = np.append(0.0, np.cumsum(away))[np.clip(aircraft - wanted - here + 1, 0, len(away))]
    left = np.empty(len(counts))
    outcomes(others, value.astype(float), left)
    return np.minimum(left / left[0], 1.0) if left[0] > 1e-200 else 1 - counts / aircraft
