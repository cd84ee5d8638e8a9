"""What is to be simulated, and where each tally of it is kept."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparewise.data.arrays import Floats, Ints, starts_of
from sparewise.data.life.life_cycle import LifeCycle
from sparewise.data.resolve.backups import Backups, resolve_backups
from sparewise.data.resolve.phases import Phases
from sparewise.data.resolve.resolved import Resolved
from sparewise.models.simulator.state import ROW


@dataclass(frozen=True)
class Scenario:
    resolved: Resolved
    life: LifeCycle
    phases: Phases
    days: float
    warmup: float = 0.0
    step: float = math.inf  # days in a period
    most_hours: Floats | float = 0.0  # by fleet: that an aircraft flies in a day to make up for others, or 0
    cannibalize: bool = False
    operational: bool = False  # whether the distribution of aircraft up counts every cause

    @cached_property
    def period_ends(self) -> Floats:
        return np.append(np.arange(1, math.ceil(self.days / self.step - 1e-9)) * self.step, self.days)

    @cached_property
    def squadrons(self) -> tuple[Ints, Ints]:
        """The fleet and the site of each."""
        fleet, site = np.nonzero(self.resolved.layout.fleets.aircraft)
        return fleet, site

    @cached_property
    def sizes(self) -> Ints:
        return self.resolved.layout.fleets.aircraft[self.squadrons].astype(np.int64)

    @cached_property
    def links(self) -> Ints:
        """The installations of subparts, by parent."""
        parent = self.resolved.layout.installs.parent
        return np.flatnonzero(parent >= 0)[np.argsort(parent[parent >= 0], kind="stable")]

    @cached_property
    def stations(self) -> tuple[Ints, Ints]:
        """Each part at each place where it has a shop."""
        part, place = np.nonzero(self.life.shops.serving >= 0)
        return part, place

    @cached_property
    def backups(self) -> Backups:
        return resolve_backups(self.resolved.layout, [])

    @cached_property
    def loans(self) -> tuple[Ints, Ints]:
        """Each pair of a site and a source that it may ask; and the pair of each link of the backups."""
        asked = np.diff(self.backups.start)
        site = np.repeat(np.arange(len(asked)) % len(self.resolved.layout.sites.names), asked)
        pairs, pair = np.unique(np.column_stack((site, self.backups.source)), axis=0, return_inverse=True)
        return pairs, pair.ravel()

    @cached_property
    def cells(self) -> dict[str, slice]:
        """The blocks of the tallies. Those before "parts" are kept for each period too."""
        layout = self.resolved.layout
        sizes = {
            "squadrons": len(self.sizes) * ROW,
            "sites": (len(layout.sites.names) + 1) * ROW,
            "shops": len(self.life.shops.names) * ROW,
            "down": int(self.sizes.sum()) + len(layout.fleets.names),
            "parts": len(layout.parts) * ROW,
            "links": len(self.links),
            "loans": 2 * len(self.loans[0]),  # their number and their cost
            "stations": len(self.stations[0]),
        }
        starts = starts_of(np.array(list(sizes.values()))).tolist()
        return {name: slice(*starts[at : at + 2]) for at, name in enumerate(sizes)}

    @property
    def run_cells(self) -> int:
        """The tallies of one run, with those of its periods."""
        return int(self.cells["stations"].stop + self.cells["parts"].start * len(self.period_ends))

    def rows(self, block: str) -> Ints:
        return np.arange(self.cells[block].start, self.cells[block].stop, ROW)

    @cached_property
    def down_starts(self) -> Ints:
        """Where each fleet's times with 0, 1, ... aircraft down begin, within their block."""
        return starts_of(self.resolved.layout.fleets.aircraft.sum(axis=1).astype(np.int64) + 1)

    def aircraft_of(self, tail: Ints) -> Ints:
        tails, aircraft = self.life.tails, self.resolved.layout.fleets.aircraft
        before = (np.cumsum(aircraft) - aircraft.ravel()).reshape(aircraft.shape)
        return np.asarray(before[tails.fleet, tails.site] + tails.place, np.int64)[tail]
