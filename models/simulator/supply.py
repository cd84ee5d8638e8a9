"""Shelves, backorders and shops: where an unserviceable unit goes, and who gets a serviceable one."""

import math

from sparewise.models.runtime.compiler import Records, inner
from sparewise.models.simulator.aircraft import best_hole, fit, settle
from sparewise.models.simulator.chance import derive, draw, duration
from sparewise.models.simulator.queues import count_both, join, leave, schedule, shift, shift_both
from sparewise.models.simulator.state import (
    ARRIVAL,
    AWAITING_PARTS,
    AWAITING_SHOP,
    CONDEMNED,
    DEPOT_REPAIR,
    DUE_WITHIN,
    EXCHANGE,
    EXPIRED,
    FAILED,
    FAILED_WITHIN,
    FOR_BAY,
    FOR_SITE,
    FOR_SLOT,
    IN_WORK,
    INDUCTED,
    LOAN,
    LOCAL_REPAIR,
    NO_FAULT,
    NONE,
    ON_HAND,
    OUTSIDE_REPAIR,
    OVERHAUL_DUE,
    PURCHASE,
    PURCHASE_COST,
    REPAIR_COST,
    REPAIRED,
    RETEST,
    SHIPPING_COST,
    TURN_IN,
    UNSERVICEABLE,
    WORK_DONE,
    World,
)
from sparewise.models.simulator.wear import restore


@inner
def workplace(world: World, unit: Records) -> int:
    return int(world.run[0].outside if unit.job == OUTSIDE_REPAIR else unit.site)


@inner
def shop_of(world: World, unit: Records) -> int:
    return NONE if unit.job in (RETEST, PURCHASE) else int(world.routes[unit.part, workplace(world, unit)].shop)


@inner
def slowness(world: World, unit: Records, phase: int) -> float:
    """The days that one day's work on a unit takes in a phase."""
    local, depot, outside = world.slowness[phase, unit.part]
    if unit.job >= OUTSIDE_REPAIR and math.isinf(outside):
        return math.inf
    return float(local if unit.job == LOCAL_REPAIR else 1.0 if unit.job in (RETEST, PURCHASE) else depot)


@inner
def work_on(world: World, number: int) -> None:
    """Schedule the end of the work that is left on a unit."""
    run, unit = world.run[0], world.units[number]
    factor = slowness(world, unit, run.phase)
    schedule(world, math.inf if math.isinf(factor) else run.now + unit.work_left * factor, WORK_DONE, number)


@inner
def occupy(world: World, shop: Records) -> None:
    shop.busy += 1
    shift(world, shop.row + IN_WORK, 1.0)
    world.totals[shop.row + INDUCTED] += 1.0


@inner
def _start_work(world: World, number: int) -> None:
    unit = world.units[number]
    part = world.parts[unit.part]
    if unit.job in (RETEST, PURCHASE):
        mean = part.retest_days if unit.job == RETEST else part.lead_days
    elif unit.fault & OVERHAUL_DUE:
        mean = part.overhaul_days
    else:
        mean = part.depot_days if unit.job == OUTSIDE_REPAIR else world.routes[unit.part, unit.site].repair_days
    unit.work_left = duration(world, unit, mean)
    work_on(world, number)


@inner
def _wait_for_shop(world: World, unit: Records, change: float) -> None:
    place = workplace(world, unit)
    route = world.routes[unit.part, place]
    shift_both(world, unit.part, world.sites[place].row, AWAITING_SHOP, change)
    shift(world, world.shops[route.shop].row + AWAITING_SHOP, change)
    shift(world, route.queue_cell, change)


@inner
def _to_shop(world: World, number: int) -> None:
    shop = shop_of(world, world.units[number])
    if shop != NONE and world.shops[shop].busy >= world.shops[shop].capacity:
        join(world.shop_queues[shop], world.units, number)
        _wait_for_shop(world, world.units[number], 1.0)
        return
    if shop != NONE:
        occupy(world, world.shops[shop])
    _start_work(world, number)


@inner
def _found_part(world: World, number: int) -> None:
    unit = world.units[number]
    unit.missing -= 1
    if unit.missing == 0:
        shift_both(world, unit.part, world.sites[unit.site].row, AWAITING_PARTS, -1.0)
        _to_shop(world, number)


@inner
def _hand_over(world: World, number: int, kind: int, who: int) -> None:
    """To a bay, a site, or a customer without aircraft."""
    unit = world.units[number]
    if kind == FOR_BAY:
        bay = world.bays[who]
        bay.unit, unit.holder = number, bay.holder
        shift(world, world.links[bay.link].cell, -1.0)
        _found_part(world, bay.holder)
    elif kind == FOR_SITE:
        count_both(world, unit.part, world.sites[unit.site].row, SHIPPING_COST, world.parts[unit.part].ship_cost)
        unit.site = who
        days = duration(world, unit, world.routes[unit.part, who].ship_days)
        schedule(world, world.run[0].now + days, ARRIVAL, number)
    else:
        join(world.others_hold[unit.part], world.units, number)


