"""`optimize --verify` checks every goal of a plan."""

import pandas as pd
import pytest

import sparewise


@pytest.fixture
def two_bases():
    """Poisson demand at sites that stand alone, for which the formulas are exact. The shop has no aircraft."""
    parts = pd.DataFrame({"part": ["a", "b"], "unit_cost": [5, 9], "mtbd_hours": [900, 400], "repair_days": 20})
    fleets = pd.DataFrame({"fleet": "F", "site": ["x", "y"], "aircraft": [40, 90], "hours_per_day": 1})
    shop = pd.DataFrame({"part": ["a"], "site": "shop", "demand_per_year": 50})
    sites = pd.DataFrame({"site": ["x", "y", "shop"]})
    return sparewise.Case(parts.assign(kind=["seal", "pump"]), fleets, sites=sites, part_sites=shop)


def test_sites_groups_and_other_customers_are_each_simulated(two_bases, tmp_path):
    goals = {"target": {"F@x": 0.99}, "fill_rate": {"kind=seal": 0.7, "shop": 0.9}, "max_wait": {"F@y": 1.5}}
    plan = sparewise.optimize(two_bases, **goals, grounded_hours="made-up", verify=True)
    checks = plan.goal_checks
    assert checks["measure"].tolist() == ["availability", "fill_rate", "fill_rate", "mean_wait_days"]
    assert checks["predicted"][1:].tolist() == plan.service["reached"].tolist()
    assert checks["predicted"].nunique() == 4
    assert (abs(checks["simulated"] - checks["predicted"]) <= checks["ci_high"] - checks["ci_low"]).all()
    assert (checks["ci_high"] - checks["ci_low"] < 0.1 * checks["predicted"]).all()
    assert "bear this out" not in plan.summary()
    plan.write(tmp_path / "plan.html")
    plan.write(tmp_path / "plan.xlsx")
    assert "The other goals, checked by simulation" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "Goal checks", engine="calamine")) == 4


def test_a_fill_rate_and_a_wait_that_do_not_come_true_are_named():
    parts = pd.DataFrame({"part": ["a"], "unit_cost": 1, "demand_per_year": 120, "vmr": 12, "lead_days": 180})
    fleets = pd.DataFrame({"fleet": "F", "site": list("ABCD"), "aircraft": 100})
    sites = pd.DataFrame({"site": ["depot", *"ABCD"], "supplier": ["", *["depot"] * 4], "ship_days": [0, 7, 7, 7, 7]})
    case = sparewise.Case(parts, fleets, sites=sites)
    summary = sparewise.optimize(case, fill_rate=0.9, max_wait=2, model="textbook", verify=True).summary()
    assert "The simulation does not bear this out" in summary
    assert "the fill rate of everything is" in summary
    assert "against a target of 2 days" in summary
    assert "of everything is" not in sparewise.optimize(case, fill_rate=0.9, verify=True).summary().split("\n")[1]


@pytest.mark.parametrize(
    ("asked", "measure"),
    [
        ({"max_down": 4, "confidence": 0.8, "grounded_hours": "made-up"}, "confidence"),
        ({"model": "finite", "at_least": 36, "target": 0.8}, "at_least"),
    ],
)
def test_a_chance_is_simulated(asked, measure):
    row = sparewise.optimize(sparewise.example("five-parts"), **asked, verify=True).goal_checks.iloc[0]
    assert row["measure"] == measure
    assert row["simulated"] == pytest.approx(row["predicted"], abs=0.02)


def test_on_a_timeline_a_site_has_its_worst_day_and_a_fill_rate_the_steady_state(two_bases):
    case = two_bases.replace(phases=pd.DataFrame({"phase": ["surge", "rest"], "days": 20, "hours_per_day": [3, 1]}))
    goals = {"target": {"F@x": 0.95}, "fill_rate": 0.8}
    checks = sparewise.optimize(case, **goals, model="dynamic", grounded_hours="made-up", verify=True).goal_checks
    assert checks["simulated"].tolist() == pytest.approx(checks["predicted"].tolist(), abs=0.01)
    assert checks["predicted"][0] < 0.97


def test_a_plan_with_only_targets_of_fleets_has_no_other_checks(five_parts):
    assert sparewise.optimize(five_parts, target=0.9, verify=True).goal_checks is None


@pytest.mark.parametrize("asked", [{"fill_rate": 0.9}, {"measure": "fill-rate", "budget": 1500}])
def test_a_list_with_no_fleet_is_simulated_with_all_its_demand(asked):
    """At one site the formula is exact, lumps included."""
    parts = pd.DataFrame({"part": ["a", "b"], "unit_cost": [1, 90], "demand_per_year": [900, 60], "vmr": [30, 1]})
    plan = sparewise.optimize(sparewise.Case(parts.assign(lead_days=45)), **asked, verify=True)
    for table in filter(lambda each: each is not None, (plan.verification, plan.goal_checks)):
        assert table["simulated"][0] == pytest.approx(plan.fleets["fill_rate"][0], abs=0.01)
    assert (plan.goal_checks is None) == ("measure" in asked)
    assert "grounded" not in plan.summary()


def test_lumps_that_the_simulation_cuts_are_given_as_a_reason():
    parts = pd.DataFrame({"part": ["a"], "unit_cost": 1, "demand_per_year": 90, "vmr": 30, "lead_days": 45})
    summaries = (
        sparewise.optimize(sparewise.Case(parts.assign(qpa=qpa), aircraft=8), fill_rate=0.9, verify=True).summary()
        for qpa in (1, 50)
    )
    assert ["give its qpa" in each for each in summaries] == [True, False]


def test_a_plan_where_the_formulas_are_rough_says_so_and_offers_the_check(tmp_path):
    parts = pd.DataFrame({"part": ["a"], "unit_cost": 1, "demand_per_year": 20, "lead_days": 60, "rate_cv": 1.0})
    fleets = pd.DataFrame({"fleet": "F", "site": ["x", "y"], "aircraft": 100})
    sites = pd.DataFrame({"site": ["depot", "x", "y"], "supplier": ["", "depot", "depot"], "ship_days": [0, 7, 7]})
    case = sparewise.Case(parts, fleets, sites=sites)
    plan = sparewise.optimize(case, fill_rate=0.99)
    plan.write(tmp_path / "plan.html")
    assert "very uncertain rates" in plan.to_dict()["caution"]
    assert f"{plan.caution} --verify checks" in plan.summary()
    assert plan.caution in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "simulate checks this stock" in sparewise.evaluate(case, plan).summary()
    assert sparewise.optimize(case, fill_rate=0.6).caution is None
    assert sparewise.optimize(case, fill_rate=0.99, scale={"rate_cv": 0}).caution is None
    assert "textbook" in sparewise.evaluate(case.replace(parts=parts.assign(vmr=4)), model="textbook").caution
