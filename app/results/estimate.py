"""A parts table from a demand history."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sparewise.data.errors import Finding, InputError
from sparewise.data.io.sources import PathName, user_path
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Result):
    """`parts` is ready for a Case. See docs/histories.md."""

    period: str
    periods: int
    parts_without_demand: int
    warnings: list[str]
    notes: list[str]  # how the file was understood
    parts: pd.DataFrame
    part_sites: pd.DataFrame | None = None  # with by_site
    holdout_periods: int | None = None
    holdout_parts: int | None = None
    holdout: pd.DataFrame | None = None
    _found: tuple[Finding, ...] = ()
    _reports = "estimate"
    _main_table = "parts"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._frames()

    def write(self, path: PathName) -> list[Path]:
        """Write parts.csv. An earlier estimate is replaced, but not a table with other columns."""
        for name, table in self._frames().items():
            there = user_path(path) / f"{name}.csv"
            if name != "holdout" and there.is_file():
                header = there.read_text("utf-8-sig", errors="replace").partition("\n")[0]
                if header != table[:0].to_csv(index=False).strip():
                    raise InputError(
                        f"{there} holds another {name} table and would be overwritten; choose another folder"
                    )
        return super().write(path)
