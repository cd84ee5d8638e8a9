"""The loop that serves every model: tabulate, solve, evaluate, refine. It alone decides what is proven."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparewise.core.methods import Method, Proposal, Round
from sparewise.core.study import Study
from sparewise.core.trials import Tried, every_stock, polished, tried
from sparewise.core.wording import money
from sparewise.data.arrays import Floats, Ints
from sparewise.models.measures import SUPPLY
from sparewise.models.problem import Problem
from sparewise.models.protocols import Fidelity, Model
from sparewise.models.request import Request
from sparewise.solvers.clock import Clock
from sparewise.solvers.solution import Bounds, NoPlanError, checked_bound, relative_gap

MOST_ROUNDS = 14  # on approximate tables
MOST_SEEDS = 6
FEW_PARTS = 60  # among more, every goal has a price, and that places the owned units


@dataclass(frozen=True)
class Answer:
    study: Study
    request: Request
    best: Tried
    method: Method | None = None  # None for a plan that was given
    round: Round | None = None  # that the plan came from
    prices: Floats | None = None  # of the request's quantities
    bounds: Bounds | None = None  # that hold for the request
    stopped: str | None = None
    baseline: "Answer | None" = None

    @property
    def found(self) -> bool:
        return self.best.merit < math.inf

    def verdict(self, objective: float) -> dict[str, Any]:
        """The status, and the proof behind it, for the plan's objective as it is reported."""
        if self.bounds is None or self.method is None or not self.best.meets:
            return {"status": "feasible" if self.best.meets else "infeasible", "stopped": self.stopped}
        value, tolerance = self.best.value, self.method.tolerance
        proven = [checked_bound(value, each) for each in (self.bounds.everywhere, self.bounds.on_tables)]
        everywhere, on_tables = (objective if each == value else self.request.reported(each) for each in proven)
        global_gap = relative_gap(objective, everywhere)
        proof, bound = (
            ("tables", on_tables) if global_gap > tolerance and proven[1] > proven[0] else ("global", everywhere)
        )
        gap = relative_gap(objective, bound)
        stopped = None if gap <= tolerance else self.stopped
        status = {"status": "optimal" if gap <= tolerance else "feasible", "stopped": stopped, "proof": proof}
        return status | {"bound": bound, "gap": gap, "global_bound": everywhere, "global_gap": global_gap}


def solve(
    study: Study, request: Request, method: Method, clock: Clock, known: Ints | None = None, first: Round | None = None
) -> Answer:
    """The answer is no worse than a `known` stock. Raises NoPlanError, which is `ruled_out` only on a proof."""
    baseline = search(study, request, method.baseline, clock, first=first) if method.baseline else None
    start = None if known is None else tried(study.model, request, known)
    answer = search(study, request, method, clock, baseline, start, first)
    if baseline and answer.round and answer.round.approximate:
        answer = replace(answer, best=polished(study.model, request, answer.best, clock))
    if baseline and not answer.found:
        answer = replace(answer, best=_by_enumeration(study, request, clock))
    if not answer.found:
        raise NoPlanError(ruled_out=False)
    if baseline and answer.round and answer.round.tabulation.fidelity is Fidelity.EXACT:
        answer = replace(answer, best=_best_placed(answer, method, clock))
    if baseline and (answer.bounds or clock.expired):
        answer = replace(answer, stopped=clock.why_stopped or "no progress")
    return answer


def search(
    study: Study,
    request: Request,
    method: Method,
    clock: Clock,
    baseline: Answer | None = None,
    known: Tried | None = None,
    first: Round | None = None,
) -> Answer:
    """The best that a method reaches, whether or not that meets the request."""
    best = min(filter(None, (baseline.best if baseline else None, known)), key=lambda each: each.merit, default=None)
    answers = []
    for round in _first_rounds(study, request, method, clock, baseline, first):
        answers.append(_refine(study, request, method, round, best, clock))
        if answers[-1].found or clock.expired:
            break
    answer = min(answers, key=lambda each: each.best.merit)
    better = best if best is not None and best.merit < answer.best.merit else answer.best
    return replace(answer, best=better, baseline=baseline)


def _refine(study: Study, request: Request, method: Method, round: Round, known: Tried | None, clock: Clock) -> Answer:
    """Solve the tables, evaluate the answer with the full model, and refine the tables in view of it."""
    network, answers, bounds = study.network, list[Answer](), None
    while True:
        start = network.gather(known.stock) if known and known.merit < math.inf else None
        round, proposal = _propose(method, round, start, clock)
        plan, tabulation = tried(study.model, request, network.spread(proposal.levels)), round.tabulation
        repeated = round.approximate and any(np.array_equal(plan.stock, each.best.stock) for each in answers)
        prices = None if proposal.prices is None else tabulation.request_prices(request, proposal.prices)
        answers.append(Answer(study, request, plan, method, round, prices))
        if proposal.bounds and not round.approximate and round.margin == 0:
            bounds = proposal.bounds.with_those_of(bounds)
        best = min(reversed(answers), key=lambda each: each.best.merit)
        following = tabulation.refined(plan.stock)
        stuck = repeated or following is None
        # Tables and evaluation sum in different orders. A plan on the very edge of a target must pass both.
        wider = min(max(4 * round.margin, 0.002), 0.9) if round.approximate else 1e3 * round.margin or 1e-12
        spent = len(answers) == MOST_ROUNDS if round.approximate else stuck and wider > 1e-8
        settled = best.found if round.approximate else answers[-1].found
        if spent or (stuck and (settled or not proposal.fits)) or (clock.expired and best.found):
            return replace(best, bounds=bounds)
        margin = wider if stuck or (round.approximate and len(answers) > 8) else round.margin
        round = Round(following, margin) if following else Round(tabulation, margin, round.catalogue)


