"""The one place where the names of models and measures become objects."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TypedDict

import numpy as np

from sparewise.core.arguments import amount, choice, whole_number
from sparewise.core.costs import RUNNING_COSTS, simulated_only
from sparewise.core.refusals import BACKUPS, check_combination
from sparewise.core.study import Study
from sparewise.core.wording import listed
from sparewise.data.arrays import Flags
from sparewise.data.cases.case import Case
from sparewise.data.cases.fleetless import NO_FLEET
from sparewise.data.cases.reader import read_case
from sparewise.data.errors import Finding, InputError, muted
from sparewise.data.io.sources import PathName
from sparewise.data.resolve.backups import has_backups
from sparewise.data.resolve.holdings import count_holdings
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.pooling import with_vmr_of
from sparewise.data.resolve.resolved import Resolved
from sparewise.data.resolve.service import GROUNDED_HOURS
from sparewise.data.resolve.whatif import (
    scaled,
    with_grounding,
    with_move_cost,
    with_moves,
    with_pipeline_bought,
    with_vmr_power,
)
from sparewise.data.schema.fields import MOST_UNITS
from sparewise.models.finite.model import Finite
from sparewise.models.measures import FILL_RATE, OPERATIONAL, SUPPLY, AircraftUp, AtLeast, ByFleet, Confidence, Measure
from sparewise.models.protocols import Model
from sparewise.models.steady.lost_hours import with_lost_hours
from sparewise.models.steady.model import Steady
from sparewise.models.timeline.model import Segments, Timeline

MODELS = ("vari-metric", "metric", "finite", "dynamic", "segments")
MEASURES: dict[str, Measure] = {measure.name: measure for measure in (SUPPLY, OPERATIONAL, FILL_RATE)}
SMALL_FLEET = 8  # aircraft, up to which the choice of model matters

log = logging.getLogger("sparewise")


class ModelOptions(TypedDict, total=False):
    """The options of every function that computes. They are described in docs/python.md."""

    model: str | Callable[[Resolved], Model]
    measure: str | Measure
    use_reserve: bool
    buy_pipeline: bool
    vmr_power: Sequence[float] | None
    scale: Mapping[str, float] | None
    no_interaction: bool
    at_least: int | None
    empty_start: bool
    cannibalize: bool
    max_down: int | None
    grounded_hours: str | None
    grounding: Sequence[str] | None
    move: bool
    move_cost: float | None
    life_years: float | None


def open_study(
    case: Case | PathName,
    *command: str,
    model: str | Callable[[Resolved], Model] = "vari-metric",
    measure: str | Measure = "supply",
    use_reserve: bool = False,
    buy_pipeline: bool = False,
    vmr_power: Sequence[float] | None = None,
    scale: Mapping[str, float] | None = None,
    no_interaction: bool = False,
    at_least: int | None = None,
    empty_start: bool = False,
    cannibalize: bool = False,
    max_down: int | None = None,
    grounded_hours: str | None = None,
    grounding: Sequence[str] | None = None,
    move: bool = False,
    move_cost: float | None = None,
    life_years: float | None = None,
) -> Study:
    """`command` is the function's name, and its own choices. "service" says that such goals are asked.

    To "simulate", the model only places the owned stock.
    """
    named = model.__name__ if callable(model) else choice("model", model, MODELS)
    measure = measure if isinstance(measure, Measure) else MEASURES[choice("measure", measure, list(MEASURES))]
    phased = named == "dynamic" or "sustain" in command
    if not isinstance(case, Case | str | PathLike):
        raise InputError(f"a case is a sparewise.Case or a path, not a {type(case).__name__}; try Case(parts, fleets)")
    case = case if isinstance(case, Case) else read_case(case)
    fleets, stated = range(len(case._resolved.layout.fleets.names)), case._resolved.goals.grounded_hours
    hours = [
        stated.get(f) if grounded_hours is None else choice("grounded-hours", grounded_hours, GROUNDED_HOURS)
        for f in fleets
    ]
    if case._fleetless:
        serving = "service" in command or case._resolved.goals.service or measure is FILL_RATE
        flying = named not in MODELS[:2] or cannibalize or max_down is not None or any(hours) or measure is OPERATIONAL
        if not serving or flying or {*command} & {"simulate", "sustain", "tempo", "compare"}:
            raise InputError([NO_FLEET])
        measure, command = FILL_RATE, (*command, "fleetless")
    flags = {"buy_pipeline": buy_pipeline, "no_interaction": no_interaction, "empty_start": empty_start}
    spending = {"move": move, "move_cost": move_cost, "life_years": life_years}
    choices = [
        f"--model {named}",
        f"--measure {measure.name}",
        *(f"--grounded-hours {each}" for each in {*hours} if each),
    ]
    choices += ["--model dynamic"] * phased + [BACKUPS] * has_backups(case._resolved.layout)
    check_combination(
        *command, *choices, **flags, vmr_power=vmr_power, at_least=at_least, cannibalize=cannibalize, max_down=max_down
    )
    check_combination(*command, **spending)
    if move_cost is not None and not (move or {*command} & {"evaluate", "diff"}):
        raise InputError("--move-cost is the cost of a move, so it needs --move")
    if callable(model) and (phased or cannibalize or max_down is not None or "lost" in hours):
        raise InputError("phases, cannibalisation and lost hours belong to the models that come with Sparewise")
    # The small-fleet model loses a grounded aircraft's hours by itself, and gives the expected share up.
    counted = np.array([each is not None and named != "finite" for each in hours], bool)
    lost = counted & np.array([each == "lost" for each in hours], bool)
    formulas: list[Measure] = [SUPPLY, OPERATIONAL]
    shown = {formula: _counting(formula, counted, case._resolved.layout) for formula in formulas}
    aim = measure = shown.get(measure, measure)
    if max_down is not None:
        aim, cannibalize = Confidence(whole_number("--max-down", max_down, 0, MOST_UNITS)), True
    elif at_least is not None:
        aim = AtLeast(whole_number("--at-least", at_least, 1, MOST_UNITS))
    elif named == "finite" and "tempo" in command and measure is SUPPLY:
        aim = AtLeast(None)

    def steady(resolved: Resolved, phased: bool = False) -> Model:
        if phased or cannibalize:
            return with_lost_hours(Timeline(resolved, named == "metric", aim, cannibalize, phased, empty_start), lost)
        if not has_backups(resolved.layout):
            return with_lost_hours(Steady(resolved, named == "metric"), lost)
        from sparewise.models.lending.model import Lending

        lending = Lending(resolved, named == "metric")
        if "simulate" not in command:
            lending.check()
        return with_lost_hours(lending, lost)

    makers: dict[str, Callable[[Resolved], Model]] = {
        "finite": partial(Finite, interaction=not no_interaction),
        "segments": partial(Segments, steady=steady, daily=partial(steady, phased=True)),
    }
    make_model = model if callable(model) else makers.get(named, partial(steady, phased=phased))
    usual_move = 0.0 if move_cost is None else amount("--move-cost", move_cost)

    def supposing(resolved: Resolved) -> Resolved:
        resolved = _grounded_by(_supposing(resolved, use_reserve, scale, vmr_power, move, buy_pipeline), grounding)
        if resolved.apart:  # the versions, as a simulation and a written plan have them
            with muted():
                apart = _grounded_by(_supposing(resolved.apart, use_reserve, scale, None, False, False), grounding)
            resolved = replace(resolved, apart=with_vmr_of(resolved, apart) if vmr_power else apart)
        return with_move_cost(resolved, usual_move)

    resolved, years = supposing(case._resolved), 0.0 if life_years is None else amount("--life-years", life_years)
    if move and not (resolved.holdings.site_owned.any() and len(resolved.layout.sites.names) > 1):
        log.warning("--move changes nothing: no stock is owned at one of several sites")
    if (vmr_power or named in ("metric", "finite")) and (case._frames["parts"].numbers("vmr", 1.0) != 1).any():
        log.warning("the column vmr is not used under %s", "--vmr-power" if vmr_power else f"--model {named}")
    if (vmr_power or named == "metric") and case._frames["parts"].numbers("rate_cv", 0.0).any():
        kept = "still adds to the variance that --vmr-power sets"
        log.warning("the column rate_cv %s", kept if vmr_power else "is not used under --model metric")
    if len(case._frames["years"]) and "schedule" not in command:
        log.warning("years and fleet_years are not used here, and the fleets are as in fleets; see schedule")
    if callable(model) and has_backups(resolved.layout):
        log.warning("backups is used only if the model %s reads it", named)
    if not {*command} & {"simulate", "fleetless"}:
        _check_inputs(resolved.layout, "dynamic" if phased and named != "finite" else named, phased, lost)
    if not {*command} & {"simulate", "fleetless", "--by-simulation"}:
        _name_unused(resolved.layout, named, phased, years)
    described = (at_least, max_down, case._files, hours, list(shown.values()))
    return Study(case, resolved, make_model, measure, aim, *described, supposing, years, move)


def _counting(formula: Measure, counted: Flags, layout: Layout) -> Measure:
    """The availability of fleets that say what becomes of grounded hours is their expected share up."""
    if counted.all() or not counted.any():
        return AircraftUp(formula) if counted.any() else formula
    return ByFleet(formula, np.append(counted, counted[np.nonzero(layout.fleets.aircraft)[0]]))


def _grounded_by(resolved: Resolved, grounding: Sequence[str] | None) -> Resolved:
    """A column of labels, and then LABEL=CHANCE for any that are not the usual ones."""
    if not (words := [grounding] if isinstance(grounding, str) else list(grounding or [])):
        return resolved
    columns, chances = (
        [word for word in words if "=" not in word],
        [word.rpartition("=") for word in words if "=" in word],
    )
    if len(columns) != 1 or not all(re.fullmatch(r"0?\.\d+|[01](\.0*)?", chance.strip()) for *_, chance in chances):
        raise InputError("--grounding takes one COLUMN of labels, and then any LABEL=CHANCE with a chance from 0 to 1")
    try:
        return with_grounding(resolved, columns[0], {label: float(chance) for label, _, chance in chances})
    except LookupError as fault:
        raise InputError(f"--grounding {columns[0]}: {fault}") from None


def _supposing(
    resolved: Resolved,
    reserve: bool,
    scale: Mapping[str, float] | None,
    vmr: Sequence[float] | None,
    move: bool,
    pipeline: bool,
) -> Resolved:
    if reserve:
        findings: list[Finding] = []
        resolved = replace(resolved, holdings=count_holdings(resolved.layout, True, findings))
        if any(finding.severity == "error" for finding in findings):
            raise InputError(findings)
        if not resolved.layout.frames["parts"].numbers("reserve", 0.0).any():
            log.warning("--use-reserve changes nothing: no part has a reserve")
    resolved = scaled(resolved, scale) if scale else resolved
    resolved = resolved if vmr is None else with_vmr_power(resolved, vmr)
    resolved = with_moves(resolved) if move else resolved
    return with_pipeline_bought(resolved) if pipeline else resolved


def _check_inputs(layout: Layout, model: str, phased: bool, lost: Flags) -> None:
    """Name what the case lacks for this model."""
    has_phases, over_time = bool(len(layout.frames["phases"])), phased or model == "segments"
    if over_time and not has_phases:
        raise InputError("the case has no phases table; add one, as in the example 'surge'")
    if model != "finite" and (redundant := layout.installs.needed < layout.installs.qpa).any():
        message = f"'{{}}' has needed below qpa, and --model {model} has no redundancy; use --model finite"
        raise InputError(layout.flag_installs(redundant, "needed", "needed", message))
    small = layout.fleets.names[(layout.fleets.aircraft.sum(axis=1) <= SMALL_FLEET) & ~lost].tolist()
    if model != "finite" and small:
        advice = "this model lets grounded aircraft go on failing, so --model finite is more accurate"
        log.warning("%s: with %d aircraft or fewer, %s", listed(small), SMALL_FLEET, advice)


def _name_unused(layout: Layout, model: str, phased: bool, life_years: float) -> None:
    if len(layout.frames["phases"]) and not (phased or model == "segments"):
        log.warning("phases is not used: --model %s is the steady state; see sustain and --model dynamic", model)
    if unused := simulated_only(layout, life_years):
        costs = ", or count the costs with --life-years" * bool({*unused} & {*RUNNING_COSTS})
        log.warning(
            "only a simulation uses %s; see simulate and optimize --verify or --by-simulation%s", listed(unused), costs
        )
