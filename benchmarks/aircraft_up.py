"""How far the share of aircraft up is from the simulator's, and how long planning for it takes.

python benchmarks/aircraft_up.py
"""

import logging
import sys
import time

import numpy as np
from harness import show_table, verdict

import sparewise

SHAPES = {
    "one site": {"parts": 200, "fleets": 4},
    "a depot and 6 bases": {"parts": 150, "fleets": 3, "bases": 6},
    "20 small sites, subparts": {"parts": 240, "fleets": 5, "bases": 20, "levels": 2},
    "hubs, three levels": {"parts": 200, "fleets": 3, "bases": 8, "hubs": 2, "levels": 3},
}
TARGETS = (0.6, 0.75, 0.9, 0.98)
LIMITS = {"lost": (0.4, 1.2), "made-up": (0.6, 1.8)}


def planned(case, **options):
    began = time.perf_counter()
    return sparewise.optimize(case, **options), time.perf_counter() - began


def main():
    logging.getLogger("sparewise").setLevel(logging.ERROR)
    distances, seconds = {hours: [] for hours in (None, *LIMITS)}, dict.fromkeys((None, *LIMITS), 0.0)
    for seed, (name, shape) in enumerate(SHAPES.items()):
        case = sparewise.generate(**shape, seed=seed).replace(goals=None)
        sparewise.optimize(case, target=0.5, gap=0.1, grounded_hours="lost")  # loads the kernels
        for target in TARGETS:
            words = []
            for hours in distances:
                plan, took = planned(case, target=target, grounded_hours=hours)
                runs = sparewise.simulate(case, plan, warmup=1500, days=4000, runs=60, grounded_hours=hours)
                apart = 100 * (plan.fleets["availability"] - runs.fleets["availability"])
                distances[hours] += apart.abs().tolist()
                seconds[hours] += took
                words.append(f"{hours or 'formula'} {apart.min():+.2f} to {apart.max():+.2f} in {took:.1f} s")
            print(f"{name}, {target:.0%}: {'; '.join(words)}", flush=True)
    print(f"The product formula: {np.mean(distances[None]):.2f} points from the simulator with hours lost.")
    rows, met = [], []
    for hours, (mean, worst) in LIMITS.items():
        own, ratio = distances[hours], seconds[hours] / seconds[None]
        rows.append([hours, f"{np.mean(own):.2f}", f"{np.max(own):.2f}", f"{ratio:.2f}"])
        met.append(
            verdict(f"{hours}: a mean of {mean} and a worst of {worst}", np.mean(own) <= mean and max(own) <= worst)
        )
        met.append(verdict(f"{hours}: at most twice the default model's time", ratio <= 2))
    show_table(["hours", "mean distance, points", "worst", "times the default model's time"], rows)
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
