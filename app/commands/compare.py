"""`compare`: the study of Fisher et al. for any case. VSL's plan against three plans for availability."""

import logging
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.funding import Groupings, checked_groupings, funding_profiles
from sparewise.analysis.plans import milp_plan
from sparewise.core.posing import pose
from sparewise.core.recording import recorded
from sparewise.core.request import Request, Targets, given_targets
from sparewise.core.scheduler import scheduled
from sparewise.core.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.core.study import ModelOptions, Study
from sparewise.core.vsl import VslRules, vsl_plan
from sparewise.core.wording import (
    availability_column,
)
from sparewise.data.cases.case import Case
from sparewise.data.errors import InfeasibleError, InputError, SolverError
from sparewise.data.io.sources import PathName
from sparewise.results.comparison import TITLES, Comparison
from sparewise.results.plan import Plan

DEFAULT_GAP = 5e-3  # the differences under study are of many percent, and there are three MILPs to solve

log = logging.getLogger("sparewise")


@recorded
@scheduled
def compare(
    case: Case | PathName,
    *,
    budget: float | None = None,
    fill_rate: float | None = None,
    code: str | None = None,
    nrts_discount: bool = False,
    min_ebo: float | None = None,
    max_ebo: float | None = None,
    target: Targets = None,
    no_targets: bool = False,
    by: Groupings = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    **options: Unpack[ModelOptions],
) -> Comparison:
    """VSL's plan for a budget or a fill rate, against the best plans for (1) the same money for each fleet,
    (2) each fleet's backorders at least cost, and (3) the same total money, shared by the targets.

    `gap` defaults to 0.005 here, and `time_limit` covers all the plans.
    """
    rules = VslRules(budget, fill_rate, code, nrts_discount, min_ebo, max_ebo)
    study, settings = Study(case, **options), make_settings(DEFAULT_GAP if gap is None else gap, time_limit, solver)
    if study.model == "finite" or study.daily:
        raise InputError("compare does not go with --model finite or dynamic, or --cannibalize; try --method vsl")
    groupings = checked_groupings(study, by)
    targets = ({} if no_targets else study.resolved.goals.targets) | given_targets(study, target)
    if study.resolved.goals.budgets:
        log.warning("the fleets' budgets in goals are not used: VSL's spend sets the money here")
    with settings.clock.catching_interrupt():
        plans, left_out = {"vsl": vsl_plan(study, rules, settings)}, {}
        requests = _requests(study, plans["vsl"])
        if not targets:
            left_out["essentiality"] = "the case has no targets; give them in goals or with --target"
        elif study.operational:
            left_out["essentiality"] = "sharing by targets does not go with --measure operational"
        else:
            requests["essentiality"] = Request(False, plans["vsl"].cost, targets, fair=True)
        for done, (name, request) in enumerate(requests.items()):
            log.info("Solving for %s", TITLES[name])
            share = replace(settings, clock=settings.clock.share(1 / (len(requests) - done)))
            job = Job(pose(study, request), share, known=plans["vsl"]._stock)
            try:
                with explaining_failure(job):
                    plans[name] = milp_plan(job)
            except (InfeasibleError, SolverError) as error:
                left_out[name] = str(error)
    if groupings:
        plans = {name: replace(plan, profiles=funding_profiles(study, plan, groupings)) for name, plan in plans.items()}
    overview = [(n, p.cost, p.fleets["ebo"].sum(), p.availability, p.status, p.proof, p.gap) for n, p in plans.items()]
    kept = ["fleet", "category", "aircraft", "ebo", "ebo_per_aircraft", "availability", "cost"]
    fleets = {n: p.fleets.assign(availability=p.fleets[availability_column(p)])[kept] for n, p in plans.items()}
    return Comparison(
        _inputs=study.inputs,
        _case=study.case,
        _run=None,
        plans=pd.DataFrame(overview, columns=["plan", "cost", "ebo", "availability", "status", "proof", "gap"]),
        fleets=_stacked(fleets),
        profiles=_stacked({n: p.profiles for n, p in plans.items() if p.profiles is not None}) if groupings else None,
        left_out=left_out,
        **plans,
    )


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["plan"]).reset_index(level=0).reset_index(drop=True)


def _requests(study: Study, vsl: Plan) -> dict[str, Request]:
    """VSL's own plan must meet both, so its figures are loosened by their rounding."""
    scopes, loosened = study.evaluator.scopes[: len(vsl.fleets)], 1 + 1e-13
    money = dict(zip(scopes, np.array(vsl.fleets["cost"]) * loosened, strict=True)) if len(scopes) > 1 else {}
    backorders = dict(zip(scopes, np.array(vsl.fleets["ebo_per_aircraft"]) * loosened, strict=True))
    return {
        "same_cost": Request(False, vsl.cost, fleet_budgets=money, weights=study.weights),
        "same_backorders": Request(True, backorders=backorders),
    }
