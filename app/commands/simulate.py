"""`simulate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparewise.analysis.scenarios import check_runs, most_hours, scenario_of, warn_of_unused
from sparewise.analysis.stocks import Plans, stocks_of
from sparewise.core.options import open_study
from sparewise.core.recording import recorded
from sparewise.core.refusals import check_combination
from sparewise.core.scheduler import scheduled
from sparewise.core.wording import money
from sparewise.data.arrays import Floats, Ints
from sparewise.data.cases.case import Case
from sparewise.data.io.sources import PathName
from sparewise.data.schema.life import OUTSIDE
from sparewise.models.simulator.figures import Sums, half_width, run_scenario
from sparewise.models.simulator.population import with_listed_spares
from sparewise.models.simulator.scenario import Scenario
from sparewise.results.simulation import Simulation

DEFAULT_RUNS = 100


@recorded
@scheduled
def simulate(
    case: Case | PathName,
    plan: Plans = None,
    *,
    days: float | None = None,
    warmup: float = 0.0,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    step: float | None = None,
    make_up: float | None = None,
    cannibalize: bool = False,
    measure: str = "supply",
    use_reserve: bool = False,
    scale: Mapping[str, float] | None = None,
    scheduler: str | None = None,
    grounded_hours: str | None = None,
    grounding: Sequence[str] | None = None,
) -> Simulation:
    """Simulate the owned stock, or one or more plans on the same random numbers.

    `days` follow the warm-up, and default to the length of the phases, or to a year. Results over time come in
    periods of `step` days. With `make_up`, aircraft fly the hours of grounded ones, up to that many a day each.
    """
    supposed: dict[str, Any] = {"scale": scale, "grounded_hours": grounded_hours, "grounding": grounding}
    study = open_study(case, "simulate", measure=measure, use_reserve=use_reserve, **supposed)
    if make_up is not None and all(each == "lost" for each in study.grounded_hours):
        check_combination("--grounded-hours lost", "--make-up")
    check_runs(runs, seed)
    scenario = scenario_of(study.given, study.measure, days, warmup, step, make_up, cannibalize)
    scenario = replace(scenario, most_hours=(hours := most_hours(study, make_up or 0.0)))
    warn_of_unused(scenario)
    stocks = stocks_of(study, plan)
    held = {name: with_listed_spares(scenario, stock) for name, stock in stocks.items()}
    sums = {name: run_scenario(scenario, stock, runs, seed) for name, stock in held.items()}
    by_plan = [_tables(scenario, sums[name], held[name]) for name in stocks]
    tables = {
        table: pd.concat([each[table] for each in by_plan], keys=list(stocks), names=["plan", None])
        .reset_index(0)
        .reset_index(drop=True)
        for table in by_plan[0]
    }
    owned, plans = study.resolved.holdings.owned, tables["plans"]
    plans.insert(1, "buy_cost", [money((s.sum(axis=1) - owned).clip(min=0) @ study.unit_cost) for s in stocks.values()])
    plans["life_cycle_cost"], plans["life_cycle_cost_ci"] = plans["buy_cost"] + plans["cost"], plans["cost_ci"]
    return Simulation(
        _inputs=study.inputs,
        _case=study.case,
        _run=None,
        measure=study.measure.name,
        _measure=study.measure,
        _made_up=(hours > 0).tolist(),
        _stated=all(study.grounded_hours),
        days=scenario.days,
        warmup=scenario.warmup,
        runs=runs,
        seed=seed,
        events=sum(each.events for each in sums.values()),
        differences=_differences(scenario, sums) if len(sums) > 1 else None,
        **tables,
    )


def _tables(scenario: Scenario, sums: Sums, stock: Ints) -> dict[str, pd.DataFrame]:
    layout, shops, ends = scenario.resolved.layout, scenario.life.shops, scenario.period_ends
    fleets, places = layout.fleets.names, np.append(layout.sites.names, [OUTSIDE])
    aircraft = layout.fleets.aircraft.sum(axis=1).astype(np.int64)

    def table(name: str, timed: bool = False, /, **keys: Any) -> pd.DataFrame:
        if timed:
            count = len(next(iter(keys.values())))
            keys = {"day": np.repeat(ends, count)} | {key: np.tile(each, len(ends)) for key, each in keys.items()}
        for figure in sums.names(name):
            keys[figure], keys[f"{figure}_ci"] = sums.figure(name, figure)
        frame = pd.DataFrame(keys)
        if "availability" in frame:
            after = list(frame).index("availability_ci") + 1
            for column, sign in (("ci_high", 1), ("ci_low", -1)):
                frame.insert(after, column, (frame["availability"] + sign * frame["availability_ci"]).clip(0, 1))
        if np.isnan(layout.fleets.hours_per_day).any():
            untimed = fleets[np.isnan(layout.fleets.hours_per_day).any(axis=1)]
            rows = frame["fleet"].isin(untimed) if "fleet" in frame else slice(None)
            frame.loc[rows, [column for column in frame if "hours" in str(column)]] = np.nan
        return frame

    def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.sort_values("aircraft_down", ascending=False, kind="stable")

    counts = {"fleet": np.repeat(fleets, aircraft + 1), "up": np.concatenate([np.arange(n, -1, -1) for n in aircraft])}
    period, cell, share, margin = sums.shares_down(scenario)
    occurred = {"day": ends[period]} | {key: each[cell] for key, each in counts.items()}
    over_time = pd.DataFrame(occurred | {"share": share, "share_ci": margin})
    support = table("support_periods", True, site=places)
    fleet, site = scenario.squadrons
    named = {"part": layout.parts, "name": layout.frames["parts"].texts("name"), "stock": stock.sum(axis=1)}
    whole_support = table("support", site=places)
    used = np.append(np.ones(len(places) - 1, bool), whole_support.iloc[-1, 1:].fillna(0).any())
    return {
        "plans": table("total", aircraft=[aircraft.sum()]),
        "fleets": table("fleets", fleet=fleets, aircraft=aircraft),
        "sites": table("sites", fleet=fleets[fleet], site=places[site], aircraft=scenario.sizes),
        "periods": table("periods", True, fleet=fleets, aircraft=aircraft),
        "aircraft_up": table("aircraft_up", **counts),
        "aircraft_up_periods": over_time[over_time["share"] > 1e-12],
        "support": whole_support[used],
        "support_periods": support[np.tile(used, len(ends))],
        "parts": worst_first(table("parts", **named)),
        "loans": table("loans", site=places[scenario.loans[0][:, 0]], source=places[scenario.loans[0][:, 1]]),
        "shops": worst_first(table("shops", site=places[shops.site], shop=shops.names, capacity=shops.capacity)),
    }


def _differences(scenario: Scenario, sums: Mapping[str, Sums]) -> pd.DataFrame:
    """Each later plan against the first, run by run."""
    (_, first), *later = sums.items()
    tables = []
    for name, each in later:
        paired: Floats = each.availability - first.availability
        mean = paired.mean(axis=0)
        margin = half_width(((paired - mean) ** 2).sum(axis=0), first.runs)
        keys = {"plan": name, "fleet": scenario.resolved.layout.fleets.names}
        tables.append(pd.DataFrame(keys | {"difference": mean, "ci_low": mean - margin, "ci_high": mean + margin}))
    return pd.concat(tables, ignore_index=True)
