"""`schedule` as a planner uses it."""

import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import sparewise

PARTS = "part,unit_cost,mtbd_hours,depot_days,lead_days,stock\nslow,100,400,50,700,1\nquick,40,300,30,60,2\n"
FLEETS = "fleet,aircraft,hours_per_day\nA,10,1\n"
YEARS = "year\n2030\n2031\n2032\n2033\n"
GROWTH = "fleet,year,aircraft,target\nA,2033.0,30,0.97\n"


@pytest.fixture
def growing(write_case):
    return write_case(parts=PARTS, fleets=FLEETS, years=YEARS, fleet_years=GROWTH)


@pytest.fixture(scope="module")
def renewal():
    return sparewise.schedule(sparewise.example("fleet-renewal"))


def test_a_long_lead_part_is_ordered_in_time_and_nothing_sooner_than_it_must_be(growing, command):
    found = command("schedule", growing, "--json").json
    assert (found["status"], found["proof"], found["gap"]) == ("optimal", "global", 0)
    orders = [(row["year"], row["part"], row["serves_from"]) for row in found["buy"]]
    assert orders == [(2031, "slow", 2033), (2033, "quick", 2033)]
    assert found["objective"] == found["cost"] == sum(row["cost"] for row in found["years"])
    # In the last year alone, it is the plan for the fleet that is there then.
    case = sparewise.read_case(growing)
    last = sparewise.optimize(case.replace(fleets=case.fleets.assign(aircraft=30)), target=0.97)
    assert found["cost"] == last.cost
    assert found["fleets"][-1]["availability"] == pytest.approx(last.availability)
    discounted = sparewise.schedule(case, discount=0.1)
    costs = discounted.years["cost"].tolist()
    assert discounted.objective == pytest.approx(costs[1] / 1.1 + costs[3] / 1.1**3)


@pytest.mark.parametrize(("days", "years"), [(182, 0), (182.5, 1), (547, 1), (547.5, 2)])
def test_a_lead_time_is_rounded_half_up(write_case, days, years):
    parts = f"part,unit_cost,mtbd_hours,depot_days,lead_days\nx,1,400,50,{days}\n"
    found = sparewise.schedule(write_case(parts=parts, fleets=FLEETS, years="year,budget\n1,2\n2,0\n3,0\n"))
    assert found.buy[["year", "quantity", "serves_from"]].to_numpy().tolist() == [[1, 2, 1 + years]]
    counts = np.arange(3, 60)
    short = [1.25] * years + [(counts - 2) @ stats.poisson.pmf(counts, 1.25)] * (3 - years)
    assert found.fleets["availability"].tolist() == pytest.approx([1 - each / 10 for each in short])


def test_nothing_is_bought_for_a_fleet_that_is_gone_by_then(renewal):
    heron = renewal.buy[renewal.buy["part"].str.startswith("H")]
    assert len(heron)
    assert heron["serves_from"].max() < 2031
    assert heron["cost"][heron["year"] >= 2029].sum() < 0.1 * renewal.years["budget"][2]
    assert renewal.fleets.query("fleet == 'Heron'")["year"].tolist() == [2027, 2028, 2029, 2030]
    assert (renewal.years["cost"] <= renewal.years["budget"]).all()
    assert renewal.objective == pytest.approx(
        np.average(np.log(renewal.fleets["availability"]), weights=renewal.fleets["aircraft"])
    )


def test_the_saving_is_over_the_greedy_method(renewal):
    greedy = sparewise.schedule(sparewise.example("fleet-renewal"), method="greedy")
    assert (greedy.status, greedy.bound, greedy.saving) == ("feasible", None, None)
    assert renewal.greedy_objective == greedy.objective < renewal.objective
    assert renewal.saving == pytest.approx(1 - renewal.objective / greedy.objective)


