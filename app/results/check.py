"""What `check` found."""

from dataclasses import dataclass

import pandas as pd

from sparewise.data.errors import Finding
from sparewise.results.result import Result

SEVERITIES = ("error", "warning", "note")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CheckReport(Result):
    """`ok` says that there is no error. `findings` has a row for each error, warning and note."""

    ok: bool
    errors: int
    warnings: int
    rows: dict[str, int]
    findings: pd.DataFrame
    _found: tuple[Finding, ...]
    _reports = "check"
    _main_table = "findings"
    _verdict = -1
