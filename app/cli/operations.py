"""The commands that follow a stock over budgets, flying and days."""

from typing import Annotated

from typer import Option

import sparewise
from sparewise.cli import options
from sparewise.cli.application import Arguments, app, output, show, taking
from sparewise.cli.commands import MODEL, SEARCH, PlanFile, PlanFiles
from sparewise.cli.reading import READING


@app.command()
@taking(reading=READING, asked=(options.rules, options.spending, *MODEL, *SEARCH), shown=(output,))
def curve(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    points: Annotated[int, Option(help="The most points to give.")] = 200,
    point: Annotated[int | None, Option(help="Also give this point's plan and shopping lists.")] = None,
    refine: Annotated[bool, Option("--refine", help="Search with the MILP for a better plan at its cost.")] = False,
) -> None:
    """Show availability and backorders against cost, for each fleet and in total."""
    show(
        lambda: sparewise.curve(sparewise.read_case(**reading), points=points, point=point, refine=refine, **asked),
        shown,
    )


@app.command()
@taking(reading=READING, asked=(options.targets, *MODEL), shown=(output,))
def tempo(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Find the most flying that the stock supports."""
    show(lambda: sparewise.tempo(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.targets, options.confidence, *MODEL), shown=(output,))
def sustain(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    plan: PlanFiles = None,
    method: Annotated[str, Option(help="segments: a steady state for each phase.", metavar="daily|segments")] = "daily",
) -> None:
    """Show availability day by day through the phases."""
    show(lambda: sparewise.sustain(sparewise.read_case(**reading), plan, method=method, **asked), shown)
