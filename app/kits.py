"""A deployment kit, and its summary."""

from dataclasses import dataclass

import pandas as pd

from sparewise.reports.content import Report
from sparewise.results import Result
from sparewise.summaries import SHOWN
from sparewise.wording import Columns, amount_text, availability_words, counted, listed, percent, printable, table_lines


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Kit(Result):
    """`availability` is simulated, with its 95% interval. See docs/results.md."""

    measure: str
    fleet: str
    aircraft: int
    tails: list[str]
    days: float
    runs: int
    seed: int
    budget: float | None
    target: float | None
    cost: float
    availability: float
    ci_low: float
    ci_high: float
    predicted: float
    with_no_spares: float
    with_unlimited_spares: float
    stopped: str | None
    kit: pd.DataFrame
    limits: pd.DataFrame
    rounds: pd.DataFrame
    curve: pd.DataFrame
    by_cost_effectiveness: pd.DataFrame
    by_effectiveness: pd.DataFrame
    periods: pd.DataFrame
    _main_table = "kit"

    def _lead(self) -> list[str]:
        packed = self.kit[self.kit["stock"] > 0]
        what = f"{counted(packed['stock'].sum(), 'unit')} of {counted(len(packed), 'part')}"
        tails = printable(f" ({listed(self.tails, 12)})") if self.tails else ""
        return [
            (f"Pack {what}, worth {amount_text(self.cost)}" if len(packed) else "Pack nothing")
            + f": {availability_words(self)} is {percent(self.availability)} in simulation "
            f"(95% interval {percent(self.ci_low)} to {percent(self.ci_high)}).",
            f"{self.aircraft:,} aircraft{tails} for {self.days:,g} days would have {percent(self.with_no_spares)} "
            f"with no spares, and {percent(self.with_unlimited_spares)} with unlimited ones.",
            (f"Stopped by the {self.stopped}. " if self.stopped else "")
            + f"The best of {counted(len(self.rounds), 'kit')} simulated, {self.runs:,} runs each; not proven best.",
        ]

    def _report(self) -> Report:
        from sparewise.reports.operations import kit_report

        return kit_report(self)

    def _blocks(self) -> list[list[str]]:
        packed = self.kit[self.kit["stock"] > 0]
        largest, checked = packed.nlargest(3 * SHOWN, "cost"), self.curve.dropna()
        kit: Columns = {
            "part": largest["part"],
            "name": largest["name"],
            "units": largest["stock"],
            "cost": map(amount_text, largest["cost"]),
            "removals": (f"{each:,.1f}" for each in largest["removals"]),
            "aircraft down": (f"{each:,.3f}" for each in largest["aircraft_down"]),
        }
        curve: Columns = {
            "units": checked["units"],
            "cost": map(amount_text, checked["cost"]),
            "predicted": map(percent, checked["predicted"]),
            "simulated": map(percent, checked["simulated"]),
        }
        firsts = {"cost-effectiveness": self.by_cost_effectiveness, "effectiveness": self.by_effectiveness}
        ranked: Columns = {f"by {name}": ranking["part"][:SHOWN] for name, ranking in firsts.items()}
        limits: Columns = {name: map(amount_text, self.limits[name]) for name in ("used", "most")}
        return [
            self._lead(),
            [f"The kit ({len(largest)} of {len(packed):,} parts)", *table_lines(kit, 2)] if len(packed) else [],
            table_lines({"limit": self.limits["limit"], **limits}),
            ["The first units to pack", *table_lines(ranked, 2)] if min(map(len, firsts.values())) >= SHOWN else [],
            ["Along the ranking by cost-effectiveness", *table_lines(curve, 0)],
        ]
