"""A parts table from a demand history."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.results.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Result):
    """`parts` is ready for a Case. See docs/histories.md."""

    period: str
    periods: int
    parts_without_demand: int
    warnings: list[str]
    parts: pd.DataFrame
    holdout_periods: int | None = None
    holdout_parts: int | None = None
    holdout: pd.DataFrame | None = None
    _reports = "estimate"
    _main_table = "parts"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"parts": self.parts} | ({} if self.holdout is None else {"holdout": self.holdout})

    def write(self, path: PathName) -> list[Path]:
        """Write parts.csv. An earlier estimate is replaced, but not a parts table with other columns."""
        there = Path(path) / "parts.csv"
        if there.is_file():
            header = there.read_text("utf-8-sig", errors="replace").partition("\n")[0]
            if header != self.parts[:0].to_csv(index=False).strip():
                raise InputError(f"{there} holds another parts table and would be overwritten; choose another folder")
        return super().write(path)
