"""The most flying that a stock supports."""

from dataclasses import dataclass

import pandas as pd

from sparewise.models.measures import Measure
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tempo(Result):
    """`hours_per_day` is the mean over all aircraft. See docs/results.md."""

    hours_per_day: float
    hours_per_day_now: float
    capped: bool
    max_down: int | None
    goals: pd.DataFrame
    surface: pd.DataFrame
    _measure: Measure
    _reports = "tempo"
    _main_table = "surface"
