"""The summary and the report of `gap`."""

from sparewise.core.wording import Columns, amount_text, percent, table_lines
from sparewise.reports.content import Report, Section, Series
from sparewise.reports.proofs import proof_figure, proof_lines, proof_text
from sparewise.reports.sections import buy_sections, curve_section, fleets_section, grounding_sections, plan_sheets
from sparewise.results.gap import GapReport
from sparewise.results.plan import Plan


def _answer(result: GapReport, name: str) -> str:
    """In money and in points."""
    if result.differences.empty:
        return f"{name} is the same as the best that was found."
    losses = [f"costs {amount_text(result.excess_cost)} more than is needed"] if result.excess_cost else []
    if (forgone := result.availability_forgone or 0) >= 5e-5:
        losses.append(f"gives {100 * forgone:.2f} points less {result.milp._measure.words} than its money can buy")
    return f"{name} {', or '.join(losses) or 'is about as good as the best that was found'}."


def _usual_rule(usual: Plan, best: Plan) -> str:
    more = f"{amount_text(abs(usual.cost - best.cost))} {'more' if usual.cost >= best.cost else 'less'}"
    fails = ", and does not meet the request" * (usual.status == "infeasible")
    return f"The usual rule, the same fill rate for every part, costs {amount_text(usual.cost)}: {more}{fails}."


def blocks(result: GapReport) -> list[list[str]]:
    name = "Greedy's plan" if result.baseline.shopping_list is not None else "The given plan"
    words, plans = result.milp._measure.words, (result.baseline, result.milp)
    broken = "breaks a target, a budget or a limit, or leaves out stock that is owned or required"
    lines = [f"{name} does not meet the request: it {broken}."] if result.baseline.status == "infeasible" else []
    lines += [_answer(result, name)] * bool(not lines or result.excess_cost)
    if usual := result.same_fill_rate:
        lines.append(_usual_rule(usual, result.milp))
    sides = {
        "plan": [result.baseline.method.replace("plan", "given"), "milp"],
        "cost": [amount_text(plan.cost) for plan in plans],
        words: [percent(plan.availability) for plan in plans],
        f"lowest {result.milp._chance}": [percent(p.goals["availability"].min()) if p._chance else "" for p in plans],
        "backorders": [f"{plan.fleets['ebo'].sum():,.3f}" for plan in plans],
    }
    largest = result.differences.head(10)
    changes: Columns = {
        "part": largest["part"],
        "site": largest["site"] if result.milp.stock["site"].nunique() > 1 else [],
        sides["plan"][0]: largest["baseline"],
        "milp": largest["milp"],
        "value of the change": map(amount_text, largest["value"]),
    }
    title = f"Where they differ ({len(largest)} of {len(result.differences):,})"
    proof = [f"The MILP's plan. {' '.join(proof_lines(result.milp))}"]
    return [lines, table_lines(sides), proof, [title, *table_lines(changes, left=2)] if len(largest) else []]


def report(result: GapReport) -> Report:
    best, other = result.milp, result.baseline
    name = "The greedy ranking's plan" if other.shopping_list is not None else "The given plan"
    answer = f"{name} does not meet the request." if other.status == "infeasible" else _answer(result, name)
    marks = [
        Series("Best plan found", [best.cost], [best.availability], "main", points=True),
        Series(name.removeprefix("The ").capitalize(), [other.cost], [other.availability], "baseline", points=True),
    ]
    differences = result.differences.rename(
        columns={"baseline": "greedy" if other.shopping_list is not None else "given"}
    )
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
    notes = [_usual_rule(result.same_fill_rate, best), *notes] if result.same_fill_rate else notes
    sheets = {"differences": differences} | plan_sheets(best)
    return Report("A plan against the best", answer, notes, figures, sections, sheets)
