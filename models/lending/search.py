"""A local search for a family's stock at given prices: units are added, dropped and moved while that pays.

Where a part has more points than the search has `breadth`, the figures of its present stock say which of them to try.
A small family is judged whole, and remembered. In a large one, a part is judged with the parts that it is inside.
"""

import math
from typing import NamedTuple

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.families.graph import Rows
from sparewise.models.laws.losses import loss, slope
from sparewise.models.laws.pipelines import term_backorders
from sparewise.models.lending.settle import settle
from sparewise.models.lending.web import Web
from sparewise.models.runtime.compiler import Records, inner, kernel
from sparewise.models.runtime.reference import by_reference

MEASURE, FRESH, QUICK, THOROUGH, HOLD, NEIGHBOURS = range(6)
WHOLE_POINTS = 16  # up to which a family of several parts is judged whole
GROUNDED = 1e200  # for each backorder of a part that grounds a whole fleet
NONE = -1
_FIRST, _END, _KEY, _HELD, _STEP, _FILLS, _BREADTH, _HOLD = range(8)  # notes
_ADD, _DROP, _WORKING = range(3)  # scores


class Market(NamedTuple):
    terms: Records
    shares: Records
    above: Ints
    prices: Floats  # of each goal's loss,
    cost_price: float
    life_days: float  # for which shipments count
    breadth: int
    deep: bool  # whether a thorough search also starts from other stocks
    keys: Ints  # of the stocks that are remembered,
    memory: Floats  # and for each its shipments' cost and its terms' backorders
    # One thread's working space.
    goal_prices: Floats
    scores: Floats  # by kind and point of the part in hand
    picks: Ints  # the points to add at, and to drop from
    saved: Ints  # rows of stock to go back to
    notes: Ints


@inner
def _is_whole(web: Web, market: Market) -> bool:
    first, end = market.notes[_FIRST], market.notes[_END]
    return bool(end == first + 1 or web.items[end - 1].end - web.items[first].first <= WHOLE_POINTS)


