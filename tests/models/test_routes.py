"""The outside route, a supplier for each part, and flying by base."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sparewise

DEPOT = pd.DataFrame({"site": ["depot", "base"], "supplier": ["", "depot"]})
FLEET = pd.DataFrame({"fleet": ["f"], "site": "base", "aircraft": 20, "hours_per_day": 2})
EMBARGO = pd.DataFrame({"phase": ["cut off"], "days": 60, "embargo": "yes"})
AT_BASE = pd.DataFrame({"part": ["x"], "site": "base", "stock": 8})


def part(**columns):
    return pd.DataFrame([{"part": "x", "unit_cost": 1, "mtbd_hours": 300, **columns}])


def said(case):
    return [each for each in case.findings if each.severity == "warning"]


def test_an_embargo_stops_outside_repair_behind_a_depot_as_at_a_lone_site():
    lone = sparewise.Case(part(depot_days=30), FLEET, phases=EMBARGO)
    behind = sparewise.Case(part(outside_share=1, outside_days=30), FLEET, sites=DEPOT, phases=EMBARGO)
    assert said(behind) == []
    for options in ({}, {"method": "segments"}, {"cannibalize": True}, {"model": "metric"}, {"empty_start": True}):
        ours, theirs = (sparewise.sustain(each, AT_BASE, **options).days["availability"] for each in (behind, lone))
        assert ours.tolist() == pytest.approx(theirs.tolist())
    assert sparewise.sustain(behind, AT_BASE).days["availability"].iloc[-1] == pytest.approx(0.7917, abs=5e-5)
    for model in ("dynamic", "segments"):
        costs = [sparewise.optimize(each, target=0.9, model=model).cost for each in (behind, lone)]
        assert costs[0] == costs[1] > 5


def test_an_embargo_that_touches_no_route_is_named():
    case = sparewise.Case(part(depot_days=30), FLEET, sites=DEPOT, phases=EMBARGO)
    (warning,) = said(case)
    assert (warning.column, warning.row is not None, "outside_share" in warning.message) == ("embargo", True, True)
    days = sparewise.sustain(case, AT_BASE).days["availability"]
    assert days.iloc[-1] == pytest.approx(days.iloc[0])
    parts = pd.concat([part(repair_days=3, source="home"), part(part="y", lead_days=9, source="far")])
    for source, count in (("home", 1), ("far", 0), ("", 0)):
        assert len(said(sparewise.Case(parts, FLEET, phases=EMBARGO.assign(source=source)))) == count


@pytest.mark.parametrize("sites", [DEPOT, None])
def test_each_route_adds_its_share_of_time(sites):
    parts = part(depot_days=10, outside_share=0.25, outside_days=50, condemn=0.2, lead_days=100)
    case, rate = sparewise.Case(parts, FLEET, sites=sites, phases=EMBARGO), 40 / 300
    mean = rate * (0.6 * 10 + 0.2 * 50 + 0.2 * 100)
    stopped = 0.4 if sites is not None else 1.0
    assert sparewise.sustain(case).days["ebo"].tolist() == pytest.approx(mean + rate * stopped * np.arange(61))
    same = sparewise.Case(part(depot_days=20, condemn=0.2, lead_days=100), FLEET, sites=sites)
    for model in ("vari-metric", "metric", "finite"):
        ours, theirs = (sparewise.evaluate(each, AT_BASE, model=model).fleets["ebo"][0] for each in (case, same))
        assert ours == pytest.approx(theirs)


def test_an_outside_repair_draws_no_subparts():
    inner = {"part": "y", "unit_cost": 1, "parent": "x", "replace_share": 0.5, "lead_days": 12}
    parts = pd.concat([part(depot_days=10, outside_share=0.75, outside_days=10), pd.DataFrame([inner])])
    pipelines = sparewise.evaluate(sparewise.Case(parts, FLEET, sites=DEPOT)).parts["pipeline"]
    assert pipelines.tolist() == pytest.approx([40 / 300 * 10, 40 / 300 * 0.25 * 0.5 * 12])


def test_the_outside_route_needs_its_time_and_its_share():
    with pytest.raises(sparewise.InputError, match=r"row \d.*give outside_days"):
        sparewise.Case(part(depot_days=10, outside_share=0.5), FLEET, sites=DEPOT)
    for columns, column in (
        ({"depot_days": 10, "outside_days": 5}, "outside_days"),
        ({"repair_days": 2, "nrts": 0, "outside_share": 1, "outside_days": 5}, "outside_share"),
    ):
        assert [each.column for each in said(sparewise.Case(part(**columns), FLEET, sites=DEPOT))] == [column]


SITES = pd.DataFrame(
    {"site": list("abhde"), "supplier": ["h", "d", "d", "", ""], "ship_days": [1, 4, 3, np.nan, np.nan]}
)
FLEETS = pd.DataFrame({"fleet": "f", "site": ["a", "b"], "aircraft": [12, 6], "hours_per_day": 3})
TREES = {"x": {}, "y": {"a": "e", "b": "a"}, "z": {"b": "h", "h": "e"}, "w": {"b": "outside"}}


@pytest.mark.parametrize("model", ["vari-metric", "metric", "dynamic", "segments", "finite"])
def test_a_part_with_its_own_suppliers_is_as_a_case_with_those_sites(model):
    parts = pd.concat([part(part=name, nrts=0.7, repair_days=3, depot_days=25) for name in TREES])
    phases = pd.DataFrame({"phase": ["surge"], "days": 9, "hours_per_day": 5})
    own = [(name, site, supplier) for name, tree in TREES.items() for site, supplier in tree.items()]
    own = pd.DataFrame(own, columns=["part", "site", "supplier"])
    case = sparewise.Case(parts, FLEETS, sites=SITES, part_sites=own, phases=phases)
    plan = pd.DataFrame([(name, site, 1) for name in TREES for site in "abhde"], columns=["part", "site", "stock"])
    options = {"model": model, "no_interaction": model == "finite"}
    together, least = sparewise.evaluate(case, plan, **options).parts["ebo"], 0.0
    for name, ebo in zip(TREES, together, strict=True):
        suppliers = (dict(zip(SITES["site"], SITES["supplier"], strict=True)) | TREES[name]).values()
        sites = SITES.assign(supplier=[each.replace("outside", "") for each in suppliers])
        alone = sparewise.Case(parts[parts["part"] == name], FLEETS, sites=sites, phases=phases)
        assert ebo == pytest.approx(sparewise.evaluate(alone, plan[plan["part"] == name], **options).parts["ebo"][0])
        if model == "vari-metric":
            least += sparewise.optimize(alone, budget=3).objective
    if model == "vari-metric":
        capped = sparewise.optimize(case.replace(parts=parts.assign(max_stock=3)), budget=12)
        assert capped.objective == pytest.approx(least)


@pytest.mark.parametrize(
    ("site", "supplier", "message"), [("d", "a", "for this part, sites form a cycle"), ("a", "acme", "no site 'acme'")]
)
def test_a_parts_supplier_is_checked(site, supplier, message):
    own = pd.DataFrame({"part": ["x"], "site": site, "supplier": supplier})
    with pytest.raises(sparewise.InputError, match=rf"part_sites, row \d, column supplier: .*{message}"):
        sparewise.Case(part(depot_days=9), FLEETS, sites=SITES, part_sites=own)


def test_a_base_flies_its_own_hours_in_a_phase():
    phases = pd.DataFrame({"phase": "surge", "days": 8, "site": ["b", ""], "hours_per_day": [9, 1]})
    case = sparewise.Case(part(repair_days=5), FLEETS, phases=phases)
    plan = pd.DataFrame({"part": "x", "site": ["a", "b"], "stock": [0, 1]})
    a, b = 12 * 1 * 5 / 300, 6 * 9 * 5 / 300
    assert sparewise.sustain(case, plan).days["ebo"].iloc[-1] == pytest.approx(a + b - stats.poisson.sf(0, b))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"site": "q"}, "no site 'q'"),
        ({"site": "d"}, "not at this site"),
        ({"site": "a", "embargo": "yes"}, "not sites"),
    ],
)
def test_a_phases_site_is_checked(row, message):
    phases = pd.DataFrame([{"phase": "surge", "days": 8, "hours_per_day": 2, **row}])
    with pytest.raises(sparewise.InputError, match=rf"row \d, column site: .*{message}"):
        sparewise.Case(part(depot_days=9), FLEETS, sites=SITES, phases=phases)


def test_a_site_has_its_own_mtbd():
    own = pd.DataFrame({"part": "x", "site": ["b", "d"], "mtbd_hours": 60})
    case = sparewise.Case(part(depot_days=10), FLEETS, sites=SITES.assign(ship_days=0), part_sites=own)
    assert sparewise.evaluate(case).parts["pipeline"][0] == pytest.approx(10 * (36 / 300 + 18 / 60))
    assert [(each.row, each.column) for each in said(case)] == [(2, "mtbd_hours")]
