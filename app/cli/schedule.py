"""The command that plans over years."""

from typing import Annotated

from typer import Option

import sparewise
from sparewise.cli import options
from sparewise.cli.application import Arguments, app, number, option_in, output, show, taking
from sparewise.cli.commands import SEARCH
from sparewise.cli.reading import READING


def money(
    budget: Annotated[
        str | None, option_in("Request", "For every year, in place of those in years.", metavar="X")
    ] = None,
    no_targets: Annotated[
        bool, option_in("Request", "Leave out the targets in goals and fleet_years.", "--no-targets")
    ] = False,
    carry_over: Annotated[bool, option_in("Request", "Keep unspent money for later years.", "--carry-over")] = False,
    discount: Annotated[
        str, option_in("Request", "Yearly rate at which later costs count less.", metavar="RATE")
    ] = "0",
) -> Arguments:
    return options.aims(budget, no_targets) | {"carry_over": carry_over, "discount": number("--discount", discount)}


def steady(
    model: Annotated[
        str, option_in("Model", "vari-metric (default), textbook or metric.", metavar="NAME")
    ] = "vari-metric",
    vmr_power: Annotated[str | None, option_in("Model", "Set vmr to A x pipeline^B.", metavar="A,B[,MAX]")] = None,
    use_reserve: Annotated[bool, option_in("Model", "Count the war reserve as owned.", "--use-reserve")] = False,
) -> Arguments:
    return options.formulas(model=model, vmr_power=vmr_power) | {"use_reserve": use_reserve}


@app.command()
@taking(reading=READING, asked=(money, options.targets, steady, options.assumptions, *SEARCH), shown=(output,))
def schedule(
    reading: Arguments,
    asked: Arguments,
    shown: Arguments,
    method: Annotated[str, Option(help="greedy: a year at a time.", metavar="milp|greedy")] = "milp",
    verify: Annotated[bool, Option("--verify", help="Simulate the schedule, with its orders as deliveries.")] = False,
) -> None:
    """Plan the orders of several years, as fleets grow, move and retire."""
    show(lambda: sparewise.schedule(sparewise.read_case(**reading), method=method, verify=verify, **asked), shown)
