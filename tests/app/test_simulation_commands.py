"""`simulate`, `optimize --verify` and `pushpack`, as a user meets them."""

import itertools

import numpy as np
import pandas as pd
import pytest

import sparewise

PARTS = "part,unit_cost,qpa,mtbd_hours,depot_days,weight\nA,900,1,150,10,30\nB,200,2,400,10,80\nC,2500,1,90,10,5\n"
AWAY = {"aircraft": 3, "hours_per_day": 5, "days": 60, "delay": 10, "runs": 400, "points": 3}


@pytest.fixture
def helicopters(tmp_path):
    sparewise.example("helicopters", tmp_path / "h")
    return tmp_path / "h"


@pytest.fixture
def parts_list(write_case):
    return write_case(parts=PARTS) / "parts.csv"


def test_simulate_prints_intervals_and_writes_tables_that_leave_the_case_alone(command, helicopters):
    before = sparewise.read_case(helicopters).shops
    ran = command("simulate", helicopters, "--days", 200, "--runs", 20, "--json", "--out", helicopters)
    fleet = ran.json["fleets"][0]
    assert 0.8 < fleet["ci_low"] < fleet["availability"] < fleet["ci_high"] < 1
    assert sum(row["share"] * row["up"] for row in ran.json["aircraft_up"]) == pytest.approx(12 * fleet["availability"])
    assert pd.read_csv(helicopters / "periods.csv")["hours_flown"].sum() == pytest.approx(fleet["hours_flown"])
    pd.testing.assert_frame_equal(sparewise.read_case(helicopters).shops, before)


def test_a_plans_buy_is_part_of_its_life_cycle_cost():
    case = sparewise.example("five-parts")
    plan = sparewise.optimize(case, target=0.9)
    row = sparewise.simulate(case, plan, runs=4).plans.iloc[0]
    assert (row["buy_cost"], row["life_cycle_cost"]) == (plan.cost, plan.cost + row["cost"])


def test_the_analytic_models_name_what_they_leave_to_the_simulation(command, helicopters):
    assert "only a simulation uses weibull_shape" in command("evaluate", helicopters, "--model", "finite").err
    assert "warning" not in command("simulate", helicopters, "--runs", 2).err


def test_hours_are_left_out_where_the_case_gives_none(write_case):
    case = write_case(parts="part,unit_cost,demand_per_year,repair_days\nA,1,20,5", fleets="fleet,aircraft\nf,4")
    fleet = sparewise.simulate(case, runs=5).to_dict()["fleets"][0]
    assert fleet["hours_flown"] is None
    assert fleet["unplanned_removals"] > 10


def test_demand_from_no_aircraft_draws_on_the_stock(write_case):
    case = write_case(
        parts="part,unit_cost,demand_per_year,depot_days\nA,1,0,100",
        fleets="fleet,site,aircraft,hours_per_day\nf,x,4,1",
        sites="site\nx\nshop",
        part_sites="part,site,demand_per_year,stock\nA,shop,365,150",
    )
    assert sparewise.simulate(case, warmup=100, days=2000, runs=10).plans["on_hand"][0] == pytest.approx(50, abs=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--runs 1", "--runs"),
        ("--days 0", "--days"),
        ("--days nan", "--days"),
        ("--warmup -1", "--warmup"),
        ("--seed -1", "--seed"),
        ("--step 0", "--step"),
        ("--make-up 0.5", "--make-up"),
        ("--make-up 25", "--make-up"),
        ("--measure best", "--measure"),
    ],
)
def test_simulate_refuses_by_name(command, five_parts, options, words):
    ran = command("simulate", five_parts, *options.split())
    assert (ran.status, words in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("units", "part,tail,age_hours\nENG,H99,5", "H99"),
        ("units", "part,tail,age_hours\nMGB,H01,5\nMGB,H01,6", "no further position"),
        ("units", "part,tail,age_hours\nDISC,H01,5", "counts cycles"),
        ("units", "part,tail,age_hours,since_overhaul_hours\nMGB,H01,5,6", "above its age"),
        ("units", "part,tail,serial\nENG,H01,7\nENG,H02,7", "7"),
        ("shops", "site,shop,capacity\nhome,paint,1", "no part has this shop"),
        ("inductions", "day,tail\n5,H01", "stay_days"),
        ("fleets", "fleet,site,aircraft,hours_per_day\nutility,home,12,2", "cycles_per_hour"),
        ("fleets", "fleet,site,aircraft,hours_per_day,cycles_per_hour\nutility,home,11,2,1", "more tails"),
    ],
)
def test_faults_in_the_life_cycle_tables_are_named(command, helicopters, table, text, words):
    (helicopters / f"{table}.csv").write_text(text)
    ran = command("simulate", helicopters)
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_verify_brackets_the_default_model_and_confirms_the_finite_one(command, five_parts):
    default = command("optimize", five_parts, "--target", 0.9, "--verify", "--json").json["verification"][0]
    assert default["made_up_ci_low"] - 0.003 < default["predicted"] < default["ci_low"]
    finite = sparewise.optimize(five_parts, target=0.9, model="finite", verify=True)
    assert finite.verification["simulated"][0] == pytest.approx(finite.availability, abs=0.005)
    assert "Checked by simulation" in finite.summary()


