"""`sustain` for 5,000 parts over 180 days, against one `evaluate` command."""

import sys
import tempfile
from pathlib import Path

from harness import SPAREWISE, run, show_table, typical, verdict

PHASES = "phase,days,hours_per_day,repair_factor,embargo\nsurge,30,4,0.7,yes\nsustained,60,2,,\nrecovery,90,1,,\n"


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        case, plan = Path(folder, "case"), Path(folder, "plan.csv")
        run(*SPAREWISE, "generate", case, "--parts", 5000)
        run(*SPAREWISE, "optimize", case, "--out", plan)
        (case / "phases.csv").write_text(PHASES)
        runs = {name: typical(*SPAREWISE, name, case, "--plan", plan) for name in ("evaluate", "sustain")}
    show_table(["command", "seconds", "MB"], [[k, f"{r.seconds:.2f}", f"{r.megabytes:.0f}"] for k, r in runs.items()])
    ratio = runs["sustain"].seconds / runs["evaluate"].seconds
    return verdict(f"within 5 times ({ratio:.1f} times)", ratio <= 5)


if __name__ == "__main__":
    sys.exit(not main())