def test_for_one_year_greedy_is_that_of_optimize():
    case = sparewise.example("five-parts")
    case = case.replace(parts=case.parts.drop(columns="lead_days", errors="ignore").assign(condemn=0, depot_days=60))
    plan = sparewise.optimize(case, budget=160_000, method="greedy")
    found = sparewise.schedule(case.replace(years=pd.DataFrame({"year": ["FY1"]})), budget=160_000, method="greedy")
    assert dict(found.buy[["part", "quantity"]].to_numpy()) == dict(plan.buy[["part", "quantity"]].to_numpy())
    assert found.years["year"].tolist() == ["FY1"]


def test_money_lapses_unless_it_is_carried_over(write_case, command):
    case = write_case(
        parts="part,unit_cost,mtbd_hours,depot_days\nx,100,400,50\n", fleets=FLEETS, years="year,budget\n1,60\n2,60\n"
    )
    assert command("schedule", case, "--json").json["buy"] == []
    assert "Order nothing" in command("schedule", case).out
    found = command("schedule", case, "--carry-over", "--json").json
    assert [(row["cost"], row["unspent"]) for row in found["years"]] == [(0, 60), (100, 20)]


def test_a_target_that_no_order_reaches_in_time_names_the_year_and_the_parts(growing, command):
    (growing / "fleet_years.csv").write_text(GROWTH.replace("2033", "2031"))
    for method in ("milp", "greedy"):
        ran = command("schedule", growing, "--method", method)
        assert ran.status == 3
        assert "in 2031, A cannot reach its target of 97.00%" in ran.err
        assert ran.err.endswith("To blame: 'slow' (no order arrives before 2032)\n")


def test_budgets_that_cannot_meet_the_targets_are_told_apart_from_a_search_that_fails(growing, command):
    ran = command("schedule", growing, "--budget", 50)
    assert ran.status == 3
    assert all(words in ran.err for words in ("budgets are too small", "in 2033", "'slow'"))
    # Greedy orders a lead time ahead, when there is no money; and spends the first year's on the other fleet.
    (growing / "fleets.csv").write_text(FLEETS + "B,50,1\n")
    (growing / "parts.csv").write_text(PARTS + "other,20,100,50,0,30\n")
    (growing / "installs.csv").write_text("part,parent\nslow,A\nquick,A\nother,B\n")
    (growing / "years.csv").write_text("year,budget\n2030,450\n2031,0\n2032,0\n2033,0\n")
    assert command("schedule", growing, "--method", "greedy").status == 4
    found = command("schedule", growing, "--json").json
    assert found["fleets"][-2]["availability"] >= 0.97
    assert found["greedy_objective"] is None