def test_verify_judges_a_surge_on_its_worst_day():
    row = sparewise.optimize(sparewise.example("surge"), target=0.95, model="dynamic", verify=True).verification.iloc[0]
    assert row["made_up_simulated"] == pytest.approx(row["predicted"], abs=0.01)


def test_the_kit_is_nearly_the_cheapest_of_all_that_meet_the_target_in_simulation(parts_list):
    kit = sparewise.pushpack(parts_list, target=0.85, **AWAY)
    case = sparewise.read_case(parts_list, aircraft=3, hours_per_day=5)
    spends = {stock: np.dot(stock, [900, 200, 2500]) for stock in itertools.product(range(5), repeat=3)}
    cheaper = np.array([stock for stock, spend in spends.items() if 1.05 * spend < kit.cost])
    fullest = [tuple(stock.tolist()) for stock in cheaper if (cheaper >= stock).all(axis=1).sum() == 1]
    stocks = [tuple(kit.kit["stock"].tolist()), *fullest]
    plans = {str(stock): pd.DataFrame({"part": list("ABC"), "stock": stock}) for stock in stocks}
    tried = sparewise.simulate(case, plans, days=60, runs=400, step=60).plans.set_index("plan")
    assert tried.loc[str(tuple(kit.kit["stock"].tolist())), "availability"] == pytest.approx(kit.availability, abs=0.01)
    assert kit.availability >= 0.85
    assert tried["availability"].iloc[1:].max() < 0.855


def test_a_kit_keeps_to_its_budget_and_weight(command, parts_list):
    away = ("--aircraft", 3, "--profile", "30=8", "--profile", "30=2", "--delay", 10, "--runs", 100, "--points", 2)
    free, light = (
        command("pushpack", parts_list, *away, "--budget", 9000, *more, "--json").json
        for more in ((), ("--limit", "weight=100"))
    )
    weights = [np.dot([row["stock"] for row in each["kit"]], [30, 80, 5]) for each in (free, light)]
    assert max(free["cost"], light["cost"]) <= 9000
    assert weights[0] > 100 >= weights[1] == light["limits"][0]["used"]
    assert free["availability"] > light["availability"] > light["with_no_spares"]
    assert free["periods"][28]["availability"] < free["periods"][-1]["availability"]


def test_the_rankings_differ_by_price_and_the_curve_is_simulated_close_to_its_prediction(parts_list):
    kit = sparewise.pushpack(parts_list, budget=5000, **AWAY | {"days": 600, "runs": 100, "points": 6})
    assert (kit.by_effectiveness["part"][0], kit.by_cost_effectiveness["part"][0]) == ("C", "B")
    checked = kit.curve.dropna()
    assert len(checked) >= 5
    assert checked["simulated"].tolist() == pytest.approx(checked["predicted"].tolist(), abs=0.015)


