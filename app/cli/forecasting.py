"""The commands that look ahead from a history."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sparewise
from sparewise.cli.application import Arguments, app, log, number, option_in, output, show, taking
from sparewise.cli.reading import HISTORY

_PANEL = "Forecast"


def outlook(
    horizon: Annotated[
        int | None, option_in(_PANEL, "How far ahead it should hold. Default: half the history.", metavar="PERIODS")
    ] = None,
    lead_days: Annotated[float | None, option_in(_PANEL, "For parts that have no time.", metavar="DAYS")] = None,
    aircraft: Annotated[
        int | None, option_in(_PANEL, "The past's fleet size, where no flying hours are given.", metavar="N")
    ] = None,
    hours_per_day: Annotated[
        float | None, option_in(_PANEL, "Daily flying of one aircraft, likewise.", metavar="H")
    ] = None,
) -> Arguments:
    return dict(locals())


@app.command()
@taking(asked=(*HISTORY, outlook), shown=(output,))
def forecast(asked: Arguments, shown: Arguments) -> None:
    """Forecast the demand to come from a history, as a parts table."""
    show(lambda: sparewise.forecast(**asked), shown)
    if shown["out"] is None:
        log.info("Nothing was written; give --out DIR for parts.csv.")


@app.command()
@taking(asked=(*HISTORY, outlook), shown=(output,))
def backtest(
    asked: Arguments,
    shown: Arguments,
    holdout: Annotated[
        int | None,
        Option(help="The last periods, to judge on. Default: a third.", metavar="PERIODS", show_default=False),
    ] = None,
    budget: Annotated[
        list[str] | None,
        Option(help="May be repeated. Default: 1, 2, 3 and 5 pipelines' worth.", metavar="X", show_default=False),
    ] = None,
) -> None:
    """Plan without the last periods of a history, and show whether the plans kept their promises."""
    budgets = [number("--budget", each) for each in budget or []] or None
    show(lambda: sparewise.backtest(**asked, holdout=holdout, budget=budgets), shown)


@app.command()
def generate_history(
    path: Annotated[Path, Argument(help="A new .csv file.", show_default=False)],
    parts: Annotated[int, Option(help="Number of parts.")] = 1000,
    periods: Annotated[int | None, Option(help="Default: as suits the kind.", show_default=False)] = None,
    kind: Annotated[
        str, Option(help="mixed, poisson, drift, obsolescence, lumps, new-parts, busy, sparse or weekly.")
    ] = "mixed",
    seed: Annotated[int, Option(help="The same seed gives the same history.")] = 0,
) -> None:
    """Write a seeded synthetic demand history."""
    sparewise.generate_history(path, parts=parts, periods=periods, kind=kind, seed=seed)
    print(f"Wrote a synthetic history of {parts:,} parts to {path}.")
