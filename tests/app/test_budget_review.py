import numpy as np
import pandas as pd
import pytest
from oracle import Model, as_case, stock_of

import sparewise

GROUPINGS = ["centre", "level", "cost-band", "common", "site"]


@pytest.fixture(scope="module")
def network():
    return sparewise.generate(parts=90, fleets=3, bases=4, levels=3, seed=5)


@pytest.fixture(scope="module")
def study(network):
    return sparewise.compare(network, fill_rate=0.85, by=GROUPINGS, buy_pipeline=True, gap=0.02)


@pytest.mark.parametrize("name", ["five-parts", "engine", "five-bases", "network", "grounded"])
def test_a_curve_never_falls_and_its_points_evaluate_to_what_they_claim(network, name):
    five = sparewise.example("five-parts")
    special = {"network": network, "grounded": five.replace(fleets=five.fleets.assign(aircraft=4, hours_per_day=9))}
    case = special.get(name) or sparewise.example(name)
    curve = sparewise.curve(case, points=25)
    assert (curve.points["cost"][0], curve.points["availability"].iloc[-1] > 0.9998) == (0, True)
    assert curve.points["availability"][0] == pytest.approx(sparewise.evaluate(case).availability, abs=2e-3)
    assert 5 <= len(curve.points) <= 25
    for table in (curve.points, *(rows for _, rows in curve.fleets.groupby("fleet"))):
        assert (table[["cost", "availability"]].diff()[1:] >= 0).all().all()
    for point in curve.points[::3].itertuples():
        plan, fleets = curve.at(point.point), curve.fleets.query(f"point == {point.point}")
        again = sparewise.evaluate(case, plan)
        assert (again.cost, again.availability) == pytest.approx((point.cost, point.availability))
        assert again.fleets[["cost", "availability"]].values == pytest.approx(fleets[["cost", "availability"]].values)
        assert plan.shopping_list["cost"].sum() == pytest.approx(point.cost)


def test_a_refined_point_is_proven_and_no_worse(command, five_parts):
    curve = command("curve", five_parts, "--point", 12, "--refine", "--json").json
    point, plan = curve["points"][12], curve["plan"]
    assert (plan["status"], plan["proof"], plan["cost"]) == ("optimal", "global", point["cost"])
    assert plan["fleets"][0]["availability"] == pytest.approx(point["availability"])
    assert command("curve", five_parts, "--point", 999).status == 2


def test_every_profile_sums_to_its_plans_cost(study):
    sums = study.profiles.groupby(["plan", "by"])[["mandatory", "safety", "cost"]].sum()
    assert len(sums) == 4 * len(GROUPINGS)
    for (name, _), row in sums.iterrows():
        assert (row["cost"], row["mandatory"] + row["safety"]) == pytest.approx([getattr(study, name).cost] * 2)
    parts = study.vsl.parts
    pipeline = (np.floor(parts["pipeline"] + 0.5) - parts["owned"]).clip(lower=0)
    prices = study.vsl.buy.set_index("part")["unit_cost"].reindex(parts["part"]).fillna(0)
    assert sums["mandatory"].tolist() == pytest.approx([pipeline.values @ prices.values] * len(sums))


def test_each_comparison_holds_what_it_says_it_holds(study):
    vsl = study.vsl.fleets
    assert (study.same_cost.fleets["cost"] <= vsl["cost"] * (1 + 1e-9)).all()
    assert study.same_cost.objective > study.vsl.objective
    assert (study.same_backorders.fleets["ebo"] <= vsl["ebo"] * (1 + 1e-9)).all()
    assert study.same_backorders.cost < study.vsl.cost
    assert (study.essentiality.goal, study.essentiality.cost <= study.vsl.cost) == ("fair share", True)
    assert "Spend by centre" in study.summary()


def test_without_targets_the_third_comparison_is_left_out(command, five_parts):
    result = command("compare", five_parts, "--budget", 200_000, "--json").json
    assert (result["essentiality"], "no targets" in result["left_out"]["essentiality"]) == (None, True)
    assert [row["plan"] for row in result["plans"]] == ["vsl", "same_cost", "same_backorders"]


def test_a_well_stocked_parent_stops_safety_stock_for_its_subpart_but_vsl_goes_on():
    parts = [
        {"part": "lru", "unit_cost": 40_000, "demand_per_year": 60, "repair_days": 6, "stock": 40},
        {"part": "sru", "unit_cost": 900, "parent": "lru", "replace_share": 0.8, "lead_days": 76},
        {"part": "other", "unit_cost": 5000, "demand_per_year": 80, "lead_days": 60},
    ]
    case, held = sparewise.Case(pd.DataFrame(parts), aircraft=30), {}
    for method in ("milp", "vsl"):
        plan = sparewise.optimize(case, budget=99_000, method=method, buy_pipeline=True)
        held[method] = (plan.parts["stock"][1], plan.availability)
    assert held["milp"][0] == 10
    assert held["vsl"][0] >= 15
    assert held["milp"][1] > held["vsl"][1]


