"""The stock that a plan stands for, however it is given."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from sparewise.core.study import Study
from sparewise.data.arrays import Ints
from sparewise.data.cases.plans import plan_file, read_plan
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.results.plan import Evaluation

PlanSource = Evaluation | pd.DataFrame | PathName


Plans = PlanSource | Sequence[PlanSource] | Mapping[str, PlanSource | None] | None


def stock_of(study: Study, plan: PlanSource) -> Ints:
    source = plan.stock if isinstance(plan, Evaluation) else plan
    if not isinstance(source, pd.DataFrame | str | PathLike):
        raise InputError(
            f"a plan is a result, a path or a DataFrame of part, site and stock, not a {type(plan).__name__}"
        )
    if not isinstance(source, pd.DataFrame):
        study.inputs += (plan_file(source),)
    return study.completed(read_plan(source, study.layout, study.resolved.holdings, study.case._options))


def stocks_of(study: Study, plans: Any) -> dict[str, Ints]:
    """The stock of each of some `Plans`, by name. None stands for the owned stock."""
    if plans is None or (isinstance(plans, list | tuple | Mapping) and not plans):
        return {"owned stock": study.owned_stock}
    if not isinstance(plans, Mapping):
        sources = enumerate(plans if isinstance(plans, list | tuple) else [plans], 1)
        plans = {str(each) if isinstance(each, str | PathLike) else f"plan {at}": each for at, each in sources}
    return {str(name): study.owned_stock if each is None else stock_of(study, each) for name, each in plans.items()}