def test_a_part_that_grounds_its_fleet_until_it_can_arrive_is_named(write_case, command):
    case = write_case(parts=PARTS.replace("400,50", "20,50"), fleets=FLEETS, years=YEARS)
    ran = command("schedule", case, "--budget", 1e6)
    assert ran.status == 3
    assert "in 2030, A is grounded" in ran.err
    assert "'slow'" in ran.err


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"measure": "operational"},
        {"model": "metric"},
        {"grounded_hours": "made-up"},
        {"use_reserve": True},
        {"scale": {"hours_per_day": 1.5}},
        {"grounding": ["class"]},
    ],
    ids=str,
)
def test_each_year_is_what_evaluate_gives_for_its_fleets_and_its_stock(options):
    parts = {"part": ["a", "b"], "unit_cost": [10, 30], "depot_days": 40, "vmr": 2, "rate_cv": [0.3, 0], "reserve": 1}
    parts = pd.DataFrame(parts | {"replace_hours": 5, "class": ["NO-GO", "GO-IF"], "lead_days": [0, 365]})
    changes = pd.DataFrame({"fleet": "A", "year": [2, 3], "aircraft": [20, None], "hours_per_day": [None, 3]})
    fleets = pd.DataFrame({"fleet": ["A"], "aircraft": 10, "hours_per_day": 2.0})
    case = sparewise.Case(
        parts.assign(demand_per_year=[12, 7]), fleets, years=pd.DataFrame({"year": [1, 2, 3]}), fleet_years=changes
    )
    found = sparewise.schedule(case, budget=70, **options)
    for row, aircraft, hours in zip(found.fleets.itertuples(), (10, 20, 20), (2, 2, 3), strict=True):
        then = sparewise.Case(
            parts.assign(demand_per_year=np.array([12, 7]) * aircraft * hours / 20),
            fleets.assign(aircraft=aircraft, hours_per_day=hours),
        )
        arrived = found.buy.loc[found.buy["serves_from"] <= row.year, ["part", "quantity"]]
        alone = sparewise.evaluate(then, arrived, **options).fleets.iloc[0]
        assert (row.availability, row.operational_availability) == pytest.approx(
            (alone["availability"], alone["operational_availability"])
        )


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("fleet_years", "fleet,year,aircraft\nA,2031,5\nA,2040,3\n", "row 3, column year: there is no year '2040'"),
        ("fleet_years", "fleet,year,aircraft\nB,2031,5\n", "row 2, column fleet: there is no fleet 'B'"),
        ("fleet_years", "fleet,year,site,aircraft\nA,2031,x,5\n", "row 2, column site: there is no site 'x'"),
        ("fleet_years", "fleet,year,aircraft\nA,2031,5\nA,2031,6\n", "row 3, column fleet: fleet 'A' with year"),
        ("fleet_years", "fleet,year,target\nA,2031,1\n", "row 2, column target: no stock makes"),
        ("fleet_years", "fleet,year,aircraft\nA,2030,0\n", "no year has any aircraft"),
        ("years", "year\n2030\n2033\n", "row 3, column year: 2033 follows 2030"),
        ("years", "year\n2033\n2033\n", "row 3, column year: year '2033' is repeated"),
        ("years", "year,budget\n2033,-5\n", "row 2, column budget"),
    ],
)
def test_a_fault_names_its_row(growing, command, table, text, words):
    (growing / f"{table}.csv").write_text(text)
    ran = command("schedule", growing)
    assert ran.status == 2
    assert f"{table}.csv" in ran.err
    assert words in ran.err


def test_what_cannot_be_planned_is_refused_by_name(growing, five_parts):
    case = sparewise.read_case(growing)
    for options in (
        {"model": "finite"},
        {"cannibalize": True},
        {"grounded_hours": "lost"},
        {"life_years": 5},
        {"move": True},
    ):
        with pytest.raises(sparewise.InputError, match=f"--{next(iter(options)).replace('_', '-')}.* does not go with"):
            sparewise.schedule(case, **options)
    for words, tables in {
        "table options": {"options": pd.DataFrame({"part": ["slow"], "option": "quicker", "depot_days": 5})},
        "table backups": {"backups": pd.DataFrame({"site": ["base"], "source": "outside", "days": 5})},
        "fleets' budgets": {"goals": pd.DataFrame({"fleet": ["A"], "budget": 5})},
        "fill_rate": {"goals": pd.DataFrame({"fleet": ["A"], "fill_rate": 0.9})},
        "say what is wanted": {"fleet_years": None},
        "row 2.*every year needs a budget": {
            "fleet_years": None,
            "years": pd.DataFrame({"year": [1, 2], "budget": [5, None]}),
        },
    }.items():
        with pytest.raises(sparewise.InputError, match=words):
            sparewise.schedule(case.replace(**tables))
    with pytest.raises(sparewise.InputError, match="no years table"):
        sparewise.schedule(five_parts, budget=1)


def test_other_commands_say_that_they_leave_the_years_out(growing, command, tmp_path):
    assert "years and fleet_years are not used" in command("optimize", growing, "--budget", 100).err
    assert "not used" not in command("schedule", growing, "--out", tmp_path / "orders.csv").err
    assert "years of the orders are not used" in command("evaluate", growing, "--plan", tmp_path / "orders.csv").err


