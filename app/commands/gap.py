"""`gap`: how far greedy's plan, or anyone's, is from the best."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.analysis.description import describe
from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.plans import make_plan, milp_plan, ranked_plan
from sparewise.analysis.stocks import PlanSource, stock_of
from sparewise.core.iterating import job_for
from sparewise.core.posing import pose
from sparewise.core.recording import recorded
from sparewise.core.request import Request, Targets, make_request
from sparewise.core.scheduler import scheduled
from sparewise.core.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.core.study import ModelOptions, Study
from sparewise.core.wording import money
from sparewise.data.arrays import Ints
from sparewise.data.cases.case import Case
from sparewise.data.io.sources import PathName
from sparewise.results.gap import GapReport
from sparewise.results.plan import Plan
from sparewise.solvers.problem import NoPlanError, relative_gap


@recorded
@scheduled
def gap(
    case: Case | PathName,
    plan: PlanSource | None = None,
    *,
    budget: float | None = None,
    target: Targets = None,
    limit: Mapping[str, float] | None = None,
    fair: bool = False,
    no_targets: bool = False,
    confidence: float | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> GapReport:
    """Greedy's plan, or the given one, against the MILP's. The options are those of `optimize`.

    A given plan with neither a budget nor targets is compared with the best plan for the same money.
    """
    study = Study(case, **options)
    given = None if plan is None else stock_of(study, plan)
    has_targets = (target, confidence) != (None, None) or (bool(study.resolved.goals.targets) and not no_targets)
    if given is not None and budget is None and (fair or not has_targets):
        budget = describe(study, given, study.evaluator.measure(given))["cost"]
    request = make_request(study, budget, target, limit, fair, no_targets, confidence)
    job = job_for(pose(study, request), make_settings(gap, time_limit, solver))
    with job.settings.clock.catching_interrupt(), explaining_failure(job):
        stock = job.stock(job.ranking.plan) if given is None else given
        baseline = ranked_plan(job) if given is None else make_plan(job.posed, given, "plan", job.settings)
        best = milp_plan(job)
        as_good = best if request.least_cost and baseline.status == "feasible" else _match_availability(job, baseline)
        as_dear = best if not request.least_cost else _match_cost(job, baseline)
    return GapReport(
        _inputs=study.inputs,
        _case=study.case,
        gap=relative_gap(best.objective, baseline.objective),
        excess_cost=None if as_good is None else money(max(baseline.cost - as_good.cost, 0.0)),
        availability_forgone=None if as_dear is None else as_dear.availability - baseline.availability,
        differences=_differences(study, stock, job.best),
        baseline=baseline,
        milp=best,
    )


def _solved(job: Job, request: Request) -> Plan | None:
    if job.settings.clock.expired:
        return None
    try:
        return milp_plan(job_for(pose(job.posed.study, request), job.settings))
    except NoPlanError:
        return None


def _match_availability(job: Job, baseline: Plan) -> Plan | None:
    """The cheapest plan that gives every goal the baseline's availability."""
    request = job.posed.request
    reached = zip(request.scopes, baseline.goals["availability"], strict=True)
    targets = {scope: availability for scope, availability in reached if availability > 0}
    return _solved(job, Request(True, None, targets, request.limits, request.fleet_budgets)) if targets else None


def _match_cost(job: Job, baseline: Plan) -> Plan | None:
    """The best plan for the baseline's money. It keeps to the targets if the baseline does."""
    request, weights = job.posed.request, job.posed.study.weights
    if job.posed.study.cannibalize:
        return None
    targets = request.targets if baseline.status == "feasible" else {}
    served = {scope: weight for scope, weight in weights.items() if scope[0] in {f for f, _ in request.targets}}
    return _solved(
        job, replace(request, least_cost=False, budget=baseline.cost, targets=targets, weights=served or weights)
    )


def _differences(study: Study, baseline: Ints, best: Ints) -> pd.DataFrame:
    part, site = np.nonzero(baseline != best)
    change = (best - baseline)[part, site]
    table = pd.DataFrame(
        {
            "part": study.layout.parts[part],
            "site": study.layout.sites.names[site],
            "baseline": baseline[part, site],
            "milp": best[part, site],
            "change": change,
            "value": list(map(money, change * study.unit_cost[part])),
        }
    )
    return table.sort_values("value", key=abs, ascending=False, kind="stable", ignore_index=True)
