"""Service goals, grounded hours and grounding, as a planner asks for them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from service_oracle import fill_rate

import sparewise

PARTS = (
    "part,unit_cost,demand_per_year,lead_days,vmr,Criticality\n"
    "pump,900,24,60,1,NO-GO\nseal,20,200,30,6,GO-IF\nkettle,300,40,45,2,GO\n"
)
FLEETS = "fleet,site,aircraft,hours_per_day\na,x,20,2\na,y,10,2\nb,y,12,3\n"


def one_part(**columns):
    return pd.DataFrame([{"part": "p", "unit_cost": 1, "demand_per_year": 365, "lead_days": 4, **columns}])


@pytest.mark.parametrize("vmr", [0.5, 1, 1.01, 3, 40, 2000])
def test_fill_rate_counts_lumps(vmr):
    for stock in (0, 1, 3, 9, 60):
        reached = sparewise.evaluate(sparewise.Case(one_part(vmr=vmr, stock=stock), aircraft=99)).fleets["fill_rate"][0]
        assert reached == pytest.approx(fill_rate(4, 4 * vmr, vmr, stock), abs=1e-11)
    plan = sparewise.optimize(sparewise.Case(one_part(vmr=vmr)), fill_rate=0.9)
    assert fill_rate(4, 4 * vmr, vmr, int(plan.cost) - 1) < 0.9 <= fill_rate(4, 4 * vmr, vmr, int(plan.cost))


def test_the_simulator_confirms_the_fill_rate_of_lumps():
    case = sparewise.Case(one_part(vmr=5, stock=8), aircraft=400, hours_per_day=1)
    simulated = sparewise.simulate(case, warmup=20, days=3000, runs=20, grounded_hours="made-up").fleets.iloc[0]
    assert sparewise.evaluate(case).fleets["fill_rate"][0] == pytest.approx(simulated["fill_rate"], abs=0.015)
    assert stats.nbinom.cdf(7, 1, 0.2) > simulated["fill_rate"] + 0.1  # the chance of a unit on the shelf


@pytest.mark.parametrize("words", ["optimize", "optimize --method greedy", "optimize --method vsl", "gap"])
def test_a_lone_list_needs_no_aircraft(command, write_case, tmp_path, words):
    name, *options = words.split()
    asked = (name, write_case(parts=PARTS) / "parts.csv", *options, "--fill-rate", "95%")
    plan = command(*asked, "--json", "--out", tmp_path / "plan.html").json
    plan = plan.get("milp", plan)
    assert plan["fleets"][0]["fill_rate"] >= 0.95
    assert (plan["fleets"][0]["availability"], plan["measure"]) == (None, "fill-rate")
    assert "nan" not in command(*asked, "--out", tmp_path / "plan.xlsx").out.lower().split()


@pytest.mark.parametrize("words", ["optimize --budget 9", "optimize --fill-rate 0.9 --target 0.9", "simulate", "check"])
def test_all_else_still_needs_them(command, write_case, words):
    name, *options = words.split()
    ran = command(name, write_case(parts=PARTS), *options)
    assert (ran.status, "has no fleet" in ran.err + ran.out) == (2, True)


def test_sites_without_aircraft_have_their_own_goals(command, write_case):
    case = write_case(
        parts="part,unit_cost,lead_days\np,5,30\n",
        sites="site,supplier,ship_days\nstore,,\nmill,store,2\nmine,store,4\n",
        part_sites="part,site,demand_per_year\np,mill,50\np,mine,80\n",
        goals="site,fill_rate,max_wait_days\nmill,0.99,\nmine,,1\n",
    )
    assert command("check", case).status == 0
    plan = sparewise.optimize(case)
    sites = plan.sites.set_index("site")
    assert sites["fill_rate"]["mill"] >= 0.99 > sites["fill_rate"]["mine"]
    assert (plan.status, sites["mean_wait_days"]["mine"] <= 1) == ("optimal", True)
    assert sparewise.evaluate(case, plan).service["reached"].tolist() == plan.service["reached"].tolist()


def test_options_and_the_goals_table_say_the_same(command, write_case, tmp_path):
    case = write_case(parts=PARTS, fleets=FLEETS, installs="part,parent\npump,a\npump,b\nseal,a\nkettle,a\nkettle,b\n")
    options = [
        "--fill-rate",
        "0.7",
        "--fill-rate",
        "b=0.9",
        "--fill-rate",
        "Criticality=go=0.8",
        "--max-wait",
        "x=1",
        "--target",
        "a=0.9",
    ]
    asked = command("optimize", case, *options, "--json").json
    (case / "goals.csv").write_text(
        "fleet,site,group,fill_rate,max_wait_days,target\n,,,0.7,,\nb,,,0.9,,\n,,Criticality=GO,0.8,,\n,x,,,1,\na,,,,,0.9\n"
    )
    sparewise.read_case(case).write(tmp_path / "case.xlsx")
    plan = sparewise.optimize(tmp_path / "case.xlsx")
    assert (plan.cost, len(plan.service)) == (asked["cost"], 4)
    assert plan.parts.set_index("part")["fill_rate"]["kettle"] == pytest.approx(
        plan.service.set_index("group")["reached"]["Criticality=GO"]
    )


@pytest.mark.parametrize(
    ("options", "goals", "words"),
    [
        ("--fill-rate 95", "", "for 95% write 0.95"),
        ("--max-wait 0", "", "above 0"),
        ("--fill-rate z=0.9", "", "there is no 'z'"),
        ("--fill-rate Criticality=MAYBE=0.9", "", "no part has this label"),
        ("--fill-rate Colour=red=0.9", "", "no such column"),
        ("--fill-rate b@x=0.9", "", "covers no demand"),
        ("--fill-rate a=0.9 --method vsl", "", "takes one --fill-rate"),
        ("--max-wait 1 --method vsl", "", "belongs to"),
        ("--target 0.9 --grounded-hours kept", "", "lost or made-up"),
        ("--target 0.9 --grounding lead_days", "", "say what"),
        ("--target 0.9 --grounding Criticality --grounding GO=2", "", "from 0 to 1"),
        ("", "fill_rate\n0.9\n0.8\n", "an earlier row"),
        ("", "group,fill_rate\nGO,0.9\n", "COLUMN=VALUE"),
        ("", "fleet,group,target\na,Criticality=GO,0.9\n", "whole aircraft"),
        ("", "fill_rate\n1\n", "less than 1"),
    ],
)
def test_a_bad_goal_is_refused_by_name(command, write_case, options, goals, words):
    tables = {"installs": "part,parent\npump,a\npump,b\nseal,a\nkettle,a\n"} | ({"goals": goals} if goals else {})
    ran = command("optimize", write_case(parts=PARTS, fleets=FLEETS, **tables), *options.split())
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_the_usual_rule_gives_every_part_the_rate(write_case):
    report = sparewise.gap(write_case(parts=PARTS), fill_rate=0.95)
    means, vmrs = np.array([24 * 60, 200 * 30, 40 * 45]) / 365, (1, 6, 2)
    levels = [next(s for s in range(99) if fill_rate(m, m * v, v, s) >= 0.95) for m, v in zip(means, vmrs, strict=True)]
    assert report.same_fill_rate.parts["stock"].tolist() == levels
    assert report.milp.cost <= report.baseline.cost < report.same_fill_rate.cost
    assert "usual rule" in report.summary()


@pytest.mark.parametrize("model", [{}, {"model": "finite"}, {"cannibalize": True}, {"grounded_hours": "lost"}])
def test_a_budget_buys_no_kettles_unless_their_group_has_a_goal(write_case, model):
    case = sparewise.read_case(write_case(parts=PARTS), aircraft=30, hours_per_day=2)
    bought = {}
    for name, options in {
        "all ground": {},
        "labelled": {"grounding": "Criticality"},
        "served": {"grounding": ["Criticality", "GO-IF=0.3"], "fill_rate": {"Criticality=GO": 0.5}},
    }.items():
        bought[name] = sparewise.optimize(case, budget=8000, **options, **model).parts.set_index("part")
    assert bought["all ground"]["stock"]["kettle"] > 0 == bought["labelled"]["stock"]["kettle"]
    assert bought["labelled"]["aircraft_down"]["kettle"] == 0 < bought["labelled"]["ebo"]["kettle"]
    assert bought["served"]["fill_rate"]["kettle"] >= 0.5
    assert bought["served"]["grounding"].tolist() == [1, 0.3, 0]


@pytest.mark.parametrize("grounding", [0, 0.4, 1])
@pytest.mark.parametrize("cannibalize", [False, True])
def test_a_shortage_grounds_by_its_chance_in_the_simulator_too(grounding, cannibalize):
    """With no stock, 4 units are away on average, and that share of them ground one of 200 aircraft each."""
    case = sparewise.Case(one_part(grounding=grounding), aircraft=200, hours_per_day=1)
    options = {"grounded_hours": "made-up", "cannibalize": cannibalize}
    simulated = sparewise.simulate(case, warmup=20, days=2000, runs=10, **options).fleets.iloc[0]
    assert sparewise.evaluate(case, **options).availability == pytest.approx(1 - 4 * grounding / 200)
    assert simulated["availability"] == pytest.approx(1 - 4 * grounding / 200, abs=6e-4)
    assert simulated["ebo"] == pytest.approx(4, rel=0.04)


def test_each_fleet_may_state_its_own_and_the_simulator_follows():
    """With no stock and a load of 0.4 for each aircraft, the three formulas are closed."""
    parts = pd.DataFrame(
        {"part": list("pqr"), "parent": list("abc"), "unit_cost": 1, "mtbd_hours": 25, "lead_days": 10}
    )
    fleets = pd.DataFrame({"fleet": list("abc"), "aircraft": 50, "hours_per_day": 1})
    case = sparewise.Case(parts.assign(qpa=2, mtbd_hours=50), fleets.assign(grounded_hours=["Lost", "made up", None]))
    assert sparewise.evaluate(case).fleets["availability"].tolist() == pytest.approx([1 / 1.4, 0.6, 0.8**2])
    simulated = sparewise.simulate(case, warmup=50, days=2000, runs=10).fleets["availability"]
    assert simulated.tolist() == pytest.approx([1 / 1.4, 0.6, 1 / 1.4], abs=0.01)
    plan = sparewise.optimize(case, target=0.9, verify=True)
    assert (plan.fleets["availability"] >= 0.9).all()
    assert plan.verification["simulated"][:2].tolist() == pytest.approx(plan.fleets["availability"][:2], abs=0.01)
    assert sparewise.evaluate(case, grounded_hours="made-up").fleets["availability"].tolist() == pytest.approx(
        [0.6] * 3
    )


def test_lost_hours_through_a_surge_are_near_the_simulator():
    case = sparewise.example("surge")
    days = sparewise.sustain(case, grounded_hours="lost").days.set_index("day")["availability"]
    runs = sparewise.simulate(case, warmup=400, runs=200, step=10, grounded_hours="lost").periods.set_index("day")
    assert days[runs.index.astype(int)].tolist() == pytest.approx(runs["availability_at_end"].tolist(), abs=0.025)


def test_the_summary_says_what_is_assumed(five_parts, command):
    assert "--grounded-hours" in command("evaluate", five_parts).out
    assert "hours lost" in command("optimize", five_parts, "--target", 0.9, "--grounded-hours", "lost").out
    assert "another figure" in command("simulate", five_parts, "--runs", 2).out


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"max_wait": 1}, "the mean wait of everything is 28.6 days against a goal of 1 day."),
        ({"target": 0.9}, "fighter reaches 59.33% against a target of 90.00%."),
    ],
)
def test_gap_names_the_goal_that_a_plan_misses(asked, said):
    case = sparewise.example("five-parts")
    assert said in sparewise.gap(case, sparewise.evaluate(case), **asked).summary()


def test_a_start_gives_the_same_optimum_after_changes(five_parts, command, tmp_path):
    case = sparewise.read_case(five_parts)
    first, parts = sparewise.optimize(case, target=0.9), case.parts
    for changed in (case, case.replace(parts=parts[1:]), case.replace(parts=parts.assign(max_stock=19, min_stock=11))):
        for asked in ({"target": 0.88}, {"target": 0.91}, {"budget": 150_000}):
            again, cold = sparewise.optimize(changed, start=first, **asked), sparewise.optimize(changed, **asked)
            assert (again.objective, again.status) == (cold.objective, "optimal")
    first.write(tmp_path / "plan")
    assert (
        command("optimize", five_parts, "--target", 0.9, "--start", tmp_path / "plan", "--json").json["cost"]
        == first.cost
    )
