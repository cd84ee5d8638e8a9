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
        list[str] | None,
        option_in("Reading", "Take your header as our column.", "--column", metavar="[TABLE:]THEIRS=OURS"),
    ] = None,
    ignore: Annotated[
        list[str] | None, option_in("Reading", "Leave a column unread.", metavar="[TABLE:]HEADER")
    ] = None,
    sheet: Annotated[
        list[str] | None, option_in("Reading", "The sheet to read, or which table a sheet is.", metavar="NAME[=TABLE]")
    ] = None,
    decimal: Annotated[str | None, option_in("Reading", "Settle numbers like 1,234.", metavar="point|comma")] = None,
    encoding: Annotated[
        str | None, option_in("Reading", "Code page of text files, such as cp1250.", metavar="NAME")
    ] = None,
) -> Arguments:
    columns = pairs("--column", column, "THEIRS=OURS") or None
    return {
        "columns": columns,
        "ignore": ignore or None,
        "sheet": sheet or None,
        "decimal": decimal,
        "encoding": encoding,
    }


def source(
    case: CasePath,
    aircraft: Annotated[int | None, option_in("Reading", "Fleet size, for a lone parts list.", metavar="N")] = None,
    hours_per_day: Annotated[
        float | None, option_in("Reading", "Daily flying of one aircraft, likewise.", metavar="H")
    ] = None,
    hours_per_month: Annotated[float | None, option_in("Reading", "Or its monthly flying.", metavar="H")] = None,
    flying_days: Annotated[
        float | None, option_in("Reading", "Days of a month on which those are flown. Default: all.", metavar="D")
    ] = None,
) -> Arguments:
    hours = {"hours_per_day": hours_per_day, "hours_per_month": hours_per_month, "flying_days": flying_days}
    return {"path": case, "aircraft": aircraft, **hours}


def past(
    history: Annotated[
        Path, Argument(help="A column for each period, or a row for each movement.", show_default=False)
    ],
    period: Annotated[
        str | None,
        option_in("History", "The period, where the file does not say.", metavar="day|week|month|quarter|year"),
    ] = None,
    date_order: Annotated[str | None, option_in("History", "Settle dates like 01/02/2024.", metavar="dmy|mdy")] = None,
    first_day: Annotated[str | None, option_in("History", "The first day that it covers.", metavar="DATE")] = None,
    last_day: Annotated[str | None, option_in("History", "The last day that it covers.", metavar="DATE")] = None,
    blanks: Annotated[str | None, option_in("History", "What a blank period means.", metavar="zero|missing")] = None,
    count: Annotated[list[str] | None, option_in("History", "A movement type that is demand.", metavar="TYPE")] = None,
    issues: Annotated[str | None, option_in("History", "The sign of an issue.", metavar="positive|negative")] = None,
    returns: Annotated[
        str | None, option_in("History", "Take every return off the issues before it, or none.", metavar="net|ignore")
    ] = None,
    by_site: Annotated[bool, option_in("History", "Keep the demand of each plant or store.", "--by-site")] = False,
    hours: Annotated[Path | None, option_in("History", "Flying hours by period.", metavar="FILE")] = None,
) -> Arguments:
    return dict(locals())


READING = (source, files)
HISTORY = (past, files)  # their arguments are those of read_history


@app.command()
@taking(reading=READING, shown=(output,))
def check(reading: Arguments, shown: Arguments) -> None:
    """Report every fault and doubtful value in a case."""
    report = show(lambda: sparewise.check(reading.pop("path"), **reading), shown)
    assert isinstance(report, sparewise.CheckReport)
    if not report.ok:
        raise typer.Exit(InputError.exit_status)


@app.command()
@taking(reading=HISTORY, shown=(output,))
def estimate(
    reading: Arguments,
    shown: Arguments,
    holdout: Annotated[
        int | None, Option(help="Fit without the last periods, and test the fit on them.", metavar="PERIODS")
    ] = None,
) -> None:
    """Describe the demand in a history, as a parts table."""
    show(lambda: sparewise.estimate(**reading, holdout=holdout), shown)
    if shown["out"] is None:
        log.info("Nothing was written; give --out DIR for parts.csv.")
