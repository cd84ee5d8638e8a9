"""A lump waits whole, wherever one stock point waits for another. Demands find their suppliers as busy as they are."""

import itertools
import logging

import numpy as np
import pandas as pd
import pytest
import random_cases
from lump_oracle import sampled_backorders
from oracle import Model, as_case, moments, stock_of
from scipy import stats
from service_oracle import fill_rate, service

import sparewise

BASES = list("ABCD")


def under_a_depot(bases=BASES, ship_days=7, aircraft=400, **part):
    parts = pd.DataFrame([{"part": "P", "unit_cost": 1, "demand_per_year": 120, "vmr": 12, "lead_days": 180} | part])
    fleets = pd.DataFrame({"fleet": "F", "site": bases, "aircraft": aircraft, "hours_per_day": 1})
    sites = pd.DataFrame(
        [{"site": "depot"}, *({"site": s, "supplier": "depot", "ship_days": ship_days} for s in bases)]
    )
    return sparewise.Case(parts, fleets, sites=sites)


def held(depot, base):
    return pd.DataFrame({"part": "P", "site": ["depot", *BASES], "stock": [depot, *[base] * len(BASES)]})


def backorders(case, stock, **options):
    return sparewise.evaluate(case, stock, **options).fleets["ebo"][0]


@pytest.mark.parametrize(
    ("depot", "base", "textbook", "whole", "true"),
    [(0, 30, 1.080, 6.546, 6.546), (40, 15, 2.693, 5.713, 6.00), (80, 10, 1.157, 1.807, 1.94)],
)
def test_the_reference_values_and_the_sampled_truth(depot, base, textbook, whole, true):
    assert backorders(under_a_depot(), held(depot, base), model="textbook") == pytest.approx(textbook, abs=5e-4)
    assert backorders(under_a_depot(), held(depot, base)) == pytest.approx(whole, abs=5e-4)
    sampled = sampled_backorders(np.random.default_rng(0), 120, 12, 180, 7, depot, [base] * 4, 400_000)
    assert sampled == pytest.approx(true, rel=0.05)
    assert whole == pytest.approx(sampled, rel=0.1)


@pytest.mark.parametrize("model", ["vari-metric", "dynamic"])
def test_empty_hubs_and_depots_only_lengthen_a_base_s_pipeline(model):
    """Each base then has its own lumps in resupply, less the share that it repairs: a negative binomial."""
    case = under_a_depot(nrts=0.6, repair_days=5, depot_days=40, condemn=0.0)
    sites = pd.DataFrame({"site": ["depot", "hub", *BASES], "supplier": ["", "depot", "hub", "hub", "hub", "depot"]})
    phases = pd.DataFrame({"phase": ["as usual"], "days": 20, "hours_per_day": 1})
    case = case.replace(sites=sites.assign(ship_days=[0, 10, 3, 3, 3, 13]), phases=phases)
    mean = 30 / 365 * (0.4 * 5 + 0.6 * 53)
    assert backorders(case, held(0, 9), model=model) == pytest.approx(4 * moments(mean, 12 * mean, 9)[0])


def pump(seal_vmr=np.nan):
    parts = pd.DataFrame({"part": ["pump", "seal", "rotor"], "unit_cost": [100, 10, 10], "vmr": [5, seal_vmr, np.nan]})
    parts = parts.assign(demand_per_year=[120, None, None], repair_days=[5, None, None], lead_days=[None, 60, 60])
    installs = pd.DataFrame({"part": parts["part"], "parent": ["F", "pump", "pump"], "replace_share": [None, 0.5, 0.5]})
    return sparewise.Case(parts, pd.DataFrame({"fleet": ["F"], "site": "base", "aircraft": 24}), installs=installs)


def test_a_parent_s_lumps_reach_its_subparts():
    stock = pd.DataFrame({"part": ["pump", "seal", "rotor"], "site": "base", "stock": [4, 18, 18]})
    textbook, stated = (
        sparewise.evaluate(pump(), stock, grounded_hours="made-up", model=model).availability
        for model in ("textbook", "vari-metric")
    )
    seen = sparewise.simulate(pump(), stock, grounded_hours="made-up", days=20_000, warmup=100, runs=20).fleets
    assert textbook == pytest.approx(0.9801, abs=1e-4)
    assert stated == pytest.approx(seen["availability"][0], abs=0.006)


def test_a_subpart_s_lower_vmr_is_not_passed_over_in_silence(caplog):
    with caplog.at_level(logging.WARNING, "sparewise"):
        assert backorders(pump(8), None) == backorders(pump(), None)
        assert not caplog.text
        sparewise.evaluate(pump(2))
    assert "seal: the vmr is raised" in caplog.text


def test_demands_find_the_depot_short_when_the_rate_is_high():
    case = under_a_depot(ship_days=5, demand_per_year=60, lead_days=60, vmr=1, rate_cv=1)
    multiples = stats.gamma(2).ppf((np.arange(60) + 0.5) / 60)  # as demands find them
    depot = (moments(mean, mean, 22) for mean in multiples * 60 * 60 / 365)
    shipping = multiples * 15 * 5 / 365
    true = np.mean(
        [fill_rate(own + e / 4, own + 3 * e / 16 + v / 16, 1, 6) for own, (e, v) in zip(shipping, depot, strict=True)]
    )
    stated = {model: sparewise.evaluate(case, held(22, 6), model=model).fleets for model in ("textbook", "vari-metric")}
    assert true == pytest.approx(0.906, abs=0.003)
    assert stated["vari-metric"]["fill_rate"][0] == pytest.approx(true, abs=0.006)
    assert stated["textbook"]["fill_rate"][0] == pytest.approx(0.951, abs=5e-4)


