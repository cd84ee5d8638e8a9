"""Demands: units that fail or fall due on aircraft, and those of other customers."""

import math

from sparewise.models.runtime.compiler import inner
from sparewise.models.simulator.aircraft import (
    cannibalize,
    catch_up,
    fit,
    rerank,
    settle,
    slot_key,
    start_life,
    take_off,
)
from sparewise.models.simulator.chance import Key, derive, lump_size, uniform
from sparewise.models.simulator.queues import count_both, leave, schedule
from sparewise.models.simulator.state import (
    BORROWED,
    EXCHANGE,
    EXCHANGED,
    FAILED,
    FILLED,
    FOR_OTHERS,
    FOR_SLOT,
    NONE,
    OPPORTUNE,
    OTHER_DEMAND,
    OUT_OF_UNITS,
    PLANNED,
    RELEASE,
    UNPLANNED,
    World,
)
from sparewise.models.simulator.supply import ask, take_or_order, turn_in
from sparewise.models.simulator.wear import SLACK, find_faults, grow_older, overhaul

_ROUTE, _LUMP, _VICTIMS, _HARM = -2, -3, -4, -5  # streams of a removal, apart from the lives of its units


@inner
def _remove(world: World, place: int, culprit: int, luck: Key) -> None:
    """Take a unit off, ask for another, and turn it in. `culprit` is the unit that failed, if one did."""
    slot = world.slots[place]
    group = world.groups[slot.group]
    craft, part = world.aircraft[group.aircraft], world.fittings[group.fitting].part
    grounding = world.fittings[group.fitting].grounding
    harmless = int(grounding < 1.0 and uniform(slot_key(world, place), _HARM) >= grounding)
    squadron, number = world.squadrons[craft.squadron], take_off(world, place, harmless)
    unit = world.units[number]
    unit.site, unit.luck = squadron.site, luck
    if place < craft.end_tracked:
        find_faults(world, number, culprit)
    else:
        unit.fault = FAILED
    count_both(world, part, squadron.row, PLANNED if culprit == NONE else UNPLANNED, 1.0)
    spare = take_or_order(world, number, FOR_SLOT, place)
    if spare != NONE:
        count_both(world, part, squadron.row, FILLED, 1.0)
        fit(world, place, spare)
    else:
        if unit.job == EXCHANGE or unit.site != squadron.site:
            count_both(world, part, squadron.row, EXCHANGED if unit.job == EXCHANGE else BORROWED, 1.0)
        rerank(world, place)
        if world.run[0].cannibalize:
            cannibalize(world, place)
    turn_in(world, number)


@inner
def _remove_lump(world: World, place: int, key: Key) -> None:
    """Lumpy demand: more units of the part fail at once on the squadron's flying aircraft, and go the same way."""
    fitting = world.fittings[world.groups[world.slots[place].group].fitting]
    squadron = world.squadrons[fitting.squadron]
    size, left = squadron.end - squadron.first, lump_size(derive(key, _LUMP), fitting.lumpy) - 1
    start, steps = int(uniform(key, _VICTIMS) * size), 0
    while left > 0 and steps < size * fitting.qpa:
        group = world.groups[fitting.first_group + (start + steps) % size]
        victim = group.first_slot + steps // size
        flies = group.first_slot != NONE and world.aircraft[group.aircraft].pace > 0.0
        if flies and victim != place and world.slots[victim].unit != NONE:
            _remove(world, victim, world.slots[victim].unit, derive(key, _ROUTE))
            left -= 1
        steps += 1
    for step in range(min(steps, size)):
        settle(world, squadron.first + (start + step) % size)


@inner
def remove_due(world: World, aircraft: int) -> None:
    """Remove all that is due now; and what is near a limit too, where a spare is at hand."""
    craft = world.aircraft[aircraft]
    squadron = world.squadrons[craft.squadron]
    catch_up(world, craft)
    place = world.slot_winners[2 * craft.first_slot + 1]
    craft.hours = max(craft.hours, world.slot_due[place])
    while world.slot_due[place] <= craft.hours * (1.0 + SLACK * (place < craft.end_tracked)):
        key, slot = slot_key(world, place), world.slots[place]
        lumpy = slot.culprit == slot.unit and world.fittings[world.groups[slot.group].fitting].lumpy > 0.0
        craft.hours = max(craft.hours, world.slot_due[place])
        _remove(world, place, slot.culprit, derive(key, _ROUTE))
        if lumpy:
            _remove_lump(world, place, key)
        place = world.slot_winners[2 * craft.first_slot + 1]
        world.run[0].events += 1
        if world.run[0].events > world.run[0].most_events:
            break
    for place in range(craft.first_slot, craft.end_tracked):
        if world.slots[place].early <= craft.hours:
            part = world.fittings[world.groups[world.slots[place].group].fitting].part
            if world.shelves[part, squadron.site].first != NONE:
                count_both(world, part, squadron.row, OPPORTUNE, 1.0)
                _remove(world, place, NONE, derive(slot_key(world, place), _ROUTE))
    settle(world, aircraft)


@inner
def stay_at_depot(world: World, aircraft: int, days: float) -> None:
    """The aircraft is away, and every unit in it that has an overhaul interval is overhauled."""
    craft = world.aircraft[aircraft]
    depot = world.squadrons[craft.squadron].site
    while world.sites[depot].supplier != NONE:
        depot = world.sites[depot].supplier
    row = world.sites[depot if world.sites[depot].is_depot else world.run[0].outside].row
    catch_up(world, craft)
    for place in range(craft.first_slot, craft.end_tracked):
        slot = world.slots[place]
        if slot.unit != NONE:
            for at in range(grow_older(world, slot.unit, craft.hours - slot.fitted_at, craft.cycles_per_hour)):
                unit = world.units[world.walk[at]]
                if math.isfinite(world.parts[unit.part].overhaul_interval):
                    overhaul(world, unit, row, world.parts[unit.part].overhaul_cost)
            start_life(world, place)
            rerank(world, place)
    craft.busy += 1
    schedule(world, world.run[0].now + days, RELEASE, aircraft)
    settle(world, aircraft)


@inner
def other_demand(world: World, number: int, first: bool) -> None:
    """A customer without aircraft turns in a unit and asks for one. The first call only draws the time."""
    run, source = world.run[0], world.sources[number]
    world.source_draws[number] += 1
    key = derive(derive(run.key, -2 - number), world.source_draws[number])
    rate = source.rate * world.true_rates[source.part]
    schedule(world, run.now - math.log(uniform(key, 0)) / rate, OTHER_DEMAND, number)
    for _ in range(0 if first else lump_size(derive(key, _LUMP), source.lumpy) if source.lumpy > 0.0 else 1):
        if world.others_hold[source.part].first == NONE:
            run.status = OUT_OF_UNITS
            return
        failed = leave(world.others_hold[source.part], world.units)
        unit = world.units[failed]
        unit.site, unit.luck, unit.fault = source.site, derive(key, _ROUTE), FAILED
        ask(world, failed, FOR_OTHERS, 0)
        turn_in(world, failed)
