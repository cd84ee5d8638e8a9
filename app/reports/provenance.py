"""The part of every report that says how to repeat its run."""

import platform
from importlib.metadata import version

from sparewise.core.recording import UNSAVED_CASE, UNSAVED_PLAN, Run
from sparewise.core.wording import printable

PACKAGES = ("sparewise", "pyomo", "highspy", "numba", "numpy", "scipy", "pandas")


def run_facts(run: Run | None) -> list[tuple[str, str]]:
    facts = []
    if run is not None:
        facts += [("Command", run.command), ("Run on", run.when.strftime("%Y-%m-%d %H:%M %Z"))]
        unsaved = [name for name in (UNSAVED_CASE, UNSAVED_PLAN) if name in run.words]
        facts += [
            (name, "stands for tables that were not read from a file. Save them to repeat the run.") for name in unsaved
        ]
        facts.append(("Rows", ", ".join(f"{table} {rows:,}" for table, rows in run.rows.items())))
        facts += [("SHA-256", f"{digest}  {file}") for file, digest in run.files.items()]
    versions = [f"{name} {version(name)}" for name in PACKAGES]
    facts.append(("Versions", ", ".join([*versions, f"Python {platform.python_version()}"])))
    return [(what, printable(fact)) for what, fact in facts]
