"""What a simulation found."""

from dataclasses import dataclass

import pandas as pd

from sparewise.models.measures import Measure
from sparewise.results.result import Result

OPTIONAL_TABLES = ("mix", "stock_points", "stock_point_periods")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Means over the runs. A column that ends in `_ci` is the half-width of a 95% interval. See docs/results.md."""

    measure: str
    days: float
    warmup: float
    runs: int
    seed: int
    events: int
    plans: pd.DataFrame
    fleets: pd.DataFrame
    sites: pd.DataFrame
    periods: pd.DataFrame
    aircraft_up: pd.DataFrame
    aircraft_up_periods: pd.DataFrame
    support: pd.DataFrame
    support_periods: pd.DataFrame
    parts: pd.DataFrame
    shops: pd.DataFrame
    loans: pd.DataFrame
    mix: pd.DataFrame | None
    stock_points: pd.DataFrame | None
    stock_point_periods: pd.DataFrame | None
    differences: pd.DataFrame | None
    _measure: Measure
    _made_up: list[bool]  # by fleet: whether others fly a grounded aircraft's hours
    _stated: bool  # whether the case or the options say so
    _reports = "simulation"
    _main_table = "periods"