def test_lending_that_never_happens_leaves_the_law_as_it_is():
    backups = pd.DataFrame({"site": ["A"], "source": "B", "days": 1, "keep": 15})
    assert backorders(under_a_depot().replace(backups=backups), held(40, 15)) == pytest.approx(5.713, abs=5e-4)


def test_the_textbook_has_no_lending():
    case = under_a_depot().replace(backups=pd.DataFrame({"site": ["A"], "source": "B", "days": 1}))
    with pytest.raises(sparewise.InputError, match="--model textbook does not go with the table backups"):
        sparewise.evaluate(case, model="textbook")


def lumpy_network(seed, subparts):
    rng, tables = np.random.default_rng(seed), random_cases.network(seed, subparts)
    for part in tables["parts"]:
        part |= {"vmr": rng.choice([0.6, 1, 4, 30, 100]), "rate_cv": rng.choice([0, 0, 0.5, 1])}
    return tables


@pytest.mark.parametrize("model", ["vari-metric", "textbook"])
@pytest.mark.parametrize("seed", range(25))
def test_figures_with_unlike_lumps_are_the_oracle_s(seed, model):
    tables, rng = lumpy_network(seed, True), np.random.default_rng(seed)
    oracle = Model(tables, textbook=model == "textbook")
    stock = {key: units for part in oracle.parts for key, units in rng.choice(oracle.placements(part)).items()}
    plan = pd.DataFrame([(*key, units) for key, units in stock.items()], columns=["part", "site", "stock"])
    for fleet in sparewise.evaluate(as_case(tables), plan, model=model).fleets.itertuples():
        assert fleet.availability == pytest.approx(oracle.availability(stock)[fleet.fleet], rel=1e-7, abs=1e-12)
        flown = any(row["parent"] == fleet.fleet for row in tables["installs"])
        served = service(oracle, stock, fleet.fleet) if flown else (1, 0)
        assert (fleet.fill_rate, fleet.mean_wait_days) == pytest.approx(served, abs=1e-8)


@pytest.mark.parametrize("subparts", [False, True])
@pytest.mark.parametrize("seed", random_cases.seeds(20, 2))
def test_enumeration_never_beats_a_bound(seed, subparts):
    random_cases.hold_to_enumeration(lumpy_network(seed, subparts), seed)


def deep_part(seed):
    rng = np.random.default_rng(seed)
    part = {"part": "p", "unit_cost": 1, "mtbd_hours": rng.uniform(60, 150), "depot_days": 60, "max_stock": 200}
    part |= {"vmr": rng.choice([1, 3, 8]), "rate_cv": rng.choice([0, 0.4])}
    fleets = [{"fleet": "F", "site": s, "aircraft": n, "hours_per_day": 1} for s, n in (("x", 12), ("y", 30))]
    sites = [{"site": "d"}, *({"site": site, "supplier": "d", "ship_days": rng.integers(1, 20)} for site in "xy")]
    return {"parts": [part], "fleets": fleets, "sites": sites, "installs": [{"part": "p", "parent": "F"}]}


@pytest.mark.parametrize("seed", random_cases.seeds(6, 1))
def test_deep_stock_for_a_fill_rate_is_the_best_of_every_level(seed):
    """Its depot levels are searched on a grid, and ruled out in ranges."""
    tables = deep_part(seed)
    oracle, plan = Model(tables), sparewise.optimize(as_case(tables), fill_rate=0.8)
    units, best = int(plan.cost), {}
    for depot in range(units + 1):
        found, filled = oracle.backorders({("p", "d"): depot}, found=True), {}
        for site, share in (("x", 12 / 42), ("y", 30 / 42)):
            found("p", site)
            pipeline = (*found.pipelines["p", site], oracle.parts["p"]["vmr"])
            filled[site] = np.array([share * fill_rate(*pipeline, level) for level in range(units - depot + 1)])
        for total, at_x in itertools.product((units - 1, units), range(units + 1)):
            if at_x + depot <= total:
                best[total] = max(best.get(total, 0), filled["x"][at_x] + filled["y"][total - depot - at_x])
    assert (plan.status, best[units - 1] < 0.8 <= service(oracle, stock_of(plan))[0]) == ("optimal", True)
    most = sparewise.optimize(as_case(tables), budget=units, measure="fill-rate")
    assert most.fleets["fill_rate"][0] == pytest.approx(best[units], abs=1e-9)


@pytest.mark.parametrize("seed", random_cases.seeds(6, 1))
def test_deep_stock_for_a_budget_is_the_best_of_every_level(seed):
    tables, units = deep_part(seed), 40 + 8 * seed
    tables["parts"][0]["vmr"] += 7
    oracle, fewest = Model(tables), np.inf
    for depot in range(units + 1):
        at, left = oracle.backorders({("p", "d"): depot}), units - depot
        at("p", "x"), at("p", "y")
        x, y = ([moments(*at.pipelines["p", site], level)[0] for level in range(left + 1)] for site in "xy")
        fewest = min(fewest, min(np.add(x, y[::-1])))
    plan = sparewise.optimize(as_case(tables), budget=units)
    assert (plan.status, plan.fleets["ebo"][0]) == ("optimal", pytest.approx(fewest))
