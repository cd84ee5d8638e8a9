"""Reading: against a bare pandas.read_csv, against an earlier version, and as the rows grow tenfold.

python benchmarks/reading.py [VERSION], where VERSION is a commit or a folder. The default is the release.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import RELEASE, SPAREWISE, other_version, show_table, typical, verdict

# In a process of its own for each version: the least processor time of a few readings of each file.
TIMING = """
import gc, json, logging, sys, time
import sparewise
logging.disable()
gc.set_threshold(1_000_000)

def seconds(path):
    began = time.process_time()
    sparewise.estimate(path) if "history" in path else sparewise.read_case(path, aircraft=100, hours_per_day=1)
    return time.process_time() - began

print(json.dumps([min(seconds(path) for _ in range(2)) for path in sys.argv[1:]]))
"""


def parts_list(count: int) -> pd.DataFrame:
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
    return pd.DataFrame(parts)


def by_month(count: int) -> pd.DataFrame:
    months = pd.period_range("2020-01", periods=60, freq="M").astype(str)
    demand = pd.DataFrame(np.random.default_rng(0).poisson(1, (count, 60)), columns=months)
    return pd.concat([parts_list(count)[["part", "unit_cost"]], demand], axis=1)


def by_row(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    days = np.datetime64("2020-01-01") + random.integers(0, 1826, count)
    names = [f"P{at}" for at in random.integers(0, count // 50, count)]
    return pd.DataFrame({"part": names, "date": days.astype(str), "quantity": random.integers(1, 9, count)})


def movements(count: int) -> pd.DataFrame:
    """Two thirds are issues, one in twenty a reversal, and the rest receipts and transfers."""
    rows = by_row(count)
    kinds = np.random.default_rng(1).choice([261, 262, 101, 311], count, p=[0.65, 0.05, 0.2, 0.1])
    return rows.assign(MvT=kinds, quantity=rows["quantity"] * np.where(kinds == 261, -1, 1))


FILES = {
    "parts.csv": (parts_list, 100_000),
    "parts.xlsx": (parts_list, 30_000),
    "history-by-month.csv": (by_month, 20_000),
    "history-by-month.xlsx": (by_month, 5_000),
    "history-by-row.csv": (by_row, 200_000),
    "history-of-movements.csv": (movements, 200_000),
}


def saved(folder: str, name: str, count: int) -> Path:
    path, table = Path(folder, f"{count}-{name}"), FILES[name][0](count)
    table.to_excel(path, index=False) if path.suffix == ".xlsx" else table.to_csv(path, index=False)
    return path


def timed(paths: list[Path], version: str | None) -> list[float]:
    environment = os.environ | ({"PYTHONPATH": version} if version else {})
    command = [sys.executable, "-c", TIMING, *map(str, paths)]
    return json.loads(subprocess.check_output(command, env=environment, cwd=paths[0].parent))


def against_pandas(path: Path) -> bool:
    bare = typical(sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r})", repeats=5)
    ours = typical(*SPAREWISE, "check", path, "--aircraft", 100, "--hours-per-day", 1, repeats=5)
    runs = {"import pandas and read_csv": bare, "sparewise check": ours}
    show_table(["command", "seconds", "MB"], [[k, f"{r.seconds:.2f}", f"{r.megabytes:.0f}"] for k, r in runs.items()])
    return verdict(f"within 3 times ({ours.seconds / bare.seconds:.1f} times)", ours.seconds <= 3 * bare.seconds)


def main(earlier: str = RELEASE) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        large, small = ([saved(folder, name, count // by) for name, (_, count) in FILES.items()] for by in (1, 10))
        met = [against_pandas(large[0])]
        release = str(other_version(earlier, Path(folder)))
        versions = {"now": (large, None), "tenth": (small, None), "before": (large, release)}
        rounds = [{name: timed(*run) for name, run in versions.items()} for _ in range(2)]
    now, tenth, before = (np.min([each[name] for each in rounds], axis=0) for name in versions)
    table = {"file": list(FILES), "rows": [f"{count:,}" for _, count in FILES.values()], "seconds": now.round(2)}
    table["times a tenth of the rows"] = (now / tenth).round(1)
    table["times the earlier version"] = (now / before).round(2)
    show_table(list(table), [list(row) for row in zip(*table.values(), strict=True)])
    met.append(verdict("ten times the rows take at most twelve times as long", (now / tenth).max() <= 12))
    met.append(verdict("within 1.2 times the earlier version", (now / before).max() <= 1.2))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
