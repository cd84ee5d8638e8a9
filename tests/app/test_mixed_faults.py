"""Small cases in which features once failed together, each with its right answer."""

import pandas as pd
import pytest
from oracle import as_case
from random_cases import hold_to_enumeration
from scipy import stats
from service_oracle import share_up

import sparewise

HUB = {
    "parts": "part,unit_cost,demand_per_year,depot_days\nPUMP,300,6,60\nVALVE,100,2,30\n",
    "fleets": "fleet,site,aircraft\nF,BASE,10\n",
    "sites": "site,supplier,ship_days\nDEPOT,,\nHUB,DEPOT,2\nBASE,HUB,5\n",
}


def test_a_unit_without_a_site_is_placed_for_the_fill_rate(write_case):
    case = write_case(
        parts="part,unit_cost,demand_per_year,lead_days\nWIPER,80,24,45\n",
        stock="Item,Location,On Hand\nWIPER,Quay,2\nWIPER,Hill,1\nWIPER,,1\n",
    )
    plan, shelf = sparewise.optimize(case, fill_rate=0.9), stats.poisson(12 * 45 / 365)
    assert (plan.cost, plan.stock["stock"].tolist()) == (320, [4, 4])
    assert plan.service[["before", "reached"]].values.tolist() == [pytest.approx(shelf.cdf([1, 3]))]


@pytest.mark.parametrize("method", ["milp", "greedy"])
@pytest.mark.parametrize(("column", "cost"), [("stock", 400), ("min_stock", 1000)])
def test_units_at_a_hub_stay_there_under_a_fill_rate(write_case, method, column, cost):
    case = write_case(part_sites=f"part,site,{column}\nPUMP,HUB,2\n", **HUB)
    plan = sparewise.optimize(case, fill_rate=0.8, method=method)
    assert plan.stock.values.tolist() == [["PUMP", "HUB", 2], ["PUMP", "BASE", 1], ["VALVE", "BASE", 1]]
    assert (plan.cost, round(plan.service["reached"][0], 4)) == (cost, 0.8369)


@pytest.mark.parametrize("method", ["milp", "greedy"])
def test_a_budget_below_the_minimum_stock_with_lost_hours(command, write_case, method):
    parts = "part,unit_cost,demand_per_year,repair_days,lead_days,parent,replace_share,min_stock\n"
    case = write_case(parts=parts + "PUMP,100,12,5,,,,\nSEAL,10,,,60,PUMP,0.5,5\n", fleets="fleet,aircraft\nF,10\n")
    ran = command("optimize", case, "--budget", 20, "--grounded-hours", "lost", "--method", method)
    assert ran.status == 3
    assert "cannot pay for the minimum stock: the least budget is 50" in ran.err


def test_a_min_stock_at_a_hub_with_lost_hours(write_case):
    case = write_case(part_sites="part,site,min_stock\nPUMP,HUB,2\n", **HUB)
    with pytest.raises(sparewise.InfeasibleError, match="the least budget is 600"):
        sparewise.optimize(case, budget=500, grounded_hours="lost")
    assert sparewise.optimize(case, fill_rate=0.8, grounded_hours="lost").cost == 1000


@pytest.mark.parametrize("vmr", [1.5, 3, 8, 15, 30])
def test_enough_stock_misses_no_lump(vmr):
    """A search with free units ends only where the fill rate reaches 1."""
    parts = pd.DataFrame({"part": ["a"], "unit_cost": 1, "demand_per_year": 3, "lead_days": 10, "vmr": vmr})
    fleets = sparewise.evaluate(sparewise.Case(parts.assign(stock=5000), aircraft=5)).fleets
    assert fleets["fill_rate"][0] == 1


def test_lost_hours_settle_where_a_binomial_pipeline_jumps():
    """The flying rests on the jump, with a far larger error on one side of it than on the other."""
    columns = ("part", "mtbd_hours", "vmr", "nrts", "repair_days", "depot_days", "unit_cost", "stock")
    rows = [("a", 334, 3, 0.3, 5, 12, 1, 1), ("b", 944, 0.8, 1, 1, 32, 1, 1), ("c", 4798, 1, 0, 12, 34, 1, 0)]
    tables = {
        "parts": [dict(zip(columns, row, strict=True)) for row in rows],
        "fleets": [{"fleet": "A", "site": "x", "aircraft": 24, "hours_per_day": 1.5}],
        "installs": [{"part": part, "parent": "A", "fitted": 1 if part == "c" else 0.5} for part in "abc"],
    }
    expected = share_up(tables, {("a", "x"): 1, ("b", "x"): 1}, ["A"])["A"]
    assert sparewise.evaluate(as_case(tables), grounded_hours="lost").availability == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_lumpy_part_under_five_tiers_of_suppliers(seed):
    """Each tier's levels are then bounded several at a time."""
    sites = [{"site": "s0"}, *({"site": f"s{at}", "supplier": f"s{at - 1}", "ship_days": 9} for at in range(1, 6))]
    part = {"part": "a", "unit_cost": 170, "mtbd_hours": 900, "vmr": 15, "depot_days": 50, "weight": 1, "max_stock": 4}
    tables = {
        "parts": [part],
        "sites": sites,
        "fleets": [{"fleet": "A", "site": "s5", "aircraft": 24, "hours_per_day": 1.5}],
        "installs": [{"part": "a", "parent": "A"}],
    }
    hold_to_enumeration(tables, seed)


def test_a_fleet_that_max_stock_leaves_grounded_under_a_depot(write_case):
    """The pipeline holds 50 pumps, so two spares leave far more holes than the 10 aircraft have positions."""
    case = write_case(**HUB | {"parts": "part,unit_cost,demand_per_year,depot_days,max_stock\nPUMP,300,365,43,2\n"})
    with pytest.raises(sparewise.InfeasibleError, match="even at its max_stock, 'PUMP' grounds F"):
        sparewise.optimize(case, budget=5000)


@pytest.mark.slow
def test_a_budget_that_fills_the_long_tail_of_lumps_under_a_hub(write_case):
    parts = "part,unit_cost,demand_per_year,depot_days,vmr,parent,replace_share\n"
    case = write_case(**HUB | {"parts": parts + "PUMP,1,20,40,30,,\nSEAL,2,,30,30,PUMP,1\n"})
    plan = sparewise.optimize(case, budget=40_000)
    assert plan.availability == pytest.approx(1, abs=1e-12)


def test_owned_units_are_placed_for_the_fill_rate_before_a_quiet_phase(write_case):
    """The phase needs next to no stock, but service is judged in the steady state."""
    case = write_case(
        parts="part,unit_cost,mtbd_hours,depot_days,stock,max_stock\nPUMP,250,50,30,15,31\nSEAL,5,9000,30,,\n",
        fleets="fleet,site,aircraft,hours_per_day\nF,x,10,1.5\nF,y,10,0.6\n",
        part_sites="part,site,stock\nPUMP,x,1\nPUMP,y,15\n",
        phases="phase,days,hours_per_day\nrest,2,0.001\n",
    )
    plan = sparewise.optimize(case, fill_rate=0.9, model="dynamic")
    assert plan.cost == 0
    assert plan.service["reached"][0] >= 0.9
