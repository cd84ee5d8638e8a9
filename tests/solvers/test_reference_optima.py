import pytest

import sparewise


def bought(plan):
    return (plan.parts["stock"] - plan.parts["owned"]).tolist()


@pytest.mark.parametrize(
    ("request_", "buy", "cost", "availability"),
    [
        ({"budget": 20_000}, [0, 0, 2, 0, 1], 19_000, 0.651306),
        ({"budget": 100_000}, [0, 1, 8, 0, 7], 99_000, 0.870675),
        ({"budget": 160_000}, [0, 2, 12, 0, 12], 160_000, 0.960477),
        ({"target": 0.90}, [0, 0, 11, 0, 7], 115_000, 0.903458),
        ({"target": 0.99}, None, 227_000, 0.990654),
    ],
)
def test_five_parts(request_, buy, cost, availability):
    plan = sparewise.optimize(sparewise.example("five-parts"), **request_)
    assert (plan.cost, plan.status, plan.proof, plan.gap) == (cost, "optimal", "global", 0)
    assert plan.availability == pytest.approx(availability, abs=5e-7)
    assert buy is None or bought(plan) == buy


@pytest.mark.parametrize(
    ("budget", "stock", "ebo"),
    [
        (500, [1, 3, 0, 0], 4.840005),
        (1000, [1, 3, 0, 2], 3.381346),
        (1500, [1, 5, 1, 2], 2.009140),
        (2000, [2, 5, 2, 2], 1.207736),
        (2500, [2, 5, 2, 4], 0.741536),
    ],
)
def test_four_parts(budget, stock, ebo):
    plan = sparewise.optimize(sparewise.example("four-parts"), budget=budget)
    assert (bought(plan), plan.status) == (stock, "optimal")
    assert plan.fleets["ebo"][0] == pytest.approx(ebo, abs=5e-7)


AT_DEPOT = [0, 1, 2, 3, 3, 2, 1, 2, 3]
FIVE_BASES = {
    "metric": [3.508768, 2.604255, 1.924018, 1.507167, 1.246924, 0.965771, 0.574329, 0.326939, 0.205952],
    "vari-metric": [3.508768, 2.604255, 1.924018, 1.507167, 1.251053, 0.986236, 0.605843, 0.361048, 0.226598],
}


@pytest.mark.parametrize("model", FIVE_BASES)
@pytest.mark.parametrize("units", range(9))
def test_five_bases(model, units):
    case = sparewise.example("five-bases")
    plan = sparewise.optimize(case, budget=units, model=model)
    assert plan.fleets["ebo"][0] == pytest.approx(FIVE_BASES[model][units], abs=5e-7)
    assert plan.stock.query("site == 'depot'")["stock"].sum() == AT_DEPOT[units]
    assert (plan.status, plan.proof) == ("optimal", "global")
    owning = case.replace(parts=case.parts.assign(stock=units))
    for placed in (sparewise.evaluate(owning, model=model), sparewise.optimize(owning, budget=0, model=model)):
        assert (placed.cost, placed.fleets["ebo"][0]) == pytest.approx((0, FIVE_BASES[model][units]), abs=5e-7)


@pytest.mark.parametrize("units", [4, 5])
def test_greedy_skips_the_points_above_the_hull(units):
    report = sparewise.gap(sparewise.example("five-bases"), budget=units, model="metric")
    assert report.baseline.fleets["ebo"][0] == pytest.approx(FIVE_BASES["metric"][3], abs=5e-7)
    assert report.gap > 0.2


def test_the_engine_is_proven_globally():
    plan = sparewise.optimize(sparewise.example("engine"), target=0.99)
    assert (plan.status, plan.proof) == ("optimal", "global")
    assert sparewise.optimize(sparewise.example("engine"), budget=plan.cost - 1).availability < 0.99
