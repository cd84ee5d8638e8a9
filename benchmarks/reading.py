"""Reading and checking 100,000 parts, against a bare pandas.read_csv with its import."""

import sys
import tempfile

import numpy as np
import pandas as pd
from harness import SPAREWISE, show_table, typical, verdict


def main(count: int = 100_000) -> bool:
    random = np.random.default_rng(0)
    parts = {
        "part": [f"1560-01-{at:07}" for at in range(count)],
        "name": random.choice(["PUMP ASSY", "VALVE", "BEARING, BALL"], count),
        "unit_cost": random.lognormal(6, 2, count).round(2) + 0.01,
        "stock": random.poisson(2, count),
        "mtbd_hours": random.integers(500, 90_000, count),
        "vmr": random.uniform(1, 4, count).round(3),
        "nrts": random.random(count).round(2),
        "repair_days": random.integers(2, 15, count),
        "depot_days": random.integers(20, 120, count),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/parts.csv"
        pd.DataFrame(parts).to_csv(path, index=False)
        bare = typical(sys.executable, "-c", f"import pandas; pandas.read_csv({path!r})", repeats=5)
        ours = typical(*SPAREWISE, "check", path, "--aircraft", 100, "--hours-per-day", 1, repeats=5)
    runs = {"import pandas and read_csv": bare, "sparewise check": ours}
    show_table(["command", "seconds", "MB"], [[k, f"{r.seconds:.2f}", f"{r.megabytes:.0f}"] for k, r in runs.items()])
    return verdict(f"within 3 times ({ours.seconds / bare.seconds:.1f} times)", ours.seconds <= 3 * bare.seconds)


if __name__ == "__main__":
    sys.exit(not main())
