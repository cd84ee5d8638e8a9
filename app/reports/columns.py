"""The columns of results in a planner's words, and how their numbers are written."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sparewise.core.wording import percent, printable, small_percent

Kind = Literal["text", "count", "money", "share", "gap", "number"]

_LABELS = {
    "ebo": "backorders",
    "ebo_per_aircraft": "backorders per aircraft",
    "availability_before": "availability today",
    "operational_availability_before": "operational availability today",
    "mean_wait_days": "mean wait, days",
    "shadow_price": "cost of the next point",
    "ci_low": "95% interval from",
    "ci_high": "95% interval to",
    "made_up_simulated": "simulated, hours made up",
    "made_up_ci_low": "its interval from",
    "made_up_ci_high": "its interval to",
    "milp": "best plan",
    "safety": "safety level",
    "by": "grouped by",
    "utilization": "busy",
    "parts_wait_days": "days awaiting parts",
    "shop_wait_days": "days awaiting a shop",
    "time_on_wing_hours": "hours on wing",
    "unplanned_removals": "failures",
    "purchase_cost": "bought later",
    "buy_cost": "bought at first",
    "life_cycle_cost": "life-cycle cost",
    "stock_fill": "share of the stock",
    "first_day_below": "first day below target",
    "days_below": "days below target",
    "vmr": "VMR",
    "goal": "fleet",
    "worst": "on that day",
}
_MONEY = re.compile(
    r".*(cost|price)|cost_(before|after|change)|value|mandatory|safety|worth|extra_investment|(ordering|holding)_per_year"
)
_SHARE = re.compile(
    r".*(availability(_before|_after|_at_end)?|simulated|ci_low|ci_high|(lateral|emergency)_share)"
    r"|target|worst|fill_rate|share|at_least|utilization|predicted|confidence|difference|stock_fill|weight|chance|improvement_factor"
)


@dataclass(frozen=True)
class Column:
    label: str
    kind: Kind
    decimals: int
    values: list[Any]  # None where there is no figure

    @property
    def texts(self) -> list[str]:
        special: dict[Kind, Callable[[Any], str]] = {"text": printable, "share": percent, "gap": small_percent}
        write = special.get(self.kind, f"{{:z,.{self.decimals}f}}".format)
        return ["" if value is None else write(value) for value in self.values]

    @property
    def number_format(self) -> str:
        """As a spreadsheet writes it."""
        plain = "#,##0" + ("." + "0" * self.decimals) * bool(self.decimals)
        return {"text": "@", "share": "0.00%", "gap": "0.0000%"}.get(self.kind, plain)


def label_of(name: str) -> str:
    stem = name.removesuffix("_ci")
    words = _LABELS.get(stem, stem.replace("_", " ")) + " ±" * (stem != name)
    return words[:1].upper() + words[1:]


def columns_of(table: pd.DataFrame, kinds: Mapping[str, Kind] | None = None) -> list[Column]:
    return [column(label_of(str(name)), cells, (kinds or {}).get(str(name))) for name, cells in table.items()]


def column(label: str, cells: "pd.Series[Any]", kind: Kind | None = None) -> Column:
    if cells.dtype.kind not in "iuf":
        return Column(label, "text", 0, list(map(_as_text, cells.tolist())))
    stem, numbers = str(cells.name).removesuffix("_ci"), cells.to_numpy(float, na_value=np.nan)
    if kind is None and cells.dtype.kind != "f":
        kind = "count"
    elif kind is None:
        kind = "money" if _MONEY.fullmatch(stem) else "share" if _SHARE.fullmatch(stem) else "number"
        kind = "gap" if stem in ("gap", "availability_lost") else kind
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    if not (sizes % 1).any():
        decimals = 0
    elif stem == "sort_factor":  # a gain for one unit of money, which is tiny
        decimals = int(np.clip(2 - np.floor(np.log10(sizes.min())), 3, 15))
    elif kind == "money" and stem != "shadow_price":
        decimals = 2 if sizes.max() < 10_000 or stem == "unit_cost" else 0
    else:
        decimals = 0 if sizes.min() >= 100 else 1 if sizes.min() >= 10 else 2 if sizes.max() >= 1 else 3
    return Column(label, kind, decimals, [each if math.isfinite(each) else None for each in numbers.tolist()])


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, str):
        return cell or None
    if isinstance(cell, list):
        return ", ".join(map(percent, cell))
    return ("yes" if cell else "no") if isinstance(cell, bool) else None if pd.isna(cell) else str(cell)