@inner
def _recalled(web: Web, market: Market, afresh: bool) -> int:
    """Where the memory has the family's present stock. With `afresh`, its points have their figures too."""
    first, end = market.notes[_FIRST], market.notes[_END]
    low, high, mixed = web.items[first].first, web.items[end - 1].end, np.uint64(first + 1)
    for at in range(low, high):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(web.spots[at].stock)
    key = np.int64(((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(1)) | 1
    slot = (key >> 20) % len(market.keys)
    row = slot * (len(market.memory) // len(market.keys))
    if market.notes[_KEY] != key and (afresh or market.keys[slot] != key):
        settle(web, market.above[first:end])
        market.notes[_KEY], market.keys[slot], market.memory[row] = key, key, 0.0
        for at in range(low, high):
            market.memory[row] += web.spots[at].spend
        for at in range(web.items[first].first_term, web.items[end - 1].end_term):
            place = row + 1 + at - web.items[first].first_term
            market.memory[place] = term_backorders(web.spots, market.shares, market.terms[at])
    return int(row)


@inner
def _units(web: Web, item: Records) -> tuple[int, int]:
    """Those held, and the owned ones that have left their site."""
    held = moved = 0
    for at in range(item.first, item.end):
        held, moved = held + web.spots[at].stock, moved + max(web.spots[at].owned - web.spots[at].stock, 0)
    return held, moved


@inner
def _judge(web: Web, market: Market, index: int, afresh: bool) -> float:
    """The value of the family, or of all that this part affects."""
    whole, first, item = _is_whole(web, market), market.notes[_FIRST], web.items[index]
    parts = market.above[first : market.notes[_END]] if whole else market.above[item.first_above : item.end_above]
    row, value = 0, 0.0
    if whole:
        row = _recalled(web, market, afresh)
        value = market.cost_price * market.life_days * market.memory[row]
    else:
        market.notes[_KEY] = 0
        settle(web, parts)
    for each in parts:
        item = web.items[each]
        held, moved = _units(web, item)
        value += item.price * (held - item.least) + market.cost_price * item.move_cost * moved
        for at in range(item.first, item.first if whole else item.end):
            value += market.cost_price * market.life_days * web.spots[at].spend
        for at in range(item.first_term, item.end_term):
            term, place = market.terms[at], row + 1 + at - web.items[first].first_term
            short = market.memory[place] if whole else term_backorders(web.spots, market.shares, term)
            lost = loss(term, short)
            value += market.goal_prices[term.goal] * lost if lost < math.inf else GROUNDED * short
    return float(value)


@inner
def _score(web: Web, market: Market, item: Records) -> None:
    """Guess what one unit more at each point would save, and what one fewer would lose."""
    scores, spots, usual = market.scores, web.spots, 0.0
    for at in range(item.end - item.first):
        scores[_ADD, at] = scores[_DROP, at] = 0.0
    for term in market.terms[item.first_term : item.end_term]:
        price = market.goal_prices[term.goal] * slope(term, term_backorders(spots, market.shares, term))
        for share in market.shares[term.first_share : term.end_share]:
            spot = spots[share.point]
            scores[_ADD, share.point - item.first] += price * share.share * (spot.miss if term.misses else spot.ebo)
            usual += price * share.share * (spot.miss if term.misses else spot.ebo)
    for at in range(item.end - item.first):
        spot = spots[item.first + at]
        lost = (
            scores[_ADD, at] + market.cost_price * market.life_days * spot.spend + (1e-3 * usual + 1e-200) * spot.short
        )
        load = spot.served * spot.days
        fall = (load + spot.lump - 1.0) / (load + spot.lump + spot.stock)  # of its misses, with one unit more
        scores[_ADD, at], scores[_WORKING, at] = lost * (1.0 - fall), max(fall, 0.02)
        scores[_DROP, at] = lost * spot.last / max(spot.empty, 1e-300)
        move = market.cost_price * item.move_cost
        scores[_ADD, at] += move * (spot.stock < spot.owned)
        scores[_DROP, at] += move * (spot.stock <= spot.owned)


@inner
def _pick(web: Web, market: Market, index: int) -> int:
    """List the points to add at and to drop from: all, or the likeliest that are not stores and then the stores."""
    item, picks, breadth, count = web.items[index], market.picks, market.notes[_BREADTH], 0
    width = item.end - item.first
    if width <= 2 * breadth + 1:
        for at in range(width):
            picks[_ADD, at] = picks[_DROP, at] = item.first + at
        return int(width)
    _judge(web, market, index, True)
    _score(web, market, item)
    stores = 0
    for at in range(item.first, item.end):
        stores += web.spots[at].store
    count = min(breadth + min(stores, 4 * breadth), width)
    for kind in (_ADD, _DROP):
        for place in range(count):
            best, found = -math.inf, NONE
            for at in range(item.first, item.end):
                spot, score = web.spots[at], market.scores[kind, at - item.first] * (1 - 2 * kind)
                free = spot.stock > spot.least if kind == _DROP else spot.stock < spot.most
                if spot.store:
                    score = (spot.short + spot.turned * spot.days) * (1 - 2 * kind)
                if free and spot.store == (place >= breadth) and score > best:
                    for earlier in picks[kind, :place]:
                        free &= earlier != at
                    best, found = (score, at) if free else (best, found)
            picks[kind, place] = found
    return int(count)


@inner
def _keep(web: Web, market: Market, row: int, low: int, high: int, restoring: bool) -> None:
    for at in range(low, high):
        if restoring:
            web.spots[at].stock = market.saved[row, at - low]
        else:
            market.saved[row, at - low] = web.spots[at].stock


@inner
def _allowed(web: Web, market: Market, item: Records, drop: int, add: int, units: int) -> int:
    """How many of these units the limits let go from one point to another. Either may be NONE."""
    if drop == add or (market.notes[_HELD] != NONE and market.notes[_HELD] in (drop, add)):
        return 0
    if drop == NONE or add == NONE:
        held = _units(web, item)[0]
        units = min(units, item.most - held if drop == NONE else held - item.least)
        units *= not (market.notes[_HOLD] and item.end_term > item.first_term)
    if drop != NONE:
        units = min(units, web.spots[drop].stock - web.spots[drop].least)
    if add != NONE:
        units = min(units, web.spots[add].most - web.spots[add].stock)
    return max(units, 0)


@inner
def _shift(web: Web, drop: int, add: int, units: int) -> None:
    if drop != NONE:
        web.spots[drop].stock -= units
    if add != NONE:
        web.spots[add].stock += units


@inner
def _leap(web: Web, market: Market, item: Records, drop: int, add: int) -> int:
    """The units of a longer step, where the first alone may do no good: up to what is kept, or under fill rates."""
    spot = web.spots[drop if add == NONE else add]
    load = (spot.nominal * spot.own_days + spot.lump - 1.0) * market.notes[_FILLS]
    level = max(spot.keep + 1, int(load + 1.5 * math.sqrt(load * spot.lump) + 1.0))
    if add != NONE:
        return int(level - spot.stock)
    return int(spot.stock if spot.stock <= level or market.notes[_FILLS] else 0)


@inner
def _spread(web: Web, market: Market, index: int, value: float, gain: float) -> float:
    """One unit has just paid. Add at once all that its `gain` for each point of score says would pay too."""
    item, scores, spots = web.items[index], market.scores, web.spots
    while True:
        _judge(web, market, index, True)
        _score(web, market, item)
        _keep(web, market, 0, item.first, item.end, False)
        room, units, scored = item.most - _units(web, item)[0], 0, 0.0
        for at in range(item.end - item.first):
            spot, score = spots[item.first + at], scores[_ADD, at]
            most = min(spot.most, spot.stock + 1 + int(spot.served * spot.days))
            while not spot.store and score * gain > 1.2 * item.price and units < room and spot.stock < most:
                spot.stock, units, scored, score = (
                    spot.stock + 1,
                    units + 1,
                    scored + score,
                    score * scores[_WORKING, at],
                )
        found = _judge(web, market, index, False) if units > 1 else math.inf
        if not found < value * (1.0 - 1e-12):
            _keep(web, market, 0, item.first, item.end, True)
            return value
        value, gain = found, (value - found + units * item.price) / scored


@inner
def _move(market: Market, count: int, number: int) -> tuple[int, int]:
    """The points of a move: adds, then drops, then each drop with each add."""
    if number < 2 * count:
        point = market.picks[number // count, number % count]
        return (NONE, point) if number < count else (point, NONE)
    drop, add = market.picks[_DROP, number // count - 2], market.picks[_ADD, number % count]
    return (NONE, NONE) if NONE in (drop, add) else (drop, add)


@inner
def _press(web: Web, market: Market, index: int, drop: int, add: int, value: float, screened: bool) -> float:
    """Make a move if it pays, and ever longer ones while they do. Returns the value that is reached."""
    item, stride, leapt = web.items[index], 1, False
    while True:
        units = _allowed(web, market, item, drop, add, stride)
        if units == 0:
            return value
        _shift(web, drop, add, units)
        found = _judge(web, market, index, False)
        if not found < value * (1.0 - 1e-12):
            _shift(web, drop, add, -units)
            stride, leapt = _leap(web, market, item, drop, add) * (not leapt), True
            if stride <= 1:
                return value
        elif screened and min(drop, add) == NONE and not web.spots[max(drop, add)].store:
            score = market.scores[_ADD, add - item.first] if drop == NONE and value < 1e-20 * GROUNDED else 0.0
            return _spread(web, market, index, found, (value - found + item.price) / score) if score > 0.0 else found
        else:
            value, stride, leapt = found, 2 * units, True


@inner
def _cover(web: Web, market: Market, index: int, value: float) -> float:
    """Try the whole pipeline in stock at once, if the part has much less: single units may show too little gain."""
    item, lacking, room = web.items[index], 0, web.items[index].most - _units(web, web.items[index])[0]
    _keep(web, market, 0, item.first, item.end, False)
    load = -1.0 * (item.most - room)
    for at in range(item.first, item.end):
        spot = web.spots[at]
        load += spot.nominal * spot.own_days
        units = min(min(int(spot.nominal * spot.own_days + 0.5), spot.most) - spot.stock, room - lacking)
        if units > 0 and at != market.notes[_HELD]:
            spot.stock, lacking = spot.stock + units, lacking + units
    worth = load > 3.0 and lacking > 1 and value > item.price * lacking and not market.notes[_HOLD]
    found = _judge(web, market, index, False) if worth else math.inf
    if not found < value * (1.0 - 1e-12):
        _keep(web, market, 0, item.first, item.end, True)
    return found if found < value * (1.0 - 1e-12) else value


@inner
def _descend(web: Web, market: Market, index: int) -> bool:
    """Improve one part. Returns whether it changed."""
    item, start = web.items[index], _judge(web, market, index, False)
    value, count = _cover(web, market, index, start), _pick(web, market, index)
    number = idle = 0
    while idle < count * (count + 2):
        drop, add = _move(market, count, number)
        found = _press(web, market, index, drop, add, value, count < item.end - item.first)
        if found < value:
            value, idle, count = found, 0, _pick(web, market, index)
        else:
            idle, number = idle + 1, (number + 1) % (count * (count + 2))
    if not _is_whole(web, market):
        _judge(web, market, index, True)
    return value < start


@inner
def _sweep(web: Web, market: Market) -> None:
    """Improve each part in turn, parents first, until none that could affect another has changed."""
    first, end, notes = market.notes[_FIRST], market.notes[_END], market.notes
    if not _is_whole(web, market):
        settle(web, market.above[first:end])
    for index in range(first, end):
        web.items[index].changed, web.items[index].visited = notes[_STEP], NONE
    for _ in range(12):
        for index in range(end - 1, first - 1, -1):
            item, due = web.items[index], False
            for each in market.above[item.first_above : item.end_above]:
                due |= web.items[each].changed > item.visited
            if due:
                notes[_STEP] += 1
                item.visited = notes[_STEP]
                if _descend(web, market, index):
                    for each in market.above[item.first_above : item.end_above]:
                        web.items[each].changed = notes[_STEP]


@inner
def _fill(web: Web, item: Records) -> None:
    """The least stock, with the units that have no site shared out by the pipelines."""
    for spot in web.spots[item.first : item.end]:
        spot.stock = max(spot.least, min(spot.owned, spot.most))
    held = _units(web, item)[0]
    for spot in web.spots[item.first : item.end]:
        surplus = min(max(held - item.most, 0), spot.stock - spot.least)
        spot.stock, held = spot.stock - surplus, held - surplus
    while held < item.least:
        best, found = -1.0, item.first
        for at in range(item.first, item.end):
            spot = web.spots[at]
            need = (spot.nominal * (spot.own_days + 1e-6) + 1e-12) / (spot.stock + 0.5)
            if spot.stock < spot.most and need > best:
                best, found = need, at
        units = min(
            1 + (item.least - held) // (8 * (item.end - item.first)), web.spots[found].most - web.spots[found].stock
        )
        web.spots[found].stock, held = web.spots[found].stock + max(units, 1), held + max(units, 1)


@inner
def _kick(web: Web, market: Market) -> None:
    """Start again from the least stock, and from each point one or two units off, held there at first."""
    first, end = market.notes[_FIRST], market.notes[_END]
    low, high, best = web.items[first].first, web.items[end - 1].end, _judge(web, market, first, False)
    _keep(web, market, 1, low, high, False)
    index = first
    for trial in range(-1, 4 * (high - low)):
        at, change = low + max(trial, 0) // 4, (1, -1, 2, -2)[trial % 4]
        index += at >= web.items[index].end
        item, spot = web.items[index], web.spots[at]
        if trial < 0:
            for each in range(first, end):
                _fill(web, web.items[each])
        elif not (spot.store or (high - low <= WHOLE_POINTS and abs(change) == 1)):
            continue
        elif _allowed(web, market, item, at if change < 0 else NONE, at if change > 0 else NONE, 2) >= abs(change):
            spot.stock, market.notes[_HELD] = spot.stock + change, at
            _sweep(web, market)
            market.notes[_HELD] = NONE
        else:
            continue
        _sweep(web, market)
        value = _judge(web, market, first, False)
        _keep(web, market, 1, low, high, not value < best * (1.0 - 1e-12))
        best = min(best, value)


@inner
def _neighbours(web: Web, market: Market, ranks: Floats, moves: Ints) -> None:
    """The moves that lose least, as pairs of points."""
    first, end = market.notes[_FIRST], market.notes[_END]
    if not _is_whole(web, market):
        settle(web, market.above[first:end])
    for index in range(first, end):
        count = _pick(web, market, index)
        value = _judge(web, market, index, False)
        for number in range(count * (count + 2)):
            drop, add = _move(market, count, number)
            if _allowed(web, market, web.items[index], drop, add, 1):
                _shift(web, drop, add, 1)
                rise, worst = _judge(web, market, index, False) - value, 0
                _shift(web, drop, add, -1)
                for at in range(len(ranks)):
                    worst = at if ranks[at] > ranks[worst] else worst
                if rise < ranks[worst]:
                    ranks[worst], moves[2 * worst], moves[2 * worst + 1] = rise, drop, add
        if not _is_whole(web, market):
            _judge(web, market, index, True)


class Found(NamedTuple):
    """For each row: the units bought of each part, each term's loss, its other costs, and its best moves."""

    bought: Floats
    losses: Floats
    costs: Floats
    ranks: Floats
    moves: Ints


@kernel
def search_rows(arrays: Web, prices: Market, rows: Rows, stretch: Floats, modes: Ints, found: Found) -> None:
    """Each row's stock is improved in place, as its mode says, and measured."""
    web, market, parts_done, terms_done = by_reference(arrays), by_reference(prices), 0, 0
    notes = market.notes
    for row in range(len(rows.family)):
        first, end, mode = web.family_start[rows.family[row]], web.family_start[rows.family[row] + 1], modes[row]
        low, high, stock = web.items[first].first, web.items[end - 1].end, rows.stock[rows.stock_start[row] :]
        first_term, end_term = web.items[first].first_term, web.items[end - 1].end_term
        notes[_FIRST], notes[_END], notes[_HELD], notes[_HOLD], notes[_FILLS] = first, end, NONE, mode == HOLD, False
        notes[_BREADTH], notes[_KEY] = market.breadth * (1 + (mode == THOROUGH)), 0
        for term in market.terms[first_term:end_term]:
            market.goal_prices[term.goal] = market.prices[term.goal] * stretch[row]
            notes[_FILLS] |= term.misses
        for at in range(low, high):
            web.spots[at].stock = stock[at - low]
        for index in range(first, end if mode == FRESH else first):
            _fill(web, web.items[index])
        if mode == NEIGHBOURS:
            _neighbours(web, market, found.ranks[row], found.moves[row])
            continue
        if mode != MEASURE:
            _sweep(web, market)
        if mode == THOROUGH and market.deep and _is_whole(web, market):
            _kick(web, market)
        place = _recalled(web, market, False)
        found.costs[row] = market.life_days * market.memory[place]
        for at in range(low, high):
            stock[at - low] = web.spots[at].stock
        for item in web.items[first:end]:
            held, moved = _units(web, item)
            found.bought[parts_done], parts_done = held - item.owned, parts_done + 1
            found.costs[row] += item.move_cost * moved
        for at in range(first_term, end_term):
            found.losses[terms_done] = loss(market.terms[at], market.memory[place + 1 + at - first_term])
            terms_done += 1
