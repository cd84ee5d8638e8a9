"""`evaluate`."""

from typing import Unpack

from sparewise.analysis.description import describe
from sparewise.analysis.stocks import PlanSource, stock_of
from sparewise.core.recording import recorded
from sparewise.core.study import ModelOptions, Study
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.results.plan import Evaluation


@recorded
def evaluate(case: Case | PathName, plan: PlanSource | None = None, **options: Unpack[ModelOptions]) -> Evaluation:
    """What the owned stock achieves, or a plan: a file, a DataFrame of part, site and stock, or an earlier result."""
    study = Study(case, **options)
    if options.get("buy_pipeline"):
        raise InputError("--buy-pipeline is a rule for buying, and evaluate buys nothing; leave it out")
    if study.at_least is not None:
        raise InputError("evaluate gives the chance of at least k aircraft up for every k; leave out --at-least")
    stock = study.owned_stock if plan is None else stock_of(study, plan)
    return Evaluation(**describe(study, stock, study.evaluator.measure(stock)))
