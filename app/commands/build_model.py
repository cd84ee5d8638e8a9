"""The Pyomo model for users to extend or to solve elsewhere, and the plan from it."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pyomo.environ as pyo

from sparewise.analysis.diagnosis import explaining_failure
from sparewise.analysis.plans import make_plan
from sparewise.core.posing import pose
from sparewise.core.request import Targets, make_request
from sparewise.core.solving import DEFAULT_GAP, DEFAULT_SECONDS, Job, make_settings
from sparewise.core.study import ModelOptions, Study
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.output import write_files
from sparewise.data.io.sources import PathName
from sparewise.models.tables import COST
from sparewise.results.plan import Plan
from sparewise.solvers.exact.backends import reported_bound
from sparewise.solvers.exact.core import open_core
from sparewise.solvers.exact.formulation import formulate
from sparewise.solvers.problem import ROUNDING

log = logging.getLogger("sparewise")


@dataclass(frozen=True)
class _Origin:
    """What a model was built from. It rides on the model, and clones share it."""

    job: Job
    objective: Any
    objective_scale: float
    complete: bool

    def __deepcopy__(self, memo: object) -> "_Origin":
        return self


def build_model(
    case: Case | PathName,
    *,
    budget: float | None = None,
    target: Targets = None,
    limit: Mapping[str, float] | None = None,
    fair: bool = False,
    no_targets: bool = False,
    time_limit: float = DEFAULT_SECONDS,
    **options: Unpack[ModelOptions],
) -> Any:
    """The request as a Pyomo model, to add constraints to and solve. Then pass it to `plan_from_model`.

    It has the variables `stock[part, site]`, and the expressions `buy[part]`, `cost` and `loss[fleet]`.
    docs/python.md says which stock levels it holds.
    """
    study = Study(case, **options)
    job = Job(
        pose(study, make_request(study, budget, target, limit, fair, no_targets)), make_settings(None, time_limit, None)
    )
    require_additive(job)
    with job.settings.clock.catching_interrupt(), explaining_failure(job):
        return _model_of(job)


def require_additive(job: Job) -> None:
    if job.posed.study.daily:
        raise InputError("the model cannot be exported with --model dynamic or --cannibalize")
    if not job.posed.additive:
        needs = "one site, no subparts, --no-interaction, and no --at-least below the whole fleet"
        raise InputError(f"no single MILP holds this request: under --model finite that takes {needs}")


def _model_of(job: Job) -> Any:
    posed, study, solution = job.posed, job.posed.study, job.solution
    network, layout = study.network, study.layout
    core, complete = open_core(job.catalogue, solution)
    points = list(zip(layout.parts[network.point_part], layout.sites.names[network.point_site], strict=True))
    milp = formulate(core, posed.problem, solution.value or 1.0, posed.names, points)
    model, weights = milp.model, np.eye(len(posed.names))
    held = {
        layout.parts[at]: sum(model.stock[point] for point in points[part["first"] : part["end"]]) - int(part["owned"])
        for at, part in zip(network.part_index, network.parts, strict=True)
    }
    model.buy = pyo.Expression(list(layout.parts), rule=lambda _, part: held[part])
    model.cost = pyo.Expression(expr=milp.total(weights[COST]))
    goals = {study.scope_name(scope): COST + 1 + at for at, scope in enumerate(posed.request.scopes)}
    model.loss = pyo.Expression(list(goals), rule=lambda _, goal: milp.total(weights[goals[goal]]))
    model._sparewise = _Origin(job, model.objective.expr, milp.objective_scale, complete)
    return model


def plan_from_model(model: Any, results: Any = None, *, gap: float = DEFAULT_GAP) -> Plan:
    """The plan that a solved model from `build_model` holds, evaluated afresh.

    With the solver's `results`, its bound counts and the gap is that of your constrained problem. Without
    them the bound is that of the problem without your constraints.
    """
    origin = getattr(model, "_sparewise", None)
    if not isinstance(origin, _Origin):
        raise InputError("plan_from_model needs a model from sparewise.build_model")
    job, posed = origin.job, origin.job.posed
    levels = [variable.value for variable in model.stock.values()]
    if None in levels:
        raise InputError("the model holds no solution; solve it first, and check that it is feasible")
    if np.abs(levels - np.round(levels)).max() > 1e-4:
        raise InputError("the model's stock is not in whole units; solve it with a MILP solver")
    stock = posed.study.network.spread(np.round(levels).astype(np.int64))
    value = posed.problem.value(posed.totals(stock, posed.study.evaluator.measure(stock)))
    global_bound = tables_bound = job.solution.global_bound
    unchanged = model.objective.active and model.objective.expr is origin.objective and model.objective.is_minimizing()
    if results is not None and unchanged:
        bound = reported_bound(results) / origin.objective_scale
        if math.isfinite(bound) and (bound <= value * (1 + 1e-7) or not origin.complete):
            tables_bound = max(tables_bound, bound)
            global_bound = tables_bound if origin.complete else global_bound
    elif results is not None:
        log.warning("the solver's bound is not used, because the objective is not the one that was built")
    global_bound, tables_bound = (
        value if b >= value * (1 - 10 * ROUNDING) else b for b in (global_bound, tables_bound)
    )
    no_prices = np.full(len(posed.names), np.nan)
    solution = replace(
        job.solution,
        value=value,
        global_bound=global_bound,
        tables_bound=tables_bound,
        heuristic=True,
        prices=no_prices,
    )
    return replace(make_plan(posed, stock, "milp", make_settings(gap, DEFAULT_SECONDS, None), solution), stopped=None)


def model_path(path: PathName) -> Path:
    if Path(path).suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"--write-model {path}: the name must end in .lp or .mps")
    return Path(path)


def write_model_file(job: Job, path: Path) -> None:
    model = _model_of(job)
    taken: set[str] = set()

    def label(component: Any) -> str:
        """Readable, legal in both formats, and distinct even where part names differ only in punctuation."""
        name = re.sub(r"[^A-Za-z0-9]+", "_", component.name).strip("_")[:200]
        name += f"_{len(taken)}" if name in taken else ""
        taken.add(name)
        return name

    kind = path.suffix.lower()[1:]
    options = {"labeler": label} | ({"skip_objective_sense": True} if kind == "mps" else {})
    write_files({path: lambda draft: model.write(str(draft), format=kind, io_options=options)}, job.posed.study.inputs)
