"""The commands that plan and evaluate."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sparewise
from sparewise.cli import options
from sparewise.cli.application import Arguments, app, output, show, taking
from sparewise.cli.reading import READING, CasePath, files
from sparewise.data.errors import InputError

MODEL = (options.formulas, options.assumptions, options.practice)
SEARCH = (options.search, options.cluster)
SOLVING = (
    options.aims,
    options.targets,
    options.confidence,
    options.fill_rates,
    options.waits,
    options.sharing,
    options.rules,
    *MODEL,
    *SEARCH,
)
PlanFile = Annotated[
    Path | None, Option(help="A table of part, site and stock, or a folder that --out wrote.", show_default=False)
]

PlanFiles = Annotated[
    list[Path] | None, Option(help="A plan to follow. Give several to compare them.", show_default=False)
]
Seed = Annotated[int, Option(help="The same seed gives the same figures, on any number of cores.")]


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Leave out to list the examples.", show_default=False)] = None,
    path: Annotated[Path | None, Argument(help="A new folder, or an .xlsx file.", show_default=False)] = None,
) -> None:
    """Write a bundled case to edit, or list them."""
    from sparewise.data.cases.examples import EXAMPLES, example_folder

    if name is None:
        print("\n".join(f"{each:13}{about}" for each, about in EXAMPLES.items()))
    elif path is None:
        example_folder(name)
        raise InputError(f"say where to write it: sparewise example {name} my-case")
    else:
        sparewise.example(name, path)
        print(f"Wrote {name} to {path}. {EXAMPLES[name]}")


@app.command()
@taking(reading=READING, asked=(*MODEL,), shown=(output,))
def evaluate(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Show what the owned stock, or a plan, achieves."""
    show(lambda: sparewise.evaluate(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(*SOLVING, options.safety_levels, options.profiles), shown=(output,))
def optimize(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    method: Annotated[str, Option(help="Default milp.", metavar="milp|greedy|vsl", show_default=False)] = "milp",
    write_model: Annotated[Path | None, Option(help="Also write the MILP.", metavar="FILE.lp|.mps")] = None,
    explain: Annotated[str | None, Option(help="Why this part is or is not bought.", metavar="PART")] = None,
    start: Annotated[
        Path | None, Option(help="An earlier plan, which the answer is no worse than.", metavar="PLAN")
    ] = None,
    verify: Annotated[bool, Option("--verify", help="Simulate the plan, and compare.")] = False,
) -> None:
    """Find the most availability for a budget, or the least cost for the targets."""
    own: Arguments = {"method": method, "write_model": write_model, "explain": explain, "verify": verify}
    own["start"] = start
    show(lambda: sparewise.optimize(sparewise.read_case(**reading), **asked | own), shown)


@app.command()
@taking(reading=READING, asked=SOLVING, shown=(output,))
def gap(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Show how far greedy's plan, or yours, is from the best."""
    show(lambda: sparewise.gap(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.rules, *MODEL, *SEARCH), shown=(output,))
def curve(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    points: Annotated[int, Option(help="The most points to give.")] = 200,
    point: Annotated[int | None, Option(help="Also give this point's plan and shopping list.")] = None,
    refine: Annotated[bool, Option("--refine", help="Search with the MILP for a better plan at its cost.")] = False,
) -> None:
    """Show availability against cost, for each fleet and in total."""
    show(
        lambda: sparewise.curve(sparewise.read_case(**reading), points=points, point=point, refine=refine, **asked),
        shown,
    )


@app.command()
@taking(
    reading=READING,
    asked=(
        options.aims,
        options.targets,
        options.rules,
        options.fill_rates,
        options.safety_levels,
        *MODEL,
        *SEARCH,
        options.profiles,
    ),
    shown=(output,),
)
def compare(reading: Arguments, asked: Arguments, shown: Arguments) -> None:
    """Compare the Variable Safety Level method with plans for availability."""
    show(lambda: sparewise.compare(sparewise.read_case(**reading), **asked), shown)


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
) -> None:
    """Simulate the fleets unit by unit, with ageing and shops."""
    own: Arguments = {"days": days, "warmup": warmup, "runs": runs, "seed": seed, "step": step, "make_up": make_up}
    show(lambda: sparewise.simulate(sparewise.read_case(**reading), plan, **asked | own), shown)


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


@app.command()
def generate(
    path: Annotated[Path, Argument(help="A new folder, or an .xlsx file.", show_default=False)],
    parts: Annotated[int, Option(help="Number of parts.", show_default=False)],
    fleets: Annotated[int, Option(help="Number of fleets.")] = 1,
    bases: Annotated[int, Option(help="Bases under one depot. With 0 there is one lone site.")] = 0,
    hubs: Annotated[int, Option(help="Hubs between the depot and the bases.")] = 0,
    levels: Annotated[int, Option(help="Levels of indenture.")] = 1,
    common: Annotated[float, Option(help="Share of parts with several fleets or parents.")] = 0.2,
    seed: Annotated[int, Option(help="The same seed gives the same case.")] = 0,
) -> None:
    """Write a seeded synthetic case."""
    sparewise.generate(
        path, parts=parts, fleets=fleets, bases=bases, hubs=hubs, levels=levels, common=common, seed=seed
    )
    print(f"Wrote a synthetic case of {parts:,} parts to {path}.")


@app.command()
def ui(
    port: Annotated[int, Option(help="On this machine alone.")] = 8501,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench in a browser."""
    gc.set_threshold(10_000)  # unlike the other commands, this one runs for long
    sparewise.ui(port=port, no_browser=no_browser)
