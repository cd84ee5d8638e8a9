"""Seeded cases small enough to enumerate, and a check of the optimiser against that enumeration."""

import math
import random

import pytest
from oracle import Model, as_case, stock_of

import sparewise


def seeds(count, quick):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]


def _part(rng, name, most):
    row = {
        "part": name,
        "unit_cost": rng.choice([rng.randint(1, 40) * 50, round(10 ** rng.uniform(-1, 5), 2)]),
        "mtbd_hours": round(10 ** rng.uniform(2, 3.3)),
        "vmr": rng.choice([1, 1, 0.4, 0.8, 1.5, 3, 8]),
        "nrts": rng.choice([0, 0.3, 0.7, 1]),
        "repair_days": rng.randint(1, 12),
        "depot_days": rng.randint(10, 60),
        "condemn": rng.choice([0, 0.1]),
        "lead_days": 200,
        "replace_hours": rng.choice([0, 6]),
        "weight": rng.randint(0, 9),
        "max_stock": most,
    }
    if rng.random() < 0.3:
        row["stock"] = rng.randint(1, max(most - 1, 1))
    if rng.random() < 0.15:
        row["min_stock"] = rng.randint(1, max(most // 2, 1))
    if rng.random() < 0.04:
        row["unit_cost"] = 0
    return row


def _on_fleets(rng, part, fleets):
    return [
        {"part": part, "parent": fleet, "qpa": rng.choice([1, 1, 2, 4]), "fitted": rng.choice([1, 1, 1, 0.3, 0.7])}
        for fleet in rng.sample(fleets, rng.randint(1, len(fleets)))
    ]


def _based(rng, fleet, site):
    return {
        "fleet": fleet,
        "site": site,
        "aircraft": rng.choice([2, 4, 9, 24]),
        "hours_per_day": rng.choice([0.6, 1.5]),
    }


def one_site(seed):
    rng = random.Random(seed)
    fleets, count = ["A", "B"][: rng.choice([1, 1, 2])], rng.randint(1, 4)
    parts = [_part(rng, f"p{at}", rng.randint(2, [20, 12, 6, 4][count - 1])) for at in range(count)]
    installs = [row for part in parts for row in _on_fleets(rng, part["part"], fleets)]
    return {"parts": parts, "fleets": [_based(rng, fleet, "base") for fleet in fleets], "installs": installs}


SHAPES = {
    "lone": {"x": None},
    "apart": {"x": None, "y": None},
    "depot": {"d": None, "x": "d", "y": "d"},
    "chain": {"d": None, "h": "d", "x": "h"},
    "hub": {"d": None, "h": "d", "x": "h", "y": "d"},
    "wide": {"d": None, "x": "d", "y": "d", "z": "d"},
}


def network(seed, subparts):
    rng = random.Random(seed)
    shape = SHAPES[rng.choice(list(SHAPES)[: 4 if subparts else None])]
    sites = [{"site": s} | ({"supplier": up, "ship_days": rng.randint(0, 9)} if up else {}) for s, up in shape.items()]
    bases, fleets = [site for site in shape if site in "xyz"], ["A", "B"][: rng.choice([1, 2, 2])]
    homes = {("A", site) for site in bases} | {(fleet, rng.choice(list(shape))) for fleet in fleets[1:]}
    count = rng.randint(2, 5 if len(shape) == 1 else 3) if subparts else rng.randint(1, 2)
    most = 3 if count <= 2 or len(shape) <= 2 else 2
    parts = [_part(rng, f"p{at}", 5 if count == 1 else most) for at in range(count)]
    installs, top = [], rng.randint(1, min(2, count - 1)) if subparts else count
    for at, part in enumerate(parts):
        if at < top or rng.random() < 0.15:
            installs += _on_fleets(rng, part["part"], fleets)
        for parent in rng.sample(range(at), rng.randint(1, min(at, 2))) if at >= top else []:
            installs.append({"part": part["part"], "parent": f"p{parent}", "replace_share": rng.choice([0.3, 0.6, 1])})
    local = [
        {
            "part": part["part"],
            "site": rng.choice(bases),
            **rng.choice([{"nrts": 0.5}, {"min_stock": 1}, {"max_stock": 1}]),
        }
        for part in parts
        if rng.random() < 0.3 and len(shape) > 1
    ]
    based = [_based(rng, fleet, site) for fleet, site in sorted(homes)]
    return {"parts": parts, "fleets": based, "installs": installs, "sites": sites, "part_sites": local}


def with_stock_at_sites(tables, seed):
    """Every owned unit lies at some site, and most moves cost something."""
    rng, local = random.Random(seed), {(row["part"], row["site"]): row for row in tables["part_sites"]}
    for part in tables["parts"]:
        part["move_cost"] = round(part["unit_cost"] * rng.choice([0, 0.02, 0.3, 0.7, 1.5]), 2)
        part["stock"] = int(rng.random() < 0.2)
        for _ in range(rng.randint(1, part["max_stock"] - part["stock"])):
            key = part["part"], rng.choice(tables["sites"])["site"]
            row = local.setdefault(key, dict(zip(("part", "site"), key, strict=True)))
            row["stock"] = min(row.get("stock", 0) + 1, row.get("max_stock", 99))
    return tables | {
        "part_sites": [row | {"min_stock": min(row.get("min_stock", 0), row.get("stock", 0))} for row in local.values()]
    }


KINDS = ("budget", "target", "limit", "floors", "target and limit", "fair", "site target")


def hold_to_enumeration(tables, seed, move=False, closes=True):
    """Solve one request of each of several kinds, and compare every claim with the best of all stocks.

    Unless the search `closes` its gap, the plan must only meet the request, and the bound lie below the best.
    """
    rng = random.Random(-seed)
    metric, operational = rng.random() < 0.15, rng.random() < 0.2
    model, case = Model(tables, metric, move), as_case(tables)
    options = {"model": "metric" if metric else "vari-metric", "measure": "operational" if operational else "supply"}
    options["move"] = move

    def figures(stock):
        weight = sum(row["weight"] * model.held(stock, part) for part, row in model.parts.items())
        return model.cost(stock), weight, model.availability(stock, operational)

    every = [figures(stock) for stock in model.every_stock()]
    for kind in rng.sample(KINDS, 3):
        cost, weight, available = rng.choice(every)
        budget = None if "target" in kind else rng.choice([cost, cost, round(cost * rng.uniform(0.7, 1.2), 2)])
        limit = weight if "limit" in kind else None
        scopes = [] if kind in ("budget", "limit") else list(model.bases) if kind == "site target" else model.fleets
        targets = {scope: min(max(available[scope] * rng.uniform(0.95, 1.01), 0.01), 0.9999) for scope in scopes}

        def value(cost, weight, available, kind=kind, budget=budget, limit=limit, targets=targets, slack=0.0):
            if (budget is not None and cost > budget) or (limit is not None and weight > limit):
                return math.inf
            if kind == "fair":
                loss = (lambda a: 1 / a - 1) if operational else (lambda a: -math.log(a) if a else math.inf)
                return max(loss(available[scope]) / loss(target) for scope, target in targets.items())
            if any(available[scope] < target - slack for scope, target in targets.items()):
                return math.inf
            return cost if budget is None else model.objective(available, operational)

        best = min(value(*each) for each in every)
        request = {
            "budget": budget,
            "target": {s if isinstance(s, str) else "@".join(s): t for s, t in targets.items()} or None,
            "limit": None if limit is None else {"weight": limit},
            "fair": kind == "fair",
        }
        if math.isinf(best):
            with pytest.raises(sparewise.InfeasibleError if closes else sparewise.SparewiseError):
                sparewise.optimize(case, **request, **options)
            continue
        try:
            plan = sparewise.optimize(case, **request, **options)
        except sparewise.SolverError as error:
            if closes or "one may exist" not in str(error):
                raise
            continue
        sign = -1 if plan.goal == "most availability" and not operational else 1
        if not closes:
            assert value(*figures(stock_of(plan)), slack=1e-12) == pytest.approx(sign * plan.objective, rel=1e-7)
            assert sign * plan.global_bound <= best * (1 + 1e-7) + 1e-12, (kind, request, options)
            continue
        close = pytest.approx(best, rel=1e-7, abs=1e-12)
        assert value(*figures(stock_of(plan)), slack=1e-12) == close, (kind, request, options)
        assert (sign * plan.objective, sign * plan.bound) == (close, close), (kind, request, options)
        assert (plan.status, plan.proof) == ("optimal", "global"), (kind, request, options)
        assert budget is None or plan.cost <= budget
        assert kind == "fair" or not (plan.goals["availability"] < plan.goals["target"]).any()
        if plan.greedy_objective is not None:
            assert sign * plan.greedy_objective >= best * (1 - 1e-7) - 1e-12
