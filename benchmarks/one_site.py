"""The main job against a plain SciPy greedy script and the plain Pyomo formulation.

    python benchmarks/one_site.py CASE [BUDGET]

CASE is a folder in the form that plain.py reads, such as the 5,000 Royal Air Force parts.
"""

import shutil
import sys
import tempfile

import pandas as pd
from harness import HERE, SPAREWISE, run, show_table, typical, verdict


def main(case: str, budget: str = "6000000") -> bool:
    plain = (sys.executable, HERE / "plain.py")

    def ours(folder: str, *request: object):
        return typical(*SPAREWISE, "optimize", folder, *request, "--gap", "1e-6", "--json")

    with tempfile.TemporaryDirectory() as first:
        pd.read_csv(f"{case}/parts.csv", dtype=str).head(500).to_csv(f"{first}/parts.csv", index=False)
        shutil.copyfile(f"{case}/fleets.csv", f"{first}/fleets.csv")
        # The budget that gives these parts 80% availability, as the full budget about does for all.
        small = round(run(*SPAREWISE, "optimize", first, "--target", "0.8", "--json").json["cost"], -3)
        runs = {
            f"all parts, Sparewise, budget {float(budget):,.0f}": ours(case, "--budget", budget),
            "all parts, Sparewise, target 0.9": ours(case, "--target", "0.9"),
            "all parts, plain SciPy greedy": typical(*plain, "greedy", case, budget),
            f"first 500, Sparewise, budget {small:,.0f}": ours(first, "--budget", small),
            "first 500, plain Pyomo MILP": run(*plain, "pyomo", first, small),
        }
    rows = [
        [
            name,
            f"{r.seconds:.2f}",
            f"{r.megabytes:.0f}",
            f"{r.json['objective']:.9g}",
            f"{r.json['gap']:.1e}" if "gap" in r.json else "",
        ]
        for name, r in runs.items()
    ]
    show_table(["run", "seconds", "MB", "objective", "proven gap"], rows)
    by_budget, by_target, greedy, small_ours, small_plain = runs.values()
    proven = all((r.json["status"], r.json["proof"]) == ("optimal", "global") for r in (by_budget, by_target))
    quicker, faster = greedy.seconds / by_budget.seconds, small_plain.seconds / small_ours.seconds
    return all(
        [
            verdict(
                "optimal and global within 500 MB", proven and max(by_budget.megabytes, by_target.megabytes) <= 500
            ),
            verdict(f"quicker than the greedy script ({quicker:.2f} times)", quicker > 1),
            verdict(f"at least 30 times faster than plain Pyomo ({faster:.0f} times)", faster >= 30),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
