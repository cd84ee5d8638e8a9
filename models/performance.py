"""What a stock achieves under the steady-state model. Every reported figure comes from here."""

import math
from dataclasses import dataclass

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.data.resolve.goals import ALL_SITES, Scope
from sparewise.models.laws.backorders import walk_to
from sparewise.models.laws.network import Network, build_terms, scope_aircraft
from sparewise.models.laws.pipelines import measure_terms, refresh_all
from sparewise.models.runtime.compiler import Records, kernel


@dataclass(frozen=True)
class Performance:
    """Arrays by scope (each fleet, then each fleet at each of its sites), by part of the case, and by point."""

    scopes: list[Scope]
    aircraft: Floats
    supply_loss: Floats
    operational_loss: Floats
    ebo: Floats
    removals_per_day: Floats
    fills_per_day: Floats  # removals that find a spare on the shelf
    part_ebo: Floats
    part_removals_per_day: Floats
    part_fills_per_day: Floats
    part_aircraft_down: Floats  # the aircraft that the part would ground on its own
    grounding: list[tuple[int, int]]  # (part, fleet) where the part alone grounds the whole fleet
    points: Records
    aircraft_down: list[Floats] | None = None  # by scope: its distribution, where the model gives one
    daily_loss: Floats | None = None  # scope by day, where goals must hold on every day
    steady: "Performance | None" = None  # and the same stock before the first of those days

    def availability(self, operational: bool = False) -> Floats:
        losses = self.operational_loss if operational else self.supply_loss
        return np.array([availability_of(loss, operational) for loss in losses.tolist()])


def availability_of(loss: float, operational: bool) -> float:
    return 1 / (1 + loss) if operational else math.exp(-loss)


def loss_allowed(target: float, operational: bool) -> float:
    """The largest loss whose availability, as it will be computed, is at least the target."""
    estimate = 1 / target - 1 if operational else -math.log(target)
    low, high = max(estimate * (1 - 1e-12) - 1e-15, 0.0), estimate * (1 + 1e-12) + 1e-15
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if availability_of(middle, operational) >= target else (low, middle)
    return low


class Evaluator:
    def __init__(self, network: Network) -> None:
        aircraft = network.resolved.layout.fleets.aircraft
        self.network = network
        self.scopes = [(fleet, ALL_SITES) for fleet in range(len(aircraft))]
        self.scopes += [(fleet, site) for fleet, site in np.argwhere(aircraft).tolist()]
        self.aircraft = scope_aircraft(aircraft, self.scopes)
        self.terms = build_terms(network, self.scopes, "supply")
        goal = self.terms.terms["goal"]
        self._order = np.argsort(goal, kind="stable")
        self._starts = np.searchsorted(goal[self._order], np.arange(len(self.scopes) + 1))

    def measure(self, stock: Ints) -> Performance:
        """`stock` is part by site."""
        network, terms, shares = self.network, self.terms.terms, self.terms.shares
        points = network.points.copy()
        points["stock"] = network.gather(stock)
        refresh_all(points, network.waits, network.poisson)
        ebo, loss, on_shelf = np.empty(len(terms)), np.empty(len(terms)), np.empty(len(points))
        measure_terms(points, terms, shares, ebo, loss)
        chance_on_shelf(points, on_shelf)
        filled = on_shelf * network.resolved.flows.demand[network.point_part, network.point_site]
        share_term = np.repeat(np.arange(len(terms)), terms["end_share"] - terms["first_share"])
        fills = np.bincount(share_term, shares["share"] * filled[shares["point"]], len(terms)).astype(float)
        part, whole = (network.part_index[terms["part"]], terms["goal"] < len(network.resolved.layout.fleets.names))
        removals = self.terms.removals_per_day

        def by_part(values: Floats) -> Floats:
            return np.bincount(part[whole], values[whole], len(stock)).astype(float)

        grounded = np.flatnonzero(whole & np.isinf(loss))
        return Performance(
            scopes=self.scopes,
            aircraft=self.aircraft,
            supply_loss=self._by_scope(loss),
            operational_loss=self._by_scope(terms["base"] + ebo / terms["aircraft"]),
            ebo=self._by_scope(ebo),
            removals_per_day=self._by_scope(removals),
            fills_per_day=self._by_scope(fills),
            part_ebo=by_part(ebo),
            part_removals_per_day=by_part(removals),
            part_fills_per_day=by_part(fills),
            part_aircraft_down=by_part(-np.expm1(-loss) * terms["aircraft"]),
            grounding=list(zip(part[grounded].tolist(), terms["goal"][grounded].tolist(), strict=True)),
            points=points,
        )

    def _by_scope(self, values: Floats) -> Floats:
        return np.array([math.fsum(run.tolist()) for run in np.split(values[self._order], self._starts[1:-1])])


@kernel
def chance_on_shelf(points: Records, chance: Floats) -> None:
    """The chance that a spare is on the shelf. Where resupply takes no time, no demand waits either way."""
    for at in range(len(points)):
        point = points[at]
        if point.stock == 0:
            chance[at] = point.mean == 0.0
        else:
            chance[at] = 1.0 - walk_to(point.mean, point.variance, point.stock - 1).tail
