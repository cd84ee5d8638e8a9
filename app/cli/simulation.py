"""The commands that simulate."""

from pathlib import Path
from typing import Annotated

from typer import Option

import sparewise
from sparewise.cli import options
from sparewise.cli.application import Arguments, app, output, show, taking
from sparewise.cli.commands import SEARCH, PlanFiles
from sparewise.cli.reading import READING, CasePath, files

Seed = Annotated[int, Option(help="The same seed gives the same figures, on any number of cores.")]


@app.command()
@taking(reading=READING, asked=(options.assumptions, options.practice, options.cluster), shown=(output,))
def simulate(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    plan: PlanFiles = None,
    days: Annotated[float | None, Option(help="After the warm-up. Default: the phases, or 365.", metavar="D")] = None,
    warmup: Annotated[float, Option(help="Days that are run first, and not counted.", metavar="W")] = 0,
    runs: Annotated[int, Option(help="More runs give narrower intervals.")] = 100,
    seed: Seed = 0,
    step: Annotated[float | None, Option(help="Days in a period of the results over time.", metavar="D")] = None,
    make_up: Annotated[
        float | None, Option(help="Others fly a grounded aircraft's hours, up to this many a day.", metavar="HOURS")
    ] = None,
    against: Annotated[
        list[Path] | None, Option(help="Another case, with the same plans and random numbers.", metavar="CASE")
    ] = None,
    detail: Annotated[
        list[str] | None, Option(help="Show this part by site and period; or all.", metavar="PART")
    ] = None,
) -> None:
    """Simulate the fleets unit by unit, with ageing and shops."""
    own: Arguments = {"days": days, "warmup": warmup, "runs": runs, "seed": seed, "step": step, "make_up": make_up}

    def run() -> sparewise.Simulation:
        paths = (reading.pop("path"), *(against or []))
        case, *others = (sparewise.read_case(path, **reading) for path in paths)
        return sparewise.simulate(case, plan, against=others or None, detail=detail or None, **asked | own)

    show(run, shown)


@app.command()
@taking(reading=(files,), asked=(options.deployment, options.assumptions, *SEARCH), shown=(output,))
def pushpack(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    case: CasePath,
    runs: Annotated[int, Option(help="Of each simulation.")] = 1000,
    seed: Seed = 0,
    points: Annotated[int, Option(help="Points of the curve to simulate.")] = 8,
) -> None:
    """Find a deployment kit, by simulation and optimisation in turn."""
    from sparewise.commands.pushpack import home_case

    own: Arguments = {"runs": runs, "seed": seed, "points": points}
    show(lambda: sparewise.pushpack(home_case(case, asked, reading), **asked | own), shown)
