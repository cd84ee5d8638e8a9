"""The command in a process of its own, which is short of something or is told to end."""

import os
import signal
import subprocess
import sys

import pytest

import sparewise
from sparewise.data.io import output

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits and signals are those of Linux")

PROGRAM = """
import os, resource, signal, sys, time
from sparewise.cli import run
{before}
run()
"""


def process(*arguments, before="", stdout=subprocess.PIPE, **variables):
    program = [sys.executable, "-c", PROGRAM.format(before=before), *map(str, arguments)]
    return subprocess.run(program, env=os.environ | variables, stdout=stdout, stderr=subprocess.PIPE, timeout=240)


def errors(ran):
    """Every line but the notes that a run makes anyway."""
    return [line for line in ran.stderr.decode().splitlines() if not line.startswith(("Compil", "warning: "))]


@pytest.fixture
def earlier(tmp_path):
    """An earlier workbook, alone in the folder that also takes the temporary files."""
    (tmp_path / "out").mkdir()
    (tmp_path / "out/plan.xlsx").write_text("earlier")
    yield tmp_path / "out/plan.xlsx"
    assert {file.name: file.read_text() for file in (tmp_path / "out").iterdir()} == {"plan.xlsx": "earlier"}


@pytest.mark.parametrize("most_bytes", [200, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("line", ["check", pytest.param("evaluate", marks=pytest.mark.slow)])
def test_a_workbook_on_a_full_disk(line, most_bytes, five_parts, earlier):
    full = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, {most_bytes}))"
    variables = {"TMPDIR": str(earlier.parent), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_DISABLE_JIT": "1"}
    ran = process(line, five_parts, "--out", earlier, before=full, **variables)
    (error,) = errors(ran)
    assert (ran.returncode, error.startswith("error: "), "File too large" in error) == (2, True, True)


def test_a_workbook_whose_own_disk_is_full(five_parts, earlier, command, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(output.Path, "write_bytes", fail)
    for arguments in (["check", five_parts, "--out", earlier], ["example", "engine", earlier.with_name("new.xlsx")]):
        ran = command(*arguments)
        assert (ran.status, ".xlsx cannot be written (No space left" in ran.err) == (2, True)


SIGNAL_IN = """
import pathlib, xlsxwriter
usual = {function}
def signalled(*given):
    usual(*given)
    os.kill(os.getpid(), signal.{name})
{function} = signalled
"""


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("SIGTERM", "pathlib.Path.write_bytes"),
        pytest.param("SIGTERM", "xlsxwriter.worksheet.Worksheet.write_string", marks=pytest.mark.slow),
        pytest.param("SIGHUP", "pathlib.Path.write_bytes", marks=pytest.mark.slow),
    ],
)
def test_a_signal_while_writing(name, function, five_parts, earlier):
    before = f"signal.signal(signal.{name}, signal.SIG_DFL)" + SIGNAL_IN.format(name=name, function=function)
    ran = process("check", five_parts, "--out", earlier, before=before, TMPDIR=str(earlier.parent))
    assert ran.returncode == 128 + signal.Signals[name]
    assert errors(ran) == [f"error: stopped by {name}; no file is left half written"]


def test_a_termination_that_is_swallowed_still_ends_the_run():
    before = """
import sparewise.cli
from sparewise.cli import process
process.CLEANING_SECONDS = 0.01
def stubborn(*_, **__):
    try:
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(999)
    except SystemExit:
        time.sleep(999)
sparewise.cli.app = stubborn
"""
    assert process(before=before).returncode == 143


@pytest.mark.parametrize("line", ["check {}", "--help"])
def test_output_that_cannot_be_printed(line, five_parts):
    with open("/dev/full", "w") as full:
        ran = process(*line.format(five_parts).split(), stdout=full)
    (error,) = errors(ran)
    assert (ran.returncode, "No space left" in error) == (2, True)


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("can't start new thread")])
def test_memory_that_runs_out(failure, command, five_parts, monkeypatch):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(sparewise, "evaluate", fail, raising=False)
    ran = command("evaluate", five_parts)
    assert (ran.status, ran.err.count("\n"), "out of memory" in ran.err) == (2, 1, True)


@pytest.mark.parametrize("limit", ["AS", pytest.param("DATA", marks=pytest.mark.slow)])
def test_a_simulation_keeps_to_the_limit_of_its_process(limit, tmp_path):
    sparewise.example("four-parts", tmp_path / "case")
    capped = f"resource.setrlimit(resource.RLIMIT_{limit}, (3 * 10**9,) * 2)"
    ran = process("simulate", tmp_path / "case", before=capped, OPENBLAS_NUM_THREADS="1")
    (error,) = errors(ran)
    assert (ran.returncode, "that this process has left" in error) == (2, True)


def test_redirected_output_is_utf_8_whatever_the_code_page(write_case):
    case = write_case(
        parts="part,unit_cost,mtbd_hours,repair_days,Masa (ł)\n泵,1,90,30,1\n",
        fleets="fleet,aircraft,hours_per_day\nŁódź,2,1\n",
    )
    ran = process("evaluate", case, PYTHONIOENCODING="cp1252", NUMBA_DISABLE_JIT="1")
    assert ("Łódź" in ran.stdout.decode(), "泵" in ran.stdout.decode(), "ł" in ran.stderr.decode()) == (True,) * 3
