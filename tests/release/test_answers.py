"""The release's commands give its answers, and its files open. Today's JSON may hold more keys and columns."""

import json

import pandas as pd
import pytest
from release.record import FORMS, HERE, packed, run, tables

import sparewise

ANSWERS, CASES = (json.loads((HERE / name).read_text(encoding="utf-8")) for name in ("answers.json", "cases.json"))
WORDING = {"message", "verdict", "left_out", "stopped"}
OF_THE_SEARCH = {"bound", "global_bound", "gap", "global_gap", "shadow_price", "cost_per_point"}
ASKED = {"model", "measure", "method", "goal", "budget", "target", "at_least", "max_down", "days", "runs", "seed"}
LUMPY = ("network", "helicopters", "--vmr-power")  # with a vmr above 1


@pytest.fixture(autouse=True)
def _among_the_files(monkeypatch):
    monkeypatch.chdir(HERE / "files")


def same_shape(now, before, at):
    if isinstance(before, dict):
        assert isinstance(now, dict), at
        assert set(before) <= set(now), at
        for key in set(before) - WORDING:
            same_shape(now[key], before[key], f"{at}/{key}")


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def same_figures(now, before, free, at):
    if not isinstance(before, dict):
        assert now == (list(map(near, before)) if isinstance(before, list) else near(before)), at
        return
    keys = set(before) - free
    if before.get("method") == "milp":
        least = before["goal"] in ("least cost", "fair share") or before["measure"] == "operational"
        worse_by = (now["objective"] - before["objective"]) * (1 if least else -1)
        assert worse_by <= 1e-6 * abs(before["objective"]), at
        proven = (before["proof"], before["status"]) == ("global", "optimal")
        keys = keys - OF_THE_SEARCH if proven else keys & ASKED
        free = free | OF_THE_SEARCH
    for key in keys:
        if before[key] is not None:  # what was left out then may be given now
            same_figures(now[key], before[key], free, f"{at}/{key}")


def overlap(now, before):
    """Simulated figures may change with the random numbers, within their intervals."""
    now, before = (pd.DataFrame(each.get("by column", [each])) for each in (now, before))
    return ((now["ci_low"] <= before["ci_high"]) & (before["ci_low"] <= now["ci_high"])).all()


@pytest.mark.parametrize("line", ANSWERS)
def test_a_command_gives_the_same_answer(line):
    corrected = "network" in line and "--model" not in line and not line.startswith(("check", "simulate"))
    ran = packed(run(line + " --model textbook" * corrected))  # the default now keeps that case's lumps whole
    assert ran["status"] == ANSWERS[line]["status"]
    now, before = ran["json"], ANSWERS[line]["json"]
    same_shape(now, before, "")
    free = WORDING | ({"fill_rate"} if any(each in line for each in LUMPY) else set())
    free |= {"model"} if corrected else set()
    if line.startswith(("simulate", "pushpack")):
        assert overlap(*(each.get("fleets", each) for each in (now, before)))
        free = set(before) - ASKED
    elif "--verify" in line:
        assert overlap(now["verification"], before["verification"])
        free |= {"verification"}
    elif line.startswith("compare"):
        free |= {"gap"}
    if before is not None:
        same_figures(now, before, free, "")


@pytest.mark.parametrize("name", CASES)
def test_a_stored_case_opens_whole(name):
    now = packed(tables(sparewise.read_case(name)))
    same_shape(now, CASES[name], "")
    same_figures(now, CASES[name], set(), "")


@pytest.mark.parametrize("form", ["", ".xlsx", ".csv", ".json"])
@pytest.mark.parametrize("case_form", ["", ".xlsx"])
@pytest.mark.parametrize("name", FORMS)
def test_a_stored_plan_achieves_the_same(name, case_form, form):
    stored = packed(json.loads((HERE / "files" / f"{name}-plan.json").read_text(encoding="utf-8")))
    model = "textbook" if name in LUMPY else "vari-metric"
    now = packed(sparewise.evaluate(name + case_form, f"{name}-plan{form}", model=model).to_dict())
    before = {key: stored[key] for key in ("cost", "stock", "buy", "fleets", "sites", "parts")}
    same_figures(now, before, {"fill_rate"} if name in LUMPY else set(), "")


@pytest.mark.parametrize("name", FORMS)
def test_a_plan_is_written_to_the_same_files_columns_and_sheets(name, tmp_path):
    for form in ("", ".xlsx"):
        assert run(f"optimize {name} {FORMS[name]}", "--out", str(tmp_path / f"plan{form}"))["status"] == 0
    for stored in (HERE / "files" / f"{name}-plan").iterdir():
        assert set(pd.read_csv(stored)) <= set(pd.read_csv(tmp_path / "plan" / stored.name))
    before, now = (pd.read_excel(at, None, engine="calamine") for at in (f"{name}-plan.xlsx", tmp_path / "plan.xlsx"))
    assert set(before) <= set(now)
