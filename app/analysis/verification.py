"""`optimize --verify`: a plan's predicted availability beside its simulated one."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from sparewise.analysis.scenarios import MOST_DAYS, most_hours, scenario_of, stocked, warn_of_unused
from sparewise.core.study import Study
from sparewise.data.arrays import Ints
from sparewise.data.resolve.phases import no_phases
from sparewise.data.resolve.pooling import by_version
from sparewise.models.simulator.figures import run_scenario
from sparewise.models.simulator.population import with_listed_spares
from sparewise.models.simulator.scenario import Scenario
from sparewise.models.simulator.state import FIXED
from sparewise.results.plan import Plan

DEMANDS = 4_000_000  # that the runs of one simulation aim to hold in all


def settling_days(study: Study, scenario: Scenario) -> float:
    """The time that the pipelines take to fill."""
    flows, layout = study.given.flows, study.layout
    times = [layout.frames["parts"].numbers(f"{kind}_days", 0.0) for kind in ("depot", "outside", "lead")]
    fixed = scenario.life.ageing.time_distribution[~scenario.resolved.layout.versions.superseded] == FIXED
    longest = np.max([*times, flows.repair_days.max(axis=1)], axis=0) * np.where(fixed, 1.5, 6.0)
    shipping = layout.sites.ship_days.max() * layout.supply.deepest
    return min(math.ceil(longest[flows.demand.any(axis=1)].max(initial=0) + shipping), MOST_DAYS / 3)


def has_history(scenario: Scenario) -> bool:
    """Whether a warm-up would age the units, or end the repairs under way."""
    return bool((scenario.life.ageing.ages | scenario.life.ageing.dated).any() or len(scenario.life.units.part))


def usual_runs(study: Study, scenario: Scenario) -> int:
    return int(np.clip(DEMANDS / (study.given.flows.demand.sum() * (scenario.days + scenario.warmup) + 1), 20, 1000))


def verification(study: Study, plan: Plan) -> pd.DataFrame:
    """A steady state is averaged after a warm-up. A plan for phases is judged on the day that should be its worst."""
    scenario = scenario_of(study.given, study.measure, None, cannibalize=study.model.cannibalize)
    timeline, warmup = study.model.over_time(), settling_days(study, scenario)
    warn_of_unused(scenario)
    if timeline:
        scenario = replace(scenario, warmup=0.0 if timeline.empty_start else warmup, step=1.0)
    else:
        days = max(2.0 * warmup, 365.0)
        scenario = replace(scenario, phases=no_phases(scenario.resolved.layout), warmup=warmup, days=days, step=days)
    if has_history(scenario):
        scenario = replace(scenario, warmup=0.0)
    scenario, stock = stocked(study, scenario, by_version(study.resolved, plan._stock))
    runs, stock, column = usual_runs(study, scenario), with_listed_spares(scenario, stock), plan._measure.column
    table = pd.DataFrame({"fleet": plan.fleets["fleet"], "predicted": plan.fleets[column]})
    for prefix, unstated in (("", 0.0), ("made_up_", 24.0))[: 1 if all(study.grounded_hours) else 2]:
        sums = run_scenario(replace(scenario, most_hours=most_hours(study, unstated)), stock, runs, 0)
        mean, margin = sums.figure("fleets", column)
        if timeline:
            day = cast(Ints, timeline.evaluate(plan._stock).worst_day)[: len(table)]
            period = (day - 1).clip(0, len(scenario.period_ends) - 1)
            figures = sums.figure("periods", column if scenario.operational else "availability_at_end")
            mean, margin = (each[period * len(table) + np.arange(len(table))] for each in figures)
        table[f"{prefix}simulated"] = mean
        table[f"{prefix}ci_low"], table[f"{prefix}ci_high"] = (mean - margin).clip(min=0), (mean + margin).clip(max=1)
    return table.assign(days=scenario.days, warmup=scenario.warmup, runs=runs)
