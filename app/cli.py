"""The command line. Each command reads its options, calls the function of the same name, and prints."""

import gc
import json
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import sparewise
from sparewise import options
from sparewise.data.errors import InputError, SparewiseError
from sparewise.options import Arguments, taking
from sparewise.wording import printable

if TYPE_CHECKING:
    from sparewise.results import Result

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
log = logging.getLogger("sparewise")

READING = (options.source, options.files)
MODEL = (options.formulas, options.assumptions, options.practice)
SEARCH = (options.search, options.cluster)
SOLVING = (
    options.aims,
    options.targets,
    options.confidence,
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


def _show(compute: "Callable[[], Result]", shown: Arguments) -> "Result":
    """Print a result and write its files. The place is checked first, so that a long run is not wasted."""
    from sparewise.results import checked_out_path

    out = None if shown["out"] is None else checked_out_path(shown["out"])
    result = compute()
    try:
        print(json.dumps(result.to_dict(), allow_nan=False) if shown["json"] else result.summary(), flush=True)
    finally:  # also where the reader of the output has gone, as `head` does
        if out is not None:
            written = result.write(out)
            log.info("Wrote %s", out if out in written else f"{len(written)} table(s) to {out}")
    return result


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("sparewise"))
        raise typer.Exit


@app.callback()
def _sparewise(
    version: Annotated[bool, Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Which spare parts to buy and where to put them, with proof of how good the plan is."""


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Leave out to list the examples.", show_default=False)] = None,
    path: Annotated[Path | None, Argument(help="A new folder, or an .xlsx file.", show_default=False)] = None,
) -> None:
    """Write a bundled case to edit, or list them."""
    from sparewise.data.examples import EXAMPLES, example_folder

    if name is None:
        print("\n".join(f"{each:13}{about}" for each, about in EXAMPLES.items()))
    elif path is None:
        example_folder(name)
        raise InputError(f"say where to write it: sparewise example {name} my-case")
    else:
        sparewise.example(name, path)
        print(f"Wrote {name} to {path}. {EXAMPLES[name]}")


@app.command()
@taking(reading=READING, shown=(options.output,))
def check(reading: Arguments, shown: Arguments) -> None:
    """Report every fault and doubtful value in a case."""
    report = _show(lambda: sparewise.check(reading.pop("path"), **reading), shown)
    assert isinstance(report, sparewise.CheckReport)
    if not report.ok:
        raise typer.Exit(InputError.exit_status)


@app.command()
@taking(reading=READING, asked=(*MODEL,), shown=(options.output,))
def evaluate(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Show what the owned stock, or a plan, achieves."""
    _show(lambda: sparewise.evaluate(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(*SOLVING, options.safety_levels, options.profiles), shown=(options.output,))
def optimize(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    method: Annotated[str, Option(help="Default milp.", metavar="milp|greedy|vsl", show_default=False)] = "milp",
    write_model: Annotated[Path | None, Option(help="Also write the MILP.", metavar="FILE.lp|.mps")] = None,
    explain: Annotated[str | None, Option(help="Why this part is or is not bought.", metavar="PART")] = None,
    verify: Annotated[bool, Option("--verify", help="Simulate the plan, and compare.")] = False,
) -> None:
    """Find the most availability for a budget, or the least cost for the targets."""
    own: Arguments = {"method": method, "write_model": write_model, "explain": explain, "verify": verify}
    _show(lambda: sparewise.optimize(sparewise.read_case(**reading), **asked | own), shown)


@app.command()
@taking(reading=READING, asked=SOLVING, shown=(options.output,))
def gap(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Show how far greedy's plan, or yours, is from the best."""
    _show(lambda: sparewise.gap(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.rules, *MODEL, *SEARCH), shown=(options.output,))
def curve(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    points: Annotated[int, Option(help="The most points to give.")] = 200,
    point: Annotated[int | None, Option(help="Also give this point's plan and shopping list.")] = None,
    refine: Annotated[bool, Option("--refine", help="Make that plan the proven best for its cost.")] = False,
) -> None:
    """Show availability against cost, for each fleet and in total."""
    _show(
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
        options.safety_levels,
        *MODEL,
        *SEARCH,
        options.profiles,
    ),
    shown=(options.output,),
)
def compare(reading: Arguments, asked: Arguments, shown: Arguments) -> None:
    """Compare the Variable Safety Level method with plans for availability."""
    _show(lambda: sparewise.compare(sparewise.read_case(**reading), **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.targets, *MODEL), shown=(options.output,))
def tempo(reading: Arguments, asked: Arguments, shown: Arguments, plan: PlanFile = None) -> None:
    """Find the most flying that the stock supports."""
    _show(lambda: sparewise.tempo(sparewise.read_case(**reading), plan, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.targets, options.confidence, *MODEL), shown=(options.output,))
def sustain(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    plan: PlanFiles = None,
    method: Annotated[str, Option(help="segments: a steady state for each phase.", metavar="daily|segments")] = "daily",
) -> None:
    """Show availability day by day through the phases."""
    _show(lambda: sparewise.sustain(sparewise.read_case(**reading), plan, method=method, **asked), shown)


@app.command()
@taking(reading=READING, asked=(options.assumptions, options.practice, options.cluster), shown=(options.output,))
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
    _show(lambda: sparewise.simulate(sparewise.read_case(**reading), plan, **asked | own), shown)


@app.command()
@taking(reading=(options.files,), asked=(options.deployment, options.assumptions, *SEARCH), shown=(options.output,))
def pushpack(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    case: options.CasePath,
    runs: Annotated[int, Option(help="Of each simulation.")] = 1000,
    seed: Seed = 0,
    points: Annotated[int, Option(help="Points of the curve to simulate.")] = 8,
) -> None:
    """Find a deployment kit, by simulation and optimisation in turn."""
    from sparewise.pushpacks import home_case

    own: Arguments = {"runs": runs, "seed": seed, "points": points}
    _show(lambda: sparewise.pushpack(home_case(case, asked, reading), **asked | own), shown)


@app.command()
@taking(reading=(options.files,), shown=(options.output,))
def estimate(
    reading: Arguments,
    shown: Arguments,
    history: Annotated[Path, Argument(help="A column for each period, or a row for each demand.", show_default=False)],
    period: Annotated[
        str | None, Option(help="The period, where the file does not say.", metavar="day|week|month|quarter|year")
    ] = None,
    date_order: Annotated[str | None, Option(help="Settle dates like 01/02/2024.", metavar="dmy|mdy")] = None,
    blanks: Annotated[str | None, Option(help="What a blank period means.", metavar="zero|missing")] = None,
    holdout: Annotated[
        int | None, Option(help="Fit without the last periods, and test the fit on them.", metavar="PERIODS")
    ] = None,
) -> None:
    """Make a parts table from a demand history."""
    own: Arguments = {"period": period, "date_order": date_order, "blanks": blanks, "holdout": holdout}
    _show(lambda: sparewise.estimate(history, **reading | own), shown)
    if shown["out"] is None:
        log.info("Nothing was written; give --out DIR for parts.csv.")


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


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def main(arguments: list[str] | None = None) -> None:
    handler, level = _Messages(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if os.environ.get("SPAREWISE_DEBUG") else logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="sparewise")
    except SparewiseError as error:
        for line in str(error).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def run() -> None:
    """The installed command. A run is short and mostly imports, which the collector would only slow down."""
    gc.set_threshold(1_000_000)
    try:
        main()
    finally:
        gc.freeze()
