"""Why a request has no plan, and what could be had instead."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sparewise.analysis.plans import milp_plan
from sparewise.core.iterating import job_for
from sparewise.core.posing import pose
from sparewise.core.request import Request, limit_amounts
from sparewise.core.solving import Job
from sparewise.core.wording import amount_text, listed, percent
from sparewise.data.errors import InfeasibleError, SolverError
from sparewise.results.plan import Plan
from sparewise.solvers.greedy.climb import directions
from sparewise.solvers.problem import NoPlanError


@contextmanager
def explaining_failure(job: Job) -> Iterator[None]:
    try:
        yield
    except NoPlanError as failure:
        clock = job.settings.clock
        if not failure.ruled_out and not clock.expired:
            try:
                job.solution  # noqa: B018 (greedy may have failed where the exact search can tell)
            except NoPlanError as exact:
                failure = exact
            else:
                raise SolverError("greedy finds no plan that meets this request, but --method milp does") from None
        if failure.ruled_out:
            raise InfeasibleError(_why(job)) from None
        if clock.interrupted:
            raise SolverError("stopped before any plan was found") from None
        if clock.expired:
            raise SolverError("the time limit passed before any plan was found; raise --time-limit") from None
        raise SolverError("no plan was found, though one may exist; loosen a target or a limit") from None


def _try(job: Job, request: Request) -> Plan | None:
    try:
        return milp_plan(job_for(pose(job.posed.study, request), job.settings))
    except NoPlanError:
        return None


def _why(job: Job) -> str:
    study, request = job.posed.study, job.posed.request
    if grounded := _always_grounded(job):
        return grounded
    every_goal = dict.fromkeys(request.scopes, 1.0)
    floors = {} if request.fair else request.targets
    if request.budget is not None:
        needed = replace(request, least_cost=True, budget=None, fair=False, targets=floors, weights=every_goal)
        if (cheapest := _try(job, needed)) and cheapest.cost > request.budget:
            least = "the least budget is" if cheapest.global_gap == 0 else "the least budget found is"
            lacking = f"{least} {amount_text(math.ceil(cheapest.cost * 100 - 1e-6) / 100, exact=True)}"
            budget = f"a budget of {amount_text(request.budget, exact=True)}"
            if floors:
                best = _try(job, replace(request, targets={}, fair=False, weights=request.weights or study.weights))
                instead = f"; this budget reaches {percent(best.availability)} overall" if best else ""
                if best and best._chance:
                    instead = f"; this budget reaches a {best._chance} of {percent(best.goals['availability'].min())}"
                return f"{budget} cannot meet the targets: {lacking}{instead}"
            holdings = study.resolved.holdings
            if cheapest.cost <= (holdings.least - holdings.owned) @ study.unit_cost * (1 + 1e-12):
                return f"{budget} cannot pay for the minimum stock: {lacking}"
            return f"{budget} cannot lift availability above zero: {lacking}"
    bare = _try(job, Request(least_cost=True, weights=every_goal))
    if bare is not None:
        for name, most in request.limits.items():
            if (used := float(limit_amounts(study, name) @ bare.parts["stock"])) > most:
                stock = "the stock that is owned, required, or needed for any availability at all"
                return f"--limit {name}={most:g} is too low: {stock} comes to {amount_text(used, exact=True)}"
        for scope, most in request.fleet_budgets.items():
            if (used := bare.fleets["cost"][scope[0]]) > most:
                least = f"its least share of the cost is {amount_text(used, exact=True)}"
                return f"the budget of {study.scope_name(scope)} in goals is too low: {least}"
    urgency = dict(zip(request.scopes, directions(job.posed.problem)[1][1:], strict=False))
    best = _try(job, Request(False, None, {}, request.limits, request.fleet_budgets, False, urgency))
    bars = listed(
        ["max_stock", *(f"--limit {name}" for name in request.limits)]
        + ["the fleets' budgets"] * bool(request.fleet_budgets)
    )
    if best is not None:
        missed = [
            f"{study.scope_name(scope)} reaches {percent(reached, down=True)} of the {percent(floors[scope])} asked"
            for scope, reached in zip(request.scopes, best.goals["availability"], strict=True)
            if reached < floors.get(scope, 0.0)
        ]
        if missed:
            bars += " and the time to replace parts" * study.operational
            if len(floors) > 1:
                return f"the targets cannot all be met at any cost, given {bars}: in one compromise, {listed(missed)}"
            return f"the target cannot be reached at any cost, given {bars}: at best {listed(missed)}"
    return f"no plan meets the budget, the targets and {bars} together; loosen one of them"


def _always_grounded(job: Job) -> str | None:
    """Name the parts that leave a fleet with no availability even at their highest stock."""
    study, problem = job.posed.study, job.posed.problem
    if study.operational or not job.posed.additive:
        return None
    catalogue = job.catalogue
    prices = np.where(problem.is_loss, 1.0, 0.0)
    levels = catalogue.ladders.best(prices).stock
    if catalogue.families:
        levels = np.append(levels, catalogue.families.first_rows(prices).stock)
    wanted = {fleet for fleet, _ in job.posed.request.scopes}
    grounding = study.evaluator.measure(study.network.spread(levels)).grounding
    pairs = [
        f"'{study.layout.parts[part]}' grounds {study.layout.fleets.names[f]}" for part, f in grounding if f in wanted
    ]
    return f"no budget lifts availability above zero: even at its max_stock, {listed(pairs)}" if pairs else None
