"""The other commands on a mixed case and its plan. Each must agree with the plan where they overlap."""

import json
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from oracle import as_case

import sparewise

REQUEST = ("budget", "target", "limit", "fair", "confidence", "fill_rate", "max_wait")


def _without(options, *names):
    return {key: value for key, value in options.items() if key not in names}


def _following(mix, *refused):
    """The options for a command that follows a given stock, and counts no cost."""
    return _without(mix.options, "buy_pipeline", "move", "move_cost", "life_years", *refused)


def _write(mix, case, plan, asked):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / mix.rng.choice(["plan.xlsx", "plan", "plan.csv"])
        plan.write(path)
        plan.write(Path(folder) / "plan.html")
        options = _without(mix.options, "buy_pipeline", "at_least") | ({} if mix.fleets else {"measure": "fill-rate"})
        again = sparewise.evaluate(case, path, **options)
    assert again.stock.equals(plan.stock)
    return again


def _restart(mix, case, plan, asked):
    again = sparewise.optimize(case, start=plan, **_without(asked, "method", "verify"), **mix.options)
    assert again.goal != "least cost" or again.cost <= plan.cost + 0.011
    return again


def _gap(mix, case, plan, asked):
    given = mix.rng.choice([None, plan])
    report = sparewise.gap(case, given, **{key: asked[key] for key in REQUEST if key in asked}, **mix.options)
    if plan.status == report.milp.status == "optimal":
        assert report.milp.objective == pytest.approx(plan.objective, rel=asked.get("gap", 0) + 2e-4, abs=1e-9)
    return report


def _diff(mix, case, plan, asked):
    changes = sparewise.diff(case, [None, plan], **_without(mix.options, "buy_pipeline", "at_least"))
    assert changes.units_added == plan.buy["quantity"].sum()
    return changes


def _curve(mix, case, plan, asked):
    curve = sparewise.curve(case, points=6, **mix.options)
    assert curve.points["cost"].is_monotonic_increasing
    assert curve.at(len(curve.points) - 1).cost == pytest.approx(curve.points["cost"].iloc[-1], abs=0.011)
    return curve


def _vsl(mix, case, plan, asked):
    bought = sparewise.optimize(case, budget=plan.cost, method="vsl", **_following(mix))
    assert bought.cost <= plan.cost
    return bought


def _compare(mix, case, plan, asked):
    return sparewise.compare(case, budget=plan.cost, **_following(mix))


def _tempo(mix, case, plan, asked):
    return sparewise.tempo(case, plan, target=0.5, **_following(mix))


def _sustain(mix, case, plan, asked):
    return sparewise.sustain(case, plan, **_following(mix))


def _simulate(mix, case, plan, asked):
    options = {key: mix.options[key] for key in ("cannibalize", "use_reserve", "scale") if key in mix.options}
    return sparewise.simulate(case, plan, days=100, runs=2, **options)


def _schedule(mix, case, plan, asked):
    rng = mix.rng
    years = [{"year": year} for year in range(2030, 2030 + rng.randint(1, 3))]
    change = {"fleet": "A", "year": years[-1]["year"], "site": mix.bases[0], "aircraft": rng.choice([1, 12])}
    tables = _without(mix.tables, "goals", "options", "resources", "backups", "versions")
    wanted = rng.choice([{"budget": round(plan.cost / 2, 2)}, {"target": max(0.9 * plan.availability, 0.01)}])
    mix.some(wanted, 0.3, carry_over=[True] if "budget" in wanted else [False], discount=[0.05])
    options = {key: value for key, value in mix.options.items() if key in ("scale", "vmr_power", "use_reserve")}
    if mix.model not in ("finite", "dynamic", "segments"):
        options["model"] = mix.model
    orders = sparewise.schedule(as_case(tables | {"years": years, "fleet_years": [change]}), **wanted, **options)
    assert orders.cost <= len(years) * wanted.get("budget", orders.cost) + 0.011
    assert not (orders.fleets["availability"] < orders.fleets["target"]).any()
    return orders


def run_another_command(mix, case, plan, asked):
    """On a fifth of the cases. A refusal is raised."""
    if not mix.chance(0.2):
        return
    commands = [_write, _restart, _gap, _diff, _curve, _vsl]
    if mix.fleets:
        commands += [_compare, _tempo, _simulate, _schedule, *[_sustain] * 4 * ("phases" in mix.tables)]
    command = mix.rng.choice(commands)
    # The plan meets the request that these repeat, so "no plan" would be false.
    with suppress(*[] if command in (_write, _restart, _gap, _diff) else [sparewise.InfeasibleError]):
        result = command(mix, case, plan, asked)
        json.dumps(result.to_dict(), allow_nan=False)
        assert result.summary()
