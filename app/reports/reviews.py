"""The reports of `gap`, `curve` and `compare`."""

import pandas as pd

from sparewise.comparing import TITLES, Comparison
from sparewise.curves import Curve
from sparewise.gaps import GapReport
from sparewise.reports.content import Bar, Bars, Lines, Report, Section, Series
from sparewise.reports.plans import (
    MOST_BARS,
    buy_sections,
    curve_section,
    fleets_section,
    grounding_sections,
    plan_sheets,
    proof_figure,
    proof_text,
)
from sparewise.results import Plan
from sparewise.wording import amount_text, availability_words, counted, percent

STEPS = (0.8, 0.9, 0.95, 0.99)


def gap_report(result: GapReport) -> Report:
    best, other = result.milp, result.baseline
    name = "The greedy ranking's plan" if other.method == "greedy" else "The given plan"
    losses = [f"costs {amount_text(result.excess_cost)} more than is needed"] if result.excess_cost else []
    if (result.availability_forgone or 0) >= 5e-5:
        points = f"{100 * (result.availability_forgone or 0):.2f}"
        losses.append(f"gives {points} points less {availability_words(best)} than its money can buy")
    if other.status == "infeasible":
        answer = f"{name} does not meet the request."
    elif result.differences.empty:
        answer = f"{name} is the same as the best that was found."
    else:
        answer = f"{name} {', or '.join(losses) or 'is about as good as the best that was found'}."
    marks = [
        Series("Best plan found", [best.cost], [best.availability], "main", points=True),
        Series(name.removeprefix("The ").capitalize(), [other.cost], [other.availability], "baseline", points=True),
    ]
    differences = result.differences.rename(columns={"baseline": "greedy" if other.method == "greedy" else "given"})
    sections = [
        curve_section(best, marks),
        *([Section("differences", "Where the plans differ", table=differences)] if len(differences) else []),
        fleets_section(best),
        *grounding_sections(best),
        *buy_sections(best),
        Section("proof", "What was proven", proof_text(best)),
    ]
    figures = [(mark.name, amount_text(mark.x[0]), f"for {percent(mark.y[0])}") for mark in marks]
    figures += [("Parts that differ", f"{differences['part'].nunique():,}", ""), proof_figure(best)]
    notes = ["The fleets, the buy list and the proof below are those of the best plan found."]
    sheets = {"differences": differences} | plan_sheets(best)
    return Report("A plan against the best", answer, notes, figures, sections, sheets)


def curve_report(result: Curve) -> Report:
    points, plan, words = result.points, result.plan, result._words
    today = points["availability"].iloc[0]
    firsts = {step: points[points["availability"] >= step]["cost"].min() for step in STEPS if step > today}
    costs = {step: cost for step, cost in firsts.items() if not pd.isna(cost)}
    answer = f"Today's stock gives {percent(today)} {words}"
    for at, (step, cost) in enumerate(list(costs.items())[:2]):
        answer += f"{', and' if at else ';'} {step:.0%} costs about {amount_text(float(f'{cost:.3g}'))}"
    marks = [Series("Today's stock", [0.0], [today], "before", points=True)]
    marks += [Series("This plan", [plan.cost], [plan.availability], "main", points=True)] if plan else []
    line = Series("All aircraft", points["cost"], points["availability"], "main")
    sections = [Section("curve", "What money buys", (), Lines("Spend", words.capitalize(), [line, *marks], "money"))]
    if result.fleets["fleet"].nunique() > 1:
        rising = result.fleets[result.fleets.groupby("fleet")["availability"].shift(fill_value=0) < STEPS[-1]]
        fleets = [Series(str(f), t["cost"], t["availability"]) for f, t in rising.groupby("fleet", sort=False)]
        chart = Lines("The fleet's share of the spend", words.capitalize(), fleets[:MOST_BARS], "money")
        text = [f"The chart shows the first {MOST_BARS}."] * (len(fleets) > MOST_BARS)
        sections.append(Section("fleets", f"Each fleet, up to {STEPS[-1]:.0%}", text, chart))
    sections.append(Section("points", "The points of the curve", table=points))
    proof = ["The curve buys parts in the order of their gain for the money. It is not proven best."]
    sections += buy_sections(plan) if plan else []
    sections.append(Section("proof", "What was proven", proof + (proof_text(plan) if plan and plan.proof else [])))
    figures = [(f"To reach {step:.0%}", amount_text(cost), "") for step, cost in costs.items()]
    sheets = (plan_sheets(plan) if plan else {}) | {"points": points, "fleet points": result.fleets}
    return Report("Availability against cost", answer + ".", (), figures, sections, sheets)


def comparison_report(result: Comparison) -> Report:
    titles = {name: title[0].upper() + title[1:] for name, title in TITLES.items()}
    plans: dict[str, Plan] = {name: getattr(result, name) for name in result.plans["plan"]}
    first, *rest = result._lead()
    marks = [
        Series(titles[name], [plan.cost], [plan.availability], "baseline" if name == "vsl" else "other", points=True)
        for name, plan in plans.items()
    ]
    fleets = result.fleets.assign(plan=result.fleets["plan"].map(titles))
    names = list(result.vsl.fleets["fleet"][:MOST_BARS])

    def side_by_side(table: pd.DataFrame, column: str, count: int) -> list[Bar]:
        groups = table.groupby("plan", sort=False)[column]
        return [Bar(str(name), each[:count], "baseline" if name == "VSL" else "other") for name, each in groups]

    words = availability_words(result.vsl).capitalize()
    available = Bars(words, "share", names, side_by_side(fleets, "availability", len(names)))
    spend = Bars("Spend", "money", names, side_by_side(fleets, "cost", len(names)))
    sections = [
        curve_section(result.same_cost or result.vsl, marks),
        Section("fleets", "Each fleet under each plan", (), available, fleets.sort_values("fleet", kind="stable")),
        Section("spend", "Where the money goes", (), spend),
    ]
    profiles = None if result.profiles is None else result.profiles.assign(plan=result.profiles["plan"].map(titles))
    for by, rows in [] if profiles is None else profiles.groupby("by", sort=False):
        groups = list(rows["group"].unique()[:MOST_BARS])
        chart = Bars("Spend", "money", groups, side_by_side(rows, "cost", len(groups)))
        sections.append(Section(f"spend by {by}", f"Spend by {by}", (), chart, rows.drop(columns="by")))
    proofs = [f"{titles[name]}. {' '.join(proof_text(plan)[:-1])}" for name, plan in plans.items()]
    sections.append(Section("proof", "What was proven", proofs))
    sheets = {"plans": result.plans.assign(plan=result.plans["plan"].map(titles)), "fleets": fleets}
    sheets |= {} if profiles is None else {"profiles": profiles}
    for name, plan in plans.items():
        sheets |= {f"{name} {table}": plan_sheets(plan)[table] for table in ("buy", "stock")}
    figures = [(mark.name, percent(mark.y[0]), f"for {amount_text(mark.x[0])}") for mark in marks]
    about = f"VSL, the Variable Safety Level method, minimises backorders over {counted(len(result.vsl.parts), 'part')}"
    notes = [*rest[1:], f"{about} without regard to the aircraft that they ground."]
    return Report("VSL against plans for availability", " ".join([first, *rest[:1]]), notes, figures, sections, sheets)
