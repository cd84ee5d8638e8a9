"""The simulator's speed beside SimPy and beside version 0.1.0, and its memory at the size of ATLAST's largest model."""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import simpy
from harness import RELEASE, SPAREWISE, other_version, run, show_table, verdict

import sparewise

AIRCRAFT, TYPES, MTBD_DAYS, REPAIR_DAYS, SPARES, DAYS = 24, 10, 200.0, 20.0, 2, 20_000


def with_simpy(seed: int) -> tuple[int, float]:
    """Removals plus repairs, and availability. An aircraft draws one time for all its parts, which is quickest."""
    world, chance = simpy.Environment(), random.Random(seed)
    shelves = [simpy.Container(world, init=SPARES) for _ in range(TYPES)]
    events, down = 0, 0.0

    def repair(shelf: simpy.Container) -> Iterator[simpy.Event]:
        nonlocal events
        yield world.timeout(REPAIR_DAYS)
        events += 1
        shelf.put(1)

    def fly() -> Iterator[simpy.Event]:
        nonlocal events, down
        while True:
            yield world.timeout(chance.expovariate(TYPES / MTBD_DAYS))
            events += 1
            shelf, since = chance.choice(shelves), world.now
            world.process(repair(shelf))
            yield shelf.get(1)
            down += world.now - since

    for _ in range(AIRCRAFT):
        world.process(fly())
    world.run(until=DAYS)
    return events, 1 - down / (AIRCRAFT * DAYS)


def with_sparewise(seed: int) -> tuple[int, float]:
    parts = pd.DataFrame({"part": range(TYPES), "unit_cost": 1, "mtbd_hours": MTBD_DAYS, "repair_days": REPAIR_DAYS})
    case = sparewise.Case(parts.assign(stock=SPARES), aircraft=AIRCRAFT, hours_per_day=1)
    result = sparewise.simulate(case, days=DAYS, runs=500, seed=seed)
    return result.events, result.fleets["availability"][0]


def write_army(folder: Path) -> int:
    """1,400 aircraft at 20 bases, each with 215 listed units: 5 assemblies of 6 modules of 6 parts."""
    chance, rows = np.random.default_rng(0), []
    for top in range(5):
        rows.append((f"A{top}", "army", 1500, np.nan))
        for module in range(6):
            rows.append((f"A{top}M{module}", f"A{top}", np.nan, 0.15))
            rows += [(f"A{top}M{module}P{at}", f"A{top}M{module}", np.nan, 0.15) for at in range(6)]
    parts = pd.DataFrame(rows, columns=["part", "parent", "mtbd_hours", "replace_share"]).assign(
        unit_cost=1000, nrts=0.5, repair_days=8, depot_days=50, condemn=0.05, lead_days=200, weibull_shape=1.8
    )
    parts["life_limit_hours"] = chance.uniform(8000, 30_000, len(parts)).round()
    bases = [f"B{at}" for at in range(20)]
    tails = pd.DataFrame({"tail": [f"T{at}" for at in range(1400)], "site": np.repeat(bases, 70)})
    units = tails[["tail"]].merge(parts[["part", "life_limit_hours"]], how="cross")
    ages = np.floor(units.pop("life_limit_hours") * chance.random(len(units)))
    tables = {
        "parts": parts,
        "fleets": pd.DataFrame({"fleet": "army", "site": bases, "aircraft": 70, "hours_per_day": 1}),
        "sites": pd.DataFrame(
            {"site": ["depot", *bases], "supplier": ["", *["depot"] * 20], "ship_days": [0, *[7] * 20]}
        ),
        "part_sites": parts[["part"]].merge(
            pd.DataFrame({"site": ["depot", *bases], "stock": [20, *[2] * 20]}), how="cross"
        ),
        "tails": tails,
        "units": units.assign(serial=units.index, age_hours=ages),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return len(units)


JOBS = {"five-parts": (36_500, 160), "helicopters": (7300, 160), "air-force": (1825, 20)}  # days and runs
TIMER = """
import logging, sys, time, sparewise
logging.disable(logging.WARNING)
for line in sys.stdin:
    name, days, runs = line.split()
    case, began = sparewise.example(name), time.process_time()
    sparewise.simulate(case, days=int(days), runs=int(runs))
    print(time.process_time() - began, flush=True)
"""


def over_release(folder: Path, turns: int = 15) -> dict[str, float]:
    """By example: the median of this version's processor time over that of 0.1.0.

    They take short turns, since a shared machine's speed drifts by more than the difference.
    """

    def timer(**environment: str) -> subprocess.Popen[str]:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", TIMER], text=True, env=os.environ | environment, **pipes)

    def seconds(process: subprocess.Popen[str], name: str) -> float:
        print(name, *JOBS[name], file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with timer() as now, timer(PYTHONPATH=str(other_version(RELEASE, folder))) as then:
        ratios = {name: [seconds(now, name) / seconds(then, name) for _ in range(turns + 1)] for name in JOBS}
    return {name: statistics.median(each[1:]) for name, each in ratios.items()}  # the first turn compiles


def main() -> None:
    with_sparewise(0)
    with tempfile.TemporaryDirectory() as folder:
        units = write_army(Path(folder))
        army = run(*SPAREWISE, "simulate", folder, "--days", 3650, "--runs", 20, "--json")
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        ratios = over_release(Path(folder))
    speeds, shares = {with_simpy: [], with_sparewise: []}, {with_simpy: [], with_sparewise: []}
    for seed in range(5):
        for model in speeds:
            began = time.perf_counter()
            events, availability = model(seed)
            speeds[model].append(events / (time.perf_counter() - began))
            shares[model].append(availability)
    slow, fast = map(statistics.median, speeds.values())
    rows = [[m.__name__[5:], f"{statistics.median(speeds[m]):,.0f}", f"{np.mean(shares[m]):.2%}"] for m in speeds]
    show_table(["model", "removals and repairs a second", "availability"], rows)
    print(f"\n1,400 aircraft, {units:,} listed units, 20 runs of ten years: {army.json['events']:,} events", end=", ")
    print(f"{army.json['fleets'][0]['availability']:.1%} available, {army.seconds:.1f} s, {army.megabytes:,.0f} MB")
    met = [
        verdict(f"at least 30 times SimPy's events a second: {fast / slow:.0f}", fast >= 30 * slow),
        verdict("the large fleet within 2 GB", army.megabytes <= 2048),
        *(
            verdict(f"{name} within 1.1 times version 0.1.0: {ratio:.2f}", ratio <= 1.1)
            for name, ratio in ratios.items()
        ),
    ]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
