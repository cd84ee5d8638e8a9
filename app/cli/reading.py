"""The options for reading files, and the commands that only read."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import sparewise
from sparewise.cli.application import Arguments, app, log, option_in, output, pairs, show, taking
from sparewise.data.errors import InputError

CasePath = Annotated[Path, Argument(help="A folder of tables, a workbook, or a lone parts list.", show_default=False)]


def files(
    column: Annotated[
        list[str] | None, option_in("Reading", "Take your header as our column.", "--column", metavar="THEIRS=OURS")
    ] = None,
    decimal: Annotated[str | None, option_in("Reading", "Settle numbers like 1,234.", metavar="point|comma")] = None,
    encoding: Annotated[
        str | None, option_in("Reading", "Code page of text files, such as cp1250.", metavar="NAME")
    ] = None,
) -> Arguments:
    return {"columns": pairs("--column", column, "THEIRS=OURS") or None, "decimal": decimal, "encoding": encoding}


def source(
    case: CasePath,
    aircraft: Annotated[int | None, option_in("Reading", "Fleet size, for a lone parts list.", metavar="N")] = None,
    hours_per_day: Annotated[
        float | None, option_in("Reading", "Daily flying of one aircraft, likewise.", metavar="H")
    ] = None,
) -> Arguments:
    return {"path": case, "aircraft": aircraft, "hours_per_day": hours_per_day}


READING = (source, files)


@app.command()
@taking(reading=READING, shown=(output,))
def check(reading: Arguments, shown: Arguments) -> None:
    """Report every fault and doubtful value in a case."""
    report = show(lambda: sparewise.check(reading.pop("path"), **reading), shown)
    assert isinstance(report, sparewise.CheckReport)
    if not report.ok:
        raise typer.Exit(InputError.exit_status)


@app.command()
@taking(reading=(files,), shown=(output,))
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
    show(lambda: sparewise.estimate(history, **reading | own), shown)
    if shown["out"] is None:
        log.info("Nothing was written; give --out DIR for parts.csv.")
