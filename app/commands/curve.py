"""`curve`: availability against cost, from one ranking of every step."""

import logging
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.ranking import running_availability
from sparewise.core.arguments import whole_number
from sparewise.core.posing import pose
from sparewise.core.recording import recorded
from sparewise.core.request import Request
from sparewise.core.scheduler import scheduled
from sparewise.core.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.core.study import ModelOptions, Study
from sparewise.core.wording import money
from sparewise.data.arrays import Floats
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.models.performance import availability_of
from sparewise.models.tables import COST
from sparewise.results.curve import Curve
from sparewise.solvers.greedy.climb import directions, in_rank_order, rows_after, whole_curves
from sparewise.solvers.greedy.ranking import Ranking

SATURATED = 1e-4  # the loss of each fleet above its least, at which the curve ends
OWNED = -1  # in place of a number of steps: the owned stock, before the mandatory buys

log = logging.getLogger("sparewise")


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
