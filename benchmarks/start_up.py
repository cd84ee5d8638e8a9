"""How long a small case and the help take, and what a first run compiles."""

import os
import sys
import tempfile

from harness import SPAREWISE, median_seconds, run, show_table, verdict


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/kernels"
        for name in ("five-parts", "air-force"):
            run(*SPAREWISE, "example", name, f"{folder}/{name}")
        small = (*SPAREWISE, "optimize", f"{folder}/five-parts", "--budget", 160_000)
        first = {
            "first run: five parts": run(*small).seconds,
            "then the first run with bases and subparts": run(
                *SPAREWISE, "optimize", f"{folder}/air-force", "--gap", 0.002
            ).seconds,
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
    imports, five_parts, helping = times
    met = [
        verdict(f"five parts within twice the imports: {five_parts / imports:.2f}", five_parts <= 2 * imports),
        verdict(f"--help within half the imports: {helping / imports:.2f}", helping <= imports / 2),
    ]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
