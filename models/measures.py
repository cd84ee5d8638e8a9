"""The measures that goals are set in. Each turns an outcome into a loss, and a loss into a planner's figure."""

import math
from typing import Protocol, runtime_checkable

import numpy as np

from sparewise.data.arrays import Floats
from sparewise.models.laws.shortfall import Law, loss_of
from sparewise.models.performance import Outcome, Performance


@runtime_checkable
class Measure(Protocol):
    """The defaults suit a share whose loss is minus its logarithm."""

    name: str  # in the JSON
    column: str  # in tables
    words: str
    is_share: bool = True  # whether its figure runs from 0 to 1, and more is better

    def law(self, aircraft: float) -> Law:
        """What a model tabulates, for a goal over so many aircraft."""

    def losses(self, outcome: Outcome) -> Floats:
        """The same loss for every scope, from an evaluation."""

    def figure(self, loss: Floats) -> Floats:
        return np.exp(-loss)

    def objective(self, loss: float) -> float:
        """A weighted sum of losses, as it is reported."""
        return 0.0 - loss

    def allowed(self, target: float) -> float:
        """The largest loss whose figure, as it will be computed, is at least the target."""
        low, high = np.array([0.0, 1e300]).view(np.int64)[:, None]  # positive floats are in the order of their bits
        while (middle := low + (high - low) // 2) > low:
            low, high = (middle, high) if self.figure(middle.view(float)) >= target else (low, middle)
        return float(low.view(float)[0])

    def worst(self, performance: Performance) -> Floats:
        """Each scope's loss; on a timeline, that of its worst day."""
        return self.losses(performance) if performance.days is None else self.losses(performance.days).max(axis=1)

    def reached(self, performance: Performance) -> Floats:
        return self.figure(self.worst(performance))


class Supply(Measure):
    name, column, words = "supply", "availability", "availability"

    def law(self, aircraft: float) -> Law:
        return Law()

    def losses(self, outcome: Outcome) -> Floats:
        return outcome.supply_loss


class Operational(Measure):
    name, column, words = "operational", "operational_availability", "operational availability"

    def law(self, aircraft: float) -> Law:
        return Law(per=aircraft, replacing=True)

    def losses(self, outcome: Outcome) -> Floats:
        return outcome.operational_loss

    def figure(self, loss: Floats) -> Floats:
        return 1 / (1 + loss)

    def objective(self, loss: float) -> float:
        return 1 + loss


class Backorders(Measure):
    """Its figure is its loss, and a target is the most that is allowed."""

    is_share = False
    name, column, words = "backorders", "ebo_per_aircraft", "backorders per aircraft"

    def law(self, aircraft: float) -> Law:
        return Law(per=aircraft)

    def losses(self, outcome: Outcome) -> Floats:
        return outcome.ebo / outcome.aircraft

    def figure(self, loss: Floats) -> Floats:
        return loss

    def allowed(self, target: float) -> float:
        return target


class AtLeast(Measure):
    """The chance of so many aircraft up: by default all but one, or all of fewer than three."""

    name = column = "at_least"

    def __init__(self, up: int | None) -> None:
        self.up, self.words = up, f"chance of at least {up} up" if up else "chance that enough aircraft are up"

    def law(self, aircraft: float) -> Law:
        return Law(most_down=int(aircraft - self.up if self.up else aircraft >= 3))

    def losses(self, outcome: Outcome) -> Floats:
        assert outcome.aircraft_down is not None
        split = [
            np.split(down, [max((self.law(len(down) - 1).most_down or 0) + 1, 0)]) for down in outcome.aircraft_down
        ]
        return loss_of(*np.array([list(map(math.fsum, sides)) for sides in split]).T)


class Confidence(Measure):
    """The chance that cannibalisation leaves at most so many aircraft down, at each of the scope's sites."""

    name = column = "confidence"

    def __init__(self, most_down: int) -> None:
        self.most_down, self.words = most_down, f"confidence of at most {most_down} down"

    def law(self, aircraft: float) -> Law:
        return Law(most_down=self.most_down)

    def losses(self, outcome: Outcome) -> Floats:
        assert outcome.at_most_loss is not None
        return outcome.at_most_loss(self.most_down)


SUPPLY, OPERATIONAL, BACKORDERS = Supply(), Operational(), Backorders()
