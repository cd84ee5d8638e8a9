"""Service goals, grounding and grounded hours on seeded cases, against the best of all stocks."""

import itertools
import math
import random

import pandas as pd
import pytest
from oracle import Model, as_case, stock_of
from random_cases import network, one_site, seeds
from service_oracle import service, share_up

import sparewise


def tables_of(shape, seed):
    tables = one_site(seed) if shape == "one site" else network(seed, subparts=shape == "subparts")
    rng = random.Random(seed)
    for at, row in enumerate(tables["parts"]):
        row |= {"label": "ab"[at % 2], "grounding": rng.choice([1, 1, 0.4, 0])}
    return tables


def hold_service(tables, seed):
    rng, model, case = random.Random(seed), Model(tables), as_case(tables)
    fleet, site = rng.choice([key for key in model.bases if any(model.removals(p, *key) for p in model.parts)])
    name, scope = rng.choice(
        [
            ("*", {}),
            ("*", {}),
            (fleet, {"fleet": fleet}),
            (f"@{site}", {"site": site}),
            (f"{fleet}@{site}", {"fleet": fleet, "site": site}),
            ("label=a", {"parts": [p for p, row in model.parts.items() if row["label"] == "a"]}),
        ]
    )
    every = [(model.cost(s), *service(model, s, **scope), model.availability(s)) for s in model.every_stock()]
    for kind in rng.sample(["fill", "wait", "both", "mixed", "budget"], 3):
        cost, fill, wait, available = rng.choice(every)
        fill = min(max(fill * rng.uniform(0.9, 1.01), 0.01), 0.9999) if kind != "wait" else 0
        wait = max(wait * rng.uniform(0.99, 1.3), 1e-4) if kind in ("wait", "both") else math.inf
        targets = {f: min(max(0.97 * available[f], 0.01), 0.999) for f in model.fleets} if kind == "mixed" else {}
        budget = cost if kind == "budget" else None
        meeting = [e for e in every if e[1] >= fill and e[2] <= wait and all(e[3][f] >= t for f, t in targets.items())]
        values = [
            e[0] if budget is None else model.objective(e[3]) for e in meeting if budget is None or e[0] <= budget
        ]
        asked = {
            "fill_rate": {name: fill} if fill else None,
            "max_wait": {name: wait} if wait < math.inf else None,
            "target": targets or None,
            "budget": budget,
        }
        if math.isinf(best := min(values, default=math.inf)):
            with pytest.raises(sparewise.InfeasibleError):
                sparewise.optimize(case, **asked)
            continue
        plan = sparewise.optimize(case, **asked)
        assert abs(plan.objective) == pytest.approx(best, rel=1e-7, abs=1e-12), asked
        assert (plan.status, plan.proof) == ("optimal", "global"), asked
        reached = dict(zip(("fill_rate", "mean_wait_days"), service(model, stock_of(plan), **scope), strict=True))
        for row in plan.service.itertuples():
            assert row.reached == pytest.approx(reached[row.measure], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("seed", seeds(150, quick=8))
def test_service_at_one_site(seed):
    hold_service(tables_of("one site", seed), seed)


@pytest.mark.parametrize("shape", ["depot", "subparts"])
@pytest.mark.parametrize("seed", seeds(60, quick=2))
def test_service_in_networks(shape, seed):
    hold_service(tables_of(shape, seed), seed)


@pytest.mark.parametrize("seed", seeds(16, quick=1))
def test_service_with_units_held_at_a_hub(seed):
    drawn = (tables_of("depot", number) for number in itertools.count(1000 * seed))
    tables = next(each for each in drawn if any(row["site"] == "h" for row in each["sites"]))
    part = tables["parts"][0]
    part |= {"stock": 0, "max_stock": 4}
    tables["part_sites"].append(
        {"part": part["part"], "site": "h", ("stock", "min_stock")[seed % 2]: 1 + seed % 3 // 2}
    )
    hold_service(tables, seed)


@pytest.mark.parametrize("shape", ["one site", "depot", "subparts"])
@pytest.mark.parametrize("seed", range(8))
def test_aircraft_up_is_the_oracles_fixed_point(shape, seed):
    tables, rng = tables_of(shape, seed), random.Random(seed)
    model = Model(tables)
    stock = rng.choice(list(model.every_stock()))
    hours = {fleet: rng.choice(["lost", "lost", "made-up"]) for fleet in model.fleets}
    stated = tables | {"fleets": [row | {"grounded_hours": hours[row["fleet"]]} for row in tables["fleets"]]}
    plan = pd.DataFrame([(*key, units) for key, units in stock.items()], columns=["part", "site", "stock"])
    fleets = sparewise.evaluate(as_case(stated), plan).fleets.set_index("fleet")
    for column, operational in (("availability", False), ("operational_availability", True)):
        expected = share_up(tables, stock, [fleet for fleet in hours if hours[fleet] == "lost"], operational)
        assert fleets[column].to_dict() == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("shape", ["one site", "depot"])
@pytest.mark.parametrize("hours", ["lost", "made-up"])
@pytest.mark.parametrize("seed", seeds(24, quick=4))
def test_plans_for_aircraft_up(shape, hours, seed):
    tables, rng = tables_of(shape, seed), random.Random(seed)
    for row in tables["parts"]:
        row["max_stock"] = max(min(row["max_stock"], 2), row.get("stock", 0), row.get("min_stock", 0))
    model, case, operational = Model(tables), as_case(tables), seed % 3 == 0
    lost = model.fleets if hours == "lost" else []
    every = [(model.cost(stock), share_up(tables, stock, lost, operational)) for stock in model.every_stock()]
    options = {"grounded_hours": hours, "measure": "operational" if operational else "supply"}
    budget, up = rng.choice(every)
    sizes = {f: sum(row["aircraft"] for key, row in model.bases.items() if key[0] == f) for f in model.fleets}
    if min(min(each.values()) for _, each in every) > 0:
        best = max(sum(sizes[f] * each[f] for f in sizes) for cost, each in every if cost <= budget) / sum(
            sizes.values()
        )
        plan = sparewise.optimize(case, budget=budget, **options)
        assert best - (0.01 if plan.proof == "flying" else 1e-8) <= plan.availability <= best + 1e-8
        assert plan.global_bound >= best - 1e-8
    if min(up.values()) > 0:
        targets = {fleet: min(0.99 * share, 0.999) for fleet, share in up.items()}
        best = min(cost for cost, each in every if all(each[fleet] >= targets[fleet] for fleet in targets))
        plan = sparewise.optimize(case, target=targets, **options)
        assert all(share >= targets[f] for f, share in share_up(tables, stock_of(plan), lost, operational).items())
        assert plan.global_bound <= best * (1 + 1e-9) <= plan.cost * (1 + 2e-9)
        assert plan.cost == pytest.approx(best) or (plan.status, hours) == ("feasible", "lost")
        assert plan.bound is not None
