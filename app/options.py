"""Command-line options that several commands share, and their translation into keyword arguments."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sparewise.data.errors import InputError

Arguments = dict[str, Any]
Command = Callable[..., None]
CasePath = Annotated[Path, Argument(help="A folder of tables, a workbook, or a lone parts list.", show_default=False)]

_VSL, _DEPLOYMENT = "Variable Safety Level", "Deployment"
_READING, _MODEL, _REQUEST, _SEARCH, _OUTPUT = "Reading", "Model", "Request", "Search", "Output"


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


def number(option: str, text: str) -> float:
    """A number as it is typed on a command line. Commas are refused, since they mean two things."""
    try:
        if option in ("--budget", "--limit") and re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", text):
            raise ValueError  # 50.000 is fifty thousand in much of the world
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(
            f"{option}: '{text}' is not a number, or not clearly one; write it like 160000 or 0.95"
        ) from None


def pairs(option: str, texts: list[str] | None, form: str, bare_key: str | None = None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or []:
        key, equals, value = text.rpartition("=")
        key = key.strip() if equals else bare_key or ""
        if not key or not value:
            raise InputError(f"{option} takes {form}, not '{text}'")
        if key in found:
            raise InputError(f"{option} is given twice{'' if key == bare_key else f' for {key}'}; keep one")
        found[key] = value.strip()
    return found


def numbered(option: str, texts: list[str] | None, form: str, bare_key: str | None = None) -> dict[str, float] | None:
    return {key: number(option, value) for key, value in pairs(option, texts, form, bare_key).items()} or None


def files(
    column: Annotated[
        list[str] | None, _option(_READING, "Take your header as our column.", "--column", metavar="THEIRS=OURS")
    ] = None,
    decimal: Annotated[str | None, _option(_READING, "Settle numbers like 1,234.", metavar="point|comma")] = None,
    encoding: Annotated[
        str | None, _option(_READING, "Code page of text files, such as cp1250.", metavar="NAME")
    ] = None,
) -> Arguments:
    return {"columns": pairs("--column", column, "THEIRS=OURS") or None, "decimal": decimal, "encoding": encoding}


def source(
    case: CasePath,
    aircraft: Annotated[int | None, _option(_READING, "Fleet size, for a lone parts list.", metavar="N")] = None,
    hours_per_day: Annotated[
        float | None, _option(_READING, "Daily flying of one aircraft, likewise.", metavar="H")
    ] = None,
) -> Arguments:
    return {"path": case, "aircraft": aircraft, "hours_per_day": hours_per_day}


def assumptions(
    measure: Annotated[
        str, _option(_MODEL, "Which availability. Default supply.", metavar="supply|operational")
    ] = "supply",
    scale: Annotated[
        list[str] | None, _option(_MODEL, "What if a column were this many times larger?", metavar="COLUMN=FACTOR")
    ] = None,
) -> Arguments:
    return {"measure": measure, "scale": numbered("--scale", scale, "COLUMN=FACTOR")}


def practice(
    use_reserve: Annotated[bool, _option(_MODEL, "Count the war reserve as owned.", "--use-reserve")] = False,
    cannibalize: Annotated[bool, _option(_MODEL, "Gather holes onto the fewest aircraft.", "--cannibalize")] = False,
) -> Arguments:
    return {"use_reserve": use_reserve, "cannibalize": cannibalize}


def formulas(
    model: Annotated[
        str, _option(_MODEL, "vari-metric (default), metric, finite, dynamic or segments.", metavar="NAME")
    ] = "vari-metric",
    vmr_power: Annotated[str | None, _option(_MODEL, "Set vmr to A x pipeline^B.", metavar="A,B[,MAX]")] = None,
    no_interaction: Annotated[
        bool, _option(_MODEL, "finite: let grounded aircraft go on failing.", "--no-interaction")
    ] = False,
    at_least: Annotated[
        int | None, _option(_MODEL, "finite: goals are the chance of K aircraft up.", metavar="K")
    ] = None,
    empty_start: Annotated[bool, _option(_MODEL, "dynamic: start with empty pipelines.", "--empty-start")] = False,
    max_down: Annotated[
        int | None, _option(_MODEL, "Cannibalize, and aim at no more aircraft down at a site.", metavar="D")
    ] = None,
) -> Arguments:
    return {
        "empty_start": empty_start,
        "max_down": max_down,
        "no_interaction": no_interaction,
        "at_least": at_least,
        "model": model,
        "vmr_power": None if vmr_power is None else [number("--vmr-power", each) for each in vmr_power.split(",")],
    }


def targets(
    target: Annotated[
        list[str] | None,
        _option(
            _REQUEST, "Availability to reach: for all, or for a fleet, category or FLEET@SITE.", metavar="[FLEET=]A"
        ),
    ] = None,
) -> Arguments:
    return {"target": numbered("--target", target, "A or FLEET=A", bare_key="*")}


def confidence(
    confidence: Annotated[
        str | None, _option(_REQUEST, "The chance to reach of at most --max-down down.", metavar="C")
    ] = None,
) -> Arguments:
    return {"confidence": None if confidence is None else number("--confidence", confidence)}


def aims(
    budget: Annotated[str | None, _option(_REQUEST, "Most that may be spent.", metavar="X")] = None,
    no_targets: Annotated[bool, _option(_REQUEST, "Leave out the targets in goals.", "--no-targets")] = False,
) -> Arguments:
    return {
        "budget": None if budget is None else number("--budget", budget),
        "no_targets": no_targets,
    }


def sharing(
    limit: Annotated[
        list[str] | None, _option(_REQUEST, "Cap a column's sum over all units held.", metavar="COLUMN=X")
    ] = None,
    fair: Annotated[bool, _option(_REQUEST, "Share the budget by the targets.", "--fair")] = False,
) -> Arguments:
    return {"limit": numbered("--limit", limit, "COLUMN=X"), "fair": fair}


def rules(
    buy_pipeline: Annotated[bool, _option(_REQUEST, "Buy each part's mean pipeline first.", "--buy-pipeline")] = False,
) -> Arguments:
    return {"buy_pipeline": buy_pipeline}


def safety_levels(
    fill_rate: Annotated[
        str | None, _option(_VSL, "Reach this fill rate, in place of a budget.", metavar="SHARE")
    ] = None,
    code: Annotated[str | None, _option(_VSL, "Reach it for each value of this column.", metavar="COLUMN")] = None,
    nrts_discount: Annotated[bool, _option(_VSL, "Rank by price x (1 - NRTS).", "--nrts-discount")] = False,
    min_ebo: Annotated[
        float | None, _option(_VSL, "Buy no more of a part below these backorders.", metavar="X")
    ] = None,
    max_ebo: Annotated[float | None, _option(_VSL, "Buy each part down to these backorders.", metavar="X")] = None,
) -> Arguments:
    rate = None if fill_rate is None else number("--fill-rate", fill_rate)
    return {"fill_rate": rate, "code": code, "nrts_discount": nrts_discount, "min_ebo": min_ebo, "max_ebo": max_ebo}


def deployment(
    tail: Annotated[list[str] | None, _option(_DEPLOYMENT, "An aircraft that goes.", metavar="TAIL[,TAIL]")] = None,
    aircraft: Annotated[int | None, _option(_DEPLOYMENT, "Or how many go. Default all.", metavar="N")] = None,
    fleet: Annotated[str | None, _option(_DEPLOYMENT, "Their fleet, if there are several.", metavar="NAME")] = None,
    site: Annotated[str | None, _option(_DEPLOYMENT, "Take them from this site only.", metavar="NAME")] = None,
    days: Annotated[float | None, _option(_DEPLOYMENT, "How long they stay.", metavar="D")] = None,
    hours_per_day: Annotated[
        float | None, _option(_DEPLOYMENT, "Daily flying of each. Default: as at home.", metavar="H")
    ] = None,
    profile: Annotated[
        list[str] | None, _option(_DEPLOYMENT, "Or so many days at so many hours, in order.", metavar="DAYS=HOURS")
    ] = None,
    delay: Annotated[float | None, _option(_DEPLOYMENT, "Days until a replacement arrives.", metavar="D")] = None,
    budget: Annotated[str | None, _option(_REQUEST, "Most that the kit may cost.", metavar="X")] = None,
    target: Annotated[str | None, _option(_REQUEST, "Availability to reach in simulation.", metavar="A")] = None,
    limit: Annotated[
        list[str] | None, _option(_REQUEST, "Cap a column's sum over the kit, such as weight.", metavar="COLUMN=X")
    ] = None,
) -> Arguments:
    legs = [leg for text in profile or [] for leg in pairs("--profile", [text], "DAYS=HOURS").items()]
    return {
        "tails": [each.strip() for text in tail or [] for each in text.split(",")],
        "aircraft": aircraft,
        "fleet": fleet,
        "site": site,
        "days": days,
        "hours_per_day": hours_per_day,
        "profile": [(number("--profile", length), number("--profile", hours)) for length, hours in legs],
        "delay": delay,
        "budget": None if budget is None else number("--budget", budget),
        "target": None if target is None else number("--target", target),
        "limit": numbered("--limit", limit, "COLUMN=X"),
    }


def profiles(
    by: Annotated[
        list[str] | None, _option(_OUTPUT, "Spend by a column, or by level, cost-band, common or site.", metavar="NAME")
    ] = None,
) -> Arguments:
    return {"by": by}


def search(
    gap: Annotated[
        str | None, _option(_SEARCH, "Stop this close to the bound. Default 1e-4; in compare, 0.005.", metavar="SHARE")
    ] = None,
    time_limit: Annotated[
        float, _option(_SEARCH, "Then keep the best plan so far. Default 300.", metavar="SECONDS")
    ] = 300,
    solver: Annotated[str | None, _option(_SEARCH, "A Pyomo solver in place of HiGHS.", metavar="NAME")] = None,
) -> Arguments:
    return {"gap": None if gap is None else number("--gap", gap), "time_limit": time_limit, "solver": solver}


def cluster(
    scheduler: Annotated[
        str | None, _option(_SEARCH, "Run searches and simulations on this Dask cluster.", metavar="ADDRESS")
    ] = None,
) -> Arguments:
    return {"scheduler": scheduler}


def output(
    json: Annotated[bool, _option(_OUTPUT, "Print one JSON object in place of the summary.", "--json")] = False,
    out: Annotated[
        Path | None,
        _option(_OUTPUT, "A .html report, an .xlsx workbook, a .csv table, or a folder of tables.", metavar="PATH"),
    ] = None,
) -> Arguments:
    return {"json": json, "out": out}


def taking(**groups: tuple[Callable[..., Arguments], ...]) -> Callable[[Command], Command]:
    """Give a command the options of these groups. It receives each group's arguments under the group's name."""

    def decorate(command: Command) -> Command:
        wanted = {each: inspect.signature(each).parameters for group in groups.values() for each in group}
        own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name not in groups]
        parameters = [*own, *(parameter for each in wanted.values() for parameter in each.values())]

        @functools.wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                parts = [each(**{option: given.pop(option) for option in wanted[each]}) for each in group]
                given[f"_{name}"] = {key: value for part in parts for key, value in part.items()}
            command(**{name.removeprefix("_"): value for name, value in given.items()})

        run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
