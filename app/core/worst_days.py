"""Requests that must hold on every day. The MILP starts with the worst days of a first plan, and gains the
days that its answer fails on. A bound for some of the days holds for all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from sparewise.core.iterating import IteratedJob, Tried
from sparewise.core.posing import Posed
from sparewise.core.solving import Job
from sparewise.data.arrays import Floats, Ints
from sparewise.models.ladders import Tables
from sparewise.models.tables import COST
from sparewise.models.timeline.model import DailyEvaluator
from sparewise.models.timeline.tables import DayGoal, daily_tables
from sparewise.solvers.problem import ROUNDING, Problem, Solution

Watched = tuple[int, int]  # the place of a goal among the request's quantities, or OVERALL; and a day
OVERALL = -1  # the weighted sum of the goals, which is what a budget minimises the worst day of


@dataclass(frozen=True)
class _OnDays(Posed):
    """The quantities are cost, a loss for each watched day, and then the limits."""

    goals: tuple[DayGoal, ...] = ()

    def tables(self) -> Tables:
        assert self.seed is not None
        assert self.around is not None
        unit = csr_array(np.insert(self.unit, [1] * len(self.goals), 0.0, axis=1)[self.study.network.part_index])
        return daily_tables(cast(DailyEvaluator, self.study.evaluator), self.goals, unit, self.seed, self.around)

    def totals_of(self, stock: Ints) -> Floats:
        daily = cast(DailyEvaluator, self.study.evaluator).days(stock).goal_loss
        losses = [sum(weight * daily[scope, day] for scope, weight in weights.items()) for day, weights in self.goals]
        linear = (stock.sum(axis=1) - self.study.resolved.holdings.owned) @ self.unit
        return np.concatenate((linear[:1], losses, linear[1:]))


class WorstDayJob(IteratedJob):
    _watched: tuple[Watched, ...] = ()

    def _weights(self, quantity: int) -> dict[int, float]:
        posed = self.posed
        places = [posed.study.evaluator.scopes.index(scope) for scope in posed.request.scopes]
        if quantity != OVERALL:
            return {places[quantity - 1]: 1.0}
        return {place: weight for place, weight in zip(places, posed.problem.objective[1:], strict=False) if weight}

    def _watch(self, stock: Ints) -> bool:
        """Add each goal's worst day, where this stock does worse on it than on those watched. Says if any is new."""
        problem, daily = self.posed.problem, cast(DailyEvaluator, self.posed.study.evaluator).days(stock)
        quantities = np.flatnonzero(
            problem.is_loss & (np.isfinite(problem.allowed) | (problem.objective == 0))
        ).tolist()
        before = self._watched
        for quantity in quantities + [OVERALL] * bool(problem.objective[problem.is_loss].any()):
            weights = self._weights(quantity)
            losses, ebo = (
                sum(w * table[scope] for scope, w in weights.items()) for table in (daily.goal_loss, daily.ebo)
            )
            worst, seen = int(np.lexsort((ebo, losses))[-1]), [day for each, day in before if each == quantity]
            holds = quantity != OVERALL and not problem.fair and np.max(losses) <= min(problem.caps[quantity], 1e300)
            if not seen or (
                worst not in seen and not holds and np.max(losses) > np.max(np.take(losses, seen)) * (1 + ROUNDING)
            ):
                self._watched += ((quantity, worst),)
        return self._watched != before

    def _posed_around(self, around: Ints | None) -> Posed:
        outer, stock = self.posed.problem, self._seed if around is None else around
        self._watch(stock)
        watched = np.array([quantity for quantity, _ in self._watched])

        def laid_out(values: Floats, overall: float) -> Floats:
            losses = np.where(watched == OVERALL, overall, values[watched])
            return np.concatenate((values[:1], losses, values[~outer.is_loss][1:]))

        problem = Problem(
            objective=laid_out(outer.objective * ~outer.is_loss, 0.0),
            caps=laid_out(outer.caps, np.inf),
            allowances=laid_out(outer.allowances, 1.0),
            aircraft=laid_out(outer.aircraft, outer.aircraft.sum()),
        )
        goals = tuple((day, self._weights(quantity)) for quantity, day in self._watched)
        return _OnDays(self.posed.study, self.posed.request, problem, self.posed.unit, [], self._seed, stock, goals)

    def _iterate(self, answer: Callable[[Job], Ints], start: Ints | None) -> Tried:
        if not self.posed.provable:
            return super()._iterate(answer, start)
        best: Tried | None = None
        while True:
            job = Job(self._posed_around(start), self.settings)
            start = answer(job)
            tried = Tried(job, start, self._value(start))
            best = tried if best is None or tried.value <= best.value else replace(best, job=job)
            if not self._watch(start) or (self.settings.clock.expired and best.value < np.inf):
                return best

    @property
    def solution(self) -> Solution:
        """With the last MILP's bounds, and its prices summed over each goal's days."""
        inner, outer = self._exact.job.solution, self.posed.problem
        count = len(inner.prices) - np.count_nonzero(~outer.is_loss)
        prices = np.zeros(len(outer.caps))
        prices[~outer.is_loss] = np.delete(inner.prices, np.s_[COST + 1 : COST + 1 + count])
        for (quantity, _), price in zip(self._watched[:count], inner.prices[COST + 1 :], strict=False):
            prices += price * (outer.objective if quantity == OVERALL else np.arange(len(prices)) == quantity)
        closed = self._exact.value if inner.global_bound >= self._exact.value * (1 - ROUNDING) else inner.global_bound
        return replace(inner, value=self._exact.value, global_bound=closed, tables_bound=closed, prices=prices)
