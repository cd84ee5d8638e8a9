"""Lending in the simulator, against exact chains and limiting cases."""

import pytest
from scipy import stats
from simulated import assert_near, backorders, case_of, part_row

import sparewise

LONG = {"days": 90_000, "warmup": 200, "runs": 20, "make_up": 24}
TWO = "fleet,site,aircraft,hours_per_day;f,a,200,1;f,b,200,1"


def erlang_loss(load, stock):
    return stats.poisson(load).pmf(stock) / stats.poisson(load).cdf(stock)


@pytest.mark.parametrize(
    ("stock", "links", "shares"),
    [
        (1, "a,b,0,7;b,a,0,7;", (0.810811, 0.135135, 0.054054)),
        (2, "a,b,0,7;b,a,0,7;", (0.983047, 0.016238, 0.000715)),
        (1, "", (5 / 6, 0, 1 / 6)),
    ],
)
def test_two_sites_follow_the_exact_chain(stock, links, shares):
    case = case_of(
        parts="part,demand_per_year,repair_days,time_distribution;A,10,14.6,exponential",
        fleets=TWO,
        part_sites=f"part,site,stock;A,a,{stock};A,b,{stock}",
        backups=f"site,source,days,cost;{links}a,outside,0,50;b,outside,0,50",
    )
    result = sparewise.simulate(case, **LONG | {"runs": 300})
    for column, share in zip(("fill_rate", "lateral_share", "emergency_share"), shares, strict=True):
        assert_near(result.sites, column, share, 0.25)
    assert_near(result.plans, "shipping_cost", 90_000 * 10 / 365 * (7 * shares[1] + 50 * shares[2]), 0.05)
    assert result.loans["shipping_cost"].sum() == pytest.approx(result.plans["shipping_cost"][0])


def test_a_lender_keeps_its_units_and_the_aircraft_waits_for_the_shipment():
    case = case_of(
        parts="part,mtbd_hours,repair_days,repair_cost;A,2000,20,1",
        fleets="fleet,site,aircraft,hours_per_day;f,a,200,1;f,b,1,0",
        part_sites="part,site,stock,repair_cost;A,b,5,9",
        backups="site,source,days,keep;a,outside,3,;a,b,1,2",
    )
    result, lost = sparewise.simulate(case, **LONG), erlang_loss(2, 3)
    assert_near(result.fleets, "emergency_share", lost)
    assert_near(result.fleets, "ebo", 0.1 * (1 - lost + 3 * lost))
    assert_near(result.support, "repair_cost", [0, 9 * 9000 * (1 - lost)])


def test_without_the_outside_a_backorder_waits_for_the_sites_own_resupply():
    case = case_of(
        parts="part,mtbd_hours,repair_days;A,2000,20",
        fleets="fleet,site,aircraft,hours_per_day;f,a,200,1;f,b,1,0",
        part_sites="part,site,stock;A,b,3",
        backups="site,source,days;a,b,0",
    )
    assert_near(sparewise.simulate(case, **LONG).fleets, "ebo", 2 * erlang_loss(2, 3))


def test_repairs_and_supplied_sites_borrow_too():
    parts = "part,parent,mtbd_hours,replace_share,repair_days,lead_days,stock;A,f,1000,,5,,0;B,A,,0.5,,30,2"
    case = case_of(200, parts=parts, backups="site,source,days,part;base,outside,4,B")
    assert_near(part_row(sparewise.simulate(case, **LONG), "A"), "awaiting_parts", 0.1 * 4 * erlang_loss(3, 2))
    case = case_of(
        parts="part,mtbd_hours,nrts,depot_days;A,1000,1,20",
        fleets="fleet,site,aircraft,hours_per_day;f,a,200,1",
        sites="site,supplier,ship_days;depot,,;a,depot,4",
        part_sites="part,site,stock;A,a,1",
        backups="site,source,days;depot,outside,6",
    )
    result = sparewise.simulate(case, **LONG)
    assert_near(result.fleets, "ebo", backorders(stats.poisson(2), 1))
    assert result.plans["repairs"][0] == 0
