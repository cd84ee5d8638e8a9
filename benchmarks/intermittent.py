"""Baselines for intermittent demand. This file needs only NumPy, and statsforecast to be run.

python benchmarks/intermittent.py DEMAND.npy FORECASTS.npz
"""

import sys

import numpy as np


def point_forecasts(demand: np.ndarray) -> dict[str, np.ndarray]:
    from statsforecast.models import TSB, CrostonClassic, CrostonSBA

    models = {"Croston": CrostonClassic(), "SBA": CrostonSBA(), "TSB": TSB(alpha_d=0.1, alpha_p=0.1)}
    return {name: np.array([m.forecast(y=row, h=1)["mean"][0] for row in demand], float) for name, m in models.items()}


def willemain(demand: np.ndarray, lead: int, random: np.random.Generator, draws: int = 2000) -> np.ndarray:
    """One part's lead-time demands, after Willemain, Smart and Schwarz (2004): a two-state chain, jittered sizes."""
    hit = demand > 0
    if not hit.any():
        return np.zeros(draws)
    chance = np.array([hit[1:][hit[:-1] == was].mean() if (hit[:-1] == was).any() else hit.mean() for was in (0, 1)])
    state, total = np.full(draws, int(hit[-1])), np.zeros(draws)
    for _ in range(lead):
        state = (random.random(draws) < chance[state]).astype(int)
        size = random.choice(demand[hit], state.sum())
        jittered = 1 + np.floor(size + random.standard_normal(len(size)) * np.sqrt(size))
        total[state == 1] += np.where(jittered > 0, jittered, size)
    return total


def willemain_stocks(demand: np.ndarray, lead: np.ndarray, price: np.ndarray, budgets: list[float]) -> list[np.ndarray]:
    """Marginal analysis on the bootstrapped distributions: each part is stocked to the quantile that its price sets."""
    random = np.random.default_rng(0)
    draws = np.sort([willemain(row, periods, random) for row, periods in zip(demand, lead, strict=True)], axis=1)
    count, steps = draws.shape[1], np.diff(draws, prepend=0.0)
    part, place = np.nonzero(steps)
    order = np.argsort(-(count - place) / np.maximum(price[part], 1e-12), kind="stable")
    part, units = part[order], steps[part, place][order]
    before = np.cumsum(units * price[part]) - units * price[part]
    bought = (np.clip((budget - before) // np.maximum(price[part], 1e-12), 0, units) for budget in budgets)
    return [np.bincount(part, each, len(price)) for each in bought]


if __name__ == "__main__":
    np.savez(sys.argv[2], **point_forecasts(np.load(sys.argv[1])))