@inner
def _new_request(world: World, kind: int, who: int) -> int:
    run = world.run[0]
    number: int = run.free_request
    if number == NONE:
        number = run.requests_made
        run.requests_made += 1
    else:
        run.free_request = world.requests[number].next
    world.requests[number].kind, world.requests[number].who = kind, who
    return number


@inner
def _can_lend(world: World, part: int, backup: Records) -> bool:
    number = world.shelves[part, backup.source].first
    for _ in range(backup.keep):
        if number == NONE:
            break
        number = world.units[number].next
    return bool(number != NONE)


@inner
def _borrow(world: World, failed: int, request: int) -> bool:
    """Ask the site's sources in turn. The failed unit goes to the one that gives."""
    unit = world.units[failed]
    site, asks = unit.site, world.parts[unit.part].backups + unit.site
    for at in range(world.backup_starts[asks], world.backup_starts[asks + 1]):
        backup = world.backups[at]
        if backup.source == NONE:
            unit.job, unit.next, unit.work_left = EXCHANGE, request, backup.days
        elif _can_lend(world, unit.part, backup):
            shift_both(world, unit.part, world.sites[backup.source].row, ON_HAND, -1.0)
            unit.site, lent = backup.source, leave(world.shelves[unit.part, backup.source], world.units)
            world.units[lent].site, world.requests[request].next = site, lent
            schedule(world, world.run[0].now + duration(world, unit, backup.days), LOAN, request)
        else:
            continue
        world.totals[backup.cell] += 1.0
        world.totals[backup.cell + 1] += backup.cost
        count_both(world, unit.part, world.sites[site].row, SHIPPING_COST, backup.cost)
        return True
    return False


@inner
def _exchange(world: World, number: int) -> None:
    """The unit leaves the network, and comes back in the part of the new one that is sent for it."""
    unit = world.units[number]
    unit.job, world.requests[unit.next].next = PURCHASE, number
    restore(world, number, NONE)
    schedule(world, world.run[0].now + duration(world, unit, unit.work_left), LOAN, unit.next)


@inner
def take_or_order(world: World, failed: int, kind: int, who: int) -> int:
    """A unit from the shelf, at the site of the one that it replaces; or none, and a loan or a backorder."""
    part, site = world.units[failed].part, world.units[failed].site
    if world.shelves[part, site].first != NONE:
        shift_both(world, part, world.sites[site].row, ON_HAND, -1.0)
        return leave(world.shelves[part, site], world.units)
    request = _new_request(world, kind, who)
    if not (len(world.backups) and _borrow(world, failed, request)):
        join(world.backorders[part, site], world.requests, request)
    return NONE


@inner
def ask(world: World, failed: int, kind: int, who: int) -> None:
    number = take_or_order(world, failed, kind, who)
    if number != NONE:
        _hand_over(world, number, kind, who)


@inner
def meet(world: World, waiting: int, number: int) -> None:
    """Close a request with a unit."""
    run, request = world.run[0], world.requests[waiting]
    request.next, run.free_request = run.free_request, waiting
    if request.kind == FOR_SLOT:
        place = best_hole(world, request.who) if run.cannibalize else request.who
        fit(world, place, number)
        settle(world, world.groups[world.slots[place].group].aircraft)
    else:
        _hand_over(world, number, request.kind, request.who)


@inner
def shelve(world: World, number: int) -> None:
    """A serviceable unit meets the oldest backorder at its site, or goes on the shelf."""
    unit = world.units[number]
    waiting = world.backorders[unit.part, unit.site]
    if waiting.first == NONE:
        join(world.shelves[unit.part, unit.site], world.units, number)
        shift_both(world, unit.part, world.sites[unit.site].row, ON_HAND, 1.0)
    else:
        meet(world, leave(waiting, world.requests), number)


@inner
def open_up(world: World, number: int) -> None:
    """Take out the subparts that failed or are due. The unit goes to its shop once all are replaced.

    One draw laid over the shares, end to end, picks the failed ones: never two while the shares add up to 1 at most.
    """
    unit = world.units[number]
    part, bay = world.parts[unit.part], unit.first_bay
    if part.first_link == part.end_link or unit.job == OUTSIDE_REPAIR:
        _to_shop(world, number)
        return
    shift_both(world, unit.part, world.sites[unit.site].row, AWAITING_PARTS, 1.0)
    unit.missing = 1
    pointer = draw(world, unit) if unit.fault & (FAILED | FAILED_WITHIN) else math.inf
    for at in range(part.first_link, part.end_link):
        link = world.links[at]
        share = link.draw * world.true_rates[link.part]
        drawn = math.ceil(share - pointer) if share > pointer else 0
        pointer += drawn - share
        if drawn or world.parts[link.part].tracked:
            start = int(draw(world, unit) * link.qpa)
            for step in range(link.qpa):
                place = bay + (start + step) % link.qpa
                within = world.bays[place].unit
                world.units[within].fault |= FAILED if step < drawn else 0
                if world.units[within].fault:
                    world.units[within].site, world.units[within].luck = (
                        unit.site,
                        derive(unit.luck, place - unit.first_bay),
                    )
                    world.bays[place].unit = NONE
                    unit.missing += 1
                    shift(world, link.cell, 1.0)
                    schedule(world, world.run[0].now, TURN_IN, within)
                    ask(world, within, FOR_BAY, place)
        bay += link.qpa
    _found_part(world, number)


