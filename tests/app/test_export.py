import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracle import Model, as_case
from random_cases import one_site

import sparewise


def solve(model):
    return pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})


@pytest.mark.parametrize("request_", [{"budget": 160_000}, {"target": 0.9}, {"budget": 9e4, "measure": "operational"}])
def test_the_model_as_it_is_gives_the_plan_of_optimize(request_):
    case = sparewise.example("five-parts")
    model = sparewise.build_model(case, **request_)
    plan = sparewise.plan_from_model(model, solve(model))
    pd.testing.assert_frame_equal(plan.stock, sparewise.optimize(case, **request_).stock)
    assert (plan.status, plan.proof, plan.cost) == ("optimal", "global", pytest.approx(pyo.value(model.cost)))


@pytest.mark.parametrize("seed", [3, 8, 11, 17, 20, 26])
def test_a_users_constraint_gives_the_best_plan_that_obeys_it(seed):
    tables = one_site(seed)
    oracle, model = Model(tables), sparewise.build_model(as_case(tables), budget=1e7)
    most = sum(max(oracle.owned(part), row.get("min_stock", 0)) for part, row in oracle.parts.items()) + 3
    model.shelves = pyo.Constraint(expr=sum(model.stock.values()) <= most)
    plan = sparewise.plan_from_model(model, solve(model))
    best = min(oracle.objective(oracle.availability(s)) for s in oracle.every_stock() if sum(s.values()) <= most)
    assert (-plan.objective, plan.status, plan.proof) == (pytest.approx(best), "optimal", "global")


def test_without_results_the_bound_is_that_of_the_free_problem():
    model = sparewise.build_model(sparewise.example("five-parts"), target=0.9).clone()
    model.forced = pyo.Constraint(expr=model.buy["74ANO"] >= 40)
    solve(model)
    plan = sparewise.plan_from_model(model)
    assert (plan.status, plan.bound, plan.buy.set_index("part")["quantity"]["74ANO"]) == ("feasible", 115_000, 40)


def test_a_network_model_claims_no_more_than_its_tables():
    model = sparewise.build_model(sparewise.example("five-bases"), budget=6)
    model.depot = pyo.Constraint(expr=model.stock["U1", "depot"] >= 2)
    plan = sparewise.plan_from_model(model, solve(model))
    assert (plan.proof, plan.stock.query("site == 'depot'")["stock"].item() >= 2) == ("tables", True)


def test_an_unsolved_model_is_refused():
    with pytest.raises(sparewise.InputError, match="solve it first"):
        sparewise.plan_from_model(sparewise.build_model(sparewise.example("five-parts"), budget=1e5))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_written_model_solves_elsewhere_to_the_same_cost(command, five_parts, tmp_path, suffix):
    path = tmp_path / f"model.{suffix}"
    assert command("optimize", five_parts, "--target", 0.9, "--write-model", path).status == 0
    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(115_000)
    assert "stock_74ADO_base" in path.read_text()


def test_another_pyomo_solver(command, five_parts):
    plan = command("optimize", five_parts, "--target", 0.9, "--solver", "appsi_highs", "--json").json
    assert (plan["cost"], plan["status"]) == (115_000, "optimal")


@pytest.mark.slow
def test_a_model_with_lending_gives_a_plan_and_no_bound():
    model = sparewise.build_model(sparewise.example("airline"), target=0.9)
    plan = sparewise.plan_from_model(model, solve(model))
    assert (plan.status, plan.proof, plan.bound, plan.global_bound) == ("feasible", None, None, None)
    assert plan.cost == pytest.approx(pyo.value(model.cost))
    assert plan.availability >= 0.9
