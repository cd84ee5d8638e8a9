"""`curve`: availability against cost, from one ranking of every step."""

import logging
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints
from sparewise.data.case import Case
from sparewise.data.errors import InputError
from sparewise.data.reading import PathName
from sparewise.diagnosis import explaining_failure
from sparewise.evaluation import money
from sparewise.iterating import job_for
from sparewise.models.performance import availability_of
from sparewise.models.tables import COST
from sparewise.planning import make_plan, milp_plan
from sparewise.posing import pose
from sparewise.recording import recorded
from sparewise.reports.content import Report
from sparewise.request import Request, whole_number
from sparewise.results import Plan, Result
from sparewise.scheduling import scheduled
from sparewise.shopping import running_availability, shopping_list
from sparewise.solvers.climb import directions, in_rank_order, rows_after, whole_curves
from sparewise.solvers.greedy import Ranking
from sparewise.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.study import ModelOptions, Study
from sparewise.wording import Columns, amount_text, availability_words, percent, table_lines

SATURATED = 1e-4  # the loss of each fleet above its least, at which the curve ends
OWNED = -1  # in place of a number of steps: the owned stock, before the mandatory buys
SHOWN_SHARES = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)

log = logging.getLogger("sparewise")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Result):
    """Points of availability against cost, in total and for each fleet. See docs/results.md."""

    measure: str
    at_least: int | None
    points: pd.DataFrame
    fleets: pd.DataFrame
    plan: Plan | None = None
    _job: Job
    _ranking: Ranking
    _steps: Ints  # taken at each point
    _main_table = "points"

    @property
    def _words(self) -> str:
        return f"chance of {self.at_least} up" if self.at_least else availability_words(self)

    def _steps_at(self, point: int) -> int:
        if not (isinstance(point, int | np.integer) and 0 <= point < len(self._steps)):
            raise InputError(f"--point {point}: the points of this curve are 0 to {len(self._steps) - 1}")
        return int(self._steps[point])

    def at(self, point: int) -> Plan:
        """The plan at a point, with its shopping list."""
        job, steps = self._job, self._steps_at(point)
        taken = self._ranking.taken[: max(steps, 0)]
        ranking = replace(self._ranking, taken=taken, rows=rows_after(self._ranking.path, self._ranking.rank, taken))
        lines = shopping_list(job.posed, ranking)
        stock = job.posed.study.owned_stock if steps == OWNED else job.stock(ranking.plan)
        return make_plan(job.posed, stock, "greedy", job.settings, shopping_list=lines[:0] if steps == OWNED else lines)

    def refine(
        self, point: int, *, gap: float | None = None, time_limit: float = DEFAULT_SECONDS, solver: str | None = None
    ) -> Plan:
        """The proven best plan for a point's cost, from the same tables."""
        start, posed = self.at(point), self._job.posed
        request = replace(posed.request, budget=start.cost)
        job = job_for(pose(posed.study, request), make_settings(gap, time_limit, solver), known=start._stock)
        if posed.additive:
            job.catalogue = self._job.catalogue
        with job.settings.clock.catching_interrupt(), explaining_failure(job):
            return milp_plan(job)

    def _report(self) -> Report:
        from sparewise.reports.reviews import curve_report

        return curve_report(self)

    def _blocks(self) -> list[list[str]]:
        points, words = self.points, self._words
        shown = points.iloc[np.unique(np.linspace(0, len(points) - 1, 16).round().astype(int))]
        total: Columns = {
            "point": shown["point"],
            "cost": map(amount_text, shown["cost"]),
            words: map(percent, shown["availability"]),
        }
        blocks = [
            [f"{words.capitalize()} against cost ({len(shown)} of {len(points):,} points)", *table_lines(total, 0)]
        ]
        if self.fleets["fleet"].nunique() > 1:
            names, by_fleet = self.fleets["fleet"].unique(), self.fleets.set_index("fleet")
            firsts = {s: by_fleet[by_fleet["availability"] >= s].groupby("fleet")["cost"].first() for s in SHOWN_SHARES}
            costs = {f"{share:.0%}": map(amount_text, first.reindex(names)) for share, first in firsts.items()}
            title = "Each fleet's share of the cost, at the first point where it reaches"
            blocks.append([title, *table_lines({"fleet": names, **costs})])
        return blocks + (self.plan._blocks() if self.plan else [])


