"""The curve of availability against cost that greedy's steps trace, for a report to place a plan on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sparewise.core.posing import Posed
from sparewise.core.study import Study
from sparewise.data.arrays import Floats, Ints
from sparewise.models.performance import Performance
from sparewise.models.tables import COST
from sparewise.solvers.greedy.climb import in_rank_order, rows_after
from sparewise.solvers.greedy.ranking import Ranking

TABLED_POINTS = 80
EVALUATED_POINTS = 12
BEYOND = 1.6  # the curve runs on to this many times greedy's spend


@dataclass(frozen=True)
class Trace:
    """Where the tables do not give every fleet's availability, stocks are kept, and evaluated only for a report."""

    cost: Floats
    tabled: Floats | None
    stocks: list[Ints]  # by stock point
    greedy: tuple[float, float] | None  # the cost and availability of its plan, beside a better one

    def availability(self, study: Study) -> Floats:
        if self.tabled is not None:
            return self.tabled
        return np.array([overall(study, study.evaluator.measure(study.network.spread(each))) for each in self.stocks])


def overall(study: Study, performance: Performance) -> float:
    """The share of all aircraft that are up."""
    fleets = slice(len(study.layout.fleets.names))
    return float(np.average(performance.availability(study.operational)[fleets], weights=performance.aircraft[fleets]))


def trace_of(posed: Posed, ranking: Ranking, greedy: tuple[float, float] | None = None) -> Trace:
    study, path, request = posed.study, ranking.path, posed.request
    ranked = in_rank_order(ranking.rank)
    steps = np.append(ranking.taken, ranked[ranked > ranking.rows[path.family[ranked]]])
    costs = path.values(np.eye(path.quantities.shape[1])[COST])
    spent = np.cumsum(np.append(costs[ranking.first_rows].sum(), costs[steps] - costs[steps - 1]))
    fleets = study.evaluator.scopes[: len(study.layout.fleets.names)]
    tabled = posed.additive and set(fleets) <= set(request.scopes) and not request.backorders and not study.at_least
    top = min(BEYOND * spent[len(ranking.taken)], spent[-1]) or spent[-1]
    wanted = np.linspace(spent[0], top, TABLED_POINTS if tabled else EVALUATED_POINTS)
    marks = np.union1d(np.searchsorted(spent, wanted).clip(max=len(steps)), [len(ranking.taken)])
    if not tabled:
        stocks = [path.take(rows_after(path, ranking.rank, steps[:mark])).stock for mark in marks]
        return Trace(spent[marks], None, stocks, greedy)
    steps, first = steps[: marks[-1]], ranking.first_rows
    stretch = np.searchsorted(marks, np.arange(len(steps)), side="right")
    signs = np.repeat([1.0, 1.0, -1.0], [len(first), len(steps), len(steps)])
    places = np.concatenate((0 * first, stretch, stretch)), np.concatenate((first, steps, steps - 1))
    totals = (csr_array((signs, places), shape=(len(marks), len(path))) @ path.quantities).toarray().cumsum(axis=0)
    losses = totals[:, [COST + 1 + request.scopes.index(scope) for scope in fleets]].clip(min=0)
    available = 1 / (1 + losses) if study.operational else np.exp(-losses)
    return Trace(spent[marks], np.average(available, 1, study.evaluator.aircraft[: len(fleets)]), [], greedy)
