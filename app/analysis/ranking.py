"""The ranked shopping list of marginal analysis."""

import numpy as np
import pandas as pd

from sparewise.core.posing import Posed
from sparewise.data.arrays import Floats, Ints, spans
from sparewise.data.resolve.goals import ALL_SITES
from sparewise.models.tables import COST, Table
from sparewise.solvers.greedy.climb import rows_after
from sparewise.solvers.greedy.ranking import Ranking

MOST_EVALUATED = 200


def shopping_list(posed: Posed, ranking: Ranking) -> pd.DataFrame:
    """What must be bought, then each step in order. A step that changes several parts has a row for each."""
    study, path, taken = posed.study, ranking.path, ranking.taken
    first = path.take(ranking.first_rows)
    required = study.network.spread(first.stock).sum(axis=1) - study.resolved.holdings.owned
    step, part, units = _changed_parts(posed, first, path, taken)
    step = np.append(np.zeros(np.count_nonzero(required), np.int64), step + 1)
    part, units = np.append(np.flatnonzero(required), part), np.append(required[required > 0], units)
    # Units of one part that follow one another make one line.
    last = np.flatnonzero(np.diff(part, append=-1))
    units = np.diff(np.cumsum(units)[last], prepend=0)
    step, part = step[last], part[last]
    cost = units * study.unit_cost[part]
    running = (
        running_availability(posed, first, path, taken)[step] if posed.additive else _evaluated(posed, ranking, step)
    )
    return pd.DataFrame(
        {
            "part": study.layout.parts[part],
            "units": units,
            "cost": np.round(cost, 8),
            "running_cost": np.round(np.cumsum(cost), 6),
            "running_availability": running,
            "mandatory": step == 0,
        }
    )


def _weights(posed: Posed) -> Floats:
    """The aircraft of each goal, counting those of a site only where their fleet has no goal of its own."""
    scopes, aircraft = posed.request.scopes, posed.problem.aircraft.copy()
    aircraft[posed.problem.is_loss] *= [site == ALL_SITES or (fleet, ALL_SITES) not in scopes for fleet, site in scopes]
    return aircraft


def _evaluated(posed: Posed, ranking: Ranking, steps: Ints) -> Floats:
    """The goals' availability after these numbers of steps, by the full model. A long list gets it at intervals."""
    study, running = posed.study, np.full(len(steps), np.nan)
    for line in np.unique(np.linspace(len(steps) - 1, 0, min(len(steps), MOST_EVALUATED)).round().astype(int)):
        rows = rows_after(ranking.path, ranking.rank, ranking.taken[: steps[line]])
        stock = study.network.spread(ranking.path.take(rows).stock)
        places = [study.evaluator.scopes.index(scope) for scope in posed.request.scopes]
        reached = study.reached(study.evaluator.measure(stock))[places]
        running[line] = np.average(reached, weights=_weights(posed)[posed.problem.is_loss])
    return running


def _changed_parts(posed: Posed, first: Table, path: Table, steps: Ints) -> tuple[Ints, Ints, Ints]:
    """For each part whose total a step changes: the step's place in `steps`, the part, and the change."""
    network = posed.study.network
    widths = np.diff(path.stock_start)[steps]
    change = path.stock[spans(path.stock_start[steps], widths)] - path.stock[spans(path.stock_start[steps - 1], widths)]
    part = network.point_part[spans(first.stock_start[path.family[steps]], widths)]
    step = np.repeat(np.arange(len(steps)), widths)
    last = np.flatnonzero(np.diff(part, append=-1) | np.diff(step, append=-1))
    units = np.diff(np.cumsum(change)[last], prepend=0)
    return step[last][units != 0], part[last][units != 0], units[units != 0]


def running_availability(posed: Posed, first: Table, path: Table, taken: Ints) -> Floats:
    """The availability of the goals' aircraft before the first step and after each."""
    changes = (path.quantities[taken] - path.quantities[taken - 1]).tocsc()
    start, aircraft = first.totals(), _weights(posed)
    mean = np.zeros(len(taken) + 1)
    for goal in range(COST + 1, COST + 1 + len(posed.request.scopes)):
        loss = np.cumsum(np.append(start[goal], changes[:, [goal]].toarray())).clip(min=0)
        mean += aircraft[goal] * (1 / (1 + loss) if posed.study.operational else np.exp(-loss))
    return mean / float(aircraft.sum())
