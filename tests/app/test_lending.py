"""Backups through the commands: what is shown, what goes with them, and what is refused."""

import pandas as pd
import pytest
from lending_oracle import SHARES
from simulated import case_of

import sparewise

TABLES = {
    "parts": "part,unit_cost,mtbd_hours,repair_days;pump,9000,900,20;valve,2000,500,15",
    "fleets": "fleet,site,aircraft,hours_per_day;f,north,10,2;f,south,6,2",
    "sites": "site,pool;north,all;south,all",
    "backups": "site,source,days,cost;all,all,0.5,100;all,outside,10,900",
}


def pool(**tables):
    return case_of(**TABLES | tables)


def files(**tables):
    return {name: text.replace(";", "\n") for name, text in (TABLES | tables).items()}


def rows(backups):
    return sparewise.evaluate(pool(part_sites="part,site,stock;pump,north,2;valve,south,1", backups=backups)).sites


@pytest.fixture(scope="module")
def plan():
    return sparewise.optimize(pool(), target=0.995, explain="pump")


def test_a_plan_says_who_borrows_what_that_costs_and_what_it_saves(plan):
    alone = pool(backups="site,source,days")
    own, same = sparewise.optimize(alone, target=0.995), sparewise.evaluate(alone, plan)
    assert plan.lending_saving == own.cost - plan.cost > 0
    assert plan.lending["availability"].tolist() == [plan.availability, same.availability, own.availability]
    loans, demands = plan.loans.set_index(["site", "source"]), 365 * 12 * (1 / 900 + 1 / 500)
    south = plan.sites.set_index("site").loc["south"]
    assert loans["shipments_per_year"]["south", "north"] == pytest.approx(demands * south["lateral_share"])
    assert loans["cost_per_year"]["south", "outside"] == pytest.approx(900 * demands * south["emergency_share"])
    assert plan.loans_per_year == pytest.approx(loans["cost_per_year"].sum())
    assert plan.sites[SHARES].sum(axis=1).tolist() == pytest.approx([1, 1])
    assert f"Backups save {plan.lending_saving:,.0f}" in plan.summary()
    assert own.loans is None


@pytest.mark.slow
def test_part_of_the_airline_saves_by_pooling_and_borrows_no_bound_from_the_plain_model():
    airline = sparewise.example("airline")
    made = sparewise.optimize(airline.replace(parts=airline.parts[:5]), target=0.998)
    assert made.availability >= 0.998
    assert made.lending_saving > 0
    assert (made.status, made.global_bound) == ("feasible", None)


@pytest.mark.slow
def test_a_budget_says_how_much_availability_backups_add():
    made, alone = (sparewise.optimize(case, budget=30_000) for case in (pool(), pool(backups="site,source,days")))
    assert made.lending_gain == pytest.approx(made.availability - alone.availability)
    assert "points higher than without backups" in made.summary()


