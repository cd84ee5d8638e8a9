"""What the screen calls each option and column. The boxes and the messages both take their words from here."""

import re
from functools import cache
from typing import Any

import pandas as pd

import sparewise

# By the option's name, or by "tab.option" where one tab has words of its own.
LABELS = {
    "aircraft": "Number of aircraft",
    "hours_per_day": "Hours per aircraft per day",
    "noun": "What one is called",
    "decimal": "Decimal mark",
    "encoding": "Code page",
    "period": "Period",
    "date_order": "Order of dates",
    "first_day": "First day",
    "last_day": "Last day",
    "blanks": "A blank cell is",
    "count": "Movement types that are demand",
    "issues": "Issues are",
    "returns": "Returns are",
    "hours": "Flying hours by period",
    "lead_days": "Lead days, for parts without a time",
    "horizon": "Periods to look ahead",
    "holdout": "Periods to judge on",
    "history.aircraft": "Aircraft in the past",
    "history.hours_per_day": "Hours that each flew a day",
    "move": "Move stock between sites",
    "move_cost": "Cost of moving a unit",
    "scale": "What if these change",
    "life_years": "Years of running costs to count",
    "model": "Model",
    "measure": "Go by",
    "grounded_hours": "A grounded aircraft's hours",
    "grounding": "Which parts ground aircraft",
    "use_reserve": "Count the reserve as owned",
    "target": "Availability to reach, %",
    "budget": "Budget",
    "name": "Name of the scenario",
    "fill_rate": "Fill rate to reach, %",
    "max_wait": "Longest mean wait, days",
    "targets": "With a budget and targets",
    "limit": "Limit a column",
    "most": "To at most",
    "by": "Split the spend by",
    "gap": "How close to the best",
    "time_limit": "Time limit, seconds",
    "explain": "Explain a part",
    "verify": "Check by simulation",
    "by_simulation": "Meet the targets in the simulation",
    "schedule": "Follow the schedule from the tab Years",
    "against": "Also for the case without its edits",
    "detail": "Parts to follow at each site",
    "policy": "Column with today's levels",
    "plan": "Plan",
    "plans": "Plans beside today's stock",
    "before": "From",
    "after": "To",
    "shown": "Scenario",
    "table": "Table",
    "added": "Add columns",
    "sheet": "Sheet",
    "from_row": "From row",
    "question": "Question",
    "change": "Change",
    "cannibalize": "Cannibalise: gather the holes onto the fewest aircraft",
    "at_least": "Chance of at least so many aircraft up",
    "days": "Days",
    "warmup": "Days of warm-up",
    "runs": "Runs",
    "seed": "Seed",
    "fleet": "Fleet",
    "site": "Site",
    "tail": "Or their tail numbers",
    "delay": "Days until a replacement arrives",
    "kit.aircraft": "Aircraft that go",
    "kit.days": "Days away",
    "years.budget": "Budget of each year",
    "carry_over": "Carry unspent money over",
    "discount": "Discount rate, %",
}
CHOICES: dict[str, dict[Any, str]] = {
    "model": {
        "vari-metric": "Fixed flying programme",
        "textbook": "The same, by the textbook's formula for lumps",
        "finite": "Small fleet, or redundant parts",
        "dynamic": "Every day of the surge",
    },
    "measure": {
        "supply": "Waiting for no spare",
        "operational": "Up, with the time to replace",
        "fill-rate": "Fill rate",
    },
    "grounded_hours": {"lost": "Are lost", "made-up": "Are made up by the others"},
    "targets": {"meet": "Meet them", "fair": "Share the budget by them", "no_targets": "Leave them out"},
    "gap": {0.01: "Within 1%", 0.002: "Within 0.2%", 1e-4: "Within 0.01%", 1e-6: "Within 0.0001%"},
    "decimal": {"point": "Point", "comma": "Comma"},
    "period": {each: each.capitalize() for each in ("day", "week", "month", "quarter", "year")},
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year"},
    "blanks": {"zero": "No demand", "missing": "Not known"},
    "issues": {"positive": "Positive", "negative": "Negative"},
    "returns": {"net": "Taken off the demand", "ignore": "Left out"},
}
UNREAD = "Leave unread"
LEVEL = "Today's level"  # a column that is kept under this name limits no plan
READ_AS = "Read it as"
_SHORT = re.compile(r"\b(mtbd|qpa|nrts|vmr|cv|erp)\b", re.IGNORECASE)


def label_of(name: str) -> str:
    """Of "tab.option"."""
    return LABELS.get(name) or LABELS[name.rpartition(".")[2]]


def title_of(name: str) -> str:
    """Of a table or a column."""
    return _SHORT.sub(lambda found: found[0].upper(), name.replace("_", " ").capitalize())


def literal(text: object) -> str:
    """Users' text for a place where Streamlit reads Markdown."""
    return re.sub(r"([\\`*_\[\]<>$~#|&])", r"\\\1", re.sub(r"(?<=\S)(?=[:@]\S)|(?<=www)(?=\.)", "\u2060", str(text)))


@cache
def schema() -> dict[str, pd.DataFrame]:
    """The columns of each table."""
    return {str(name): own.set_index("column") for name, own in sparewise.columns().groupby("table", sort=False)}


def percent_fault(typed: float, most: float, goal: bool) -> str | None:
    """Nobody aims at less than 1%, so such a goal was meant as a share."""
    if goal and 0 < typed < 1:
        return f"{typed:g} would mean {typed:g}%; for {100 * typed:g}%, type {100 * typed:g}"
    return None if 0 <= typed <= 100 * most else f"{typed:g} is not a percentage from 0 to {100 * most:g}"


def column_label(table: str, column: str) -> str:
    return title_of(column) + ", %" * (str(schema()[table].at[column, "kind"]) == "share")
