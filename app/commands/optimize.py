"""`optimize`."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.explanation import explain_part, part_named
from sparewise.analysis.funding import Groupings, checked_groupings, funding_profiles
from sparewise.analysis.plans import greedy_plan, milp_plan
from sparewise.core.arguments import choice
from sparewise.core.iterating import job_for
from sparewise.core.posing import pose
from sparewise.core.recording import recorded
from sparewise.core.request import Targets, make_request
from sparewise.core.scheduler import scheduled
from sparewise.core.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.core.study import ModelOptions, Study
from sparewise.core.vsl import VslRules, vsl_plan
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.results.plan import Plan

METHODS = ("milp", "greedy", "vsl")

log = logging.getLogger("sparewise")


@recorded
@scheduled
def optimize(
    case: Case | PathName,
    *,
    budget: float | None = None,
    target: Targets = None,
    limit: Mapping[str, float] | None = None,
    fair: bool = False,
    no_targets: bool = False,
    confidence: float | None = None,
    method: str = "milp",
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    scheduler: str | None = None,
    write_model: PathName | None = None,
    by: Groupings = None,
    explain: str | None = None,
    verify: bool = False,
    fill_rate: float | None = None,
    code: str | None = None,
    nrts_discount: bool = False,
    min_ebo: float | None = None,
    max_ebo: float | None = None,
    **options: Unpack[ModelOptions],
) -> Plan:
    """The most availability for a budget, or the least cost for the targets.

    `target` is one availability for every fleet, or a mapping from a fleet, a category or "FLEET@SITE".
    Targets add to those of the case's goals, and with a budget they are floors. `limit` caps the sum of a
    column of parts over all units held. The search ends within `gap` (1e-4) of the bound, or after
    `time_limit` seconds or at Ctrl-C with the best plan so far. `scheduler` is the address of a Dask cluster.

    `by` adds funding profiles, and `explain` the reasons for one part's stock. `verify` simulates the plan.
    The options from `fill_rate` on are those of method "vsl".

    Raises InputError, InfeasibleError where no plan can meet the request, or SolverError.
    """
    owners: dict[tuple[str, ...], dict[str, object]] = {
        ("milp",): {"gap": gap, "solver": solver, "write-model": write_model},
        ("milp", "greedy"): {
            "target": target,
            "limit": limit or None,
            "fair": fair or None,
            "explain": explain,
            "confidence": confidence,
        },
        ("vsl",): {
            "fill-rate": fill_rate,
            "code": code,
            "nrts-discount": nrts_discount or None,
            "min-ebo": min_ebo,
            "max-ebo": max_ebo,
        },
    }
    choice("method", method, METHODS)
    for methods, given in owners.items():
        for option in (name for name, value in given.items() if value is not None and method not in methods):
            raise InputError(f"--{option} belongs to --method {' or '.join(methods)}, and does not go with {method}")
    study, settings = Study(case, **options), make_settings(gap, time_limit, solver)
    if verify and study.model == "segments":
        raise InputError("--verify does not go with --model segments; run simulate on the plan to follow the phases")
    groupings = checked_groupings(study, by)
    with settings.clock.catching_interrupt():
        if method == "vsl":
            goals = study.resolved.goals
            if goals.budgets or (goals.targets and not no_targets):
                log.warning("VSL knows no fleets, so the targets and budgets in goals are not used")
            plan = vsl_plan(study, VslRules(budget, fill_rate, code, nrts_discount, min_ebo, max_ebo), settings)
        else:
            request = make_request(study, budget, target, limit, fair, no_targets, confidence)
            plan = _plan_for(job_for(pose(study, request), settings), method, explain, write_model)
    if verify:
        from sparewise.analysis.verification import verification

        plan = replace(plan, verification=verification(study, plan))
    return replace(plan, profiles=funding_profiles(study, plan, groupings)) if groupings else plan


def _plan_for(job: Job, method: str, explain: str | None, write_model: PathName | None) -> Plan:
    if explain is not None and job.posed.study.daily:
        raise InputError("--explain does not go with --model dynamic or --cannibalize; sustain names the parts")
    part = None if explain is None else part_named(job.posed.study, explain)
    if write_model is not None:
        from sparewise.commands.build_model import model_path, require_additive, write_model_file

        path = model_path(write_model)
        require_additive(job)
    with explaining_failure(job):
        plan = milp_plan(job) if method == "milp" else greedy_plan(job)
    if write_model is not None:
        write_model_file(job, path)
    if part is None:
        return plan
    prices = job.solution.prices if method == "milp" else job.ranking.prices
    return replace(plan, explanation=explain_part(job.posed, plan, part, prices))
