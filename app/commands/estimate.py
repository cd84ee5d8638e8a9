"""`estimate`: a parts table from a demand history."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from sparewise.core.arguments import choice
from sparewise.core.wording import listed
from sparewise.data.errors import Finding, InputError, announce
from sparewise.data.history.demand import History, HistoryOptions, read_history
from sparewise.data.history.periods import PER_YEAR
from sparewise.data.io.columns import ReadOptions
from sparewise.data.io.sheets import frame_sheet
from sparewise.data.io.sources import PathName, read_one_sheet
from sparewise.data.schema.tables import MOST_PIPELINE
from sparewise.models.demand.fit import fit_demand, shortages
from sparewise.results.estimate import Estimate

FEW_PERIODS = 12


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
