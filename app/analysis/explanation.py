"""Why a part is or is not bought: its pipeline, and what one unit more or fewer would do."""

import math

import numpy as np
import pandas as pd

from sparewise.core.posing import Posed
from sparewise.core.study import Study
from sparewise.core.wording import amount_text
from sparewise.data.arrays import Floats
from sparewise.data.errors import InputError
from sparewise.data.resolve.names import positions_of, suggestion
from sparewise.models.performance import Performance
from sparewise.models.tables import COST
from sparewise.results.explanation import Explanation
from sparewise.results.plan import Plan


def part_named(study: Study, name: str) -> int:
    at = int(positions_of(np.array([str(name)], dtype=object), study.layout.parts)[0])
    if at < 0:
        raise InputError(f"--explain: there is no part '{name}'{suggestion(str(name), study.layout.parts)}")
    return at


def explain_part(posed: Posed, plan: Plan, part: int, prices: Floats) -> Explanation:
    study, stock = posed.study, plan._stock
    now, holdings, held = study.evaluator.measure(stock), study.resolved.holdings, int(stock[part].sum())
    pipeline = _pipeline(study, now, part)
    totals, is_loss = posed.totals(stock, now), posed.problem.is_loss
    in_money = prices / prices[COST] if prices[COST] > 0 else np.full(len(prices), np.nan)
    price = float(posed.unit[part] @ in_money[~is_loss]) if prices[COST] > 0 else study.unit_cost[part]
    margins = []
    for change in (1, -1):
        tried = []
        for site in np.flatnonzero(study.network.point_at[part] >= 0):
            if holdings.site_least[part, site] <= stock[part, site] + change <= holdings.site_most[part, site]:
                changed = stock.copy()
                changed[part, site] += change
                then = study.evaluator.measure(changed)
                saved = (totals - posed.totals(changed, then))[is_loss]
                lost = np.isinf(saved).any()
                rank = -math.inf if lost else float(saved @ (prices[is_loss] + 1e-12 * prices[is_loss].max() + 1e-300))
                worth = -math.inf if lost else float(saved @ in_money[is_loss])
                tried.append((rank, change, study.layout.sites.names[site], *_change(study, now, then), worth, price))
        margins += [max(tried, key=lambda row: row[0])[1:]] if tried else []
    table = pd.DataFrame(margins, columns=["change", "site", "availability_change", "ebo_change", "worth", "price"])
    return Explanation(
        part=study.layout.parts[part],
        unit_cost=float(study.unit_cost[part]),
        owned=int(holdings.owned[part]),
        stock=held,
        verdict=_verdict(study, part, held, dict(zip(table["change"], table["worth"], strict=True)), price),
        pipeline=pipeline,
        margins=table,
    )


def _change(study: Study, now: Performance, then: Performance) -> tuple[float, float]:
    fleets = slice(len(study.layout.fleets.names))
    gain = then.availability(study.operational) - now.availability(study.operational)
    return float(np.average(gain[fleets], weights=now.aircraft[fleets])), float((then.ebo - now.ebo)[fleets].sum())


def _pipeline(study: Study, performance: Performance, part: int) -> pd.DataFrame:
    flows, at = study.resolved.flows, study.network.point_at[part]
    sites = np.flatnonzero(at >= 0)
    points, demand = performance.points[at[sites]], flows.demand[part, sites]
    repair = demand * flows.repaired[part, sites] * flows.repair_days[part, sites]
    supplier_wait = points["supplier_share"] * performance.points["ebo"][points["supplier"]]
    waits = [study.network.waits[point["first_wait"] : point["end_wait"]] for point in points]
    return pd.DataFrame(
        {
            "site": study.layout.sites.names[sites],
            "demand_per_year": 365 * demand,
            "repair": repair,
            "resupply": demand * (1 - flows.repaired[part, sites]) * flows.resupply_days[part, sites],
            "supplier_wait": supplier_wait,
            "subpart_wait": [links["share"] @ performance.points["ebo"][links["point"]] for links in waits],
            "pipeline": points["mean"],
            "stock": points["stock"].astype(np.int64),
            "ebo": points["ebo"],
        }
    )


def _verdict(study: Study, part: int, held: int, worth: dict[int, float], price: float) -> str:
    holdings, more, last = study.resolved.holdings, worth.get(1, math.nan), -worth.get(-1, math.nan)
    if held >= holdings.most[part]:
        onward = "Its max_stock allows no more."
    elif math.isnan(more):
        onward = "Money is not what limits this plan, so there is no going price."
    elif more <= price:
        onward = (
            f"One more would be worth {amount_text(max(more, 0))} at the going price, and costs {amount_text(price)}."
        )
    else:
        onward = f"One more would be worth {amount_text(more)} for {amount_text(price)}, but it does not fit the plan."
    if held == holdings.owned[part]:
        return f"None is bought. {onward}"
    if held == holdings.least[part]:
        return f"The buy is mandatory. {onward}"
    if math.isinf(last):
        return f"With one fewer it would ground a whole fleet. {onward}"
    return onward if math.isnan(last) else f"The last unit bought is worth {amount_text(last)}. {onward}"