def test_vsl_places_stock_as_well_as_the_milp_does():
    plan = sparewise.optimize(sparewise.example("five-bases"), budget=7, method="vsl", model="metric")
    assert plan.fleets["ebo"][0] == pytest.approx(0.326939, abs=5e-7)
    assert (plan.method, plan.proof, plan.status) == ("vsl", None, "feasible")


def test_vsl_reaches_a_fill_rate_overall_or_for_each_code():
    case = sparewise.generate(parts=200, seed=1)
    demand = 1 / case.parts["mtbd_hours"] * case.installs["qpa"]

    def rates(**options):
        fill = sparewise.optimize(case, method="vsl", fill_rate=0.9, **options).parts["fill_rate"]
        by_code = (fill * demand).groupby(case.parts["centre"]).sum() / demand.groupby(case.parts["centre"]).sum()
        return np.average(fill, weights=demand), by_code

    (overall, uneven), (_, even) = rates(), rates(code="centre")
    assert 0.9 <= overall < 0.91
    assert uneven.min() < 0.9 <= even.min() <= even.max() < 0.93


def test_vsls_discount_and_backorder_limits():
    case = sparewise.example("five-parts")

    def parts(budget, **options):
        return sparewise.optimize(case, budget=budget, method="vsl", **options).parts.set_index("part")

    assert parts(2e5, nrts_discount=True)["stock"]["74ACO"] > parts(2e5)["stock"]["74ACO"]
    assert parts(2e5)["ebo"].max() > 0.2 >= parts(25e4, max_ebo=0.2)["ebo"].max()
    with pytest.raises(sparewise.InfeasibleError):
        parts(2e5, max_ebo=0.2)
    assert 0.25 < parts(1e6, min_ebo=0.5)["ebo"][["74ADO", "74DFO"]].min() <= 0.5
    with pytest.raises(sparewise.InfeasibleError, match="the least budget is 117,000"):
        parts(1e5)


def test_explain_shows_the_pipeline_and_the_margins():
    tables = {
        "parts": [
            {"part": "top", "unit_cost": 900, "mtbd_hours": 200, "nrts": 0.5, "repair_days": 4, "depot_days": 30},
            {"part": "sub", "unit_cost": 300, "lead_days": 40},
        ],
        "installs": [{"part": "top", "parent": "f"}, {"part": "sub", "parent": "top", "replace_share": 0.5}],
        "fleets": [{"fleet": "f", "site": site, "aircraft": 10, "hours_per_day": 1} for site in "xy"],
        "sites": [{"site": "d"}, *({"site": site, "supplier": "d", "ship_days": 5} for site in "xy")],
    }
    plan, model = sparewise.optimize(as_case(tables), target=0.97, explain="top"), Model(tables)
    pipeline, stock = plan.explanation.pipeline.set_index("site"), stock_of(plan)
    pieces = pipeline[["repair", "resupply", "supplier_wait", "subpart_wait"]]
    assert pieces.sum(axis=1).tolist() == pytest.approx(pipeline["pipeline"].tolist())
    assert pieces.loc["x"].tolist()[:3] == pytest.approx([0.1, 0.125, pipeline["ebo"]["d"] / 2])
    more = [model.availability(stock | {("top", s): stock.get(("top", s), 0) + 1})["f"] for s in "dxy"]
    assert plan.explanation.margins["availability_change"][0] == pytest.approx(max(more) - plan.availability)
    assert "one fewer" in plan.summary()


def test_scale_is_the_same_as_editing_the_files(command, five_parts):
    case = sparewise.example("five-parts")
    edited = case.replace(fleets=case.fleets.assign(hours_per_day=0.9), parts=case.parts.assign(depot_days=90))
    scaled = command("evaluate", five_parts, "--scale", "hours_per_day=1.2", "--scale", "depot_days=0.5", "--json")
    assert scaled.json["fleets"][0]["ebo"] == pytest.approx(sparewise.evaluate(edited).fleets["ebo"][0])
    assert sparewise.evaluate(sparewise.example("four-parts"), scale={"hours_per_day": 2}).fleets["ebo"][
        0
    ] == pytest.approx(15.6)
    for bad in ("lead_days=2", "nrts=2", "stock=2", "colour=2", "mtbd_hours=0"):
        assert command("evaluate", five_parts, "--scale", bad).status == 2


def test_the_power_law_sets_each_parts_vmr():
    case = sparewise.example("five-parts")
    vmr = (1.2 * sparewise.evaluate(case).parts["pipeline"] ** 0.5).clip(upper=4.8)
    expected = sparewise.evaluate(case.replace(parts=case.parts.assign(vmr=vmr))).availability
    assert sparewise.evaluate(case, vmr_power=(1.2, 0.5, 4.8)).availability == pytest.approx(expected)


@pytest.mark.parametrize("method", ["milp", "greedy"])
def test_the_pipeline_is_bought_first(method):
    plan = sparewise.optimize(sparewise.example("five-parts"), budget=117_000, buy_pipeline=True, method=method)
    assert plan.parts["stock"].tolist() == [18, 7, 16, 9, 18]
