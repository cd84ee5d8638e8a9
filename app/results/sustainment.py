"""Availability day by day."""

from dataclasses import dataclass

import pandas as pd

from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sustainment(Result):
    """Each plan day by day, and its worst day. See docs/results.md."""

    method: str
    max_down: int | None
    days: pd.DataFrame
    fleets: pd.DataFrame
    parts: pd.DataFrame
    turnarounds: pd.DataFrame | None = None
    _column: str  # of `days`: what targets and the worst day are judged by
    _reports = "sustainment"
    _main_table = "days"
