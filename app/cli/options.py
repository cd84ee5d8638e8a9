"""Command-line options that several commands share, and their translation into keyword arguments."""

from typing import Annotated

from sparewise.cli.application import Arguments, number, numbered, option_in, pairs

_VSL, _DEPLOYMENT = "Variable Safety Level", "Deployment"
_MODEL, _REQUEST, _SEARCH, _OUTPUT = "Model", "Request", "Search", "Output"


def assumptions(
    measure: Annotated[
        str, option_in(_MODEL, "supply (default) or operational availability, or fill-rate.", metavar="NAME")
    ] = "supply",
    scale: Annotated[
        list[str] | None, option_in(_MODEL, "What if a column were this many times larger?", metavar="COLUMN=FACTOR")
    ] = None,
    grounded_hours: Annotated[
        str | None, option_in(_MODEL, "Count aircraft up, with a grounded one's hours so.", metavar="lost|made-up")
    ] = None,
    grounding: Annotated[
        list[str] | None, option_in(_MODEL, "A column of NO-GO, GO-IF and GO; then any LABEL=CHANCE.", metavar="COLUMN")
    ] = None,
) -> Arguments:
    supposed = {"grounded_hours": grounded_hours, "grounding": grounding}
    return {"measure": measure, "scale": numbered("--scale", scale, "COLUMN=FACTOR"), **supposed}


def practice(
    use_reserve: Annotated[bool, option_in(_MODEL, "Count the war reserve as owned.", "--use-reserve")] = False,
    cannibalize: Annotated[bool, option_in(_MODEL, "Gather holes onto the fewest aircraft.", "--cannibalize")] = False,
) -> Arguments:
    return {"use_reserve": use_reserve, "cannibalize": cannibalize}


def formulas(
    model: Annotated[
        str, option_in(_MODEL, "vari-metric (default), textbook, metric, finite, dynamic or segments.", metavar="NAME")
    ] = "vari-metric",
    vmr_power: Annotated[str | None, option_in(_MODEL, "Set vmr to A x pipeline^B.", metavar="A,B[,MAX]")] = None,
    no_interaction: Annotated[
        bool, option_in(_MODEL, "finite: let grounded aircraft go on failing.", "--no-interaction")
    ] = False,
    at_least: Annotated[
        int | None, option_in(_MODEL, "finite: goals are the chance of K aircraft up.", metavar="K")
    ] = None,
    empty_start: Annotated[bool, option_in(_MODEL, "dynamic: start with empty pipelines.", "--empty-start")] = False,
    max_down: Annotated[
        int | None, option_in(_MODEL, "Cannibalize, and aim at no more aircraft down at a site.", metavar="D")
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
        option_in(
            _REQUEST, "Availability to reach: for all, or for a fleet, category or FLEET@SITE.", metavar="[FLEET=]A"
        ),
    ] = None,
) -> Arguments:
    return {"target": numbered("--target", target, "A or FLEET=A", bare_key="*")}


def confidence(
    confidence: Annotated[
        str | None, option_in(_REQUEST, "The chance to reach of at most --max-down down.", metavar="C")
    ] = None,
) -> Arguments:
    return {"confidence": None if confidence is None else number("--confidence", confidence)}


def aims(
    budget: Annotated[str | None, option_in(_REQUEST, "Most that may be spent.", metavar="X")] = None,
    no_targets: Annotated[bool, option_in(_REQUEST, "Leave out the targets in goals.", "--no-targets")] = False,
) -> Arguments:
    return {
        "budget": None if budget is None else number("--budget", budget),
        "no_targets": no_targets,
    }


def sharing(
    limit: Annotated[
        list[str] | None, option_in(_REQUEST, "Cap a column's sum over all units held.", metavar="COLUMN=X")
    ] = None,
    fair: Annotated[bool, option_in(_REQUEST, "Share the budget by the targets.", "--fair")] = False,
) -> Arguments:
    return {"limit": numbered("--limit", limit, "COLUMN=X"), "fair": fair}


def rules(
    buy_pipeline: Annotated[
        bool, option_in(_REQUEST, "Buy each part's mean pipeline first.", "--buy-pipeline")
    ] = False,
) -> Arguments:
    return {"buy_pipeline": buy_pipeline}


