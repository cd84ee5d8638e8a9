"""Plans made without the last periods of a history, and judged on them."""

from dataclasses import dataclass

import pandas as pd

from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """The columns of its tables are described in docs/forecasts.md."""

    period: str
    periods: int  # that the plans were made from
    holdout_periods: int
    holdout_parts: int
    untested_parts: int
    method: str
    verdict: str  # kept, near, unclear, hopeful or gloomy
    against_plain: float  # realised backorders over those of the plain fit: the geometric mean over the budgets
    against_plain_low: float
    against_plain_high: float
    surprise_budget: float
    warnings: list[str]
    notes: list[str]
    plans: pd.DataFrame
    surprises: pd.DataFrame
    outcomes: pd.DataFrame
    _reports = "backtest"
    _main_table = "plans"
