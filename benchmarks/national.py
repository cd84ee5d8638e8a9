"""A proven plan against greedy's, as whole commands, up to a national catalogue."""

import tempfile
from itertools import pairwise

from harness import SPAREWISE, Run, run, show_table, verdict

NATIONAL, GAP = (100_000, 3), 1e-4
SIZES = ((1000, 3), (10_000, 3), NATIONAL)


def measured(parts: int, levels: int, repeats: int) -> tuple[Run, Run]:
    """The median run of the MILP and of greedy, which take turns."""
    with tempfile.TemporaryDirectory() as folder:
        shape = ("--parts", parts, "--levels", levels, "--fleets", 20, "--bases", 30, "--common", 0.2)
        run(*SPAREWISE, "generate", f"{folder}/case", *shape)
        optimize = (*SPAREWISE, "optimize", f"{folder}/case", "--json")
        pairs = [(run(*optimize, "--gap", GAP), run(*optimize, "--method", "greedy")) for _ in range(repeats)]
    milp, greedy = (
        sorted(runs, key=lambda each: each.seconds)[(repeats - 1) // 2] for runs in zip(*pairs, strict=True)
    )
    return milp, greedy


def main() -> None:
    found = {size: measured(*size, repeats=3) for size in (*SIZES, (100_000, 5))}
    rows = []
    for (parts, levels), (milp, greedy) in found.items():
        plan, ranked = milp.json, greedy.json
        speed = [f"{milp.seconds:.1f}", f"{greedy.seconds:.1f}", f"{milp.seconds / greedy.seconds:.2f}"]
        gaps = [f"{plan['gap']:.1e}", f"{plan['global_gap']:.0%}", f"{ranked['cost'] / plan['cost'] - 1:.3%}"]
        rows.append([f"{parts:,}", levels, *speed, f"{milp.megabytes:,.0f}", *gaps])
    show_table(["parts", "levels", "seconds", "greedy's", "ratio", "MB", "gap", "global gap", "greedy dearer"], rows)
    milp, greedy = found[NATIONAL]
    met = [
        verdict("national: a gap of 1e-4 over the tables", milp.json["gap"] <= GAP),
        verdict("national: a gap of 1e-4 over all stock levels", milp.json["global_gap"] <= GAP),
        verdict("national: within twice greedy's time", milp.seconds <= 2 * greedy.seconds),
        verdict("national: within 4 GB", milp.megabytes <= 4096),
    ]
    for small, large in pairwise(SIZES):
        before, after = found[small][0], found[large][0]
        time, memory = after.seconds / before.seconds, after.megabytes / before.megabytes
        growth = f"from {small[0]:,} to {large[0]:,} parts, within 12 times: time {time:.1f}, memory {memory:.1f}"
        met.append(verdict(growth, max(time, memory) <= 12))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
