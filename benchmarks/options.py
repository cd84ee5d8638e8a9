"""Options and stock together, beside the same case without options and beside the usual practice.

python benchmarks/options.py [--parts 2000] [--bases 0 12]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import SPAREWISE, run, show_table, verdict

import sparewise

YEARS = 5


def cases(parts, bases, resources=50):
    """Without options, and with three for each part: a bench, a faster contract and a modification."""
    rng, plain = np.random.default_rng(0), sparewise.generate(parts=parts, bases=bases)
    table = plain.parts.assign(nrts=1.0, holding_rate=0.05)
    price = table["unit_cost"]
    table = table.assign(depot_days=table["depot_days"].fillna(60), depot_cost=0.04 * price, ship_cost=0.002 * price)
    plain = plain.replace(parts=table, part_sites=None, goals=None)
    pipelines = sparewise.evaluate(plain).parts["pipeline"]
    worth = price * (pipelines + pipelines**0.5)  # about that of a part's stock

    running = YEARS * 365 * pipelines / table["depot_days"] * price * (0.044 + table["condemn"].fillna(0))

    def share(low, high):
        return rng.uniform(low, high, parts)

    bench = rng.integers(resources, size=parts)
    kinds = {
        "bench": {"cost": 0.1 * worth * share(0, 2), "resource": bench.astype(str), "nrts": share(0.1, 0.6)}
        | {"repair_days": share(3, 10), "repair_cost": (0.044 + table["condemn"].fillna(0)) * price * share(0.9, 1.4)},
        "contract": {"cost": worth * share(0.2, 1), "depot_days": table["depot_days"] * share(0.3, 0.7)},
        "modification": {
            "cost": (worth + running) * share(0.2, 0.9),
            "mtbd_hours": table["mtbd_hours"] * share(1.2, 2),
        },
    }
    options = pd.concat(pd.DataFrame({"part": table["part"], "option": name, **own}) for name, own in kinds.items())
    costs = np.bincount(bench, worth, resources) * rng.uniform(0.05, 0.4, resources)
    owned = pd.DataFrame({"resource": np.arange(resources).astype(str), "cost": costs.round()})
    return plain, plain.replace(options=options.round(3), resources=owned)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--parts", type=int, default=2000)
    parser.add_argument("--bases", type=int, nargs="+", default=[0, 12])
    given, rows, met = parser.parse_args(), [], True
    request = ("--target", 0.9, "--life-years", YEARS, "--json")
    for bases in given.bases:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, name) for name in ("plain", "options")]
            for case, path in zip(cases(given.parts, bases), paths, strict=True):
                case.write(path)
            run(*SPAREWISE, "optimize", paths[0], *request)  # fills the caches
            plain, joint = (run(*SPAREWISE, "optimize", path, *request) for path in paths)
        plan, ratio = joint.json, joint.seconds / plain.seconds
        saving = 1 - plan["cost"] / plan["greedy_objective"]
        sizes = f"{len(plan['choices']):,} and {len(plan['resources'])}"
        times = f"{joint.seconds:.1f}", f"{ratio:.1f}", f"{joint.cpu_seconds / plain.cpu_seconds:.1f}"
        rows.append(
            [bases or "one site", f"{plan['global_gap']:.1e}", *times, f"{joint.megabytes:.0f}", f"{saving:.1%}", sizes]
        )
        met &= bool(bases) or (plan["global_gap"] <= 1e-3 and ratio <= 10 and joint.megabytes <= 2048)
    show_table(["bases", "gap", "s", "times plain", "in CPU time", "MB", "saving", "options and resources"], rows)
    return verdict("at one site, 0.1% within 10 times the plain problem's time and 2 GB", met)


if __name__ == "__main__":
    sys.exit(not main())
