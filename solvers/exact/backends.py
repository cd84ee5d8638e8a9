"""Running a Pyomo model on HiGHS, or on another solver that Pyomo knows."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sparewise.data.errors import InputError, SolverError
from sparewise.solvers.clock import Clock

DEFAULT_SOLVER = "highs"


@dataclass(frozen=True)
class Effort:
    gap: float
    seconds: float
    nodes: int | None = None
    good_enough: float = -math.inf  # stop at this objective
    presolve: bool = True
    warm: bool = False


@dataclass(frozen=True)
class Outcome:
    solved: bool  # whether the variables now hold a solution
    bound: float  # on the model's objective; infinite if the model is infeasible
    claims_optimum: bool = False


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    """Pyomo logs what it is about to raise or return anyway."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def require_solver(name: str) -> None:
    if name == DEFAULT_SOLVER:
        return
    import pyomo.environ as pyo

    with _quiet_pyomo():
        try:
            usable = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
        except Exception:  # each solver's plug-in fails in its own way
            usable = False
    if not usable:
        raise InputError(f"--solver {name}: Pyomo finds no such solver here; install it, or use {DEFAULT_SOLVER}")


def run_solver(name: str, model: Any, effort: Effort, clock: Clock) -> Outcome:
    with _quiet_pyomo():
        return _run_highs(model, effort, clock) if name == DEFAULT_SOLVER else _run_other(name, model, effort, clock)


def _run_highs(model: Any, effort: Effort, clock: Clock) -> Outcome:
    from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    solver = Highs()
    solver.set_instance(model)
    # Python handles Ctrl-C only while it runs, and Pyomo has no public hook into a solve.
    solver._solver_model.cbMipInterrupt.subscribe(lambda event: clock.interrupted and event.interrupt())
    options: dict[str, object] = {
        "mip_feasibility_tolerance": 1e-8,
        "mip_pscost_minreliable": 0,  # strong branching costs more here than it saves
        "objective_target": effort.good_enough,
        "presolve": "on" if effort.presolve else "off",
    }
    if effort.nodes is not None:
        options["mip_max_nodes"] = effort.nodes
    results = solver.solve(
        model,
        rel_gap=effort.gap,
        time_limit=effort.seconds,
        solver_options=options,
        warmstart_discrete_vars=effort.warm,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    solved = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if solved:
        results.solution_loader.load_vars()
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return Outcome(False, math.inf)
    trusted = results.termination_condition != TerminationCondition.error and results.objective_bound is not None
    return Outcome(
        solved, results.objective_bound if trusted else -math.inf, results.solution_status == SolutionStatus.optimal
    )


def _run_other(name: str, model: Any, effort: Effort, clock: Clock) -> Outcome:
    """Solvers name their options differently, so only a time limit is passed."""
    import pyomo.environ as pyo

    try:
        results = pyo.SolverFactory(name).solve(
            model, load_solutions=False, timelimit=max(math.ceil(effort.seconds), 1)
        )
        solved = len(results.solution) > 0 and results.solver.termination_condition not in (
            pyo.TerminationCondition.infeasible,
            pyo.TerminationCondition.intermediateNonInteger,
        )
        if solved:
            model.solutions.load_from(results)
    except Exception as error:  # each solver's plug-in fails in its own way
        if clock.interrupted:
            return Outcome(False, -math.inf)
        raise SolverError(f"the solver {name} failed ({error}); try --solver {DEFAULT_SOLVER}") from error
    bound, found = reported_bound(results), results.problem.upper_bound
    if solved and isinstance(found, int | float) and math.isfinite(found):
        # Some plug-ins misreport the objective's constant, so only the distance to the bound is taken from them.
        bound += pyo.value(model.objective) - found
    return Outcome(solved, bound)


def reported_bound(results: Any) -> float:
    """The lower bound in the results of either of Pyomo's solver interfaces."""
    if hasattr(results, "objective_bound"):
        bound = results.objective_bound
    elif results.solver.termination_condition == "infeasible":
        return math.inf
    else:
        bound = results.problem.lower_bound
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else -math.inf
