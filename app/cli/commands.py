"""The commands that plan and evaluate."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sparewise
from sparewise.cli import options
from sparewise.cli.application import Arguments, app, output, show, taking
from sparewise.cli.reading import READING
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
    options.spending,
    *MODEL,
    *SEARCH,
)
PlanFile = Annotated[Path | None, Option(help="A table of stock, a buy list, or what --out wrote.", show_default=False)]

PlanFiles = Annotated[
    list[Path] | None, Option(help="A plan to follow. Give several to compare them.", show_default=False)
]


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Leave out to list the examples.", show_default=False)] = None,
    path: Annotated[Path | None, Argument(help="A new folder, or an .xlsx file.", show_default=False)] = None,
) -> None:
    """Write a bundled case to edit, or list them."""
    from sparewise.data.cases.examples import EXAMPLES, example_folder

    if name is None:
        print("\n".join(f"{each:16}{about}" for each, about in EXAMPLES.items()))
    elif path is None:
        example_folder(name)
        raise InputError(f"say where to write it: sparewise example {name} my-case")
    else:
        sparewise.example(name, path)
        print(f"Wrote {name} to {path}. {EXAMPLES[name]}")


@app.command()
@taking(reading=READING, asked=(options.spending, *MODEL), shown=(output,))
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
    by_simulation: Annotated[
        bool, Option("--by-simulation", help="Meet the targets in the simulator, with ageing and full shops.")
    ] = False,
    days: Annotated[float | None, Option(help="For it: the time that counts.", metavar="D")] = None,
    warmup: Annotated[float | None, Option(help="For it: days that are run first.", metavar="W")] = None,
    runs: Annotated[int | None, Option(help="For it: runs of each simulation.")] = None,
    seed: Annotated[int | None, Option(help="For it. Default 0.")] = None,
) -> None:
    """Find the most availability for a budget, or the least cost for the targets."""
    own: Arguments = {"method": method, "write_model": write_model, "explain": explain, "verify": verify}
    own |= {"start": start, "by_simulation": by_simulation, "days": days, "warmup": warmup, "runs": runs, "seed": seed}
    show(lambda: sparewise.optimize(sparewise.read_case(**reading), **asked | own), shown)


@app.command()
@taking(reading=READING, asked=SOLVING, shown=(output,))
def gap(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    plan: PlanFile = None,
    policy: Annotated[
        str | None, Option(help="Take the plan from a column of today's levels, such as Max.", metavar="COLUMN")
    ] = None,
) -> None:
    """Show how far greedy's plan, yours, or today's policy is from the best."""
    show(lambda: sparewise.gap(sparewise.read_case(**reading), plan, policy=policy, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.spending, *MODEL), shown=(output,))
def diff(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    plan: Annotated[list[Path] | None, Option(help="Give it twice: before, and after.", show_default=False)] = None,
) -> None:
    """Show what changes from one plan to another: units, money and availability."""
    show(lambda: sparewise.diff(sparewise.read_case(**reading), plan or [], **asked), shown)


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