def test_the_kit_follows_the_ages_of_the_tails_that_go(write_case):
    case = write_case(
        parts="part,unit_cost,demand_per_year,life_limit_hours,lead_days\nA,50,0,1000,300\nB,0,30,,300",
        fleets="fleet,aircraft,hours_per_day\nf,4,1",
        tails="tail\nold1\nold2\nnew1\nnew2",
        units="tail,part,age_hours\nold1,A,950\nold2,A,940\nnew1,A,10",
    )
    away = {"days": 60, "hours_per_day": 2, "delay": 30, "target": 0.95, "runs": 50, "points": 2}
    packed = [sparewise.pushpack(case, tails=[f"{age}1", f"{age}2"], **away).cost for age in ("old", "new")]
    assert packed == [100, 0]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--days 30 --target 0.9", 2, "--delay"),
        ("--delay 5 --target 0.9", 2, "--days"),
        ("--days 30 --delay 5", 2, "say what is wanted"),
        ("--days 30 --delay 5 --target 0.9 --tail H01,H77", 2, "H77"),
        ("--days 30 --delay 5 --target 0.9 --tail H01 --aircraft 2", 2, "leave out --aircraft"),
        ("--days 30 --delay 5 --target 0.9 --aircraft 13", 2, "12 aircraft"),
        ("--days 30 --delay 5 --target 0.9 --profile 20=3", 2, "--profile lasts 20"),
        ("--days 30 --delay 5 --target 0.9 --hours-per-day 30", 2, "--hours-per-day"),
        ("--days 30 --delay 5 --target 0.9999 --measure operational", 3, "unlimited spares"),
        ("--days 90 --delay 30 --target 0.99 --limit weight_kg=10", 3, "--limit weight_kg"),
        ("--days 90 --delay 30 --target 0.99 --budget 10", 3, "the budget"),
    ],
)
def test_pushpack_refuses_by_name(command, helicopters, options, status, words):
    ran = command("pushpack", helicopters, "--runs", 30, *options.split())
    assert (ran.status, words in ran.err) == (status, True), ran.err


@pytest.fixture
def one_old_unit(write_case):
    """A's unit reaches its limit on day 10, and a new one takes 500 days."""
    return write_case(
        parts="part,unit_cost,mtbd_hours,lead_days,life_limit_hours\nP,1000,1e9,500,1000\n",
        fleets="fleet,aircraft,hours_per_day\nF,2,10\n",
        tails="tail\nA\nB\n",
        units="part,tail,age_hours\nP,A,900\n",
    )


def test_a_plan_that_fails_in_simulation_says_so_at_the_top(one_old_unit, five_parts, tmp_path):
    plan = sparewise.optimize(one_old_unit, target=0.9, verify=True)
    up = (10 + 100 + 100) + (100 + 100 + 100)  # days of A and of B, in 1,500
    sentence = f"does not bear this out: F reaches {up / 3000:.2%}, against a target of 90.00%."
    assert plan.summary().splitlines()[1].endswith(sentence)
    page = plan.write(tmp_path / "plan.html")[0].read_text()
    assert sentence in page
    assert "takes no account of life_limit_hours" in page
    assert "against a predicted" in sparewise.optimize(one_old_unit, budget=0, verify=True).summary()
    assert "bear this out" not in sparewise.optimize(five_parts, target=0.9, verify=True).summary()


def test_a_kit_names_the_aircraft_that_it_chose(command, one_old_unit):
    asked = ("pushpack", one_old_unit, "--days", 50, "--delay", 20, "--target", 0.9, "--runs", 10)
    ran = command(*asked, "--aircraft", 1)
    assert "1 aircraft (A) for 50 days would have 60.00%" in ran.out
    assert "choose others with --tail" in ran.err
    named = command(*asked, "--tail", "B", "--json")
    assert (named.json["tails"], named.json["cost"], "--tail" in named.err) == (["B"], 0, False)


def test_the_summary_over_time_holds_the_worst_period(helicopters):
    result = sparewise.simulate(helicopters, days=730, runs=10)
    assert f"{result.periods['availability'].min():.2%}" in result.summary()
    assert "of 105 periods" in result.summary()


@pytest.mark.parametrize(("scale", "doubts"), [(1000, 0), (30_000, 1), (100, 1)])
def test_a_weibull_scale_is_said_to_replace_the_mtbd(command, write_case, scale, doubts):
    parts = f"part,unit_cost,mtbd_hours,repair_days,weibull_shape,weibull_scale_hours\nP,5,886,30,2,{scale}\n"
    case = write_case(parts=parts, fleets="fleet,aircraft,hours_per_day\nF,10,4\n")
    assert sparewise.check(case).findings["kind"].tolist().count("two rates") == doubts
    assert "P: the Weibull scale sets the failures" in command("simulate", case, "--runs", 2).err


