"""A request in the solvers' terms: quantities, caps and tables."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.sparse import csr_array

from sparewise.core.request import DECIMAL_SLACK, Request, limit_amounts
from sparewise.core.study import Study
from sparewise.data.arrays import Floats, Ints
from sparewise.models.ladders import Tables
from sparewise.models.laws.network import build_terms, scope_aircraft
from sparewise.models.performance import Performance, loss_allowed
from sparewise.models.steady.tables import build_tables
from sparewise.models.tables import COST
from sparewise.solvers.problem import Problem

if TYPE_CHECKING:
    from sparewise.models.finite.model import SmallFleets


@dataclass(frozen=True)
class Posed:
    """A request in the solvers' terms. The quantities are cost, the goals' losses, the limits, the fleets' spend."""

    study: Study
    request: Request
    problem: Problem
    unit: Floats  # part of the case by quantity, leaving out the losses
    names: list[str]
    seed: Ints | None = None  # for small fleets: the stock of depots and subparts, part by site
    around: Ints | None = None  # and the plan round which losses that do not add are tabulated

    @property
    def additive(self) -> bool:
        """Whether the goals' losses are exactly the sums of the tables' rows."""
        study = self.study
        if study.model == "finite":
            return small_fleets(study).adds(self._small_fleet_goals(), study.operational)
        return not study.daily

    @property
    def provable(self) -> bool:
        """Whether a bound on the tables is a bound on the request."""
        return self.additive or (self.study.daily and self.study.network.ladder_count == len(self.study.network.parts))

    def _small_fleet_goals(self) -> list[tuple[int, int | None]]:
        return [
            (self.study.evaluator.scopes.index(scope), self.study.wanted_up(scope)) for scope in self.request.scopes
        ]

    def tables(self) -> Tables:
        network, scopes = self.study.network, self.request.scopes
        unit = csr_array(self.unit[network.part_index])
        unit.indices[unit.indices > COST] += len(scopes)
        unit = csr_array((unit.data, unit.indices, unit.indptr), shape=(unit.shape[0], len(self.names)))
        if self.study.model == "finite":
            from sparewise.models.finite.tables import small_fleet_tables

            seed = network.gather(self.study.least_stock if self.seed is None else self.seed)
            around = None if self.around is None else network.gather(self.around)
            goals = self._small_fleet_goals()
            return small_fleet_tables(small_fleets(self.study), goals, self.study.operational, unit, seed, around)
        measure = "backorders" if self.request.backorders else self.study.measure
        return build_tables(network, build_terms(network, scopes, measure), unit)

    def totals(self, stock: Ints, performance: Performance) -> Floats:
        """The quantities of any stock, from its evaluation."""
        bought = np.maximum(stock.sum(axis=1) - self.study.resolved.holdings.owned, 0)
        linear = [math.fsum(column * bought) for column in self.unit.T]
        losses = performance.ebo / performance.aircraft if self.request.backorders else self.study.losses(performance)
        places = {scope: at for at, scope in enumerate(performance.scopes)}
        return np.array([linear[0], *(losses[places[scope]] for scope in self.request.scopes), *linear[1:]])

    def totals_of(self, stock: Ints) -> Floats:
        return self.totals(stock, self.study.evaluator.measure(stock))

    def value(self, totals: Floats, performance: Performance) -> float:
        """What the solvers minimise. Over time, a budget is judged by the day on which the weighted loss is worst."""
        if performance.daily_loss is None or not self.request.weights or self.request.least_cost:
            return self.problem.value(totals)
        weights = {performance.scopes.index(scope): weight for scope, weight in self.request.weights.items() if weight}
        return float(np.max(sum(weight * performance.daily_loss[at] for at, weight in weights.items())))

    def objective(self, value: float) -> float:
        """A value that the solvers minimise, as it is reported."""
        if self.request.least_cost or self.request.fair:
            return value
        return 1 + value if self.study.operational else 0.0 - value


def small_fleets(study: Study) -> "SmallFleets":
    return cast("SmallFleets", study.evaluator)


def pose(study: Study, request: Request) -> Posed:
    scopes, owned = request.scopes, study.resolved.holdings.owned
    study.check_at_least(scopes)
    allowed = [
        loss_allowed(request.targets[scope], study.operational)
        if scope in request.targets
        else request.backorders.get(scope, math.inf)
        for scope in scopes
    ]
    columns, names = [study.unit_cost], ["budget", *(f"target {study.scope_name(scope)}" for scope in scopes)]
    caps = [math.inf if request.budget is None else request.budget * (1 + DECIMAL_SLACK)]
    caps += [math.inf] * len(scopes) if request.fair else allowed
    for name, most in request.limits.items():
        columns.append(limit_amounts(study, name))
        caps.append(most * (1 + DECIMAL_SLACK) - math.fsum(columns[-1] * owned))
        names.append(f"limit {name}")
    for scope, most in request.fleet_budgets.items():
        columns.append(study.unit_cost * study.fleet_shares[:, scope[0]])
        caps.append(most * (1 + DECIMAL_SLACK))
        names.append(f"budget {study.scope_name(scope)}")
    objective, allowances, aircraft = np.zeros((3, len(caps)))
    losses = slice(COST + 1, COST + 1 + len(scopes))
    aircraft[losses] = scope_aircraft(study.layout.fleets.aircraft, scopes)
    if request.least_cost:
        objective[COST] = 1.0
    elif request.fair:
        allowances[losses] = allowed
    else:
        objective[losses] = [request.weights.get(scope, 0.0) for scope in scopes]
    return Posed(
        study, request, Problem(objective, np.array(caps), allowances, aircraft), np.column_stack(columns), names
    )