@recorded
@scheduled
def curve(
    case: Case | PathName,
    *,
    points: int = 200,
    point: int | None = None,
    refine: bool = False,
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> Curve:
    """Availability against cost from the owned stock to saturation, at up to `points` points.

    With `point`, the result's `plan` is the plan at that point; with `refine` too, the proven best for its
    cost. The case's targets and fleet budgets play no part.
    """
    whole_number("--points", points, 2, 100_000)
    if refine and point is None:
        raise InputError("--refine needs --point, the point to refine")
    if not refine and (gap, solver, time_limit) != (None, None, DEFAULT_SECONDS):
        raise InputError("--gap, --time-limit and --solver belong to --refine; a curve by itself solves no MILP")
    study = Study(case, **options)
    if study.resolved.goals.budgets:
        log.warning("a curve runs over every budget, so the fleets' budgets in goals are not used")
    if study.daily:
        raise InputError("curve does not go with --model dynamic or --cannibalize; use optimize at several budgets")
    if study.model == "finite" and study.network.ladder_count < len(study.network.parts):
        raise InputError("curve --model finite needs one site and no subparts; use optimize at several budgets")
    result = _sampled(*whole_ranking(study), points)
    if point is None:
        return result
    plan = result.refine(point, gap=gap, time_limit=time_limit, solver=solver) if refine else result.at(point)
    return replace(result, plan=plan)


def whole_ranking(study: Study) -> tuple[Job, Ranking]:
    """Every step from the least stock to saturation, best first."""
    # A fleet of weight 0 still needs its losses in the tables, to have a curve.
    weights = dict.fromkeys(study.evaluator.scopes[: len(study.layout.fleets.names)], 0.0) | study.weights
    job = Job(pose(study, Request(False, weights=weights)), make_settings(None, DEFAULT_SECONDS, None))
    spend, benefit = directions(job.posed.problem)[0], job.posed.problem.objective
    with explaining_failure(job):
        climb, path, rank = whole_curves(job.catalogue, spend, benefit, lambda left: left.max() <= SATURATED)
    steps = in_rank_order(rank)
    return job, Ranking(path, rank, steps, rows_after(path, rank, steps), climb.prices, True)


def _sampled(job: Job, ranking: Ranking, most: int) -> Curve:
    """Points evenly along the curve's length, leaving out any at which a fleet would fall back."""
    posed, study, path = job.posed, job.posed.study, ranking.path
    fleets, owned = study.layout.fleets.names, study.resolved.holdings.owned
    first = path.take(ranking.first_rows)
    costs = path.values(np.eye(len(posed.names))[COST])
    spent = np.cumsum(np.append(0.0, costs[ranking.taken] - costs[ranking.taken - 1]))
    gained = np.maximum.accumulate(running_availability(posed, first, path, ranking.taken))
    length = spent / max(spent[-1], 1e-300) + (gained - gained[0]) / max(gained[-1] - gained[0], 1e-300)
    mandatory = not np.array_equal(job.stock(first).sum(axis=1), owned)
    count = most - mandatory
    marks = (
        np.arange(len(length)) if len(length) <= count else np.searchsorted(length, np.linspace(length[-1], 0, count))
    )
    columns = [COST + 1 + posed.request.scopes.index(scope) for scope in study.evaluator.scopes[: len(fleets)]]
    kept: list[tuple[int, Floats, Floats]] = []
    if mandatory:
        kept.append((OWNED, np.zeros(len(fleets)), study.reached(study.before)[: len(fleets)]))
    rows, done = ranking.first_rows, 0
    for steps in np.unique(marks).tolist():
        rows, done = rows + np.bincount(path.family[ranking.taken[done:steps]], minlength=len(rows)), steps
        plan = path.take(rows)
        held = np.bincount(study.network.point_part, plan.stock, len(owned))
        shares = ((held - owned) * study.unit_cost) @ study.fleet_shares
        available = np.array([availability_of(loss, study.operational) for loss in plan.totals()[columns]])
        if not posed.additive:
            available = study.reached(study.evaluator.measure(job.stock(plan)))[: len(fleets)]
        if not kept or ((shares >= kept[-1][1]).all() and (available >= kept[-1][2]).all()):
            kept.append((steps, shares, available))
    taken, shares, available = (np.array(each) for each in zip(*kept, strict=True))
    aircraft, numbers = study.layout.fleets.aircraft.sum(axis=1), np.arange(len(kept))
    total = {"cost": list(map(money, shares.sum(axis=1))), "availability": available @ (aircraft / aircraft.sum())}
    each = {"cost": list(map(money, shares.ravel())), "availability": available.ravel()}
    return Curve(
        _inputs=study.inputs,
        _case=study.case,
        measure=study.measure,
        at_least=study.at_least,
        points=pd.DataFrame({"point": numbers, **total}),
        fleets=pd.DataFrame({"point": np.repeat(numbers, len(fleets)), "fleet": np.tile(fleets, len(kept)), **each}),
        _job=job,
        _ranking=ranking,
        _steps=taken,
    )
