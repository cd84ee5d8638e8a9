"""Check any range of mixed cases, and list the faults. A crash or a hang loses only its own case.

NUMBA_BOUNDSCHECK=1 python tests/mixed_run.py 0 5000
python tests/mixed_run.py 17    # one case, with its tables and its traceback
"""

import argparse
import faulthandler
import gc
import json
import logging
import subprocess
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress

from mixed_cases import mixed_case
from mixed_checks import check_case
from mixed_requests import mixed_request

import sparewise

FAULT = "FAULT"


def work(seeds, seconds):
    """Print a line of JSON for each case. One that takes too long ends the process, and shows where it was."""
    logging.disable(logging.WARNING)
    faulthandler.enable()
    gc.set_threshold(200_000)  # as in conftest.py
    for seed in seeds:
        faulthandler.dump_traceback_later(seconds, exit=True)
        began, said = time.process_time(), ""
        try:
            outcome, enumerated = check_case(seed)
        except Exception as fault:
            place = traceback.extract_tb(fault.__traceback__)[-1]
            outcome, enumerated = FAULT, False
            said = f"{type(fault).__name__} in {place.name}, line {place.lineno}: {' '.join(str(fault).split())[:300]}"
        print(json.dumps([seed, outcome, enumerated, time.process_time() - began, said]), flush=True)
    faulthandler.cancel_dump_traceback_later()


def results(first, end, seconds):
    """Each case's line, from a worker that is started again after the case that ends it."""
    while first < end:
        words = [sys.executable, __file__, str(first), str(end), "--seconds", str(seconds), "--worker"]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as worker:
            for line in worker.stdout:
                yield json.loads(line)
                first += 1
        if first < end:
            yield [first, FAULT, False, 0.0, f"a crash or a hang, with status {worker.returncode}"]
            first += 1


def report(lines):
    """Returns the number of faults."""
    outcomes, enumerated, times = Counter(), Counter(), {}
    for seed, outcome, complete, seconds, said in lines:
        outcomes[outcome] += 1
        enumerated[outcome] += complete
        times[seed] = seconds
        if len(times) % 500 == 0:
            print(f"{len(times)} cases checked", file=sys.stderr)
        if outcome in (FAULT, "undecided"):
            print(f"seed {seed}: {said or outcome}", flush=True)
    for outcome, count in outcomes.most_common():
        print(f"{count:6} {outcome}, {enumerated[outcome]} of them enumerated")
    slowest = ", ".join(f"seed {seed} {times[seed]:.1f} s" for seed in sorted(times, key=times.get)[:-9:-1])
    print(f"{sum(times.values()):.0f} s of processor time, compiling included. The slowest: {slowest}")
    return outcomes[FAULT] + outcomes["undecided"]


def show(seed):
    mix = mixed_case(seed)
    with suppress(sparewise.InputError):
        print(mixed_request(mix)[0])
    print(mix.options)
    for name, rows in mix.tables.items():
        print(name, *rows, sep="\n    ")
    print(check_case(seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("end", type=int, nargs="?", help="the seed after the last")
    parser.add_argument("--seconds", type=float, default=900, help="after which a case counts as hung")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.end is None:
        show(given.first)
    elif given.worker:
        work(range(given.first, given.end), given.seconds)
    else:
        sys.exit(report(results(given.first, given.end, given.seconds)) > 0)