def _propose(method: Method, round: Round, known: Ints | None, clock: Clock) -> tuple[Round, Proposal]:
    try:
        return round, method.propose(round, known, clock)
    except NoPlanError as failure:
        if not round.approximate:
            raise NoPlanError(failure.ruled_out and round.margin == 0, failure.reason) from None
    # These tables hold no plan, but the next may: move to the most that the other caps allow.
    problem, most = round.problem, Round(round.tabulation, round.margin)
    urgency = np.where(problem.is_loss, 1 / np.clip(problem.allowed, 1e-9, 1e3), 0.0)
    most.problem = Problem(urgency, np.where(problem.is_loss, np.inf, problem.caps), 0 * urgency, problem.aircraft)
    try:
        return most, replace(method.propose(most, None, clock), fits=False)
    except NoPlanError:
        return most, Proposal(most.catalogue.ladders.first, fits=False)


def _first_rounds(
    study: Study, request: Request, method: Method, clock: Clock, baseline: Answer | None, first: Round | None
) -> Iterator[Round]:
    """Where to begin, and where to begin again if that leads to no plan."""
    if baseline and baseline.round:
        tabulation = baseline.round.tabulation
        following = tabulation.refined(baseline.best.stock)
        yield Round(following) if following else baseline.round if baseline.round.margin == 0 else Round(tabulation)
    elif own := method.own_tables():
        yield Round(own)
        return
    if (rough := study.model.rough()) is not None:
        yield from (Round(study.model.tabulate(request, seed)) for seed in _seeds(study, rough, request, clock))
    elif not baseline:
        yield first or Round(study.model.tabulate(request, None))


def roughly(request: Request, share: float = 1.0) -> Request:
    """The request for a model that knows no chances, with this share of the losses that its targets allow."""
    goals = [goal if goal.law.most_down is None else replace(goal, measure=SUPPLY) for goal in request.goals]
    tighter = [
        replace(g, target=float(g.measure.figure(np.array(share * g.allowed)))) if g.target else g for g in goals
    ]
    return replace(request, goals=goals if share == 1 else tighter)


def _seeds(study: Study, rough: Model, request: Request, clock: Clock) -> Iterator[Ints]:
    """Depots and subparts as a simpler model stocks them for this request, and then for ever harder ones."""
    seen: list[Ints] = []
    for power in range(MOST_SEEDS):
        round, seed = Round(rough.tabulate(roughly(request, 0.25**power), None)), None
        with suppress(NoPlanError):
            plan = round.ranking(clock).plan
            if (plan.totals() <= round.problem.caps)[~round.problem.is_loss].all():
                seed = rough.network.spread(plan.stock)
        seed = study.least_stock if seed is None else seed
        if any(np.array_equal(seed, each) for each in seen):
            return
        seen.append(seed)
        yield seed


def _by_enumeration(study: Study, request: Request, clock: Clock) -> Tried:
    """Where a search has failed, only trying every stock can prove that there is no plan."""
    stocks, best = every_stock(study.network, request), None
    for stock in stocks or []:
        if clock.expired:
            raise NoPlanError(ruled_out=False)
        plan = tried(study.model, request, stock)
        best = plan if plan.merit < (best.merit if best else math.inf) else best
    if best is None:
        raise NoPlanError(ruled_out=stocks is not None)
    return best


def _best_placed(answer: Answer, method: Method, clock: Clock) -> Tried:
    """Of the cheapest plans, the most available: where owned units go costs nothing, but it matters."""
    study, request, stock = answer.study, answer.request, answer.best.stock
    movable = stock.shape[1] > 1 and (study.holdings.owned > study.holdings.site_owned.sum(axis=1)).any()
    targets = {goal.scope: goal.target for goal in request.goals if goal.target and goal.measure is study.aim}
    if not (movable and request.least_cost and len(targets) == len(request.goals) and len(stock) <= FEW_PARTS):
        return answer.best
    budget = money(answer.best.value) * (1 + 1e-13)
    most = study.request("most availability", study.goals(targets, study.weights), budget, request.caps)
    with suppress(NoPlanError):
        return tried(study.model, request, solve(study, most, method, clock.share(0.02), stock).best.stock)
    return answer.best
