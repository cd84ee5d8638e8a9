"""How time and memory grow up to a national catalogue, as whole commands. proofs.py sets that beside greedy."""

import tempfile
from itertools import pairwise

from harness import SPAREWISE, Run, run, show_table, verdict

SIZES = (1000, 10_000, 100_000)


def measured(parts: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        run(*SPAREWISE, "generate", f"{folder}/case", "--parts", parts, "--levels", 3, "--fleets", 20, "--bases", 30)
        return run(*SPAREWISE, "optimize", f"{folder}/case", "--json")


def main() -> None:
    measured(SIZES[0])  # fills the caches
    found = {parts: measured(parts) for parts in SIZES}
    rows = [
        [f"{parts:,}", f"{each.seconds:.1f}", f"{each.megabytes:,.0f}", f"{each.json['global_gap']:.2%}"]
        for parts, each in found.items()
    ]
    show_table(["parts", "seconds", "MB", "gap"], rows)
    met = []
    for small, large in pairwise(SIZES):
        time, memory = found[large].seconds / found[small].seconds, found[large].megabytes / found[small].megabytes
        growth = f"from {small:,} to {large:,} parts, within 12 times: time {time:.1f}, memory {memory:.1f}"
        met.append(verdict(growth, max(time, memory) <= 12))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