def test_the_page_and_the_workbook(renewal, tmp_path):
    renewal.write(tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text()
    assert all(words in page for words in ("Spending by year", "Availability by year", "sparewise schedule"))
    assert list(renewal.plot("spending").data[0].x) == renewal.years["cost"].tolist()
    drawn = {series.name: list(series.y) for series in renewal.plot("availability").data}
    assert drawn["Kestrel"] == renewal.fleets.query("fleet == 'Kestrel'")["availability"].tolist()
    renewal.write(tmp_path / "s.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "s.xlsx")["Orders"].values
    assert header[:5] == ("Year", "Part", "Site", "Quantity", "Cost")
    assert [(int(row[0]), *row[1:5]) for row in rows] == list(renewal.buy.iloc[:, :5].itertuples(index=False))
    assert "years.csv" not in {path.name for path in renewal.write(tmp_path / "folder")}


def moving_case():
    """The fleet moves to a second base and doubles; its parts are only ever mended, so each year settles soon."""
    parts = {"part": ["a", "b"], "unit_cost": [10, 30], "mtbd_hours": [300, 500], "nrts": 0.5, "repair_days": 4}
    changes = {
        "fleet": "A",
        "year": [2, 2, 3],
        "site": ["x", "y", "y"],
        "aircraft": [0, 20, 40],
        "hours_per_day": [None, None, 1.5],
    }
    return sparewise.Case(
        pd.DataFrame(parts | {"depot_days": 15, "lead_days": [0, 365], "stock": 1, "max_stock": 7}),
        pd.DataFrame({"fleet": ["A"], "site": "x", "aircraft": 20, "hours_per_day": 1.0}),
        sites=pd.DataFrame({"site": ["depot", "x", "y"], "supplier": ["", "depot", "depot"], "ship_days": [0, 5, 5]}),
        years=pd.DataFrame({"year": [1, 2, 3], "budget": [40, 40, 20]}),
        fleet_years=pd.DataFrame(changes),
    )


@pytest.mark.slow
def test_a_simulation_follows_the_orders_and_the_fleet(tmp_path, command):
    case = moving_case()
    found = sparewise.schedule(case, verify=True)
    assert "x" not in found.buy.query("serves_from > 1")["site"].tolist()
    table = found.verification
    assert table["simulated"].tolist() == pytest.approx(table["predicted"].tolist(), abs=0.004)
    both = sparewise.simulate(case, {"ours": found, "none": None}, runs=200)
    ours, none = (both.periods.query(f"plan == '{name}'") for name in ("ours", "none"))
    assert ours["in_service"].tolist() == pytest.approx([20, 20, 40], abs=1e-3)
    assert ours["availability"].iloc[-1] > none["availability"].iloc[-1] + 0.02
    assert both.plans["purchase_cost"].tolist() == pytest.approx([found.cost, 0])
    case.write(tmp_path / "case")
    (tmp_path / "s.json").write_text(json.dumps(found.to_dict()))
    for name in ("s.json", "s.xlsx", "folder"):
        if name != "s.json":
            found.write(tmp_path / name)
        again = command("simulate", tmp_path / "case", "--plan", tmp_path / name, "--runs", 200, "--json").json
        assert [row["availability"] for row in again["periods"]] == pytest.approx(ours["availability"].tolist())
    (tmp_path / "edited.csv").write_text("year,part,site,quantity\n9,a,x,1\n")
    ran = command("simulate", tmp_path / "case", "--plan", tmp_path / "edited.csv")
    assert ran.status == 2
    assert "row 2, column year: there is no year '9'" in ran.err


@pytest.mark.slow
def test_a_large_network_is_bounded_closely_and_beats_greedy():
    case = sparewise.generate(parts=80, fleets=2, bases=4, seed=3).replace(goals=None)
    fleets = case.fleets
    changes = fleets.assign(year=3, aircraft=fleets["aircraft"] * np.where(fleets["fleet"] == "F01", 0, 2))
    case = case.replace(years=pd.DataFrame({"year": range(1, 6)}), fleet_years=changes)
    found = sparewise.schedule(case, budget=1e6, gap=0.005)
    assert found.status == "optimal"
    assert found.saving > 0
    assert math.isfinite(found.bound)
    assert (found.years["cost"] <= 1e6).all()


def test_evaluate_takes_a_schedules_workbook_as_one_buy_and_says_so(tmp_path, caplog):
    case = sparewise.example("fleet-renewal")
    orders = sparewise.schedule(case, method="greedy")
    assert sparewise.evaluate(case, orders.write(tmp_path / "orders.xlsx")[0]).cost == orders.cost
    assert "all units count at once" in caplog.text
