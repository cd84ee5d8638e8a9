"""`sustain`: availability day by day through the phases."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from sparewise.analysis.stocks import Plans, stocks_of
from sparewise.core.arguments import choice
from sparewise.core.options import ModelOptions, open_study
from sparewise.core.recording import recorded
from sparewise.core.study import Study
from sparewise.core.wishes import Targets, asked_targets
from sparewise.core.wording import money
from sparewise.data.arrays import Floats, Ints, Texts
from sparewise.data.cases.case import Case
from sparewise.data.io.sources import PathName
from sparewise.data.resolve.phases import resolve_phases
from sparewise.data.resolve.routes import depots, exits
from sparewise.models.measures import OPERATIONAL, SUPPLY, Measure
from sparewise.models.request import Goal
from sparewise.models.steady.lost_hours import with_lost_hours
from sparewise.models.tables import COST
from sparewise.models.timeline.model import Timeline
from sparewise.models.timeline.segments import segments_of
from sparewise.results.sustainment import Sustainment

BLAMED = 5  # parts named for each worst day


@recorded
def sustain(
    case: Case | PathName,
    plan: Plans = None,
    *,
    method: str = "daily",
    target: Targets = None,
    confidence: float | None = None,
    **options: Unpack[ModelOptions],
) -> Sustainment:
    """Availability, backorders and aircraft up on each day, for the owned stock or for one or more plans.

    Method "segments" gives Pek's steady state for each phase, on its last day, in place of the daily answer.
    """
    study = open_study(case, "sustain", f"--method {choice('method', method, ('daily', 'segments'))}", **options)
    targets, confidences = asked_targets(study, target, confidence)
    if study.max_down is None:
        goals = study.goals(dict.fromkeys(study.fleets) | targets)
    else:
        goals = study.goals(dict.fromkeys(study.squadrons) | confidences) + study.goals(targets, measure=study.measure)
    phases, models, turnarounds = resolve_phases(study.layout, []), [study.model], None
    numbers = np.arange(math.floor(phases.days.sum() + 1e-9) + 1)
    names = np.append("start", phases.names)[np.searchsorted(np.cumsum([0.0, *phases.days]), numbers - 1e-9)]
    if method == "segments":  # each phase is a steady state, which is a timeline of one day
        segments, sizing = segments_of(study.resolved, phases)
        like = (study.network.poisson, study.aim, study.model.cannibalize, False)
        models = [with_lost_hours(Timeline(each.applied_to(study.resolved), *like), study.lost) for each in segments]
        numbers, names = np.floor(np.cumsum(phases.days) + 1e-9).astype(int), phases.names
        turnarounds = _turnarounds(study, dict(zip([*phases.names, "sizing"], [*segments, sizing], strict=True)))
    daily, worst, blamed = [], [], []
    for name, stock in stocks_of(study, plan).items():
        timelines = [cast(Timeline, model.settled(stock)) for model in models]
        stretches, cost = (
            [each.calendar.days(stock) for each in timelines],
            study.request("least cost", []).linear(stock)[COST],
        )
        measures = {*study.availabilities, study.measure, study.aim, *(goal.measure for goal in goals)}
        figures = {m: np.hstack([m.figures(each.outcome) for each in stretches]) for m in measures}
        ebo, term_ebo, term_loss = (
            np.hstack(each) for each in zip(*((s.outcome.ebo, s.term_ebo, s.term_loss) for s in stretches), strict=True)
        )
        daily.append(_daily_rows(study, name, figures, ebo, numbers, names))
        for goal in goals:
            reached, asked = figures[goal.measure][goal.place], math.nan if goal.target is None else goal.target
            day, below = int(np.lexsort((-ebo[goal.place], reached))[0]), numbers[reached < asked]
            row = (numbers[day], reached[day], below[0] if len(below) else None, len(below), goal.measure.name)
            worst.append((name, goal.name, money(cost), asked, *row))
            responsible = _responsible(timelines[0], goal, term_ebo[:, day], term_loss[:, day])
            blamed += [(name, goal.name, numbers[day], *each) for each in responsible]
    columns = ["plan", "goal", "cost", "target", "worst_day", "worst", "first_day_below", "days_below", "measure"]
    return Sustainment(
        _inputs=study.inputs,
        _case=study.case,
        method=method,
        max_down=study.max_down,
        days=pd.concat(daily, ignore_index=True),
        fleets=pd.DataFrame(worst, columns=columns).astype({"first_day_below": "Int64"}),
        parts=pd.DataFrame(blamed, columns=["plan", "goal", "day", "part", "ebo", "aircraft_down"]),
        turnarounds=turnarounds,
        _measures=list({goal.measure.name: goal.measure for goal in goals}.values()),
    )


def _daily_rows(
    study: Study, plan: str, figures: Mapping[Measure, Floats], ebo: Floats, numbers: Ints, phases: Texts
) -> pd.DataFrame:
    fleets = study.layout.fleets.names
    aircraft = np.tile(study.aircraft[: len(fleets)], len(numbers))
    shares = {
        measure.column: figures[measure][: len(fleets)].T.ravel()
        for measure in (*study.availabilities, study.measure, study.aim)
    }
    rows = {
        "plan": plan,
        "day": np.repeat(numbers, len(fleets)),
        "phase": np.repeat(phases, len(fleets)),
        "fleet": np.tile(fleets, len(numbers)),
        "aircraft": aircraft.astype(np.int64),
        **{measure.column: shares[measure.column] for measure in (SUPPLY, OPERATIONAL)},
        "ebo": ebo[: len(fleets)].T.ravel(),
        "aircraft_up": aircraft * shares[SUPPLY.column],
        "aircraft_down": aircraft * (1 - shares[SUPPLY.column]),
    }
    return pd.DataFrame(rows | {measure.column: shares[measure.column] for measure in (study.measure, study.aim)})


def _responsible(model: Timeline, goal: Goal, ebo: Floats, loss: Floats) -> Iterable[tuple[str, float, float]]:
    terms = model.accounts.terms.terms
    own = np.flatnonzero((terms["goal"] == goal.place) & (ebo > 1e-6))
    own = own[np.lexsort((-ebo[own], -loss[own]))[:BLAMED]]
    parts = model.network.resolved.layout.parts[model.network.part_index[terms["part"][own]]]
    return zip(parts, ebo[own], -np.expm1(-loss[own]) * goal.aircraft, strict=True)


def _turnarounds(study: Study, segments: Mapping[str, Any]) -> pd.DataFrame:
    """Each part's times as the segments weigh them."""
    parts, tables = study.layout.frames["parts"], []
    sent = study.resolved.flows.demand * (1 - study.resolved.flows.repaired) * exits(study.layout).mended
    at_home = depots(study.layout).any(axis=1) & ~sent.any(axis=1)  # no embargo stops the network's own depot
    for name, segment in segments.items():
        times = {
            "repair_days": parts.numbers("repair_days") * segment.repair_factor,
            "depot_days": parts.numbers("depot_days") * segment.depot_factor,
            "lead_days": parts.numbers("lead_days") * segment.other_factor,
        }
        if parts.numbers("outside_share", 0.0).any():
            times["outside_days"] = parts.numbers("outside_days") * segment.depot_factor
        for outside in times.keys() - {"repair_days"}:
            goes_on = np.isnan(segment.overseas_days + times[outside]) | (at_home & (outside == "depot_days"))
            times[outside] = np.where(goes_on, times[outside], segment.overseas_days)
        # Where nothing flies, no time can stand for the units that are away.
        times = {route: np.where(days > 1e7, np.nan, days) for route, days in times.items()}
        tables.append(pd.DataFrame({"phase": name, "part": study.layout.parts, **times}))
    return pd.concat(tables, ignore_index=True)
