"""The scripts that an analyst would write for a one-site case, as baselines.

    python benchmarks/plain.py greedy|pyomo CASE BUDGET

The case has one fleet, and parts with unit_cost, demand_per_year, vmr and lead_days.
"""

import heapq
import json
import math
import sys

import numpy as np
import pandas as pd
from scipy import stats


def loss_table(mean: float, vmr: float, aircraft: int) -> np.ndarray:
    """The loss at each stock level, until backorders are below 1e-7."""
    if mean == 0:
        return np.zeros(1)
    if abs(vmr - 1) <= 1e-9:
        law, shape = stats.poisson, (mean,)
    elif vmr > 1:
        law, shape = stats.nbinom, (mean / (vmr - 1), 1 / vmr)
    else:
        trials = max(1, math.ceil(mean / (1 - vmr) - 1e-9))
        law, shape = stats.binom, (trials, mean / trials)
    tail = law.sf(np.arange(int(mean + 8 * math.sqrt(mean * vmr) + 22 * vmr) + 5), *shape)
    ebo = np.cumsum(tail[::-1])[::-1]
    return -np.log1p(-ebo[: np.count_nonzero(ebo > 1e-7) + 1] / aircraft)


def greedy(costs: list[float], losses: list[np.ndarray], budget: float) -> list[int]:
    ratios = [(np.diff(loss) / max(cost, 1e-12)).tolist() for cost, loss in zip(costs, losses, strict=True)]
    stock = [0] * len(costs)
    heap = [(steps[0], part) for part, steps in enumerate(ratios) if steps]
    heapq.heapify(heap)
    while heap:
        part = heap[0][1]
        if costs[part] > budget:
            heapq.heappop(heap)
            continue
        budget -= costs[part]
        stock[part] += 1
        if stock[part] < len(ratios[part]):
            heapq.heapreplace(heap, (ratios[part][stock[part]], part))
        else:
            heapq.heappop(heap)
    return stock


def pyomo(costs: list[float], losses: list[np.ndarray], budget: float) -> list[int]:
    """An integer for each part and a row for each table segment, to the same gap as Sparewise."""
    import pyomo.environ as pyo

    scale = 1e6  # without it HiGHS drops the small slopes, and the answer is wrong
    parts = range(len(costs))
    model = pyo.ConcreteModel()
    model.stock = pyo.Var(parts, domain=pyo.NonNegativeIntegers, bounds=lambda _, i: (0, len(losses[i]) - 1))
    model.loss = pyo.Var(parts, domain=pyo.NonNegativeReals)
    model.segments = pyo.ConstraintList()
    for part in parts:
        table = (scale * losses[part]).tolist()
        for level in range(len(table) - 1):
            slope = table[level + 1] - table[level]
            model.segments.add(model.loss[part] >= table[level] + slope * (model.stock[part] - level))
    model.budget = pyo.Constraint(expr=sum(costs[i] * model.stock[i] for i in parts) <= budget)
    model.objective = pyo.Objective(expr=sum(model.loss.values()))
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-6, "time_limit": 900})
    return [round(model.stock[part].value or 0) for part in parts]


def main(method: str, case: str, budget: str) -> None:
    parts, aircraft = pd.read_csv(f"{case}/parts.csv"), pd.read_csv(f"{case}/fleets.csv")["aircraft"].sum()
    means = parts["demand_per_year"] * parts["lead_days"] / 365
    losses = [loss_table(mean, vmr, aircraft) for mean, vmr in zip(means, parts["vmr"], strict=True)]
    stock = {"greedy": greedy, "pyomo": pyomo}[method](parts["unit_cost"].tolist(), losses, float(budget))
    print(json.dumps({"objective": -sum(loss[level] for loss, level in zip(losses, stock, strict=True))}))


if __name__ == "__main__":
    main(*sys.argv[1:])
