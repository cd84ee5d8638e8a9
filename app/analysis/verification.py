"""`optimize --verify`: a plan's predicted availability beside its simulated one."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from sparewise.analysis.scenarios import MOST_DAYS, most_hours, scenario_of, warn_of_unused
from sparewise.core.study import Study
from sparewise.data.arrays import Ints
from sparewise.data.resolve.phases import no_phases
from sparewise.models.simulator.figures import run_scenario
from sparewise.models.simulator.population import with_listed_spares
from sparewise.models.simulator.state import FIXED
from sparewise.results.plan import Plan

DEMANDS = 4_000_000  # that the runs of one simulation aim to hold in all


def verification(study: Study, plan: Plan) -> pd.DataFrame:
    """A steady state is averaged after a warm-up. A plan for phases is judged on the day that should be its worst."""
    scenario = scenario_of(study.given, study.measure, None, cannibalize=study.model.cannibalize)
    flows, sites, timeline = study.given.flows, study.layout.sites, study.model.over_time()
    warn_of_unused(scenario)
    parts = study.layout.frames["parts"]
    times = [parts.numbers(f"{kind}_days", 0.0) for kind in ("depot", "lead")] + [flows.repair_days.max(axis=1)]
    tail = np.where(scenario.life.ageing.time_distribution == FIXED, 1.5, 6.0)
    longest = (np.max(times, axis=0) * tail)[flows.demand.any(axis=1)].max(initial=0)
    warmup = min(math.ceil(longest + sites.ship_days.max() * sites.depth.max()), MOST_DAYS / 3)
    if timeline:
        scenario = replace(scenario, warmup=0.0 if timeline.empty_start else warmup, step=1.0)
    else:
        days = max(2.0 * warmup, 365.0)
        scenario = replace(scenario, phases=no_phases(study.layout), warmup=warmup, days=days, step=days)
    if scenario.life.ageing.ages.any() or len(scenario.life.units.part):
        scenario = replace(scenario, warmup=0.0)  # a warm-up would age the units, and end the repairs under way
    runs = int(np.clip(DEMANDS / (flows.demand.sum() * (scenario.days + scenario.warmup) + 1), 20, 1000))
    stock, column = with_listed_spares(scenario, plan._stock), plan._measure.column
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
