"""How much dearer greedy's plan is than the MILP's, by kind and size of synthetic case."""

import statistics
import time

from harness import show_table

import sparewise
from sparewise.core.wording import small_percent

KINDS = {
    "one site, one fleet": ({}, (10, 100, 2000)),
    "one site, 20 fleets": ({"fleets": 20}, (100, 2000)),
    "depot, 10 bases, one fleet": ({"bases": 10}, (10, 100, 2000)),
    "depot, 30 bases, 20 fleets": ({"bases": 30, "fleets": 20}, (200, 2000)),
    "the same, three levels of indenture": ({"bases": 30, "fleets": 20, "levels": 3}, (200, 2000)),
}


def main(seeds: int = 3) -> None:
    sparewise.optimize(sparewise.generate(parts=30, bases=2, levels=2), gap=1e-2)  # compile before timing
    rows = []
    for kind, (shape, sizes) in KINDS.items():
        for size in sizes:
            plans, seconds = [], []
            for seed in range(seeds):
                case, began = sparewise.generate(parts=size, seed=seed, **shape), time.perf_counter()
                plans.append(sparewise.optimize(case, gap=1e-3 if "fleets" in shape else 1e-6, time_limit=20))
                seconds.append(time.perf_counter() - began)
            excess = [plan.greedy_objective / plan.cost - 1 if plan.cost else 0.0 for plan in plans]
            shares = (
                statistics.median(excess),
                max(excess),
                *(max(getattr(p, g) for p in plans) for g in ("gap", "global_gap")),
            )
            rows.append(
                [kind, f"{size:,}", *(small_percent(share) for share in shares), f"{statistics.median(seconds):.1f}"]
            )
    show_table(
        ["case", "parts", "greedy dearer, median", "worst", "MILP's gap, worst", "global gap, worst", "seconds"], rows
    )


if __name__ == "__main__":
    main()
