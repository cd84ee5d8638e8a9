"""Limits of single units and of the calendar, inspections, laws by site, and aircraft that move."""

import math

import pytest
from simulated import assert_near, case_of, part_row

import sparewise

TWO = "fleet,site,aircraft,hours_per_day;f,a,1,1;f,b,1,2"


def days_of(result, column="planned_removals"):
    return result.periods.loc[result.periods[column] > 0, "day"].tolist()


def test_a_serials_own_limit_holds_until_it_is_scrapped():
    case = case_of(
        parts="part,demand_per_year,life_limit_hours,lead_days;A,0,100,0",
        tails="tail;T",
        units="part,tail,age_hours,life_limit_hours;A,T,10,40.5",
    )
    assert days_of(sparewise.simulate(case, days=200, step=1, runs=2)) == [31, 131]


@pytest.mark.parametrize(("parent", "removed"), [("E1", [11]), ("E2", [51, 61])])
def test_a_serial_is_in_its_parent(parent, removed):
    """The spare E2 flies once E1 has reached its own limit."""
    case = case_of(
        parts="part,parent,demand_per_year,replace_share,life_limit_hours,lead_days,repair_days,nrts,stock"
        ";E,f,0,,1000,500,500,0,1;D,E,,0,100,500,,,",
        tails="tail;T",
        units=f"part,serial,tail,site,parent,age_hours;D,D1,,,{parent},89.75;E,E1,T,,,949.5;E,E2,,base,,0",
    )
    assert days_of(sparewise.simulate(case, days=100, step=1, runs=2)) == removed


def test_the_calendar_runs_on_the_aircraft_and_on_the_shelf():
    case = case_of(
        hours=0,
        parts="part,demand_per_year,life_limit_years,lead_days,stock;A,0,1,30,1",
        tails="tail;T",
        units="part,tail,site,age_days;A,T,,265;A,,base,275",
    )
    result = sparewise.simulate(case, days=400, runs=2)
    assert result.plans[["condemned", "planned_removals"]].values.tolist() == [[2, 1]]
    assert result.fleets["availability"][0] == pytest.approx(1 - 20 / 400)  # from day 100 until day 90 + 30


@pytest.mark.parametrize(("hours", "cycle"), [(1, 50), (4, 25)])
def test_the_first_limit_to_run_out_counts_within_an_assembly(hours, cycle):
    parts = "part,parent,demand_per_year,replace_share,overhaul_interval_hours,overhaul_interval_days,depot_days"
    case = case_of(hours=hours, parts=f"{parts},repair_days,nrts;E,f,0,,,,,0,0;D,E,,0,100,50,10,,")
    result = sparewise.simulate(case, days=10 * (cycle + 10) + 1, runs=2)
    assert part_row(result, "D")["overhauls"] == 10
    assert result.fleets["ebo"][0] * result.days == pytest.approx(100)


@pytest.mark.parametrize(("least", "overhauls"), [(0, 0), (20, 1)])
@pytest.mark.parametrize("clock", ["hours", "days"])
def test_a_spare_with_too_little_life_left_is_overhauled_and_not_fitted(clock, least, overhauls):
    case = case_of(
        parts=f"part,demand_per_year,overhaul_interval_{clock},min_life_{clock},depot_days,stock;A,0,100,{least},3,1",
        units=f"part,site,age_{clock};A,base,85",
    )
    plans = sparewise.simulate(case, days=10, runs=2).plans
    assert plans[["overhauls", "on_hand"]].values[0] == pytest.approx([overhauls, 1 - 0.3 * overhauls])


def test_a_failed_unit_with_too_little_life_left_is_scrapped_and_not_repaired():
    parts = "part,mtbd_hours,life_limit_hours,min_life_hours,repair_days,nrts,lead_days;A,20,100,30,0,0,0"
    result = sparewise.simulate(case_of(parts=parts), days=50_000, runs=20)
    assert_near(result.plans, "condemned", 50_000 / (70 + 20 * -math.expm1(-30 / 20)))


@pytest.mark.parametrize(("hours", "days", "cycle"), [(50, "", 30), ("", 40, 40), (50, 40, 30), (90, 20, 20)])
def test_inspections_take_their_share_of_the_time(hours, days, cycle):
    checks = f"inspection,every_hours,every_days,stay_days,cost;phase,{hours},{days},5,7"
    case = case_of(4, 2, parts="part,demand_per_year;A,0", inspections=checks)
    result = sparewise.simulate(case, days=1200, warmup=120, runs=2, measure="operational")
    figures = result.plans[["operational_availability", "availability", "inspections", "repair_cost"]]
    assert figures.values[0] == pytest.approx([1 - 5 / cycle, 1, 4800 / cycle, 7 * 4800 / cycle])
    assert result.aircraft_up.query("up < 3")["share"].sum() == pytest.approx(0)  # they take turns