@inner
def _choose_work(world: World, number: int) -> None:
    """Send a unit up the supply tree to where it is mended or scrapped. Each site on the way orders another."""
    unit = world.units[number]
    part, planned = world.parts[unit.part], unit.fault >= DUE_WITHIN
    if unit.fault == FAILED and part.no_fault_found > 0.0 and draw(world, unit) < part.no_fault_found:
        unit.job = RETEST
        return
    origin, scrap, overhaul = unit.site, unit.fault & EXPIRED, unit.fault & OVERHAUL_DUE
    while True:
        site, repaired = world.sites[unit.site], world.routes[unit.part, unit.site].repaired
        if planned and site.is_depot:
            repaired = 1.0 if overhaul or repaired > 0.0 else 0.0
        if not scrap and (site.is_depot or not overhaul) and draw(world, unit) < repaired:
            unit.job = DEPOT_REPAIR if site.is_depot else LOCAL_REPAIR
            return
        if site.supplier == NONE:
            break
        count_both(world, unit.part, site.row, SHIPPING_COST, 0.0 if scrap else part.ship_cost)
        customer, unit.site = unit.site, site.supplier
        ask(world, number, FOR_SITE, customer)
        if unit.job == EXCHANGE:
            return
    kept = overhaul > 0 or (part.condemn < 1.0 if planned else draw(world, unit) >= part.condemn)
    if kept and not scrap and not site.is_depot:
        unit.job = OUTSIDE_REPAIR
        count_both(world, unit.part, site.row, SHIPPING_COST, 2.0 * part.ship_cost)
    else:
        unit.job = PURCHASE
        count_both(world, unit.part, world.sites[origin].row if scrap else site.row, CONDEMNED, 1.0)
        count_both(world, unit.part, site.row, PURCHASE_COST, part.unit_cost)


@inner
def turn_in(world: World, number: int) -> None:
    unit = world.units[number]
    part = world.parts[unit.part]
    if unit.job != EXCHANGE:
        _choose_work(world, number)
    if unit.job == EXCHANGE:
        _exchange(world, number)
        return
    shift(world, part.row + UNSERVICEABLE, 1.0)
    if unit.job in (RETEST, PURCHASE):
        _start_work(world, number)
    elif part.gated and unit.job != LOCAL_REPAIR and world.quotas[unit.part] < 1.0:
        join(world.gate_queues[unit.part], world.units, number)
        shift_both(world, unit.part, world.sites[workplace(world, unit)].row, AWAITING_SHOP, 1.0)
    else:
        world.quotas[unit.part] -= part.gated and unit.job != LOCAL_REPAIR
        open_up(world, number)


@inner
def raise_quota(world: World, part: int, amount: float) -> None:
    world.quotas[part] += amount
    while world.quotas[part] >= 1.0 and world.gate_queues[part].first != NONE:
        number = leave(world.gate_queues[part], world.units)
        world.quotas[part] -= 1.0
        shift_both(world, part, world.sites[workplace(world, world.units[number])].row, AWAITING_SHOP, -1.0)
        open_up(world, number)


@inner
def finish_work(world: World, number: int) -> None:
    unit = world.units[number]
    part, row, shop = world.parts[unit.part], world.sites[workplace(world, unit)].row, shop_of(world, unit)
    shift(world, part.row + UNSERVICEABLE, -1.0)
    if unit.job == RETEST:
        count_both(world, unit.part, row, NO_FAULT, 1.0)
    elif unit.job != PURCHASE and not unit.fault & OVERHAUL_DUE:
        count_both(world, unit.part, row, REPAIRED, 1.0)
        count_both(world, unit.part, row, REPAIR_COST, world.routes[unit.part, workplace(world, unit)].repair_cost)
    if part.tracked and unit.job != RETEST:
        restore(world, number, row)
    unit.fault = 0
    if shop != NONE:
        bench = world.shops[shop]
        bench.busy -= 1
        shift(world, bench.row + IN_WORK, -1.0)
        if bench.busy < bench.capacity and world.shop_queues[shop].first != NONE:
            following = leave(world.shop_queues[shop], world.units)
            _wait_for_shop(world, world.units[following], -1.0)
            occupy(world, bench)
            _start_work(world, following)
    shelve(world, number)
