"""Goals whose losses do not add over parts. Solve on tables that are exact round the last plan, evaluate
the answer with the full model, and repeat. The best plan that passes is kept, and nothing is proven.
"""

import itertools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparewise.core.posing import Posed, pose
from sparewise.core.solving import Job, Settings
from sparewise.data.arrays import Ints
from sparewise.solvers.catalogue import Catalogue
from sparewise.solvers.greedy.ranking import Ranking
from sparewise.solvers.problem import NoPlanError, Solution

MOST_ROUNDS = 14
POLISH_WORK = 150_000  # stock points evaluated in the last search by single units

log = logging.getLogger("sparewise")


def job_for(posed: Posed, settings: Settings, known: Ints | None = None) -> Job:
    if posed.study.daily:
        from sparewise.core.worst_days import WorstDayJob

        return WorstDayJob(posed, settings, known)
    return (Job if posed.additive else IteratedJob)(posed, settings, known)


@dataclass(frozen=True)
class Tried:
    job: Job
    stock: Ints
    value: float  # by the full model; infinite if the stock fails the request


class IteratedJob(Job):
    @cached_property
    def _seed(self) -> Ints:
        """Depots and subparts are stocked as the steady-state model would stock them for this request."""
        study = self.posed.study
        if study.network.ladder_count < len(study.network.parts):
            job = Job(pose(study.as_steady(), self.posed.request), self.settings)
            try:
                linear = ~job.posed.problem.is_loss
                if (job.ranking.plan.totals() <= job.posed.problem.caps)[linear].all():
                    return job.stock(job.ranking.plan)
            except NoPlanError:
                log.debug("the steady-state model has no plan, so depots and subparts start from their least stock")
        return study.least_stock

    def _value(self, stock: Ints) -> float:
        performance = self.posed.study.evaluator.measure(stock)
        totals = self.posed.totals(stock, performance)
        return self.posed.value(totals, performance) if self.posed.problem.admits(totals) else math.inf

    def _iterate(self, answer: Callable[[Job], Ints], start: Ints | None) -> Tried:
        around, margin = start, 0.0
        tried: list[Tried] = []
        for _ in range(MOST_ROUNDS):
            job = self._job_around(around, margin)
            problem = job.posed.problem
            try:
                stock, failed = answer(job), False
            except NoPlanError:
                # These tables hold no plan, but the next may: move to the most that the other caps allow.
                urgency = np.where(problem.is_loss, 1 / np.clip(problem.allowed, 1e-9, 1e3), 0.0)
                caps = np.where(problem.is_loss, np.inf, problem.caps)
                most = replace(problem, objective=urgency, caps=caps, allowances=np.zeros(len(caps)))
                job = Job(replace(job.posed, problem=most), self.settings)
                stock, failed = answer(job), True
            repeated = any(np.array_equal(stock, each.stock) for each in tried)
            tried.append(Tried(job, stock, self._value(stock)))
            best = min(reversed(tried), key=lambda each: each.value)
            if (repeated and (failed or best.value < math.inf)) or (
                self.settings.clock.expired and best.value < math.inf
            ):
                break
            around, margin = stock, max(4 * margin, 0.002) if repeated or len(tried) > 8 else margin
        return best

    def _posed_around(self, around: Ints | None) -> Posed:
        return replace(self.posed, seed=self._seed, around=around)

    def _job_around(self, around: Ints | None, margin: float) -> Job:
        """The request on tables round a plan, with its caps shifted by what the tables get wrong there."""
        posed = self._posed_around(around)
        # No bound will be claimed, so a round need not close its gap far, or take all the time.
        settings = replace(
            self.settings, tolerance=max(self.settings.tolerance, 1e-3), clock=self.settings.clock.share(0.25)
        )
        job, problem = Job(posed, settings), posed.problem
        if around is not None:
            rows = job.catalogue.tables.rows_holding(posed.study.network.gather(around))
            tabled, true = rows.totals(), np.minimum(posed.totals_of(around), 1e12)
            shifted = np.maximum(
                problem.caps * (1 - min(margin, 0.9)) + tabled - true, 0.2 * np.minimum(tabled, problem.caps)
            )
            allowances = problem.allowances * np.divide(
                tabled, true, out=np.ones(len(true)), where=(true > 0) & (tabled > 0)
            )
            caps = np.where(problem.is_loss, shifted, problem.caps)
            job.posed = replace(posed, problem=replace(problem, caps=caps, allowances=allowances))
        return job

    @cached_property
    def _greedy(self) -> Tried:
        return self._iterate(lambda job: job.stock(job.ranking.plan), None)

    @cached_property
    def _exact(self) -> Tried:
        found = self._iterate(lambda job: job.stock(job.solution.plan), self._greedy.stock)
        starts = [found.stock, self._greedy.stock, *([] if self.known is None else [self.known])]
        stock = min(starts, key=self._value)
        stock, value = (stock, self._value(stock)) if self.posed.provable else self._polished(stock)
        if math.isinf(value):
            raise NoPlanError(ruled_out=not self.settings.clock.expired)
        return Tried(found.job, stock, value)

    @cached_property
    def catalogue(self) -> Catalogue:
        return self._greedy.job.catalogue

    @cached_property
    def ranking(self) -> Ranking:
        return replace(self._greedy.job.ranking, feasible=self._greedy.value < math.inf)

    @cached_property
    def solution(self) -> Solution:
        """Its prices are those of the last tables. Its bounds hold for those tables only, and prove nothing."""
        return self._exact.job.solution

    @property
    def best(self) -> Ints:
        return self._exact.stock

    def _polished(self, stock: Ints) -> tuple[Ints, float]:
        """Move single units while the full model says that it helps."""
        posed, network = self.posed, self.posed.study.network
        levels, value = network.gather(stock).copy(), self._value(stock)
        holdings, linear = posed.study.resolved.holdings, posed.problem.caps[~posed.problem.is_loss]
        days = getattr(getattr(posed.study.evaluator, "timeline", None), "days", 1)
        tries, improved = POLISH_WORK // (len(levels) * (1 + days // 10) + 40), True
        while improved and tries > 0:
            improved = False
            for points, changes in itertools.islice(_moves(len(levels)), 30 * tries):
                moved = levels.copy()
                moved[points] += changes
                held = np.bincount(network.point_part, moved, len(holdings.owned))
                used = (held - holdings.owned) @ posed.unit
                if (
                    (moved < network.points["least"]).any()
                    or (moved > network.points["most"]).any()
                    or not ((holdings.least <= held) & (held <= holdings.most)).all()
                    or (used > linear).any()
                    or (used[0] >= value if posed.request.least_cost else max(changes) <= 0)
                ):
                    continue
                tries -= 1
                if (found := self._value(network.spread(moved))) < value * (1 - 1e-12):
                    levels, value, improved = moved, found, True
                if tries <= 0 or self.settings.clock.expired:
                    return network.spread(levels), value
        return network.spread(levels), value


def _moves(count: int) -> Iterator[tuple[list[int], tuple[int, ...]]]:
    """Changes of one point, then of two and of three."""
    for size, steps in ((1, (-1, 1)), (2, (-1, 1, -2, 2, 3)), (3, (-1, 1, 2))):
        for points in itertools.combinations(range(count), size):
            for changes in itertools.product(steps, repeat=size):
                if size == 1 or min(changes) < 0 < max(changes):
                    yield list(points), changes
