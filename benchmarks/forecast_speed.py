"""The time and memory of `forecast`, against `estimate` and against ten times the parts.

    python benchmarks/forecast_speed.py [HISTORY]

With HISTORY, that is timed too.
"""

import sys
import tempfile

from harness import SPAREWISE, run, show_table, typical, verdict


def main(*own: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        histories = {f"{parts:,} parts by 84 months": f"{folder}/{parts}.csv" for parts in (5_000, 50_000)}
        for parts, path in zip((5_000, 50_000), histories.values(), strict=True):
            run(*SPAREWISE, "generate-history", path, "--parts", parts, "--periods", 84, "--kind", "lumps")
        runs = {
            name: [
                typical(*SPAREWISE, each, path, "--out", f"{folder}/{each}{at}") for each in ("estimate", "forecast")
            ]
            for at, (name, path) in enumerate((histories | {path: path for path in own}).items())
        }
    rows = [[name, f"{a.seconds:.2f}", f"{b.seconds:.2f}", f"{b.megabytes:.0f}"] for name, (a, b) in runs.items()]
    show_table(["history", "estimate, seconds", "forecast, seconds", "forecast, MB"], rows)
    small, large, *others = runs.values()
    slower = max(forecast.seconds / estimate.seconds for estimate, forecast in (small, *others))
    growth = large[1].seconds / small[1].seconds
    return all(
        [
            verdict(f"within 5 times the time of estimate ({slower:.1f})", slower <= 5),
            verdict(f"ten times the parts in at most twelve times the time ({growth:.1f})", growth <= 12),
            verdict("within 2 GB", large[1].megabytes <= 2000),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
