"""What a stock achieves on each day of a timeline, with or without cannibalisation.

A timeline without phases is the steady state, which is how cannibalisation reaches the steady-state models.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from sparewise.data.arrays import Floats, Ints
from sparewise.models.finite.model import loss_of
from sparewise.models.laws.losses import loss
from sparewise.models.performance import Evaluator, Performance
from sparewise.models.runtime.compiler import Records, kernel
from sparewise.models.timeline.cannibalization import add_confidence_losses
from sparewise.models.timeline.pipelines import Pipelines, Timeline


@dataclass(frozen=True)
class Days:
    """Scope by day, except where said."""

    pipelines: Pipelines
    term_ebo: Floats  # term by day
    term_loss: Floats
    ebo: Floats
    supply_loss: Floats
    operational_loss: Floats
    confidence_loss: Floats | None  # of at most `max_down` aircraft down, at each of the scope's sites
    goal_loss: Floats  # by the measure that goals are set in


class DailyEvaluator(Evaluator):
    def __init__(self, timeline: Timeline, operational: bool, cannibalize: bool, max_down: int | None) -> None:
        super().__init__(timeline.network)
        self.timeline, self.operational, self.cannibalize, self.max_down = timeline, operational, cannibalize, max_down
        terms, shares = self.terms.terms, self.terms.shares
        rates = np.column_stack([each[self.terms.install, self.terms.site] for each in timeline.removals])
        self.share = timeline.share_of(shares["point"], rates)
        starts = np.append(terms["first_share"], len(shares))
        self._by_term = csr_array((np.ones(len(shares)), np.arange(len(shares)), starts), (len(terms), len(shares)))
        self._by_goal = csr_array(
            (np.ones(len(terms)), (terms["goal"], np.arange(len(terms)))), (len(self.scopes), len(terms))
        )
        period = np.searchsorted(timeline.starts, np.arange(timeline.days) - 1e-9)
        per_removal = terms["base"] / self.terms.removals_per_day
        self.base = per_removal[:, None] * (self._by_term @ rates)[:, period]

    def days(self, stock: Ints) -> Days:
        terms, shares, levels = self.terms.terms, self.terms.shares, self.network.gather(stock)
        pipelines = self.timeline.pipelines(levels)
        term_ebo = self._by_term @ (self.share * pipelines.ebo[shares["point"]])
        term_loss = np.empty_like(term_ebo)
        _losses(terms, term_ebo, term_loss)
        ebo, supply, base = (self._by_goal @ each for each in (term_ebo, term_loss, self.base))
        down, confidence = ebo, None
        if self.cannibalize:
            down, confidence = self._cannibalized(pipelines, levels)
            supply = loss_of(1 - down / self.aircraft[:, None], down / self.aircraft[:, None])
        operational = base + down / self.aircraft[:, None]
        goal = confidence if confidence is not None else operational if self.operational else supply
        return Days(pipelines, term_ebo, term_loss, ebo, supply, operational, confidence, goal)

    def _cannibalized(self, pipelines: Pipelines, levels: Ints) -> tuple[Floats, Floats | None]:
        """The mean number down, and the confidence's loss."""
        terms, (down, confidence) = self.terms.terms, np.zeros((2, len(self.scopes), self.timeline.days))
        work = np.zeros((2, int((terms["aircraft"] * terms["qpa"]).max(initial=1))))
        for scope in range(len(self.network.resolved.layout.fleets.names), len(self.scopes)):
            losses, own = np.zeros((self.timeline.days, int(self.aircraft[scope]) + 1)), terms[terms["goal"] == scope]
            given = (self.terms.shares, self.share, pipelines.mean, pipelines.variance, levels.astype(float))
            add_confidence_losses(own, *given, work, losses)
            both = [scope, self.scopes[scope][0]]
            down[both] -= np.expm1(-losses).sum(axis=1)
            confidence[both] += losses[:, min(self.max_down or 0, losses.shape[1] - 1)]
        return down, None if self.max_down is None else confidence

    def measure(self, stock: Ints) -> Performance:
        """Each scope on its own worst day. Fill rates and waits are those of the steady state."""
        steady, days, terms = super().measure(stock), self.days(stock), self.terms.terms
        worst = (np.arange(len(self.scopes)), np.argmax(days.goal_loss + 1e-12 * days.ebo, axis=1))
        whole = np.flatnonzero(terms["goal"] < len(self.network.resolved.layout.fleets.names))
        at_worst, part = (whole, worst[1][terms["goal"][whole]]), self.network.part_index[terms["part"][whole]]
        down = -np.expm1(-days.term_loss[at_worst]) * terms["aircraft"][whole]
        return replace(
            steady,
            supply_loss=days.supply_loss[worst],
            operational_loss=days.operational_loss[worst],
            ebo=days.ebo[worst],
            part_ebo=np.bincount(part, days.term_ebo[at_worst], len(stock)).astype(float),
            part_aircraft_down=np.bincount(part, down, len(stock)).astype(float),
            steady=steady,
            daily_loss=days.goal_loss,
        )


@kernel
def _losses(terms: Records, ebo: Floats, losses: Floats) -> None:
    for at in range(len(terms)):
        for day in range(ebo.shape[1]):
            losses[at, day] = loss(terms[at], ebo[at, day])
