"""`optimize`."""

from collections.abc import Mapping
from typing import Unpack

from sparewise.data.case import Case
from sparewise.data.errors import InputError
from sparewise.data.reading import PathName
from sparewise.diagnosis import explaining_failure
from sparewise.planning import greedy_plan, milp_plan
from sparewise.request import Targets, make_request, pose
from sparewise.results import Plan
from sparewise.solving import DEFAULT_SECONDS, Job, make_settings
from sparewise.study import ModelOptions, Study, choice

METHODS = ("milp", "greedy")


def optimize(
    case: Case | PathName,
    *,
    budget: float | None = None,
    target: Targets = None,
    limit: Mapping[str, float] | None = None,
    fair: bool = False,
    no_targets: bool = False,
    method: str = "milp",
    gap: float | None = None,
    time_limit: float = DEFAULT_SECONDS,
    solver: str | None = None,
    write_model: PathName | None = None,
    **options: Unpack[ModelOptions],
) -> Plan:
    """The most availability for a budget, or the least cost for the targets.

    `target` is one availability for every fleet, or a mapping from a fleet, a category or "FLEET@SITE".
    Targets add to those of the case's goals, and with a budget they are floors. `limit` caps the sum of a
    column of parts over all units held. The search ends within `gap` (1e-4) of the bound, or after
    `time_limit` seconds or at Ctrl-C with the best plan so far.

    Raises InputError, InfeasibleError where no plan can meet the request, or SolverError.
    """
    choice("method", method, METHODS)
    for option, value in (("gap", gap), ("solver", solver), ("write-model", write_model)):
        if value is not None and method != "milp":
            raise InputError(f"--{option} belongs to the MILP, and does not go with --method {method}")
    study = Study(case, **options)
    job = Job(
        pose(study, make_request(study, budget, target, limit, fair, no_targets)),
        make_settings(gap, time_limit, solver),
    )
    if write_model is not None:
        from sparewise.export import model_path, write_model_file

        path = model_path(write_model)
    with job.settings.clock.catching_interrupt(), explaining_failure(job):
        plan = milp_plan(job) if method == "milp" else greedy_plan(job)
    if write_model is not None:
        write_model_file(job, path)
    return plan
