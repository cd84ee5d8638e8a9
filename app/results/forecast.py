"""A parts table for the demand to come."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName, user_path
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """`parts` is ready for a Case. See docs/forecasts.md."""

    period: str
    periods: int
    horizon: int
    method: str
    widening: float
    origins: int  # at which the candidates were tried; 0 where the history is too small
    hours_per_year: float | None  # flown by all aircraft, on average, where the forecast is by the hour
    warnings: list[str]
    notes: list[str]  # how the file was understood
    parts: pd.DataFrame
    part_sites: pd.DataFrame | None  # with by_site
    candidates: pd.DataFrame
    changes: pd.DataFrame
    _reports = "forecast"
    _main_table = "parts"

    def _tables(self) -> dict[str, pd.DataFrame]:
        """A folder gets the tables of a case alone."""
        return {name: table for name, table in self._frames().items() if name.startswith("part")}

    def write(self, path: PathName) -> list[Path]:
        """Write parts.csv, a report or a workbook. An earlier forecast or estimate is replaced, but no other table."""
        for name, table in self._tables().items():
            if (there := user_path(path) / f"{name}.csv").is_file():
                header = there.read_text("utf-8-sig", errors="replace").partition("\n")[0]
                ours = (
                    each[:0].to_csv(index=False).strip()
                    for each in (table, table.drop(columns="rate_cv", errors="ignore"))
                )
                if header not in ours:
                    raise InputError(
                        f"{there} holds another {name} table and would be overwritten; choose another folder"
                    )
        return super().write(path)
