"""Timing whole commands side by side."""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
SPAREWISE = (sys.executable, "-m", "sparewise")


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> dict:
        return json.loads(self.output)


def run(*command: object) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen([str(each) for each in command], stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read())


def typical(*command: object, repeats: int = 3) -> Run:
    """The median time of several runs, after one that fills the caches."""
    run(*command)
    runs = [run(*command) for _ in range(repeats)]
    return Run(statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs), runs[-1].output)


def median_seconds(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each job's median time. They take turns, so that a slow spell of the machine slows them all."""
    times = [[timeit.timeit(job, number=1) for job in jobs] for _ in range(repeats + 1)]
    return [statistics.median(each[1:]) for each in zip(*times, strict=True)]


def show_table(header: list[str], rows: list[list[object]]) -> None:
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")


def verdict(target: str, met: bool) -> bool:
    print(f"{'met' if met else 'MISSED'}: {target}")
    return met
