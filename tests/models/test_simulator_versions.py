"""Versions, conversions and build rules."""

import numpy as np
import pytest
from simulated import assert_near, case_of, part_row

import sparewise

ENGINE = "part,parent,demand_per_year,replace_share,overhaul_interval_hours,life_limit_hours,depot_days,lead_days"


def fitted(result, part):
    return result.mix[result.mix["part"] == part]


def test_a_two_way_chain_of_like_parts_is_one_part():
    one = case_of(5, parts="part,mtbd_hours,repair_days,stock;A,50,10,3")
    two = case_of(
        5,
        parts="part,mtbd_hours,repair_days,stock;A,50,10,1;B,50,10,2",
        versions="part,replaces,interchange;B,A,two-way",
    )
    plain, chained = (sparewise.simulate(case, days=2000, runs=5).fleets for case in (one, two))
    assert chained["availability"][0] == pytest.approx(plain["availability"][0], abs=1e-9)
    assert plain["availability"][0] < 0.999


@pytest.mark.parametrize(("interchange", "availability"), [("two-way", 1), ("one-way", 0.75)])
def test_an_older_unit_stands_in_only_if_the_interchange_is_two_way(interchange, availability):
    case = case_of(
        parts="part,mtbd_hours,repair_days,stock;A,30,10,20;B,30,10,0",
        versions=f"part,replaces,interchange;B,A,{interchange}",
        tails="tail;T",
        units="part,tail;B,T",
    )
    assert_near(sparewise.simulate(case, days=20_000, runs=10).fleets, "availability", availability)


@pytest.mark.parametrize("cannibalize", [False, True])
def test_one_newer_unit_among_older_ones_grounds_no_aircraft_for_good(cannibalize):
    case = case_of(
        4, parts="part,mtbd_hours,repair_days,stock;A,30,10,0;B,30,10,1", versions="part,replaces;B,A", tails="tail;T"
    )
    periods = sparewise.simulate(case, days=20_000, step=10_000, runs=10, cannibalize=cannibalize).periods
    assert (periods["availability"] > 0.75).all()


def test_the_depot_converts_and_the_newer_version_has_its_own_rate_and_times():
    case = case_of(
        50,
        parts="part,mtbd_hours,depot_days,depot_cost;A,100,0,1;B,400,100,0",
        versions="part,replaces,convert_from_day,convert_cost;B,A,200,1000",
    )
    result = sparewise.simulate(case, days=600, step=100, runs=200)
    assert_near(fitted(result, "A"), "fitted", 50 * np.exp(-np.array([0, 0, 1, 2, 3, 4])))
    assert_near(part_row(result, "A"), "repair_cost", 100 + 50 * 1001 * (1 - np.exp(-4)))
    assert fitted(result, "B")["conversions"].sum() == pytest.approx(50 - fitted(result, "A")["fitted"].iloc[-1])
    assert_near(
        sparewise.simulate(case, days=20_000, warmup=0, step=10_000, runs=10).periods.iloc[1], "availability", 0.8
    )


def test_a_conversion_adds_its_days_and_a_scrapped_unit_is_replaced_by_the_newest():
    parts = "part,unit_cost,demand_per_year,overhaul_interval_hours,life_limit_hours,depot_days,lead_days"
    case = case_of(
        parts=f"{parts};A,1,0,100,,10,;B,1,0,,,10,;C,5,0,,200,,99;D,70,0,,,,20",
        versions="part,replaces,convert_from_day,convert_days;B,A,0,7;D,C,,",
    )
    result = sparewise.simulate(case, days=400, runs=2)
    assert result.fleets["availability"][0] == pytest.approx(1 - (17 + 20) / 400)
    assert result.plans["purchase_cost"][0] == 70
    assert result.mix.tail(4)["fitted"].tolist() == [0, 1, 0, 1]


def test_a_newer_subpart_is_drawn_at_its_own_rate():
    case = case_of(
        100,
        parts="part,parent,mtbd_hours,replace_share,repair_days,depot_days;E,f,100,,0,;A,E,,0.8,,0;B,,,0.2,,0",
        versions="part,replaces,convert_from_day;B,A,0",
    )
    result = sparewise.simulate(case, days=5000, runs=20)
    assert part_row(result, "A")["repairs"] == 100
    assert_near(part_row(result, "B"), "repairs", 0.2 * (5000 - 100 / 0.8))


@pytest.mark.parametrize(("convert", "wait", "bought"), [("0,6", 6, 0), (",", 40, 1)], ids=["converted", "bought"])
def test_a_newer_subpart_brings_in_the_version_that_it_needs_beside_it(convert, wait, bought):
    parts = "part,parent,demand_per_year,replace_share,life_limit_hours,repair_days,nrts,depot_days,lead_days"
    tables = {
        "parts": f"{parts};E,f,0,,,0,0,,;D1,E,,0,100,,,,10;D2,,,,,,,,10;B1,E,,0,,,,25,40;B2,,,,,,,25,40",
        "versions": f"part,replaces,convert_from_day,convert_days;D2,D1,,;B2,B1,{convert}",
    }
    free = sparewise.simulate(case_of(**tables), days=400, runs=2)
    ruled = sparewise.simulate(case_of(**tables, build_rules="part,needs;D2,B2"), days=400, runs=2)
    assert [fitted(each, "B2")["fitted"].iloc[-1] for each in (free, ruled)] == [0, 1]
    assert [each.fleets["ebo"][0] * 400 for each in (free, ruled)] == pytest.approx([10, 10 + wait])
    assert part_row(ruled, "B1")["condemned"] == bought


@pytest.mark.parametrize("network", [{}, {"sites": "site,supplier;depot,;base,depot"}], ids=["outside", "depot"])
def test_a_converted_assembly_gets_the_subparts_that_it_needs(network):
    case = case_of(
        parts=f"{ENGINE};E1,f,0,,100,,10,;E2,,,,,,10,;B1,E1,,0,,,5,30;B2,,,,,,5,30",
        versions="part,replaces,convert_from_day;E2,E1,0;B2,B1,",
        build_rules="part,needs;E2,B2",
        **network,
    )
    result = sparewise.simulate(case, days=400, runs=2)
    assert result.mix.tail(4)["fitted"].tolist() == [0, 1, 0, 1]
    assert result.fleets["ebo"][0] * 400 == pytest.approx(10 + 30 * bool(network))
    assert part_row(result, "B2")["purchase_cost"] == 100


def test_each_version_of_an_assembly_has_its_own_subparts():
    parts = "part,parent,mtbd_hours,replace_share,depot_days;E1,f,100,,0;E2,,100,,0;X,E1,,1,0;Y,E2,,1,0"
    case = case_of(10, parts=parts, versions="part,replaces,convert_from_day;E2,E1,0", sites="site,supplier;d,;base,d")
    result = sparewise.simulate(case, days=5000, runs=5)
    assert part_row(result, "X")["repairs"] == 10
    assert part_row(result, "Y")["repairs"] == part_row(result, "E2")["repairs"] > 400


@pytest.mark.parametrize("how", ["verify", "by_simulation"])
def test_a_pooled_plan_is_simulated_with_its_versions_apart(how):
    parts = "part,mtbd_hours,depot_days,stock;A,300,30,3;B,300,30,0"
    case = case_of(20, 2, parts=parts, versions="part,replaces,interchange;B,A,two-way")
    rows = sparewise.optimize(case, target=0.98, grounded_hours="lost", **{how: True}).verification
    assert rows["simulated"][0] == pytest.approx(rows["predicted"][0], abs=0.004)
