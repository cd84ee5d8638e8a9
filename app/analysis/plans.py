"""A solver's stock as a Plan. Every figure comes from evaluating the stock again, none from the solver."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparewise.analysis.description import describe
from sparewise.analysis.ranking import shopping_list
from sparewise.analysis.tracing import overall, trace_of
from sparewise.core.posing import Posed, pose
from sparewise.core.request import DECIMAL_SLACK, limit_amounts
from sparewise.core.solving import Job, Settings
from sparewise.core.wording import money
from sparewise.data.arrays import Floats, Ints
from sparewise.data.resolve.goals import ALL_SITES
from sparewise.models.tables import COST
from sparewise.results.plan import Plan
from sparewise.solvers.problem import NoPlanError, Solution, relative_gap

POINT = 0.01
FEW_PARTS = 60  # among more, every goal has a price, and that places the owned units


def greedy_plan(job: Job) -> Plan:
    if not job.ranking.feasible:
        raise NoPlanError(ruled_out=False)
    return ranked_plan(job)


def ranked_plan(job: Job) -> Plan:
    """Where marginal analysis ended, whether or not that meets the request."""
    more: dict[str, Any] = {
        "shopping_list": shopping_list(job.posed, job.ranking),
        "_trace": trace_of(job.posed, job.ranking),
    }
    return make_plan(job.posed, job.stock(job.ranking.plan), "greedy", job.settings, **more)


def milp_plan(job: Job) -> Plan:
    posed, ranking = job.posed, job.ranking
    stock, baseline, mark = job.stock(ranking.plan), None, None
    if ranking.feasible:
        performance = posed.study.evaluator.measure(stock)
        totals = posed.totals(stock, performance)
        baseline, mark = (
            posed.objective(posed.value(totals, performance)),
            (totals[COST], overall(posed.study, performance)),
        )
    more: dict[str, Any] = {"greedy_objective": baseline, "_trace": trace_of(posed, ranking, mark)}
    return make_plan(posed, _best_placed(job), "milp", job.settings, job.solution, **more)


def _best_placed(job: Job) -> Ints:
    """Of the cheapest plans, the most available: where owned units go costs nothing, but it matters."""
    posed, stock = job.posed, job.best
    study, holdings = posed.study, posed.study.resolved.holdings
    movable = stock.shape[1] > 1 and (holdings.owned > holdings.site_owned.sum(axis=1)).any()
    if not (
        movable and posed.request.least_cost and posed.request.targets and posed.additive and len(stock) <= FEW_PARTS
    ):
        return stock
    request = replace(
        posed.request, least_cost=False, budget=money(posed.totals_of(stock)[COST]) * (1 + 1e-13), weights=study.weights
    )
    try:
        return Job(pose(study, request), replace(job.settings, clock=job.settings.clock.share(0.02)), stock).best
    except NoPlanError:
        return stock


def make_plan(
    posed: Posed, stock: Ints, method: str, settings: Settings, solution: Solution | None = None, **more: Any
) -> Plan:
    study, request, problem = posed.study, posed.request, posed.problem
    performance = study.evaluator.measure(stock)
    fields = describe(study, stock, performance)
    if request.budget is not None and request.budget < fields["cost"] <= request.budget * (1 + 50 * DECIMAL_SLACK):
        fields["cost"] = request.budget
    totals, held, holdings = posed.totals(stock, performance), stock.sum(axis=1), study.resolved.holdings
    meets = np.all(totals <= problem.caps + ~problem.is_loss * 1e-14 * np.abs(totals).clip(max=1e300))
    meets &= np.all((holdings.least <= held) & (held <= holdings.most))
    meets &= np.all((holdings.site_least <= stock) & (stock <= holdings.site_most))
    objective = fields["cost"] if request.least_cost else posed.objective(posed.value(totals, performance))
    fields |= {"status": "feasible" if meets else "infeasible"}
    if solution is not None and meets and posed.provable:
        fields |= _proof(posed, solution, objective, settings.tolerance)
    clock = settings.clock
    stopped = "interrupt" if clock.interrupted else "time limit" if clock.expired else "no progress"
    prices = solution.prices if solution is not None else np.full(len(totals), np.nan)
    worth = prices * np.minimum(totals, 1e300)
    prices = np.where(problem.is_loss & (worth < 1e-5 * worth.sum()), 0.0, prices)  # what the search left of a zero
    goals = _goals(posed, study.reached(performance), prices)
    priced = goals["shadow_price"].notna().any() and (goals["availability"] <= 1 - POINT).all()
    return Plan(
        method=method,
        objective=objective,
        goal="least cost" if request.least_cost else "fair share" if request.fair else "most availability",
        budget=request.budget,
        at_least=study.at_least,
        stopped=stopped if solution and fields["status"] == "feasible" and (posed.provable or clock.expired) else None,
        cost_per_point=float(goals["shadow_price"].sum()) if priced else None,
        goals=goals,
        limits=_limits(posed, held, totals, prices),
        **fields,
        **more,
    )


def _proof(posed: Posed, solution: Solution, objective: float, tolerance: float) -> dict[str, Any]:
    """Only a search through subparts is heuristic, so only there may a proof fall back on the tables."""

    def reported(bound: float) -> float:
        return objective if bound >= solution.value else posed.objective(bound)

    global_bound = reported(solution.global_bound)
    global_gap = relative_gap(objective, global_bound)
    on_tables = global_gap > tolerance and solution.tables_bound > solution.global_bound and solution.heuristic
    bound = reported(solution.tables_bound) if on_tables else global_bound
    gap = relative_gap(objective, bound)
    return {
        "status": "optimal" if gap <= tolerance else "feasible",
        "proof": "tables" if on_tables else "global",
        "bound": bound,
        "gap": gap,
        "global_bound": global_bound,
        "global_gap": global_gap,
    }


def _in_money(prices: Floats) -> Floats:
    return prices / prices[COST] if prices[COST] > 0 else np.full(len(prices), np.nan)


def _goals(posed: Posed, availability: Floats, prices: Floats) -> pd.DataFrame:
    """A goal's shadow price is the money that one more point of its availability takes, at the margin."""
    study, request = posed.study, posed.request
    places = {scope: at for at, scope in enumerate(study.evaluator.scopes)}
    rows = []
    for scope, worth in zip(request.scopes, _in_money(prices)[COST + 1 :], strict=False):
        reached = availability[places[scope]]
        loss_per_point = POINT / reached ** (2 if study.operational else 1) if reached > 1e-100 else math.nan
        site = "" if scope[1] == ALL_SITES else study.layout.sites.names[scope[1]]
        asked = (request.targets.get(scope, math.nan), request.weights.get(scope, math.nan))
        rows.append((study.layout.fleets.names[scope[0]], site, *asked, reached, worth * loss_per_point))
    return pd.DataFrame(rows, columns=["fleet", "site", "target", "weight", "availability", "shadow_price"])


def _limits(posed: Posed, held: Ints, totals: Floats, prices: Floats) -> pd.DataFrame:
    """A limit's shadow price is the money that one more unit of it is worth, at the margin."""
    study, request = posed.study, posed.request
    first = COST + 1 + len(request.scopes)
    used = [math.fsum(limit_amounts(study, name) * held) for name in request.limits]
    return pd.DataFrame(
        {
            "limit": [*request.limits, *posed.names[first + len(used) :]],
            "most": [*request.limits.values(), *request.fleet_budgets.values()],
            "used": list(map(money, [*used, *totals[first + len(used) :]])),
            "shadow_price": _in_money(prices)[first:],
        }
    )