def test_an_inspection_is_an_opportunity():
    case = case_of(
        parts="part,demand_per_year,life_limit_hours,opportunity_hours,lead_days,stock;A,0,100,30,5,1",
        inspections="inspection,every_hours,stay_days;phase,161,1",
    )
    assert days_of(sparewise.simulate(case, days=120, step=1, runs=2), "opportune_removals") == [81]


@pytest.mark.parametrize(
    "law",
    [{"part_sites": "part,site,weibull_scale_hours;A,b,30"}, {"wear": "part,site,weibull_scale_hours;A,b,30"}],
    ids=["part_sites", "wear"],
)
def test_a_site_has_its_own_law(law):
    case = case_of(parts="part,mtbd_hours,weibull_shape,repair_days;A,100,3,0", fleets=TWO, **law)
    result = sparewise.simulate(case, days=50_000, runs=10)
    assert_near(result.sites, "time_on_wing_hours", [100, 30 * math.gamma(4 / 3)], 0.02)


def test_an_aircraft_takes_its_units_to_another_base_and_back():
    case = case_of(
        parts="part,demand_per_year,life_limit_hours,lead_days;A,0,100,1000",
        fleets="fleet,site,aircraft,hours_per_day;f,a,1,1;f,b,0,",
        part_sites="part,site,stock;A,b,1",
        tails="tail,from_day,site,hours_per_day;T,0,a,;T,39,b,2;T,100,a,",
    )
    result = sparewise.simulate(case, days=120, step=1, runs=2)
    assert days_of(result) == [70]
    assert result.sites[["hours_flown", "planned_removals", "availability"]].values.tolist() == [
        [59, 0, 1],
        [122, 1, 1],
    ]


@pytest.mark.parametrize("cannibalize", [False, True])
def test_a_hole_and_its_order_go_with_the_aircraft(cannibalize):
    case = case_of(
        parts="part,demand_per_year,life_limit_hours,lead_days;A,0,100,30",
        fleets="fleet,site,aircraft,hours_per_day;f,a,1,1;f,b,0,1",
        tails="tail,from_day,site;T,0,a;T,110,b",
    )
    sites = sparewise.simulate(case, days=200, runs=2, cannibalize=cannibalize).sites
    assert sites["availability"].tolist() == pytest.approx([100 / 110, 70 / 90])


def test_aircraft_join_and_retire():
    case = case_of(
        2,
        parts="part,mtbd_hours,repair_days;A,30,10",
        tails="tail,from_day,site;old,0,base;old,20000,outside;new,0,outside;new,10000,base",
    )
    result = sparewise.simulate(case, days=30_000, step=10_000, runs=20)
    assert result.periods["in_service"].tolist() == pytest.approx([2, 3, 2])
    assert_near(result.periods, "availability", 0.75)
    assert_near(result.aircraft_up.iloc[0], "share", 0.75**3 / 3)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"tails": "tail,from_day,site;T,0,a;T,5,c"}, "row 2.*there is no site"),
        ({"tails": "tail,site;T,outside"}, "row 1.*never in service"),
        ({"units": "part,parent;D,X"}, "row 1.*no unit has this serial"),
        ({"units": "part,serial,site,parent;D,X,a,;D,,,X"}, "row 2.*holds no such part"),
        ({"units": "part,serial,site,parent;E,X,a,;D,,,X;D,,,X"}, "row 3.*no further position"),
        ({"units": "part,serial,site,parent;E,X,a,;D,,b,X"}, "row 2.*somewhere else"),
        ({"units": "part,site,life_limit_hours;E,a,50"}, "needs lead_days"),
        ({"inspections": "inspection,stay_days;x,3"}, "row 1.*give every_hours"),
        ({"inspections": "inspection,stay_days,every_days;x,3,3"}, "row 1.*never fly"),
        ({"inspections": "inspection,stay_days,every_cycles;x,3,30"}, "row 1.*cycles_per_hour"),
        ({"wear": "part,weibull_shape;E,2"}, "row 1.*give overhauls or a site"),
        ({"build_rules": "part,needs;E,D"}, "row 1.*replaces no part"),
    ],
)
def test_a_fault_names_its_row(tables, words):
    parts = "part,parent,mtbd_hours,replace_share,repair_days;E,f,100,,5;D,E,,0.5,5"
    with pytest.raises(sparewise.InputError, match=words):
        case_of(parts=parts, fleets=TWO, **tables)