def test_the_json_the_page_and_the_workbook_show_the_loans(plan, command, write_case, tmp_path):
    ran = command("optimize", write_case(**files()), "--target", 0.995, "--json", "--out", tmp_path / "plan.html")
    assert ran.json["loans"] == plan.loans.to_dict("records")
    assert ran.json["fleets"][0]["lateral_share"] == plan.fleets["lateral_share"][0] > 0
    page = (tmp_path / "plan.html").read_text()
    assert all(title in page for title in ("What backups save", "Where demands are met", "Who borrows from whom"))
    plan.write(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", sheet_name=None, header=None, engine="openpyxl")
    assert any((sheet == "outside").any(axis=None) for sheet in sheets.values())


def test_life_years_count_the_shipments(plan):
    same, made = (
        sparewise.evaluate(pool(), plan, life_years=20),
        sparewise.optimize(pool(), target=0.995, life_years=20),
    )
    assert same.costs.set_index("kind")["cost"]["borrowing"] == pytest.approx(20 * plan.loans_per_year)
    assert same.cost == pytest.approx(plan.cost + 20 * plan.loans_per_year)
    assert made.cost < same.cost
    assert made.loans_per_year < plan.loans_per_year


def test_explain_diff_gap_and_curve_agree_with_evaluations(plan):
    more = plan.explanation.margins.set_index("change").loc[1]
    stock = pd.concat([plan.stock, pd.DataFrame([{"part": "pump", "site": more["site"], "stock": 1}])])
    stock = stock.groupby(["part", "site"], as_index=False).sum()
    change = sparewise.diff(pool(), [plan, stock])
    assert change.availability_after == sparewise.evaluate(pool(), stock).availability
    assert change.availability_after - plan.availability == pytest.approx(more["availability_change"])
    assert plan.explanation.pipeline["ebo"].sum() == pytest.approx(plan.parts["ebo"][0])
    assert sparewise.gap(pool(), stock, target=0.995).excess_cost == 9000
    curve = sparewise.curve(pool())
    assert curve.points["availability"].is_monotonic_increasing
    assert sparewise.evaluate(pool(), curve.at(4)).availability == pytest.approx(curve.points["availability"][4])


def test_owned_units_are_placed_and_moved_with_lending_in_mind(plan):
    held = plan.stock.groupby("part", as_index=False)["stock"].sum()
    free = pool().replace(parts=pool().parts.drop(columns="stock", errors="ignore").merge(held))
    assert sparewise.evaluate(free).availability >= plan.availability - 1e-12
    moved = sparewise.optimize(
        pool().replace(part_sites=held.assign(site="south")), target=0.995, move=True, move_cost=5
    )
    assert moved.buy.empty
    assert moved.cost == 5 * moved.moves["quantity"].sum() > 0


@pytest.mark.slow
def test_an_option_is_taken_where_it_pays(plan):
    faster = sparewise.optimize(pool(parts=TABLES["parts"].replace("900,20", "900,2")), target=0.995)
    for cost, best in ((100, faster.cost + 100), (50_000, plan.cost)):
        options = f"part,option,cost,repair_days;pump,fast,{cost},2"
        assert sparewise.optimize(pool(options=options), target=0.995).cost == best


@pytest.mark.slow
def test_versions_lend_as_one_part(plan):
    parts = TABLES["parts"].replace("pump,", "old,") + ";pump,9000,,"
    backups = "site,source,days,cost,part;all,all,0.5,100,;all,outside,10,900,old;all,outside,10,900,valve"
    made = sparewise.optimize(pool(parts=parts, versions="part,replaces;pump,old", backups=backups), target=0.995)
    assert [made.cost, made.loans_per_year] == pytest.approx([plan.cost, plan.loans_per_year])


def test_a_pool_stands_for_its_sites_and_a_parts_row_replaces_the_general_one():
    header = "site,source,days,part;"
    pd.testing.assert_frame_equal(rows(header + "all,all,1,"), rows(header + "north,south,1,;south,north,1,"))
    general, own = "south,north,1,;south,north,3,pump", "south,north,1,valve;south,north,3,pump"
    pd.testing.assert_frame_equal(rows(header + general), rows(header + own))
    assert rows(header + general)["ebo"][1] > rows(header + "south,north,1,")["ebo"][1]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("north,suoth,1,,", "suoth"),
        ("nowhere,south,1,,", "nowhere"),
        ("outside,south,1,,", "outside"),
        ("north,north,1,,", "cannot be its own source"),
        ("north,south,1,pomp,", "pomp"),
        ("north,south,,,", "days"),
        ("north,south,-1,,", "days"),
        ("north,south,1,,0.5", "keep"),
        ("south,north,2,,", "south"),
    ],
)
def test_a_bad_row_is_named(row, words, command, write_case):
    ran = command("evaluate", write_case(**files(backups=f"site,source,days,part,keep;south,north,1,,;{row}")))
    assert ran.status == 2
    assert any(all(each in line for each in ("backups.csv", "3", words)) for line in ran.err.splitlines()), ran.err


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate --model finite",
        "evaluate --model dynamic",
        "evaluate --cannibalize",
        "optimize --method vsl --budget 9000",
        "compare --budget 9000",
        "sustain",
    ],
)
def test_what_cannot_follow_backups_says_so(arguments, command, write_case):
    name, *options = arguments.split()
    ran = command(name, write_case(**files()), *options)
    assert ran.status == 2
    assert "does not go with the table backups" in ran.err


def test_demand_that_the_model_cannot_follow_is_named(caplog):
    parts = "part,parent,mtbd_hours,replace_share,repair_days,rate_cv;A,f,900,,5,0.3;B,A,,0.5,9,"
    with pytest.raises(sparewise.InputError, match="rate_cv does not go with backups"):
        sparewise.evaluate(pool(parts=parts))
    sparewise.evaluate(pool(parts="part,mtbd_hours,repair_days,vmr;pump,900,20,0.5"))
    assert "a vmr below 1, as that of pump, counts as 1" in caplog.text
