"""Solving again after a small change, from an earlier plan."""

import numpy as np

from sparewise.analysis.stocks import PlanSource, stock_of
from sparewise.core.methods import Round, Start
from sparewise.core.owned_stock import within_holdings
from sparewise.core.study import Study
from sparewise.data.arrays import Ints
from sparewise.models.protocols import Fidelity
from sparewise.models.request import Request
from sparewise.results.plan import Evaluation, Plan, Trace


def restart(study: Study, request: Request, earlier: PlanSource) -> tuple[Ints, Round | None]:
    """Its stock as this case allows it; and where its prices are known too, a first round that needs no ranking."""
    if isinstance(earlier, Evaluation):  # parts and sites may have gone since
        rows, names = earlier.stock, study.layout
        stock = stock_of(study, rows[rows["part"].isin(names.parts) & rows["site"].isin(names.sites.names)])
    else:
        stock = stock_of(study, earlier)
    stock, known = within_holdings(stock, study.network), getattr(earlier, "_prices", {})
    if known.get("objective") != request.objective or study.model.rough():
        return stock, None
    tabulation, problem = study.model.tabulate(request, None), request.problem
    prices = np.array([known.get(name, 0.0) for name in request.names])
    usable = tabulation.fidelity is Fidelity.EXACT and np.isfinite(prices).all() and prices[problem.rows].any()
    return stock, Round(tabulation, start=Start(study.network.gather(stock), prices) if usable else None)


def same_curve(earlier: Plan, study: Study) -> Trace | None:
    """No ranking is made from a start. The earlier one still serves for a chart, if only the request has changed."""
    old = earlier._study
    same = (
        old.case is study.case and np.array_equal(old.unit_cost, study.unit_cost) and old.model.name == study.model.name
    )
    alike = same and np.array_equal(old.measure.figures(old.before), study.measure.figures(study.before))
    return earlier._trace if alike and np.array_equal(old.before.ebo, study.before.ebo) else None
