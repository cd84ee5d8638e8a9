"""Sparewise: which spare parts to buy and where to put them, with proof of how good the plan is.

    case = sparewise.read_case("my-case")
    plan = sparewise.optimize(case, budget=160_000)
    plan.buy, plan.stock, plan.fleets, plan.gap

The names below are the public interface. They load on first use, so that `sparewise --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparewise.cases import example as example
    from sparewise.cases import examples as examples
    from sparewise.cases import generate as generate
    from sparewise.checking import CheckReport as CheckReport
    from sparewise.checking import check as check
    from sparewise.comparing import Comparison as Comparison
    from sparewise.comparing import compare as compare
    from sparewise.curves import Curve as Curve
    from sparewise.curves import curve as curve
    from sparewise.data.case import Case as Case
    from sparewise.data.errors import Finding as Finding
    from sparewise.data.errors import InfeasibleError as InfeasibleError
    from sparewise.data.errors import InputError as InputError
    from sparewise.data.errors import SolverError as SolverError
    from sparewise.data.errors import SparewiseError as SparewiseError
    from sparewise.data.reading import read_case as read_case
    from sparewise.estimation import Estimate as Estimate
    from sparewise.estimation import estimate as estimate
    from sparewise.evaluation import evaluate as evaluate
    from sparewise.export import build_model as build_model
    from sparewise.export import plan_from_model as plan_from_model
    from sparewise.gaps import GapReport as GapReport
    from sparewise.gaps import gap as gap
    from sparewise.kits import Kit as Kit
    from sparewise.optimization import optimize as optimize
    from sparewise.pushpacks import pushpack as pushpack
    from sparewise.results import Evaluation as Evaluation
    from sparewise.results import Plan as Plan
    from sparewise.serving import ui as ui
    from sparewise.simulating import simulate as simulate
    from sparewise.simulations import Simulation as Simulation
    from sparewise.sustaining import Sustainment as Sustainment
    from sparewise.sustaining import sustain as sustain
    from sparewise.tempos import Tempo as Tempo
    from sparewise.tempos import tempo as tempo

_MODULES = {
    "cases": "example examples generate",
    "checking": "CheckReport check",
    "comparing": "Comparison compare",
    "curves": "Curve curve",
    "estimation": "Estimate estimate",
    "data.case": "Case",
    "data.errors": "Finding InfeasibleError InputError SolverError SparewiseError",
    "data.reading": "read_case",
    "evaluation": "evaluate",
    "export": "build_model plan_from_model",
    "gaps": "GapReport gap",
    "kits": "Kit",
    "pushpacks": "pushpack",
    "optimization": "optimize",
    "serving": "ui",
    "simulating": "simulate",
    "simulations": "Simulation",
    "sustaining": "Sustainment sustain",
    "tempos": "Tempo tempo",
    "results": "Evaluation Plan",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("sparewise")
        if name not in _HOMES:
            raise AttributeError(f"module 'sparewise' has no attribute '{name}'")
        return getattr(import_module(f"sparewise.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
