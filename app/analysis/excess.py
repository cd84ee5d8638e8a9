"""The excess: owned units that the plan would not buy today, and that do next to nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sparewise.core.loop import Answer
from sparewise.core.study import Study
from sparewise.core.wishes import adopted
from sparewise.core.wording import money
from sparewise.data.arrays import Floats, Ints, quotient
from sparewise.data.errors import muted
from sparewise.data.resolve.holdings import Holdings
from sparewise.models.protocols import OVERALL, Tabulation
from sparewise.models.request import Cap, Request
from sparewise.models.tables import COST

NEXT_TO_NOTHING = 5e-4  # of availability, or of a service goal's figure, for one unit
EVALUATED_POINTS = 400_000  # in all, for the rows whose loss is worked out one by one


def excess_of(answer: Answer) -> tuple[pd.DataFrame, float]:
    """Its rows, the most valuable first; and the availability that would be lost without all of them."""
    study, stock, layout = answer.study, answer.best.stock, answer.study.layout
    spare = stock - _needed(answer) if study.holdings.owned.any() else 0 * stock
    part, site = np.nonzero(spare)
    order = np.argsort(-spare[part, site] * study.unit_cost[part], kind="stable")
    part, site = part[order], site[order]
    units, lost, whole = spare[part, site], np.zeros(len(part)), 0.0
    if len(part):
        now, without = study.overall(answer.best.performance), study.model.evaluate(stock - spare)
        whole = now - study.overall(without)
        # To the first order, a part's loss is the aircraft that it alone grounds. A subpart's is not known so.
        down = (without.part_aircraft_down - answer.best.performance.part_aircraft_down)[part]
        shares = now * units / (spare.sum(axis=1)[part] * study.aircraft[: len(study.fleets)].sum())
        lost = np.where(layout.level[part] == 0, down * shares, np.nan)
        for row in range(min(EVALUATED_POINTS // _work(answer), len(part))):
            fewer = stock.copy()
            fewer[part[row], site[row]] -= units[row]
            lost[row] = now - study.overall(study.model.evaluate(fewer))
    table = {"part": layout.parts[part], "site": layout.sites.names[site], "quantity": units}
    table |= {"value": np.array(list(map(money, units * study.unit_cost[part]))), "availability_lost": lost.clip(min=0)}
    return pd.DataFrame(table | {"unused": study.resolved.flows.demand[part, site] == 0}), max(whole, 0.0)


def _work(answer: Answer) -> int:
    days = answer.best.performance.days
    repeats = (1 if days is None else days.ebo.shape[1] // 4 + 1) * (20 if answer.study.lost.any() else 1)
    return (len(answer.study.network.points) + 1500) * repeats


def _needed(answer: Answer) -> Ints:
    """The plan's stock, less the owned units that are worth neither their price nor `NEXT_TO_NOTHING`."""
    study, stock, holdings = answer.study, answer.best.stock, answer.study.holdings
    held, required = stock.sum(axis=1), study.layout.at_sites("min_stock", 0.0).astype(np.int64)
    # Of a part that is bought, only units that are tied to their site can be idle.
    free = np.where((held > holdings.owned)[:, None], holdings.site_owned * (not study.move), stock)
    paid_for = (stock > holdings.site_owned) & (holdings.moving_cost(stock) > 0)[:, None]
    site_least = np.minimum(np.maximum(stock - free * ~paid_for, required), stock)
    least = np.maximum(study.layout.frames["parts"].numbers("min_stock", 0.0), site_least.sum(axis=1))
    least = np.minimum(least.astype(np.int64), held)
    if np.array_equal(least, held):
        return stock
    with muted():
        bare = replace(
            study, given=replace(study.given, holdings=Holdings(least, least, held, 0 * stock, site_least, stock))
        )
    request, prices = _priced(answer, bare)
    tabulation = bare.model.tabulate(request, stock)
    tabulation = tabulation.refined(stock) or tabulation
    tables, prices = tabulation.tables, _for_tables(tabulation, prices)
    levels = tables.ladders.best(prices).stock
    if tables.families:
        rows = tables.rows_holding(bare.network.gather(stock))
        rows = rows.take(rows.family >= len(tables.ladders))
        levels = np.append(levels, tables.families.improve(rows, prices).stock)
    needed = np.clip(bare.network.spread(levels), site_least, stock)
    in_doubt = (least > site_least.sum(axis=1)) | (len(study.layout.frames["backups"]) > 0)  # another site may borrow
    idle = (study.resolved.flows.demand == 0) & ~in_doubt[:, None]
    return np.where(idle, site_least, needed)


def _priced(answer: Answer, bare: Study) -> tuple[Request, Floats]:
    """Every fleet counts, and each goal at least as much as the plan's prices say."""
    asked, prices = answer.request, np.zeros(len(answer.best.totals)) if answer.prices is None else answer.prices
    going = dict(zip(((goal.scope, goal.measure.name) for goal in asked.goals), prices[asked.losses], strict=True))
    goals = [*adopted(bare, asked).goals]
    goals += bare.goals(dict.fromkeys({*bare.fleets} - {goal.scope for goal in goals}), measure=bare.measure)
    weights = np.array([1.0 if goal.measure.is_share else 0.1 / (goal.target or 1) for goal in goals])
    in_money = np.array([going.get((goal.scope, goal.measure.name), 0.0) for goal in goals]) / (prices[COST] or np.inf)
    # A unit is kept if it is worth its price to the plan, or more than next to nothing to any one goal.
    worth = (in_money / weights).max(initial=0.0)
    unit = np.minimum(NEXT_TO_NOTHING, quotient(asked.budget.per_unit, np.array(worth), np.inf)).clip(min=1e-9)
    request = Request(
        "most availability",
        [replace(goal, target=None, weight=1.0) for goal in goals],
        Cap("budget", unit),
        (),
        bare.holdings,
    )
    return request, np.append(1.0, weights)


def _for_tables(tabulation: Tabulation, prices: Floats) -> Floats:
    """On a timeline, every day that the tables hold counts in full."""
    if tabulation.days is None:
        return prices
    return np.array([1.0, *(1.0 if quantity == OVERALL else prices[quantity] for quantity, _ in tabulation.days)])
