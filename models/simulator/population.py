"""The state at the start of a run: the aircraft, and every unit on them, on a shelf, in repair or yet to come."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints, spans, starts_of
from sparewise.data.errors import InputError
from sparewise.data.life.roster import ranks, squadron_cycles
from sparewise.models.runtime.compiler import Records
from sparewise.models.simulator import state
from sparewise.models.simulator.description import records
from sparewise.models.simulator.scenario import Scenario

log = logging.getLogger("sparewise")


def empty_queues(shape: int | tuple[int, ...]) -> Records:
    return records(state.QUEUE, shape, first=state.NONE)


def _positions(scenario: Scenario, fittings: Records, carriers: Ints) -> tuple[Records, Records]:
    """The groups and the slots. Where only some aircraft carry a part, those whose units are listed come first."""
    size, first = scenario.sizes[fittings["squadron"]], starts_of(scenario.sizes)[fittings["squadron"]]
    fitting, aircraft = np.repeat(np.arange(len(size)), size), spans(first, size)
    carried, known = np.ones(len(fitting), np.bool_), scenario.life.units
    some = np.flatnonzero((carriers < size)[fitting])
    count = len(scenario.resolved.layout.parts)
    listed = scenario.aircraft_of(known.tail[known.tail >= 0]) * count + known.part[known.tail >= 0]
    order = np.random.default_rng(0).random(len(some))
    order -= np.isin(aircraft[some] * count + fittings["part"][fitting[some]], listed)
    some = some[np.argsort(order)]
    carried[some] = ranks(fitting[some]) < carriers[fitting[some]]
    groups = records(state.GROUP, len(fitting), fitting=fitting, aircraft=aircraft, first_slot=state.NONE)
    by_aircraft = np.flatnonzero(carried)[np.argsort(aircraft[carried], kind="stable")]
    qpa = fittings["qpa"][fitting[by_aircraft]]
    groups["first_slot"][by_aircraft] = starts_of(qpa)[:-1]
    return groups, records(state.SLOT, qpa.sum(), group=np.repeat(by_aircraft, qpa), unit=np.arange(qpa.sum()))


def _aircraft(scenario: Scenario, slot_aircraft: Ints, slot_part: Ints) -> Records:
    layout, tails = scenario.resolved.layout, scenario.life.tails
    squadron = np.repeat(np.arange(len(scenario.sizes)), scenario.sizes)
    hours = np.nan_to_num(layout.fleets.hours_per_day[scenario.squadrons], nan=1.0)[squadron]
    cycles = np.nan_to_num(squadron_cycles(layout)[scenario.squadrons], nan=1.0)[squadron]
    named = scenario.aircraft_of(np.arange(len(tails.names)))
    for values, own in ((hours, tails.hours_per_day), (cycles, tails.cycles_per_hour)):
        values[named] = np.where(np.isnan(own), values[named], own)
    starts = starts_of(np.bincount(slot_aircraft, minlength=len(squadron)))
    tracked = np.bincount(slot_aircraft, scenario.life.ageing.tracked[slot_part], len(squadron))
    return records(
        state.AIRCRAFT,
        len(squadron),
        own_hours=hours,
        cycles_per_hour=cycles,
        squadron=squadron,
        first_slot=starts[:-1],
        end_tracked=starts[:-1] + tracked,
        end_slot=starts[1:],
    )


def _assemble(parts: Records, links: Records, part: Ints, aircraft: Ints) -> tuple[Records, Records, Ints]:
    """These units, then those within them level by level; their bays; and the aircraft of each, or -1."""
    bay_link = np.repeat(np.arange(len(links)), links["qpa"])
    bay_starts = starts_of(links["qpa"])
    first, width = bay_starts[parts["first_link"]], bay_starts[parts["end_link"]] - bay_starts[parts["first_link"]]
    levels, done = [(part, aircraft, np.full(len(part), state.NONE), np.zeros(0, np.int64))], 0
    while width[part].any():
        holder, link = np.repeat(np.arange(len(part)), width[part]), bay_link[spans(first[part], width[part])]
        levels.append((links["part"][link], aircraft[holder], done + holder, link))
        done, (part, aircraft) = done + len(part), levels[-1][:2]
    part, aircraft, holder, link = map(np.concatenate, zip(*levels, strict=True))
    every, roots = np.arange(len(part)), len(part) - len(link)
    units = records(
        state.UNIT, len(part), part=part, holder=holder, first_bay=starts_of(width[part])[:-1], luck=every << 32
    )
    return units, records(state.BAY, len(link), unit=every[roots:], holder=holder[roots:], link=link), aircraft


def _line_up(queues: Records, key: Ints, members: Ints, units: Records) -> None:
    """Put units in queues. Those of one queue are adjacent."""
    first, last = np.diff(key, prepend=-1) != 0, np.diff(key, append=-1) != 0
    units["next"][members] = np.where(last, state.NONE, np.roll(members, -1))
    queues.reshape(-1)["first"][key[first]], queues.reshape(-1)["last"][key[last]] = members[first], members[last]


def _match(wanted: Ints, offered: Ints) -> Ints:
    """For each wanted key in turn, the next entry of `offered` with that key, or -1."""
    order = np.argsort(offered, kind="stable")
    keys = np.append(offered[order], np.iinfo(np.int64).max)
    at = np.minimum(np.searchsorted(keys, wanted) + ranks(wanted), len(order))
    return np.where(keys[at] == wanted, np.append(order, -1)[at], -1)


def with_listed_spares(scenario: Scenario, stock: Ints) -> Ints:
    """The stock, raised where `units` lists more spares at a site than the stock there."""
    known, listed = scenario.life.units, np.zeros_like(stock)
    np.add.at(listed, (known.part[known.site >= 0], known.site[known.site >= 0]), 1)
    if extra := int(np.maximum(listed - stock, 0).sum()):
        log.warning("units lists %d spare(s) beyond the stock at their sites; they are simulated on top of it", extra)
    return np.maximum(stock, listed)


def populate(
    scenario: Scenario, fixed: dict[str, Records], carriers: Ints, stock: Ints, others: Ints
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The changing arrays of a World, and the agenda's entries for single units.

    `others` is the number of units of each part that customers without aircraft can turn in.
    """
    layout, known, coming = scenario.resolved.layout, scenario.life.units, scenario.life.deliveries
    fittings, (count, sites) = fixed["fittings"], stock.shape
    groups, slots = _positions(scenario, fittings, carriers)
    slot_aircraft, slot_part = groups["aircraft"][slots["group"]], fittings["part"][groups["fitting"][slots["group"]]]
    point = np.repeat(np.arange(stock.size), stock.ravel())
    coming = coming.loc[coming.index.repeat(coming["quantity"])]
    kinds = (slot_part, point // sites, coming["part"].to_numpy(np.int64), np.repeat(np.arange(count), others))
    spares, delivered, held, _ = starts_of(np.array(list(map(len, kinds))))[1:]
    roots = np.concatenate(kinds)
    on_aircraft = np.append(slot_aircraft, np.full(len(roots) - len(slots), -1)).astype(np.int64)
    units, bays, aircraft = _assemble(fixed["parts"], fixed["links"], roots, on_aircraft)
    units["site"][spares:held] = np.append(point % sites, coming["site"])

    installed, number = known.tail >= 0, np.zeros(len(known.part), np.int64)
    if installed.any():
        wanted = scenario.aircraft_of(known.tail[installed]) * count + known.part[installed]
        number[installed] = _match(wanted, aircraft * count + units["part"])
    number[~installed] = spares + _match((known.part * sites + known.site)[~installed], point)
    if (number < 0).any():
        remedy = "only some aircraft are fitted with this part or its assembly, and this is not one; raise fitted"
        raise InputError(layout.frames["units"].flag(number < 0, "part", "unit", remedy))
    for name, values in (
        ("age", known.age),
        ("since_overhaul", known.since_overhaul),
        ("wear", known.since_overhaul),
        ("overhauls", known.overhauls),
    ):
        units[name][number] = values
    in_repair = number[~np.isnan(known.due_days)]
    units["work_left"][in_repair], units["fault"][in_repair] = known.due_days[~np.isnan(known.due_days)], state.FAILED
    units["job"][in_repair] = _jobs_under_way(fixed, units[in_repair])

    shelves, others_hold = empty_queues(stock.shape), empty_queues(count)
    ready = ~np.isin(spares + np.arange(len(point)), in_repair)
    _line_up(shelves, point[ready], spares + np.flatnonzero(ready), units)
    _line_up(others_hold, kinds[3], held + np.arange(len(kinds[3])), units)
    levels = np.zeros(scenario.cells["stations"].stop)
    levels[scenario.cells["down"].start + scenario.down_starts[:-1]] = 1.0
    for block, row in (("parts", point // sites), ("sites", point % sites)):
        np.add.at(levels, scenario.rows(block)[row[ready]] + state.ON_HAND, 1.0)
    changing = {"levels": levels, "units": units, "bays": bays, "slots": slots, "groups": groups, "shelves": shelves}
    entries = pd.DataFrame(
        {
            "day": np.append(np.full(len(in_repair), -scenario.warmup), coming["day"]),
            "kind": np.repeat([state.IN_REPAIR, state.DELIVERY], [len(in_repair), len(coming)]),
            "who": np.append(in_repair, np.arange(delivered, held)),
        }
    )
    return changing | {"others_hold": others_hold, "aircraft": _aircraft(scenario, slot_aircraft, slot_part)}, entries


def _jobs_under_way(fixed: dict[str, Records], units: Records) -> Ints:
    """A lone site that repairs none of a part itself has sent its units outside."""
    sites, repaired = fixed["sites"][units["site"]], fixed["routes"]["repaired"][units["part"], units["site"]]
    sent = (sites["supplier"] == state.NONE) & (repaired == 0)
    return np.where(sites["is_depot"], state.DEPOT_REPAIR, np.where(sent, state.OUTSIDE_REPAIR, state.LOCAL_REPAIR))


def assembly_sizes(scenario: Scenario) -> Floats:
    """The units in one unit of each part, itself included."""
    layout = scenario.resolved.layout
    installs, sizes = layout.installs, np.ones(len(layout.parts))
    for level in range(layout.level.max(), 0, -1):
        here = (installs.parent >= 0) & (layout.level[installs.part] == level)
        np.add.at(sizes, installs.parent[here], installs.qpa[here] * sizes[installs.part[here]])
    return sizes