def test_a_calendar_law_of_failure_is_refused_by_name(command, write_case):
    parts = "part,unit_cost,mtbd_hours,lead_days,weibull_scale_years\nP,5,886,30,10\n"
    ran = command("simulate", write_case(parts=parts, fleets="fleet,aircraft,hours_per_day\nF,10,4\n"))
    assert (ran.status, "cannot be a calendar time" in ran.err) == (2, True)


SHOP_CASE = {
    "parts": "part,unit_cost,mtbd_hours,repair_days,repair_cost,stock\nA,50,100,9,1,2\nB,80,300,20,1,1\n",
    "fleets": "fleet,aircraft,hours_per_day\nF,10,1\n",
}


def test_another_case_gets_the_same_random_numbers_by_name(write_case):
    case = sparewise.read_case(write_case(**SHOP_CASE))
    idle = pd.DataFrame({"part": ["new"], "unit_cost": 1, "demand_per_year": 0})
    others = {"shuffled": case.replace(parts=pd.concat([idle, case.parts[::-1]]))}
    others["quicker"] = case.replace(parts=case.parts.assign(repair_days=[8, 20], repair_cost=[3, 1]))
    result = sparewise.simulate(case, against=others, runs=40)
    shuffled, quicker = result.differences.to_dict("records")
    assert [shuffled[name] for name in ("ci_low", "ci_high", "cost_difference")] == pytest.approx([0, 0, 0], abs=1e-12)
    assert 0 < quicker["ci_low"] < quicker["ci_high"] < quicker["ci_low"] + result.plans["availability_ci"][0]
    assert quicker["cost_difference"] == pytest.approx(2 * 36.5, rel=0.1)
    assert result.plans["availability"][0] == sparewise.simulate(case, runs=40).plans["availability"][0]


def test_cases_versions_loans_and_detail_reach_every_report(command, write_case, tmp_path):
    case = write_case(
        parts="part,unit_cost,mtbd_hours,depot_days,stock\nA,50,100,9,2\nB,80,300,20,0\n",
        fleets="fleet,site,aircraft,hours_per_day\nF,x,5,1\nF,y,5,1\n",
        sites="site,supplier,ship_days\ndepot,,\nx,depot,3\ny,depot,3\n",
        versions="part,replaces,convert_from_day\nB,A,50\n",
        backups="site,source,days,cost\nx,y,1,5\nx,outside,2,9\n",
    )
    other = tmp_path / "other"
    sparewise.read_case(case).replace(backups=None).write(other)
    line = ("simulate", case, "--against", other, "--detail", "B", "--runs", 4)
    titles = ("Depots and sites", "Who borrows from whom", "Versions on the aircraft", "By part and site")
    printed = command(*line, "--out", tmp_path / "page.html").out
    assert [
        title for title in titles if title not in printed or title not in (tmp_path / "page.html").read_text()
    ] == []
    assert "borrowed" in printed
    command(*line, "--out", tmp_path / "book.xlsx")
    sheets = {name.lower().replace(" ", "_") for name in pd.ExcelFile(tmp_path / "book.xlsx", "openpyxl").sheet_names}
    assert {"mix", "loans", "stock_points", "stock_point_periods", "differences"} <= sheets
    assert "there is no part 'Z'" in command("simulate", case, "--detail", "Z").err


def test_the_summary_says_what_inspections_take_beyond_the_wait_for_parts():
    parts = pd.DataFrame({"part": ["A"], "unit_cost": 1, "mtbd_hours": 900, "depot_days": 5, "stock": 50})
    inspections = pd.DataFrame({"inspection": ["phase"], "every_days": 50, "stay_days": 5})
    result = sparewise.simulate(sparewise.Case(parts, inspections=inspections, aircraft=10, hours_per_day=1), runs=2)
    assert 0.08 < (lost := 1 - result.plans["operational_availability"][0]) < 0.11
    assert f"Maintenance takes up to {100 * lost:.2f} points more" in result.summary()
