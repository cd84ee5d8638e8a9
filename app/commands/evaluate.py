"""`evaluate`."""

from typing import Unpack

from sparewise.analysis.description import describe
from sparewise.analysis.stocks import PlanSource, followed
from sparewise.core.options import ModelOptions, open_study
from sparewise.core.recording import recorded
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.results.plan import Evaluation


@recorded
def evaluate(case: Case | PathName, plan: PlanSource | None = None, **options: Unpack[ModelOptions]) -> Evaluation:
    """What the owned stock achieves, or a plan: a file, a DataFrame of part, site and stock, or an earlier result."""
    study = open_study(case, "evaluate", **options)
    if study.move and plan is None:
        raise InputError(
            "--move does not go with evaluate without a plan; for the best moves alone, optimize --budget 0 --move"
        )
    study, stock = followed(study, plan)
    service = study.service_goals(study.resolved.goals.service)
    return Evaluation(**describe(study, stock, study.model.evaluate(stock), service))
