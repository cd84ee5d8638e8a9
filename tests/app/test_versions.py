"""A chain of versions plans as the one part that it is equal to."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sparewise
from sparewise.data.resolve.pooling import rates_by_generation


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


def case_of(**tables):
    tables = {"fleets": "fleet,aircraft,hours_per_day f,20,2"} | tables
    return sparewise.Case(**{name: table(text) for name, text in tables.items()})


HEAD = "part,unit_cost,mtbd_hours,depot_days,stock "
NETWORK = {
    "sites": "site,supplier,ship_days d,, a,d,2 b,d,5",
    "fleets": "fleet,site,aircraft,hours_per_day f,a,10,2 f,b,6,3",
    "phases": "phase,days,hours_per_day surge,9,4",
}
CHAIN = {
    "parts": HEAD + "old,1,200,30,2 other,7,150,20,0 mid,2,,,1 new,10,,,1",
    "versions": "part,replaces new,mid mid,old",
}


def pipelines(case, **options):
    return sparewise.evaluate(case, **options).parts.set_index("part")["pipeline"].to_dict()


@pytest.mark.parametrize("options", [{}, {"method": "greedy"}, {"model": "dynamic"}, {"model": "finite"}])
def test_a_chain_plans_as_one_part_with_all_the_stock_and_the_newest_price(options):
    chain = case_of(**CHAIN, **NETWORK, part_sites="part,site,stock old,b,1 new,b,1")
    one = case_of(parts=HEAD + "other,7,150,20,0 new,10,200,30,4", **NETWORK, part_sites="part,site,stock new,b,2")
    ours, theirs = (sparewise.optimize(each, target=0.95, **options) for each in (chain, one))
    assert (ours.cost, ours.status) == (theirs.cost, theirs.status)
    pd.testing.assert_frame_equal(ours.buy, theirs.buy)
    assert set(ours.buy["part"]) == {"new", "other"}
    held = ours.stock.groupby("part")["stock"].sum()
    assert (held["old"], held["mid"], ours.stock.query("part == 'old' and site == 'b'")["stock"].item() > 0) == (
        3,
        1,
        True,
    )
    again = sparewise.evaluate(chain, ours, model=options.get("model", "vari-metric"))
    assert again.cost == ours.cost
    assert again.fleets["availability"][0] == pytest.approx(theirs.fleets["availability"][0])
    assert ours.parts["pooled_with"].tolist() == ["", "old, mid"]


@pytest.mark.parametrize("form", ["plan", "plan.xlsx", "plan.csv"])
def test_a_written_plan_reads_back_and_simulates(command, tmp_path, form):
    case_of(**CHAIN, **NETWORK).write(case := tmp_path / "case.xlsx")
    made = command("optimize", case, "--target", 0.95, "--out", tmp_path / form, "--json").json
    read = command("evaluate", case, "--plan", tmp_path / form, "--json")
    assert (read.json["cost"], read.json["stock"]) == (made["cost"], made["stock"])
    assert "not in the plan" not in read.err
    ran = command("simulate", case, "--plan", tmp_path / form, "--runs", 2, "--json").json
    assert ran["plans"][0]["buy_cost"] == made["cost"]


def test_a_plan_that_names_one_version_keeps_the_owned_units_of_the_others(caplog):
    case = case_of(**CHAIN)
    result = sparewise.evaluate(case, table("part,stock new,3"))
    assert (result.cost, result.stock.set_index("part")["stock"].to_dict()) == (20, {"old": 2, "mid": 1, "new": 3})
    assert sparewise.evaluate(case, table("part,stock old,5")).buy[["part", "cost"]].values.tolist() == [["new", 30]]
    assert "superseded part is not bought" in caplog.text


def test_the_rates_are_those_of_the_version_that_the_fleet_settles_on():
    parts = HEAD + "old,1,100,30,0 new,5,400,20,0"
    kept = case_of(parts=parts, versions="part,replaces new,old")
    converted = case_of(parts=parts, versions="part,replaces,convert_from_day new,old,0")
    assert (pipelines(kept), pipelines(converted)) == ({"new": pytest.approx(12)}, {"new": pytest.approx(2)})
    assert [each.kind for each in converted.findings if each.severity == "warning"] == ["change-over"]
    assert pipelines(converted, scale={"mtbd_hours": 2}) == {"new": pytest.approx(1)}
    consumed = case_of(
        parts="part,unit_cost,mtbd_hours,lead_days old,1,100, new,5,400,50", versions="part,replaces new,old"
    )
    assert pipelines(consumed) == {"new": pytest.approx(5)}
    scrapped = "part,unit_cost,mtbd_hours,depot_days,condemn,lead_days old,1,100,30,0.5,999 new,5,400,20,0,50"
    assert pipelines(case_of(parts=scrapped, versions="part,replaces new,old")) == {"new": pytest.approx(16)}
    assert rates_by_generation(kept._resolved.apart)[0].ravel() == pytest.approx([0.4, 0.1])


@pytest.mark.parametrize(
    ("rates", "hours", "convert", "per_day"),
    [
        ("mtbd_hours old,1,10,100 new,5,10,300", 2, "", 0.4 + 0.1),
        ("mtbd_hours old,1,10,100 new,5,10,300", 2, "0", 70 / 300),
        ("demand_per_year old,1,10,365 new,5,10,73", 2, "", 1.2),
        ("demand_per_year old,1,10,365 new,5,10,73", 2, "0", 0.2 * 35 / 15),
        ("demand_per_year old,1,10,365 new,5,10,73", "", "", 1.2),
    ],
)
def test_positions_of_its_own_add_to_the_demand(rates, hours, convert, per_day):
    case = case_of(
        parts=f"part,unit_cost,depot_days,{rates}",
        fleets=f"fleet,aircraft,hours_per_day f,20,{hours} g,15,{hours}",
        installs="part,parent old,f new,g",
        versions=f"part,replaces,convert_from_day new,old,{convert}",
    )
    assert pipelines(case) == {"new": pytest.approx(10 * per_day)}
    assert "one-way" in {each.kind for each in case.findings}


def test_a_repeated_parent_is_the_same_position():
    parts = "part,unit_cost,mtbd_hours,depot_days,parent,qpa old,1,100,10,f,2 new,5,100,10,f,2"
    assert pipelines(case_of(parts=parts, versions="part,replaces new,old")) == {"new": pytest.approx(8)}
    with pytest.raises(sparewise.InputError, match="cannot differ"):
        case_of(parts=parts[:-1] + "3", versions="part,replaces new,old")


def test_versions_of_assemblies_and_of_subparts():
    head = "part,unit_cost,mtbd_hours,depot_days,parent,replace_share box,9,100,5,, box2,9,200,5,, card,1,,10,box,0.5 "
    versions = "part,replaces,convert_from_day box2,box,0"
    depot = {"sites": "site,supplier,ship_days d,, a,d,0", "fleets": "fleet,site,aircraft,hours_per_day f,a,20,2"}
    assert pipelines(case_of(**depot, parts=head, versions=versions)) == pytest.approx({"box2": 1, "card": 1})
    own = case_of(**depot, parts=head + "chip,1,,10,box2,0.1", versions=versions)
    assert pipelines(own) == pytest.approx({"box2": 1, "card": 0, "chip": 0.2})
    inner = case_of(**depot, parts=head + "card2,1,,10,,0.25", versions=versions + " card2,card,0")
    assert pipelines(inner) == pytest.approx({"box2": 1, "card2": 0.5})
    assert rates_by_generation(inner._resolved.apart)[1] == pytest.approx(np.array([[0, 0.5], [0, 0.25]]))
    assert sparewise.optimize(inner, target=0.99).buy["part"].tolist() == ["box2", "card2"]


def test_the_limits_are_the_newest_versions_and_the_reserve_is_pooled():
    parts = "part,unit_cost,mtbd_hours,depot_days,stock,reserve,max_stock old,1,100,30,3,2,9 new,5,,,1,,2"
    case = case_of(parts=parts, versions="part,replaces new,old")
    assert sparewise.optimize(case, budget=100).stock["stock"].tolist() == [3, 2]
    assert sparewise.evaluate(case, use_reserve=True).stock["stock"].tolist() == [5, 1]


@pytest.mark.parametrize(
    ("versions", "message"),
    [
        ("new,gone,", "row 2, column replaces: there is no part 'gone'"),
        ("new,new,", "row 2, column replaces: a part cannot replace itself"),
        ("new,old,sideways", "row 2, column interchange: write one-way or two-way"),
        ("new,old, mid,old,", "row 3, column replaces: 'old' is already replaced by 'new' in row 2"),
        ("new,old, new,mid,", "row 3, column part: 'new' already replaces 'old' in row 2"),
        ("new,mid, mid,old, old,new,", "row 4, column replaces: versions form a cycle"),
    ],
)
def test_faults_name_their_row(command, write_case, versions, message):
    tables = {
        "parts": HEAD + "old,1,9,9,0 mid,1,9,9,0 new,1,9,9,0",
        "versions": f"part,replaces,interchange {versions}",
    }
    folder = write_case(**{name: text.replace(" ", "\n") for name, text in tables.items()})
    ran = command("evaluate", folder, "--aircraft", 9, "--hours-per-day", 1)
    assert (ran.status, message in " ".join(ran.err.split())) == (2, True)


def test_a_newer_version_is_checked_as_if_it_were_fitted():
    with pytest.raises(sparewise.InputError, match="'new' is repaired on site and has no time"):
        case_of(
            parts="part,unit_cost,mtbd_hours,depot_days,nrts old,1,9,9, new,1,9,9,0.5", versions="part,replaces new,old"
        )


def test_an_older_version_has_its_name_in_reports_and_can_be_explained(tmp_path):
    case = case_of(
        parts="part,name,unit_cost,mtbd_hours,depot_days,stock a,Early,1,90,9,2 b,Late,2,,,",
        versions="part,replaces b,a",
    )
    plan = sparewise.optimize(case, target=0.99, explain="a")
    assert plan.explanation.part == "b"
    plan.write(tmp_path / "plan.xlsx")
    assert pd.read_excel(tmp_path / "plan.xlsx", "Stock", engine="calamine")["Name"].tolist() == ["Early", "Late"]


def test_a_faulty_row_brings_no_faults_in_the_parts_that_it_would_tie():
    with pytest.raises(sparewise.InputError) as refused:
        case_of(parts=HEAD + "old,1,9,9,0 new,1,,,", versions="part,replaces zzz,old")
    assert [each.kind for each in refused.value.findings if each.severity == "error"] == ["unknown name"]


@pytest.mark.parametrize(("from_day", "pipeline"), [(0, 2), (30, 12)])
def test_a_conversion_after_the_phases_does_not_count(from_day, pipeline):
    versions = f"part,replaces,convert_from_day new,old,{from_day}"
    case = case_of(parts=HEAD + "old,1,100,30,0 new,5,400,20,0", versions=versions, phases="phase,days surge,30")
    assert sparewise.sustain(case).days["ebo"].tolist() == pytest.approx([pipeline] * 31)


def test_versions_without_a_fleet():
    parts = table("part,unit_cost,demand_per_year,lead_days,stock old,1,73,,2 new,4,,20,0")
    plan = sparewise.optimize(sparewise.Case(parts, versions=table("part,replaces new,old")), fill_rate=0.9)
    assert plan.stock["stock"].tolist() == [2, stats.poisson.ppf(0.9, 4) + 1 - 2]


def pumps(versions=None, **columns):
    parts = {"part": ["A", "B"], "unit_cost": 100, "mtbd_hours": [300, 3000], **columns}
    versions = pd.DataFrame({"part": ["B"], "replaces": "A", **(versions or {})})
    return sparewise.Case(pd.DataFrame(parts), versions=versions, aircraft=20, hours_per_day=2)


@pytest.mark.parametrize(("nrts", "mtbd"), [(0, 300), (0.5, 3000)])
def test_only_a_version_that_reaches_the_depot_is_converted(nrts, mtbd):
    case = pumps({"convert_from_day": 0}, nrts=nrts, repair_days=30, depot_days=30)
    assert sparewise.evaluate(case).parts["pipeline"][0] == pytest.approx(40 * 30 / mtbd)


def test_what_a_newer_version_loses_or_overrides_is_said():
    def warnings(**columns):
        return " ".join(each.message for each in pumps(**columns).findings if each.severity == "warning")

    assert "scrapped when it fails" in warnings(depot_days=[30, None], lead_days=90)
    assert warnings(depot_days=[30, None], lead_days=90, condemn=[None, 1]) == ""
    assert "differ in move_cost" in warnings(depot_days=30, move_cost=[500, 10])
    held = pumps(depot_days=30, stock=[2, 0], holding_rate=[0.5, None])
    assert sparewise.evaluate(held, life_years=1).cost == 2 * 100 * 0.5
