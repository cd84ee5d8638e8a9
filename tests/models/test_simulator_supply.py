"""Outside repair, batches, suppliers by part, and the figures of each stock point."""

import numpy as np
import pytest
from scipy import stats
from simulated import assert_near, backorders, case_of

import sparewise

LONG = {"days": 30_000, "warmup": 300, "runs": 20, "make_up": 24}
DEPOT = {
    "fleets": "fleet,site,aircraft,hours_per_day;f,a,200,1",
    "sites": "site,supplier,ship_days;depot,,;a,depot,4",
}


@pytest.mark.parametrize("network", [{}, DEPOT], ids=["lone site", "depot"])
def test_a_share_of_the_depots_repairs_goes_outside_and_needs_no_shop(network):
    parts = "part,mtbd_hours,depot_days,condemn,lead_days,outside_share,outside_days;A,1000,10,0.2,50,0.25,40"
    shops = f"site,capacity;{'depot' if network else 'outside'},100"
    result = sparewise.simulate(case_of(200, parts=parts, shops=shops, **network), **LONG)
    assert_near(result.fleets, "ebo", 0.2 * (0.2 * 50 + 0.8 * (0.75 * 10 + 0.25 * 40) + 4 * bool(network)))
    assert_near(result.shops, "jobs", 6000 * 0.8 * 0.75)


@pytest.mark.parametrize(("share", "stopped"), [(1, True), (0, False)])
def test_an_embargo_stops_what_a_depot_sends_outside(share, stopped):
    case = case_of(
        parts=f"part,mtbd_hours,depot_days,outside_share,outside_days;A,1000,10,{share},10",
        phases="phase,days,embargo;cut off,60,yes",
        **DEPOT,
    )
    result = sparewise.simulate(case, warmup=50, runs=400, make_up=24, step=60)
    # Under the embargo, only the units already on their way to the base arrive.
    assert_near(result.periods, "availability_at_end", 1 - 0.2 * (70 if stopped else 14) / 200)


def test_batches_have_the_backorders_and_the_orders_of_their_policy():
    parts = "part,unit_cost,mtbd_hours,lead_days,order_cost,holding_rate,stock;A,10,400,12,30,0.5,7"
    case = case_of(200, parts=parts)
    policy, result = sparewise.evaluate(case).orders.iloc[0], sparewise.simulate(case, **LONG)
    point, quantity = policy["reorder_point"], policy["order_quantity"]
    exact = np.mean([backorders(stats.poisson(6), at) for at in range(point + 1, point + quantity + 1)])
    assert quantity > 20
    assert_near(result.fleets, "ebo", exact)
    assert_near(result.plans, "on_hand", point + (quantity + 1) / 2 - 6 + exact)
    assert_near(result.plans, "purchase_cost", 15_000 * (10 + 30 / quantity))
    assert result.plans["buy_cost"][0] == 10 * (point + quantity - 7)


def test_a_base_orders_its_batches_from_the_depot():
    parts = "part,unit_cost,mtbd_hours,lead_days,order_cost,holding_rate;A,100,400,12,3,0.5"
    case = case_of(parts=parts, part_sites="part,site,stock;A,depot,60;A,a,2", **DEPOT)
    policy = sparewise.evaluate(case).orders.set_index("site").loc["a"]
    levels = policy["reorder_point"] + 1 + np.arange(policy["order_quantity"])
    assert len(levels) > 3
    assert_near(
        sparewise.simulate(case, **LONG).fleets, "ebo", np.mean([backorders(stats.poisson(2), s) for s in levels])
    )


def test_each_part_follows_its_own_supplier():
    case = case_of(
        parts="part,mtbd_hours,depot_days;A,1000,10;B,1000,10;C,1000,10",
        fleets=DEPOT["fleets"],
        sites="site,supplier,ship_days;depot,,;other,,;a,depot,4",
        part_sites="part,site,supplier,ship_days,stock;B,a,other,9,;B,other,,,50;C,a,outside,,",
    )
    result = sparewise.simulate(case, **LONG)
    assert_near(result.parts.sort_values("part"), "ebo", [0.2 * 14, 0.2 * 9, 0.2 * 10])
    assert_near(result.support, "repairs", [6000, 6000, 0, 6000])


def test_flying_by_base():
    case = case_of(
        parts="part,demand_per_year;A,0",
        fleets="fleet,site,aircraft,hours_per_day;f,a,2,1;f,b,3,1",
        phases="phase,days,site,hours_per_day;surge,10,b,5",
    )
    assert sparewise.simulate(case, runs=2).sites["hours_flown"].tolist() == pytest.approx([20, 150])


def test_the_depots_flow_and_response_times_and_each_stock_point():
    case = case_of(
        parts="part,mtbd_hours,depot_days,time_distribution,shop;A,1000,4,exponential,x;B,2000,20,fixed,",
        part_sites="part,site,stock;B,depot,2;A,depot,40",
        shops="site,shop,capacity;depot,x,1",
        **DEPOT,
    )
    result = sparewise.simulate(case, **LONG, step=10_000, detail="all")
    depot, owed = result.stock_points.query("site == 'depot'"), backorders(stats.poisson(2), 2)
    assert_near(depot, "flow_days", [4 / (1 - 0.8), 20], 0.1)
    assert_near(depot, "in_repair", [0.8 / (1 - 0.8), 2], 0.1)
    assert_near(depot.iloc[1], "response_days", 4 + owed / 0.1)
    assert_near(depot.iloc[1], "backorders", owed, 0.05)
    over_time = result.stock_point_periods
    for column, summed in (("repairs", "sum"), ("on_hand", "mean"), ("ebo", "mean"), ("demands", "sum")):
        by_point = over_time.groupby(["part", "site"])[column].agg(summed)
        assert by_point.groupby("part").sum().tolist() == pytest.approx(
            result.parts.sort_values("part")[column].tolist()
        )
    by_site = over_time.groupby(["day", "site"], sort=False)["demands"].sum()
    assert by_site.tolist() == pytest.approx(result.support_periods["demands"].tolist())
