"""How long a small case and the help take, and the first plan with subparts beside the release's."""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import RELEASE, SPAREWISE, Run, median_seconds, other_version, run, show_table, verdict


def first_and_second(case: str, kernels: str, **variables: object) -> list[Run]:
    """The same plan twice, beginning with no compiled kernels."""
    command = (*SPAREWISE, "optimize", case, "--gap", 0.002, "--json")
    return [run(*command, NUMBA_CACHE_DIR=kernels, **variables) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", default=RELEASE, help="its commit or folder (default: %(default)s)")
    version = parser.parse_args().release
    with tempfile.TemporaryDirectory() as folder:
        release = other_version(version, Path(folder))
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/kernels"
        for name in ("five-parts", "air-force"):
            run(*SPAREWISE, "example", name, f"{folder}/{name}")
        # Both at once, since a shared machine's speed can change by half within the minute that they take.
        with ThreadPoolExecutor() as pool:
            released = pool.submit(first_and_second, f"{folder}/air-force", f"{folder}/old", PYTHONPATH=release)
            new, old = first_and_second(f"{folder}/air-force", f"{folder}/new"), released.result()
        small = (*SPAREWISE, "optimize", f"{folder}/five-parts", "--budget", 160_000)
        first = {
            "first run: five parts": run(*small).seconds,
            "then the first simulation": run(*SPAREWISE, "simulate", f"{folder}/five-parts", "--days", 365).seconds,
        }
        commands = {
            "import pandas, Pyomo and highspy": (sys.executable, "-c", "import pandas, pyomo.environ, highspy"),
            "optimize five parts": small,
            "--help": (*SPAREWISE, "--help"),
        }
        times = median_seconds(*(lambda each=each: run(*each) for each in commands.values()), repeats=9)
    rows = [*zip(commands, times, strict=True), *first.items()]
    show_table(["command", "seconds"], [[name, f"{seconds:.2f}"] for name, seconds in rows])
    plans = {"first plan with subparts": (new[0], old[0]), "the same again": (new[1], old[1])}
    rows = [
        [name, *(f"{figure:.1f}" for each in pair for figure in (each.seconds, each.cpu_seconds))]
        for name, pair in plans.items()
    ]
    show_table(["", "seconds", "of CPU", "the release's seconds", "of CPU"], rows)
    share = new[0].cpu_seconds / old[0].cpu_seconds
    compiling = (new[0].cpu_seconds - new[1].cpu_seconds) / (old[0].cpu_seconds - old[1].cpu_seconds)
    imports, five_parts, helping = times
    met = [
        verdict(f"compiling within half the release's CPU time: {compiling:.2f}", compiling <= 0.5),
        verdict(f"first plan with subparts within half the release's CPU time: {share:.2f}", share <= 0.5),
        verdict(f"five parts within twice the imports: {five_parts / imports:.2f}", five_parts <= 2 * imports),
        verdict(f"--help within half the imports: {helping / imports:.2f}", helping <= imports / 2),
    ]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
