"""A deployment kit."""

from dataclasses import dataclass

import pandas as pd

from sparewise.models.measures import Measure
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Kit(Result):
    """`availability` is simulated, with its 95% interval. See docs/results.md."""

    measure: str
    fleet: str
    aircraft: int
    tails: list[str]
    days: float
    runs: int
    seed: int
    budget: float | None
    target: float | None
    cost: float
    availability: float
    ci_low: float
    ci_high: float
    predicted: float
    with_no_spares: float
    with_unlimited_spares: float
    stopped: str | None
    kit: pd.DataFrame
    limits: pd.DataFrame
    rounds: pd.DataFrame
    curve: pd.DataFrame
    by_cost_effectiveness: pd.DataFrame
    by_effectiveness: pd.DataFrame
    periods: pd.DataFrame
    _measure: Measure
    _reports = "kit"
    _main_table = "kit"
