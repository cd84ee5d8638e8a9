import math
import random

import pandas as pd
import pytest
from oracle import Model, as_case, stock_of

import sparewise


def plain_case(seed):
    rng = random.Random(seed)
    parts = [
        {"part": f"p{at}", "unit_cost": rng.randint(1, 60), "mtbd_hours": rng.randint(200, 2000), "repair_days": 30}
        | {"vmr": rng.choice([0.7, 1, 3])}
        for at in range(6)
    ]
    installs = [{"part": row["part"], "parent": "f"} for row in parts]
    return {"parts": parts, "installs": installs, "fleets": [{"fleet": "f", "aircraft": 20, "hours_per_day": 1}]}


def unit_by_unit(model, budget=math.inf, target=1.0):
    stock = {(part, "base"): 0 for part in model.parts}
    while (now := model.availability(stock)["f"]) < target:
        ratios = {
            key: math.log(model.availability(stock | {key: units + 1})["f"] / now) / model.parts[key[0]]["unit_cost"]
            for key, units in stock.items()
            if model.cost(stock) + model.parts[key[0]]["unit_cost"] <= budget
        }
        if not ratios or max(ratios.values()) < 1e-13:
            break
        stock[max(ratios, key=ratios.get)] += 1
    return stock


@pytest.mark.parametrize("seed", range(20))
def test_greedy_is_marginal_analysis_one_unit_at_a_time(seed):
    tables = plain_case(seed)
    model, request = Model(tables), {"budget": 40 + 15 * seed} if seed % 2 else {"target": 0.8 + seed / 110}
    plan, expected = (sparewise.optimize(as_case(tables), method="greedy", **request), unit_by_unit(model, **request))
    assert plan.availability == pytest.approx(model.availability(expected)["f"], abs=1e-10)
    assert "budget" in request or stock_of(plan) == {key: units for key, units in expected.items() if units}
    assert (plan.status, plan.proof, plan.bound, plan.gap) == ("feasible", None, None, None)


def test_greedy_goes_on_past_a_unit_that_it_cannot_afford():
    parts = pd.DataFrame(
        {"part": ["dear", "cheap"], "unit_cost": [100, 10], "demand_per_year": [900, 1], "repair_days": 2}
    )
    plan = sparewise.optimize(sparewise.Case(parts, aircraft=50), budget=120, method="greedy")
    assert plan.shopping_list[["part", "units"]].values.tolist() == [["dear", 1], ["cheap", 2]]


def test_each_line_of_the_shopping_list_evaluates_to_what_it_says():
    case = sparewise.example("five-parts")
    case = case.replace(parts=case.parts.assign(min_stock=[20, 0, 0, 0, 0]))
    lines = sparewise.optimize(case, budget=160_000, method="greedy").shopping_list
    assert lines.loc[0, ["part", "units", "mandatory"]].tolist() == ["74ACO", 2, True]
    stock = case.parts.set_index("part")["stock"]
    for line in lines.itertuples():
        stock[line.part] += line.units
        result = sparewise.evaluate(case, stock.reset_index())
        assert (line.running_cost, line.running_availability) == pytest.approx((result.cost, result.availability))


def test_the_shopping_list_of_a_network_adds_up_to_its_plan():
    plan = sparewise.optimize(sparewise.generate(parts=60, fleets=3, bases=4, levels=2), method="greedy")
    units = plan.shopping_list.groupby("part")["units"].sum()
    assert units[units > 0].to_dict() == plan.buy.set_index("part")["quantity"].to_dict()
    assert plan.shopping_list["running_availability"].iloc[-1] == pytest.approx(plan.availability)
    assert (plan.goals["availability"] >= plan.goals["target"]).all()
