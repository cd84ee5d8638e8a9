"""What a simulation found, and its summary."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sparewise.reports.content import Report
from sparewise.results import Result
from sparewise.summaries import SHOWN
from sparewise.wording import (
    Columns,
    amount_text,
    availability_column,
    availability_words,
    counted,
    percent,
    printable,
    table_lines,
    with_margin,
)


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
    differences: pd.DataFrame | None
    _main_table = "periods"

    def _lead(self) -> list[str]:
        column, lines = availability_column(self), []
        for plan in self.plans.to_dict("records"):
            mean, margin = plan[column], plan[f"{column}_ci"]
            lines.append(
                f"With {plan['plan']}, {availability_words(self)} is {percent(mean)} "
                f"(95% interval {percent(max(mean - margin, 0))} to {percent(min(mean + margin, 1))})."
            )
        start = f"after {self.warmup:,g} of warm-up" if self.warmup else "from a start with every aircraft up"
        return [*lines, f"{counted(self.runs, 'run')} of {self.days:,g} days {start}, seed {self.seed}."]

    def _report(self) -> Report:
        from sparewise.reports.operations import simulation_report

        return simulation_report(self)

    def _blocks(self) -> list[list[str]]:
        column, several = availability_column(self), len(self.plans) > 1

        def plan_of(table: pd.DataFrame) -> Columns:
            return {"plan": table["plan"] if several else []}

        fleets = self.fleets
        by_fleet: Columns = {
            **plan_of(fleets),
            "fleet": fleets["fleet"],
            "aircraft": fleets["aircraft"],
            "available": with_margin(fleets, column, share=True),
            "programme flown": map(percent, fleets["hours_flown"] / fleets["hours_planned"]),
            "failures": with_margin(fleets, "unplanned_removals"),
            "planned removals": with_margin(fleets, "planned_removals") if fleets["planned_removals"].any() else [],
            "hours on wing": map(amount_text, fleets["time_on_wing_hours"].round()),
            "fill rate": map(percent, fleets["fill_rate"]),
        }
        parts = self.parts[self.parts["aircraft_down"] >= 0.005].groupby("plan", sort=False).head(SHOWN)
        by_part: Columns = {
            **plan_of(parts),
            "part": parts["part"],
            "name": parts["name"],
            "stock": parts["stock"],
            "aircraft down": with_margin(parts, "aircraft_down"),
            "removals": map(amount_text, (parts["planned_removals"] + parts["unplanned_removals"]).round(1)),
            "days awaiting parts": _days(parts["parts_wait_days"]),
            "days awaiting a shop": _days(parts["shop_wait_days"]),
        }
        shops = self.shops.groupby("plan", sort=False).head(SHOWN)
        by_shop: Columns = {
            **plan_of(shops),
            "site": shops["site"],
            "shop": shops["shop"],
            "capacity": shops["capacity"],
            "busy": map(percent, shops["utilization"]),
            "days in the queue": _days(shops["mean_wait_days"]),
            "aircraft down": with_margin(shops, "aircraft_down"),
        }
        return [
            self._lead(),
            table_lines(by_fleet, 1 + several),
            self._difference_lines(),
            self._time_lines(),
            ["Parts that ground most aircraft", *table_lines(by_part, 2 + several)] if len(parts) else [],
            ["Shops", *table_lines(by_shop, 2 + several)] if len(shops) else [],
            self._cost_lines(),
        ]

    def _difference_lines(self) -> list[str]:
        if self.differences is None:
            return []
        rows = self.differences
        columns: Columns = {
            "plan": rows["plan"],
            "fleet": rows["fleet"],
            "points": (f"{100 * each:+.2f}" for each in rows["difference"]),
            "95% interval": (f"{100 * a:+.2f} to {100 * b:+.2f}" for a, b in rows[["ci_low", "ci_high"]].values),
        }
        return [printable(f"Against {self.plans['plan'][0]}, on the same random numbers"), *table_lines(columns, 2)]

    def _over_time(self) -> pd.DataFrame:
        """The share of all aircraft that are up, with a row for each period and a column for each plan."""
        periods = self.periods
        weighted = periods.assign(up=periods[availability_column(self)] * periods["aircraft"])
        sums = weighted.groupby(["day", "plan"], sort=False)[["up", "aircraft"]].sum()
        return (sums["up"] / sums["aircraft"]).unstack()[list(self.plans["plan"])]

    def _time_lines(self) -> list[str]:
        shares = self._over_time()
        shown = shares.loc[sorted({*shares.index[:: -len(shares) // 8], *shares.idxmin()})]
        columns: dict[str, Any] = {str(plan): map(percent, shown[plan]) for plan in shown}
        title = f"{availability_words(self).capitalize()} in the period that ends on each day"
        title += f" ({len(shown)} of {len(shares):,} periods, the worst among them)" * (len(shown) < len(shares))
        return [title, *table_lines({"day": (f"{day:,g}" for day in shown.index), **columns}, 0)]

    def _cost_lines(self) -> list[str]:
        plans = self.plans
        columns: Columns = {
            "plan": plans["plan"],
            "spares bought": map(amount_text, plans["buy_cost"]),
            "repairs": map(amount_text, plans["repair_cost"]),
            "replacements": map(amount_text, plans["purchase_cost"]),
            "shipping": map(amount_text, plans["shipping_cost"]),
            "in all": with_margin(plans, "life_cycle_cost"),
        }
        return ["Life-cycle cost", *table_lines(columns)] if plans["life_cycle_cost"].any() else []


def _days(values: "pd.Series[float]") -> list[str]:
    return [f"{days:,.1f}" if days > 0 else "-" for days in values]
