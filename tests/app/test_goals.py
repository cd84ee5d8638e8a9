import math

import pandas as pd
import pytest
from generated import repairables
from oracle import Model, as_case

import sparewise

TABLES = {
    "parts": [
        {"part": name, "unit_cost": cost, "mtbd_hours": mtbd, "repair_days": 40, "max_stock": 7}
        for name, cost, mtbd in (("a", 30, 300), ("b", 50, 400), ("both", 20, 700))
    ],
    "fleets": [{"fleet": "A", "aircraft": 10, "hours_per_day": 1}, {"fleet": "B", "aircraft": 30, "hours_per_day": 1}],
    "installs": [{"part": p, "parent": f} for p, f in (("a", "A"), ("b", "B"), ("both", "A"), ("both", "B"))],
}
MODEL = Model(TABLES)


def with_goals(*rows):
    return as_case(TABLES | {"goals": list(rows)})


def test_a_category_gives_its_fleets_defaults_and_their_own_rows_win():
    case = with_goals(
        {"fleet": "A", "category": "I"},
        {"fleet": "B", "category": "I", "target": 0.8},
        {"category": "I", "target": 0.95},
    )
    assert sparewise.optimize(case).goals["target"].tolist() == [0.95, 0.8]
    assert sparewise.optimize(case, target={"I": 0.7, "B": 0.9}).goals["target"].tolist() == [0.7, 0.9]
    assert sparewise.optimize(case, budget=50, no_targets=True).goals["target"].isna().all()


def test_weights_steer_a_budget():
    weights = {"A": 9, "B": 1}
    plan = sparewise.optimize(with_goals(*({"fleet": f, "weight": w} for f, w in weights.items())), budget=200)
    stocks = (stock for stock in MODEL.every_stock() if MODEL.cost(stock) <= 200)
    assert -plan.objective == pytest.approx(
        min(MODEL.objective(MODEL.availability(s), weights=weights) for s in stocks)
    )


def test_a_common_part_is_charged_by_demand_and_a_fleets_budget_caps_its_share():
    plan = sparewise.optimize(with_goals({"fleet": "B", "budget": 100}), budget=300)

    def share_of_b(stock):
        return 50 * stock["b", "base"] + 0.75 * 20 * stock["both", "base"]

    stocks = [stock for stock in MODEL.every_stock() if MODEL.cost(stock) <= 300 and share_of_b(stock) <= 100]
    best = min(stocks, key=lambda stock: MODEL.objective(MODEL.availability(stock)))
    assert -plan.objective == pytest.approx(MODEL.objective(MODEL.availability(best)))
    assert plan.fleets["cost"].tolist() == pytest.approx([MODEL.cost(best) - share_of_b(best), share_of_b(best)])


def test_a_shadow_price_is_the_cost_of_the_next_point():
    case = repairables(parts=1500, fleets=2, seed=4)
    plans = [sparewise.optimize(case, target={"F01": a, "F02": 0.8}) for a in (0.795, 0.8, 0.805)]
    assert plans[1].goals["shadow_price"][0] == pytest.approx(plans[2].cost - plans[0].cost, rel=0.05)


def test_the_reserve_is_owned_only_on_request():
    case = sparewise.example("five-parts")
    with_reserve = case.replace(parts=case.parts.assign(reserve=[0, 0, 11, 0, 7]))
    assert sparewise.optimize(with_reserve, target=0.9).cost == 115_000
    assert sparewise.optimize(with_reserve, target=0.9, use_reserve=True).cost == 0


def test_an_assembly_that_cannot_be_bought_is_served_through_its_subparts():
    case = sparewise.example("engine")
    plan = sparewise.optimize(case.replace(parts=case.parts.assign(max_stock=[0] + [None] * 12)), budget=3e7)
    assert "S1" not in set(plan.buy["part"])
    own_repairs = 40 * 0.6 / 333.33 * 2.8
    assert 0.994 < plan.availability <= 1 - own_repairs / 40


def test_stock_tied_to_a_site_stays_there():
    case = sparewise.example("five-bases")
    tied = case.replace(part_sites=case.part_sites.assign(stock=[3, 0, 0, 0, 0]), parts=case.parts.assign(stock=1))
    assert sparewise.optimize(tied, budget=0).stock[["site", "stock"]].values.tolist() == [["depot", 1], ["B1", 3]]


def test_fair_shares_give_fleets_the_same_ratio_of_logarithms():
    case = repairables(parts=900, fleets=3, seed=2)
    plan = sparewise.optimize(case, budget=0.7 * sparewise.optimize(case, gap=1e-2).cost, fair=True, gap=1e-3)
    ratios = [math.log(row.availability) / math.log(row.target) for row in plan.goals.itertuples()]
    assert ratios == pytest.approx([plan.objective] * 3, rel=5e-3)
    assert plan.objective > 1


def test_the_generator_repeats_itself_for_a_seed_and_only_for_it():
    first, again, other = (sparewise.generate(parts=50, fleets=2, bases=3, levels=3, seed=s) for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first.parts, again.parts)
    assert not first.parts.equals(other.parts)


def test_among_the_cheapest_plans_the_owned_stock_goes_where_it_does_most_good():
    case = sparewise.example("five-bases")
    owning = case.replace(parts=case.parts.assign(stock=6))
    plan = sparewise.optimize(owning, target={"fleet@B1": 0.9})
    assert (plan.cost, plan.availability) == (0, pytest.approx(sparewise.evaluate(owning).availability))
    assert "Where the stock is" in plan.summary()


def test_a_plan_outside_its_limits_is_evaluated_with_a_warning(caplog):
    case = as_case(TABLES)
    sparewise.evaluate(case, pd.DataFrame({"part": ["a"], "stock": [8]}))
    assert "'a' breaks its min_stock or max_stock" in caplog.text
    with pytest.raises(sparewise.InputError, match="not a dict"):
        sparewise.evaluate(case, {"a": 3})
