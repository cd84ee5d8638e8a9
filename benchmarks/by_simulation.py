"""`optimize --by-simulation` beside the cheapest plan in the simulator, and beside raising the model's target."""

import itertools
import logging
import math
import time

import numpy as np
import pandas as pd
from harness import show_table, verdict

import sparewise

TARGET, HORIZON = 0.93, {"days": 730, "warmup": 0, "runs": 60}


def small_case(seed: int) -> sparewise.Case:
    """One part wears out, one has a life limit, and all three share a shop."""
    chance = np.random.default_rng(seed)
    parts = pd.DataFrame(
        {
            "part": ["A", "B", "C"],
            "unit_cost": chance.integers(40, 200, 3),
            "mtbd_hours": chance.uniform(0.7, 1.3, 3) * [250, 300, 2000],
            "repair_days": chance.uniform(2.5, 4.5, 3),
            "weibull_shape": [np.nan, 2.5, np.nan],
            "life_limit_hours": [np.nan, np.nan, chance.uniform(400, 900)],
        }
    ).assign(nrts=0, lead_days=50, time_distribution="exponential")
    return sparewise.Case(parts, aircraft=14, hours_per_day=2, shops=pd.DataFrame({"site": ["base"], "capacity": 1}))


def network_case(seed: int) -> sparewise.Case:
    """Sixty parts on two fleets under a depot, which wear, reach limits, and queue for the depot's benches."""
    case, chance = sparewise.generate(parts=60, fleets=2, bases=3, levels=2, seed=seed), np.random.default_rng(seed)
    parts = case.parts.assign(vmr=1.0, weibull_shape=np.where(chance.random(60) < 0.3, 2.0, np.nan))
    parts["overhaul_interval_hours"] = np.where((chance.random(60) < 0.2) & parts["depot_days"].notna(), 900, np.nan)
    case = case.replace(parts=parts, goals=None)
    depot = sparewise.simulate(case, **HORIZON | {"runs": 4}).support.iloc[0]
    return case.replace(shops=pd.DataFrame({"site": [depot["site"]], "capacity": math.ceil(depot["in_repair"])}))


def lowest(case: sparewise.Case, plan: object, column: str = "ci_low", seed: int = 0) -> float:
    return sparewise.simulate(case, plan, step=HORIZON["days"], seed=seed, **HORIZON).fleets[column].min()


def cheapest(case: sparewise.Case, known: float) -> float:
    """For each stock of two parts, the third gets all that would still be cheaper. More stock is taken not to harm."""
    prices = case.parts["unit_cost"].to_numpy()
    for first, second in itertools.product(*(range(int(known // price) + 1) for price in prices[:2])):
        while (third := math.ceil((known - prices[:2] @ [first, second]) / prices[2]) - 1) >= 0:
            if lowest(case, case.parts[["part"]].assign(site="base", stock=[first, second, third])) < TARGET:
                break
            known = prices @ [first, second, third]
    return known


def raised(case: sparewise.Case) -> float:
    """The model's own plan, for the least target that makes it meet the true one."""
    low, high, cost = 0.0, 14.0, math.inf
    for _ in range(9):
        plan = sparewise.optimize(case, target=1 - math.exp(-(middle := (low + high) / 2)), gap=0.01)
        low, high, cost = (low, middle, plan.cost) if lowest(case, plan) >= TARGET else (middle, high, cost)
    return cost


def main() -> None:
    logging.disable(logging.WARNING)
    rows, excess, fresh = [], [], []
    for make, seed in [*((small_case, seed) for seed in range(5)), *((network_case, seed) for seed in range(2))]:
        case, began = make(seed), time.process_time()
        plan = sparewise.optimize(case, target=TARGET, by_simulation=True, gap=0.01, **HORIZON)
        seconds, plain = time.process_time() - began, sparewise.optimize(case, target=TARGET, gap=0.01)
        best = cheapest(case, plan.cost) if make is small_case else math.nan
        excess.append(plan.cost / best - 1)
        fresh.append(lowest(case, plan, "availability", 1))
        costs = (f"{each:,.0f}" if math.isfinite(each) else "-" for each in (plan.cost, best, raised(case)))
        shares = (f"{each:.2%}" for each in (lowest(case, plain, "availability", 1), fresh[-1]))
        rows.append([f"{make.__name__[:-5]} {seed}", *shares, *costs, plan.rounds["round"].max(), f"{seconds:.1f}"])
    figures = ["model's plan reaches", "this plan reaches", "its cost", "cheapest", "target raised"]
    show_table(["case", *figures, "plans simulated", "CPU s"], rows)
    met = [
        verdict(f"every plan meets {TARGET:.0%} on other random numbers: {min(fresh):.2%}", min(fresh) >= TARGET),
        verdict(f"within 10% of the cheapest: {np.nanmax(excess):.1%}", np.nanmax(excess) <= 0.1),
    ]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