def spending(
    move: Annotated[bool, option_in(_REQUEST, "Let the stock owned at a site go to another.", "--move")] = False,
    move_cost: Annotated[str | None, option_in(_REQUEST, "Cost of moving one unit. Default 0.", metavar="X")] = None,
    life_years: Annotated[
        float | None, option_in(_REQUEST, "Count so many years of running costs too.", metavar="Y")
    ] = None,
) -> Arguments:
    cost = None if move_cost is None else number("--move-cost", move_cost)
    return {"move": move, "move_cost": cost, "life_years": life_years}


def fill_rates(
    fill_rate: Annotated[
        list[str] | None,
        option_in(
            _REQUEST, "Share of units to issue at once: for all, a fleet, a site or COLUMN=VALUE.", metavar="[NAME=]F"
        ),
    ] = None,
) -> Arguments:
    return {"fill_rate": numbered("--fill-rate", fill_rate, "F or NAME=F", bare_key="*")}


def waits(
    max_wait: Annotated[
        list[str] | None, option_in(_REQUEST, "Longest mean wait of a demanded unit, likewise.", metavar="[NAME=]DAYS")
    ] = None,
) -> Arguments:
    return {"max_wait": numbered("--max-wait", max_wait, "DAYS or NAME=DAYS", bare_key="*")}


def safety_levels(
    code: Annotated[
        str | None, option_in(_VSL, "Reach --fill-rate for each value of this column.", metavar="COLUMN")
    ] = None,
    nrts_discount: Annotated[bool, option_in(_VSL, "Rank by price x (1 - NRTS).", "--nrts-discount")] = False,
    min_ebo: Annotated[
        float | None, option_in(_VSL, "Buy no more of a part below these backorders.", metavar="X")
    ] = None,
    max_ebo: Annotated[float | None, option_in(_VSL, "Buy each part down to these backorders.", metavar="X")] = None,
) -> Arguments:
    return {"code": code, "nrts_discount": nrts_discount, "min_ebo": min_ebo, "max_ebo": max_ebo}


def deployment(
    tail: Annotated[list[str] | None, option_in(_DEPLOYMENT, "An aircraft that goes.", metavar="TAIL[,TAIL]")] = None,
    aircraft: Annotated[int | None, option_in(_DEPLOYMENT, "Or how many go. Default all.", metavar="N")] = None,
    fleet: Annotated[str | None, option_in(_DEPLOYMENT, "Their fleet, if there are several.", metavar="NAME")] = None,
    site: Annotated[str | None, option_in(_DEPLOYMENT, "Take them from this site only.", metavar="NAME")] = None,
    days: Annotated[float | None, option_in(_DEPLOYMENT, "How long they stay.", metavar="D")] = None,
    hours_per_day: Annotated[
        float | None, option_in(_DEPLOYMENT, "Daily flying of each. Default: as at home.", metavar="H")
    ] = None,
    profile: Annotated[
        list[str] | None, option_in(_DEPLOYMENT, "Or so many days at so many hours, in order.", metavar="DAYS=HOURS")
    ] = None,
    delay: Annotated[float | None, option_in(_DEPLOYMENT, "Days until a replacement arrives.", metavar="D")] = None,
    budget: Annotated[str | None, option_in(_REQUEST, "Most that the kit may cost.", metavar="X")] = None,
    target: Annotated[str | None, option_in(_REQUEST, "Availability to reach in simulation.", metavar="A")] = None,
    limit: Annotated[
        list[str] | None, option_in(_REQUEST, "Cap a column's sum over the kit, such as weight.", metavar="COLUMN=X")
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
        list[str] | None,
        option_in(_OUTPUT, "Spend by a column, or by level, cost-band, common or site.", metavar="NAME"),
    ] = None,
) -> Arguments:
    return {"by": by}


def search(
    gap: Annotated[
        str | None,
        option_in(_SEARCH, "Stop this close to the bound. Default 1e-4; in compare, 0.005.", metavar="SHARE"),
    ] = None,
    time_limit: Annotated[
        float, option_in(_SEARCH, "Then keep the best plan so far. Default 300.", metavar="SECONDS")
    ] = 300,
    solver: Annotated[str | None, option_in(_SEARCH, "A Pyomo solver in place of HiGHS.", metavar="NAME")] = None,
) -> Arguments:
    return {"gap": None if gap is None else number("--gap", gap), "time_limit": time_limit, "solver": solver}


def cluster(
    scheduler: Annotated[
        str | None, option_in(_SEARCH, "Run searches and simulations on this Dask cluster.", metavar="ADDRESS")
    ] = None,
) -> Arguments:
    return {"scheduler": scheduler}
