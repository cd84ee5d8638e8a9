"""`estimate`: a parts table from a demand history."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sparewise.data.case import announce
from sparewise.data.columns import ReadOptions
from sparewise.data.errors import Finding, InputError
from sparewise.data.history import History, HistoryOptions, read_history
from sparewise.data.periods import PER_YEAR
from sparewise.data.reading import PathName, read_one_sheet
from sparewise.data.schema import MOST_PIPELINE
from sparewise.data.sheets import frame_sheet
from sparewise.models.fitting import fit_demand, shortages
from sparewise.results import Result
from sparewise.study import choice
from sparewise.wording import Columns, counted, listed, table_lines

FEW_PERIODS = 12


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

    def _blocks(self) -> list[list[str]]:
        vmr = self.parts["vmr"][self.parts["demand_per_year"] > 0]
        lead = [f"{counted(len(self.parts), 'part')}, fitted on {counted(self.periods, self.period)}."]
        if len(vmr):
            lead.append(
                f"The variance-to-mean ratio has a median of {vmr.median():,.2f} and a largest of {vmr.max():,.1f}."
            )
        if self.holdout is None:
            return [lead]
        table = self.holdout
        lead.append(
            f"The last {self.holdout_periods} are held out of the table; leave out --holdout to fit on them too."
        )
        columns: Columns = {
            "protection": (f"{share:.0%}" for share in table["protection"]),
            "units": (f"{units:,}" for units in table["units"]),
            "backorders predicted": (f"{ebo:,.1f}" for ebo in table["predicted_ebo"]),
            "realised": (f"{ebo:,.1f}" for ebo in table["realised_ebo"]),
            "parts short predicted": (f"{share:.1%}" for share in table["predicted_short"]),
            "realised ": (f"{share:.1%}" for share in table["realised_short"]),
        }
        title = f"Shortages in the held-out periods, for the {self.holdout_parts:,} parts whose lead time fits in them"
        return [lead, [title, *table_lines(columns, left=0)]]


def estimate(
    history: PathName | pd.DataFrame,
    *,
    period: str | None = None,
    date_order: str | None = None,
    blanks: str | None = None,
    holdout: int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Estimate:
    """Each part's demand_per_year (the mean) and vmr (the sample variance over the mean), with its other columns.

    With `holdout`, the last periods are left out of the fit, and predicted shortages are set against theirs.
    """
    for option, value, allowed in (
        ("period", period, tuple(PER_YEAR)),
        ("date-order", date_order, ("dmy", "mdy")),
        ("blanks", blanks, ("zero", "missing")),
    ):
        choice(option, value or allowed[0], allowed)
    options, inputs = HistoryOptions(ReadOptions(columns or {}, decimal, encoding), period, date_order, blanks), []
    if isinstance(history, pd.DataFrame):
        sheet = frame_sheet(history, "history")
    else:
        inputs.append(Path(history))
        sheet = read_one_sheet(Path(history), options.score, encoding, ("history", "demand"))
    findings: list[Finding] = []
    found = read_history(sheet, options, findings)
    count = found.demand.shape[1]
    if holdout is not None and not (isinstance(holdout, int) and 1 <= holdout <= count - 2):
        raise InputError(f"--holdout must leave two of the {count} periods to fit on: give 1 to {count - 2}")
    mean, vmr = fit_demand(found.demand[:, : count - (holdout or 0)])
    fitted = int(np.count_nonzero((~np.isnan(found.demand[:, : count - (holdout or 0)])).any(axis=0)))
    parts = _parts_table(found, mean * PER_YEAR[found.period], vmr)
    idle = parts["part"][mean == 0].tolist()
    for applies, message in (
        (idle, f"{len(idle):,} part(s) have no demand, and will get no spares: {listed(idle or [''])}"),
        (np.isnan(mean).any(), f"{np.isnan(mean).sum():,} part(s) have only blank periods; fill in their demand"),
        (fitted < 2, "one period shows no variance, so every vmr is 1; try a shorter --period"),
        (2 <= fitted < FEW_PERIODS, f"{fitted} periods are too few to trust vmr; a low one leaves a part unprotected"),
        ("vmr" in found.parts, "the history's own vmr is replaced by the estimate"),
        ("unit_cost" not in found.parts, "the history has no price; fill in unit_cost"),
        (
            not {"lead_days", "repair_days", "depot_days"} & {*found.parts},
            "the history has no times; fill in lead_days",
        ),
    ):
        findings += [sheet.finding("warning", message, message)] if applies else []
    table, tested = (None, None) if holdout is None else _test_on(found, parts, mean, vmr, holdout)
    announce(findings)
    return Estimate(
        _inputs=tuple(inputs),
        period=found.period,
        periods=fitted,
        parts_without_demand=len(idle),
        warnings=[str(finding) for finding in findings if finding.severity == "warning"],
        parts=parts,
        holdout_periods=holdout,
        holdout_parts=tested,
        holdout=table,
    )


def _parts_table(history: History, demand_per_year: np.ndarray, vmr: np.ndarray) -> pd.DataFrame:
    given = history.parts
    parts = given.assign(demand_per_year=demand_per_year, vmr=vmr)
    first = ["part", *(["name"] if "name" in given else []), "unit_cost", "demand_per_year", "vmr", "lead_days"]
    return parts.reindex(columns=[*first, *(column for column in given.columns if column not in first)])


def _test_on(
    history: History, parts: pd.DataFrame, mean: np.ndarray, vmr: np.ndarray, holdout: int
) -> tuple[pd.DataFrame, int]:
    lead = parts["lead_days"].fillna(0).to_numpy() * PER_YEAR[history.period] / 365
    lead_periods = np.where((lead > 0) & (mean * lead <= MOST_PIPELINE), np.maximum(np.round(lead), 1), 0).astype(
        np.int64
    )
    table, tested = shortages(mean, vmr, lead_periods, history.demand[:, -holdout:])
    if not tested.any():
        raise InputError(
            f"--holdout {holdout} tests nothing: no part has a lead time above 0 that fits in those periods"
        )
    return table, int(tested.sum())
