"""`sustain`: availability day by day through the phases."""

from collections.abc import Mapping
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from sparewise.analysis.description import describe
from sparewise.analysis.stocks import Plans, stocks_of
from sparewise.core.arguments import choice
from sparewise.core.recording import recorded
from sparewise.core.request import Targets, confidence_targets, given_targets
from sparewise.core.study import ModelOptions, Study
from sparewise.core.wording import availability_column
from sparewise.data.arrays import Floats, Ints
from sparewise.data.cases.case import Case
from sparewise.data.errors import InputError
from sparewise.data.io.sources import PathName
from sparewise.models.steady.segments import segments_of
from sparewise.models.timeline.model import DailyEvaluator, Days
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
    choice("method", method, ("daily", "segments"))
    for wrong, message in (
        (options.get("buy_pipeline"), "--buy-pipeline is a rule for buying, and sustain buys nothing; leave it out"),
        (method == "segments" and options.get("empty_start"), "--empty-start does not go with --method segments"),
        (options.get("model") == "segments", "--model segments sizes a plan; in sustain, use --method segments"),
    ):
        if wrong:
            raise InputError(message)
    model = choice("model", options.pop("model", "dynamic"), ("dynamic", "vari-metric", "metric"))
    study = Study(case, model="dynamic", poisson=model == "metric", **options)  # type: ignore[misc]
    targets = confidence_targets(study, target, confidence) if study.max_down is not None or confidence else None
    if targets is None:
        targets = study.resolved.goals.targets | given_targets(study, target)
    evaluator, fleet_count = cast(DailyEvaluator, study.evaluator), len(study.layout.fleets.names)
    scopes = (
        sorted({*evaluator.scopes[:fleet_count], *targets})
        if study.max_down is None
        else evaluator.scopes[fleet_count:]
    )
    phases = study.phases
    numbers = (
        np.arange(evaluator.timeline.days) if method == "daily" else np.floor(np.cumsum(phases.days) + 1e-9).astype(int)
    )
    names = np.append("start", phases.names)[np.searchsorted(evaluator.timeline.starts, numbers - 1e-9)]
    segments, sizing = segments_of(study.resolved, phases) if method == "segments" else ([], None)
    steady = [cast(DailyEvaluator, study.steady_in(segment).evaluator) for segment in segments]
    daily, worst, blamed = [], [], []
    for name, stock in stocks_of(study, plan).items():
        days = _side_by_side([each.days(stock) for each in steady]) if steady else evaluator.days(stock)
        daily.append(_daily_rows(study, days, numbers, names if not steady else phases.names).assign(plan=name))
        cost = describe(study, stock, study.before)["cost"]
        for scope in scopes:
            at, goal = evaluator.scopes.index(scope), study.scope_name(scope)
            reached = 1 / (1 + days.goal_loss[at]) if study.operational else np.exp(-days.goal_loss[at])
            day, below = int(np.lexsort((-days.ebo[at], reached))[0]), numbers[reached < targets.get(scope, 0.0)]
            first = below[0] if len(below) else None
            worst.append((name, goal, cost, targets.get(scope, np.nan), numbers[day], reached[day], first, len(below)))
            blamed += [(name, goal, numbers[day], *row) for row in _responsible(study, days, at, day)]
    table = pd.concat(daily, ignore_index=True)
    summary = pd.DataFrame(
        worst, columns=["plan", "goal", "cost", "target", "worst_day", "worst", "first_day_below", "days_below"]
    )
    return Sustainment(
        _inputs=study.inputs,
        _case=study.case,
        method=method,
        max_down=study.max_down,
        days=table[["plan", *table.columns[:-1]]],
        fleets=summary.astype({"first_day_below": "Int64"}),
        parts=pd.DataFrame(blamed, columns=["plan", "goal", "day", "part", "ebo", "aircraft_down"]),
        turnarounds=None
        if sizing is None
        else _turnarounds(study, dict(zip([*phases.names, "sizing"], [*segments, sizing], strict=True))),
        _column="confidence" if study.max_down is not None else availability_column(study),
    )


def _side_by_side(states: list[Days]) -> Days:
    """Steady states as if they were days."""
    tables = {name: [vars(state)[name] for state in states] for name in vars(states[0]) if name != "pipelines"}
    joined: dict[str, Any] = {name: None if each[0] is None else np.hstack(each) for name, each in tables.items()}
    return Days(states[0].pipelines, **joined)


def _daily_rows(study: Study, days: Days, numbers: Ints, phases: np.ndarray) -> pd.DataFrame:
    fleets = study.layout.fleets.names

    def flat(table: Floats) -> Floats:
        return table[: len(fleets)].T.ravel()

    aircraft, available = (
        np.tile(study.evaluator.aircraft[: len(fleets)], len(numbers)),
        np.exp(-flat(days.supply_loss)),
    )
    rows = {
        "day": np.repeat(numbers, len(fleets)),
        "phase": np.repeat(phases, len(fleets)),
        "fleet": np.tile(fleets, len(numbers)),
        "aircraft": aircraft.astype(np.int64),
        "availability": available,
        "operational_availability": 1 / (1 + flat(days.operational_loss)),
        "ebo": flat(days.ebo),
        "aircraft_up": aircraft * available,
        "aircraft_down": -aircraft * np.expm1(-flat(days.supply_loss)),
    }
    return pd.DataFrame(
        rows | ({} if days.confidence_loss is None else {"confidence": np.exp(-flat(days.confidence_loss))})
    )


def _responsible(study: Study, days: Days, scope: int, day: int) -> list[tuple[str, float, float]]:
    terms = study.evaluator.terms.terms
    own = np.flatnonzero((terms["goal"] == scope) & (days.term_ebo[:, day] > 1e-6))
    own = own[np.lexsort((-days.term_ebo[own, day], -days.term_loss[own, day]))[:BLAMED]]
    down = -np.expm1(-days.term_loss[own, day]) * terms["aircraft"][own]
    return list(
        zip(
            study.layout.parts[study.network.part_index[terms["part"][own]]], days.term_ebo[own, day], down, strict=True
        )
    )


def _turnarounds(study: Study, segments: Mapping[str, Any]) -> pd.DataFrame:
    """Each part's times as the segments weigh them."""
    parts, tables = study.layout.frames["parts"], []
    for name, segment in segments.items():
        times = {
            "repair_days": parts.numbers("repair_days") * segment.repair_factor,
            "depot_days": parts.numbers("depot_days") * segment.depot_factor,
            "lead_days": parts.numbers("lead_days") * segment.other_factor,
        }
        for outside in ("depot_days", "lead_days"):
            times[outside] = np.where(
                np.isnan(segment.overseas_days + times[outside]), times[outside], segment.overseas_days
            )
        # Where nothing flies, no time can stand for the units that are away.
        times = {route: np.where(days > 1e7, np.nan, days) for route, days in times.items()}
        tables.append(pd.DataFrame({"phase": name, "part": study.layout.parts, **times}))
    return pd.concat(tables, ignore_index=True)
