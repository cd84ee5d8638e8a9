"""Solves beside other threads, each test in a process of its own, since what goes wrong there is a hang."""

import subprocess
import sys

import pytest

import sparewise

SOLVES = """
import os, sys, threading, time
from concurrent.futures import ThreadPoolExecutor
import sparewise

def solve(_):
    return sparewise.optimize(sparewise.example("five-parts"), target=0.9, solver=sys.argv[1]).cost

with ThreadPoolExecutor(3) as pool:
    solves, printed = [pool.submit(solve, at) for at in range(int(sys.argv[2]))], 0
    while not all(each.done() for each in solves):
        print("tick", flush=True)
        os.write(2, b"tock\\n")
        printed += 1
        time.sleep(0.001)
print(printed, *{each.result() for each in solves})
"""


def python(script, *arguments):
    ran = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=240)
    assert ran.returncode == 0, ran.stderr.replace("tock\n", "")
    return ran


@pytest.mark.parametrize(("solver", "count"), [("highs", 12), pytest.param("appsi_highs", 3, marks=pytest.mark.slow)])
def test_solves_at_once_all_end_and_swallow_no_output(solver, count):
    sparewise.optimize(sparewise.example("five-parts"), target=0.9)  # so that the kernels are compiled
    ran = python(SOLVES, solver, str(count))
    *ticks, last = ran.stdout.splitlines()
    printed, cost = last.split()
    assert (ticks, ran.stderr.count("tock"), cost) == (["tick"] * int(printed), int(printed), "115000.0")


FUSSY_PYOMO = """
import sys, scipy

class Fussy:
    def find_spec(self, name, *_):
        if name == "pyomo.common.dependencies" and "scipy" not in sys.modules:
            raise ImportError("this Pyomo wants to see SciPy")

sys.meta_path.insert(0, Fussy())
"""
OTHER_THREAD = "import scipy, threading; threading.Thread(target=threading.Event().wait, daemon=True).start()"
IMPORT = """
import sys
from sparewise.solvers.exact.modelling import pyo
print(pyo.ConcreteModel("m").name, sys.modules["scipy"] is scipy, "scipy.stats" in sys.modules)
"""


@pytest.mark.parametrize(
    ("before", "as_usual"), [("import scipy", False), (FUSSY_PYOMO, True), (OTHER_THREAD, True)], ids=range(3)
)
def test_pyomo_is_imported_as_usual_where_the_short_way_is_not_safe(before, as_usual):
    assert python(before + IMPORT).stdout.split() == ["m", "True", str(as_usual)]
