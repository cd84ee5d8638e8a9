"""When to widen the core, and when more rounds would buy little."""

import math

from sparewise.solvers.clock import Clock

FIRST_CORE = 300
LARGEST_CORE = 80_000


class Pace:
    def __init__(self, clock: Clock, tolerance: float) -> None:
        self.clock, self.tolerance, self.size = clock, tolerance, FIRST_CORE
        self.seconds = max(clock.left / 30, 5.0)  # for a round; a longer time limit buys more patience
        self.whole = False  # whether the last core held every known row that could help
        self.exhausted = False  # and its MILP ran to the end
        self._idle, self._gap, self._began = 0, 0.0, 0.0

    @property
    def first(self) -> bool:
        return self.size == FIRST_CORE

    def begin(self, gap: float) -> None:
        self._gap, self._began = gap, self.clock.elapsed

    def goes_on(self, gap: float, tables_gap: float) -> bool:
        if math.isinf(gap) or gap - self.tolerance < 0.85 * (self._gap - self.tolerance):
            self._idle, self.seconds = 0, 1.5 * self.seconds
        elif self.clock.elapsed - self._began > self.seconds / 5:
            self._idle += 1
        if self._idle == 2 or (self.size >= LARGEST_CORE and not self.whole):
            return False
        if not self.whole or (self.first and tables_gap > self.tolerance):
            self.size *= 4
        return True
