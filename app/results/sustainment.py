"""Availability day by day."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sparewise.models.measures import Measure
from sparewise.results.result import Result


def day_column(measure: Measure) -> str:
    """The column of `days` with this figure. There, at_least lists the chances for every number of aircraft."""
    return "chance" if measure.column == "at_least" else measure.column


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sustainment(Result):
    """Each plan day by day, and its worst day. See docs/results.md."""

    method: str
    max_down: int | None
    days: pd.DataFrame
    fleets: pd.DataFrame
    parts: pd.DataFrame
    turnarounds: pd.DataFrame | None = None
    _measures: Sequence[Measure]  # that the goals are judged by; the days are shown by the first
    _reports = "sustainment"
    _main_table = "days"
