"""`gap`: how far greedy's plan, or anyone's, is from the best."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack, cast

import numpy as np
import pandas as pd

from sparewise.analysis.diagnosis import answered, solved
from sparewise.analysis.plans import plan_of
from sparewise.analysis.stocks import PlanSource, stock_of
from sparewise.analysis.usual_rule import same_fill_rate
from sparewise.core.loop import Answer
from sparewise.core.methods import DEFAULT_SECONDS, Milp, clock_for
from sparewise.core.options import ModelOptions, open_study
from sparewise.core.recording import recorded
from sparewise.core.scheduler import scheduled
from sparewise.core.study import Study
from sparewise.core.trials import tried
from sparewise.core.wishes import Targets, make_request
from sparewise.core.wording import money
from sparewise.data.arrays import Ints
from sparewise.data.cases.case import Case
from sparewise.data.io.sources import PathName
from sparewise.models.request import Request
from sparewise.models.tables import COST
from sparewise.results.gap import GapReport
from sparewise.solvers.clock import Clock
from sparewise.solvers.solution import relative_gap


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
    fill_rate: Targets = None,
    max_wait: Targets = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> GapReport:
    """Greedy's plan, or the given one, against the MILP's. The options are those of `optimize`.

    A given plan with neither a budget nor targets is compared with the best plan for the same money.
    """
    study, method, clock = (
        open_study(case, "service" if fill_rate or max_wait else "gap", **options),
        Milp(gap, solver),
        clock_for(time_limit),
    )
    given = None if plan is None else stock_of(study, plan)
    standing = not no_targets and (
        study.resolved.goals.service or (study.resolved.goals.targets and study.max_down is None)
    )
    if (
        given is not None
        and budget is None
        and (fair or not (standing or (target, confidence, fill_rate, max_wait) != (None,) * 4))
    ):
        budget = money(study.request("least cost", []).linear(given)[COST])
    request = make_request(study, budget, target, limit, fair, no_targets, confidence, fill_rate, max_wait)
    with clock.catching_interrupt():
        best = answered(study, request, method, clock)
        other = (
            cast(Answer, best.baseline) if given is None else Answer(study, request, tried(study.model, request, given))
        )
        as_good = best if request.least_cost and other.best.meets else _solved(_as_good(other), best, clock)
        as_dear = best if not request.least_cost else _solved(_as_dear(other), best, clock)
    baseline, milp, reached = plan_of(other), plan_of(best), study.overall(other.best.performance)
    usual = same_fill_rate(study, request)
    return GapReport(
        _inputs=study.inputs,
        _case=study.case,
        gap=relative_gap(milp.objective, baseline.objective),
        excess_cost=money(max(baseline.cost - money(as_good.best.totals[COST]), 0.0)) if as_good else None,
        availability_forgone=study.overall(as_dear.best.performance) - reached if as_dear else None,
        differences=_differences(study, other.best.stock, best.best.stock),
        baseline=baseline,
        milp=milp,
        same_fill_rate=None
        if usual is None
        else replace(plan_of(Answer(study, request, tried(study.model, request, usual))), method="same fill rate"),
    )


def _solved(request: Request, like: Answer, clock: Clock) -> Answer | None:
    return None if clock.expired or not request.goals else solved(like.study, request, like.method or Milp(), clock)


def _as_good(baseline: Answer) -> Request:
    """The cheapest plan that gives every goal what the baseline does."""
    request = baseline.request
    losses = zip(request.goals, baseline.best.totals[request.losses, None], strict=True)
    goals = [replace(goal, target=float(goal.measure.figure(loss)[0]), weight=None) for goal, loss in losses]
    return baseline.study.request("least cost", [goal for goal in goals if goal.target], None, request.caps)


def _as_dear(baseline: Answer) -> Request:
    """The most availability for the baseline's money. It keeps to the targets if the baseline does."""
    study, request = baseline.study, baseline.request
    floors = [goal for goal in request.goals if baseline.best.meets]
    served = {scope: w for scope, w in study.weights.items() if scope[0] in {goal.scope[0] for goal in request.goals}}
    aimed = [goal for goal in floors if goal.measure.name == study.aim.name and not goal.law.cover]
    targets = {goal.scope: goal.target for goal in aimed}
    goals = study.goals(targets, served or study.weights) + [goal for goal in floors if goal not in aimed]
    if not any(goal.measure.name == study.measure.name for goal in request.goals) and study.max_down is not None:
        goals = []  # a better confidence says nothing of availability
    return study.request("most availability", goals, money(baseline.best.totals[COST]), request.caps)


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
