"""`gap`: how far greedy's plan, or anyone's, is from the best."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.data.arrays import Ints
from sparewise.data.case import Case
from sparewise.data.reading import PathName
from sparewise.diagnosis import explaining_failure
from sparewise.evaluation import PlanSource, describe, money, stock_of
from sparewise.iterating import job_for
from sparewise.planning import make_plan, milp_plan, ranked_plan
from sparewise.posing import pose
from sparewise.recording import recorded
from sparewise.reports.content import Report
from sparewise.request import Request, Targets, make_request
from sparewise.results import Plan, Result
from sparewise.scheduling import scheduled
from sparewise.solvers.problem import NoPlanError, relative_gap
from sparewise.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.study import ModelOptions, Study
from sparewise.summaries import proof_lines
from sparewise.wording import Columns, amount_text, availability_words, percent, small_percent, table_lines


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GapReport(Result):
    """A baseline beside the MILP's plan for the same request. See docs/results.md."""

    gap: float
    excess_cost: float | None
    availability_forgone: float | None
    differences: pd.DataFrame
    baseline: Plan
    milp: Plan
    _main_table = "differences"

    def _report(self) -> Report:
        from sparewise.reports.reviews import gap_report

        return gap_report(self)

    def _blocks(self) -> list[list[str]]:
        name = "Greedy's plan" if self.baseline.method == "greedy" else "The given plan"
        words, plans = availability_words(self.milp), (self.baseline, self.milp)
        broken = "breaks a target, a budget or a limit, or leaves out stock that is owned or required"
        lines = [f"{name} does not meet the request: it {broken}."] if self.baseline.status == "infeasible" else []
        aim = (self.milp.budget is not None and self.milp._chance) or self.milp.goal
        if self.differences.empty:
            lines.append(f"{name} is the same as the MILP's.")
        elif not lines:
            lines.append(f"{name} is {small_percent(self.gap)} from the MILP's in the objective ({aim}).")
        if self.excess_cost:
            what = (
                "targets"
                if self.milp.goal == "least cost" and self.baseline.status == "feasible"
                else self.milp._chance or words
            )
            lines.append(f"In money: the same {what} can be had for {amount_text(self.excess_cost)} less.")
        if self.availability_forgone is not None and self.availability_forgone > 0:
            lines.append(f"In {words}: its money can buy {small_percent(self.availability_forgone)[:-1]} points more.")
        sides = {
            "plan": [self.baseline.method.replace("plan", "given"), "milp"],
            "cost": [amount_text(plan.cost) for plan in plans],
            words: [percent(plan.availability) for plan in plans],
            f"lowest {self.milp._chance}": [percent(p.goals["availability"].min()) if p._chance else "" for p in plans],
            "backorders": [f"{plan.fleets['ebo'].sum():,.3f}" for plan in plans],
        }
        largest = self.differences.head(10)
        changes: Columns = {
            "part": largest["part"],
            "site": largest["site"] if self.milp.stock["site"].nunique() > 1 else [],
            sides["plan"][0]: largest["baseline"],
            "milp": largest["milp"],
            "value of the change": map(amount_text, largest["value"]),
        }
        title = f"Where they differ ({len(largest)} of {len(self.differences):,})"
        proof = [f"The MILP's plan. {' '.join(proof_lines(self.milp))}"]
        return [lines, table_lines(sides), proof, [title, *table_lines(changes, left=2)] if len(largest) else []]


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
