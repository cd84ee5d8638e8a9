"""What a stock achieves. Every reported figure comes from here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.laws.backorders import walk_to
from sparewise.models.laws.network import Network, build_terms, scope_aircraft
from sparewise.models.laws.pipelines import measure_terms, refresh_all
from sparewise.models.laws.shortfall import Law
from sparewise.models.runtime.compiler import Records, kernel


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What measures read. Arrays run over the network's scopes, and on a timeline over its days too."""

    aircraft: Floats
    supply_loss: Floats
    operational_loss: Floats
    ebo: Floats
    aircraft_down: list[Floats] | None = None  # its distribution, in a small fleet
    at_most_loss: Callable[[int], Floats] | None = None  # of no more down at any site, under cannibalisation


@dataclass(frozen=True, kw_only=True)
class Performance(Outcome):
    """With more by scope, by part of the case, and by point."""

    removals_per_day: Floats
    fills_per_day: Floats  # removals that find a spare on the shelf
    part_ebo: Floats
    part_removals_per_day: Floats
    part_fills_per_day: Floats
    part_aircraft_down: Floats  # the aircraft that the part would ground on its own
    points: Records
    grounding: Sequence[tuple[int, int]] = ()  # (part, fleet) where the part alone grounds the whole fleet
    days: Outcome | None = None  # on a timeline. The figures above are then those of each scope's worst day,
    worst_day: Ints | None = None
    steady: "Performance | None" = None  # and these are from before the first


class Accounts:
    """From the backorders at each stock point to the figures of each scope and part."""

    def __init__(self, network: Network) -> None:
        self.network, self.fleet_count = network, len(network.resolved.layout.fleets.names)
        self.aircraft = scope_aircraft(network.resolved.layout.fleets.aircraft, network.scopes)
        self.terms = build_terms(network, network.scopes, [Law(replacing=True)] * len(network.scopes))
        goal = self.terms.terms["goal"]
        self._order = np.argsort(goal, kind="stable")
        self._starts = np.searchsorted(goal[self._order], np.arange(len(network.scopes) + 1))
        self.whole = np.flatnonzero(goal < self.fleet_count)  # the terms of whole fleets
        self._part = network.part_index[self.terms.terms["part"][self.whole]]

    def performance(self, points: Records, on_shelf: Floats) -> Performance:
        network, terms, shares = self.network, self.terms.terms, self.terms.shares
        ebo, loss = np.empty((2, len(terms)))
        measure_terms(points, terms, shares, ebo, loss)
        filled = on_shelf * network.resolved.flows.demand[network.point_part, network.point_site]
        share_term = np.repeat(np.arange(len(terms)), terms["end_share"] - terms["first_share"])
        fills = np.bincount(share_term, shares["share"] * filled[shares["point"]], len(terms)).astype(float)
        grounded = np.isinf(loss[self.whole])
        return Performance(
            aircraft=self.aircraft,
            supply_loss=self._by_scope(loss),
            operational_loss=self._by_scope(terms["base"] + ebo / terms["aircraft"]),
            ebo=self._by_scope(ebo),
            removals_per_day=self._by_scope(self.terms.removals_per_day),
            fills_per_day=self._by_scope(fills),
            part_ebo=self.by_part(ebo),
            part_removals_per_day=self.by_part(self.terms.removals_per_day),
            part_fills_per_day=self.by_part(fills),
            part_aircraft_down=self.by_part(-np.expm1(-loss) * terms["aircraft"]),
            points=points,
            grounding=list(zip(self._part[grounded], terms["goal"][self.whole[grounded]], strict=True)),
        )

    def by_part(self, values: Floats) -> Floats:
        return np.bincount(self._part, values[self.whole], len(self.network.parts)).astype(float)

    def _by_scope(self, values: Floats) -> Floats:
        return np.array([math.fsum(run.tolist()) for run in np.split(values[self._order], self._starts[1:-1])])


def points_at(network: Network, levels: Ints) -> Records:
    """The steady state of every point, at this stock by point."""
    points = network.points.copy()
    points["stock"] = levels
    refresh_all(points, network.waits, network.poisson)
    return points


def chance_on_shelf(points: Records) -> Floats:
    chance = np.empty(len(points))
    _on_shelf(points, chance)
    return chance


@kernel
def _on_shelf(points: Records, chance: Floats) -> None:
    """Where resupply takes no time, no demand waits even without stock."""
    for at in range(len(points)):
        point = points[at]
        if point.stock == 0:
            chance[at] = point.mean == 0.0
        else:
            busier = 1.0 + point.rate_variance  # most demands come when the true rate is high
            chance[at] = 1.0 - walk_to(point.mean * busier, point.variance * busier, point.stock - 1).tail
