"""The steady state of some parts of a family.

Demand passes from parents to subparts and from sites to their suppliers, and waits pass back. Lending moves demand, and
an exchange takes it away, so the two are repeated until they agree. The start is always the same, and so is the result.
"""

from sparewise.data.arrays import Floats, Ints
from sparewise.models.laws.backorders import NEGLIGIBLE
from sparewise.models.laws.misses import misses
from sparewise.models.lending.chain import MOST_DEPTH, MOST_LENDERS, plan_chain, solve_chain
from sparewise.models.lending.overflow import solve_overflow
from sparewise.models.lending.resupply import TRACE, at_least, furthest, gather, mean_of, on_shelf, overrun, size_lumps
from sparewise.models.lending.routes import APART, INSIDE, OUTSIDE
from sparewise.models.lending.web import ASKS_SUPPLIER, CHAIN_POINT, FIGURES, MAIN_SUPPLIER, TIMED, Web
from sparewise.models.runtime.compiler import Records, inner, kernel
from sparewise.models.runtime.reference import by_reference

MOST_PASSES = 40


@inner
def _pass_demand(web: Web, item: Records, multiple: float, pace: float) -> None:
    """`pace` is the share of the way that each flow moves."""
    spots = web.spots
    for at in range(item.first, item.end):
        spot = spots[at]
        spot.demand, spot.extra = multiple * spot.direct, 0.0
        for link in range(spot.first_use, spot.end_use):
            spot.demand += web.uses[link].share * spots[web.uses[link].point].served
    for link in range(item.end_link - item.first_link if item.asks_apart else 0):
        if web.links[item.first_link + link].kind == APART:
            spots[item.first + web.links[item.first_link + link].source].extra += web.flows[item.first_flow + link]
    for at in range(item.end - 1, item.first - 1, -1):
        spot = spots[at]
        rate = max(spot.demand + spot.extra, TRACE * (spot.rate > 0.0))  # one that has asked goes on asking
        spot.rate = rate if pace == 1.0 else spot.rate + pace * (rate - spot.rate)
        served = spot.rate * spot.retained + spot.lent
        spot.served = served if pace == 1.0 or spot.alone else spot.served + pace * (served - spot.served)
        if spot.supplier >= 0:
            spots[spot.supplier].demand += spot.served * spot.sent


@inner
def _stand_alone(web: Web, spot: Records) -> None:
    """VARI-METRIC, for a point that neither borrows nor can lend."""
    rate, days, more = max(spot.rate, TRACE), spot.own_days, spot.own_days * (spot.vmr - 1.0)
    for link in range(spot.first_wait - (spot.supplier >= 0), spot.end_wait):
        other = web.spots[spot.supplier if link < spot.first_wait else web.waits[link].point]
        draws = spot.sent if link < spot.first_wait else web.waits[link].share
        share = draws / max(other.rate, rate * draws, TRACE)
        days, more = days + draws * other.wait, more + rate * share * share * (other.vbo - other.short)
    spot.days, spot.spread = days, 1.0 + more / days if days > 0.0 and not web.poisson else 1.0
    mean = rate * days
    spot.empty, mass, spot.short, spot.vbo = at_least(mean, mean * spot.spread, spot.stock)
    spot.miss, spot.last = (
        misses(spot, mean, mean * spot.spread, spot.stock),
        min(mass * spot.stock / max(mean, TRACE), 1.0),
    )
    spot.wait = spot.short / rate if spot.short >= NEGLIGIBLE or spot.stock == 0 else 0.0
    spot.ebo = spot.wait * spot.nominal


@inner
def _list_asks(web: Web, item: Records, begin: int, end: int) -> None:
    count = 0
    for turn in range(begin, end):
        point = web.seats[item.first_seat + turn].point
        spot, seat = web.spots[item.first + point], web.seats[item.first_seat + point]
        spot.first_ask, spot.top = count, spot.held
        for at in range(seat.first_link, seat.end_link if spot.rate > 0.0 else 0):
            link, ask = web.links[item.first_link + at], web.asks[count]
            source = web.spots[item.first + max(link.source, 0)]
            if link.kind == OUTSIDE or source.held > link.keep:
                ask.link, ask.kind, ask.pool, ask.reach = at, link.kind, link.pool, source.held - link.keep
                ask.whole, ask.end, ask.flow = link.whole, 0, 0.0
                ask.source, count = -1 if link.kind == OUTSIDE else item.first + link.source, count + 1
                ask.give = on_shelf(source, link.keep, 0.0, 0.0) if link.kind == APART else 1.0
        spot.end_ask = count


@inner
def _differs(new: float, old: float, close: float) -> bool:
    return abs(new - old) > close * (abs(new) + abs(old)) + TRACE


@inner
def _has_moved(web: Web, item: Records, begin: int, end: int, excess: float, close: float) -> bool:
    """Whether a group meets with anything other than when it was last worked out. If so, that is noted."""
    moved, pools = False, web.seats[item.first_seat + begin].end_pool < end
    for noting in range(2):
        for turn in range(begin, end if moved or not noting else begin):
            spot, reach = web.spots[item.first + web.seats[item.first_seat + turn].point], 0.0
            for at in range(spot.first_ask, spot.end_ask if item.asks_apart else 0):
                reach += web.asks[at].give * (web.asks[at].kind == APART)
            if noting:
                spot.was_days, spot.was_rate, spot.was_reach = spot.days, spot.rate, reach
                spot.was_served, spot.was_excess = spot.served, excess
            else:
                moved |= _differs(spot.days, spot.was_days, close) or _differs(spot.rate, spot.was_rate, close)
                moved |= _differs(reach, spot.was_reach, close) or _differs(excess, spot.was_excess, close)
                moved |= pools and _differs(spot.served, spot.was_served, 10.0 * close)
    return moved


@inner
def _add_up_asks(web: Web, item: Records, spot: Records) -> None:
    lateral = emergency = gone = left = shipping = spend = 0.0
    own, asking = spot.demand / spot.rate if spot.extra > 0.0 else 1.0, spot.rate * spot.miss
    for ask in web.asks[spot.first_ask : spot.end_ask]:
        if ask.flow == 0.0 and web.flows[item.first_flow + ask.link] == 0.0:
            continue
        link, flow = web.links[item.first_link + ask.link], ask.flow
        web.flows[item.first_flow + ask.link], asking = flow * own, asking - flow
        shipping, spend = shipping + flow * link.days, spend + flow * link.cost
        if ask.kind == INSIDE:
            source = web.spots[ask.source]
            source.lent, source.turned = source.lent + flow, source.turned + asking
            left += flow * (source.head != spot.head)
        else:
            gone += flow
        emergency, lateral = emergency + flow * (ask.kind == OUTSIDE), lateral + flow * (ask.kind != OUTSIDE)
    each = 1.0 / spot.rate if spot.rate > 0.0 else 0.0
    spot.lateral, spot.emergency, spot.spend, spot.short = lateral * each, emergency * each, spend * own, shipping
    spot.gone, spot.left, spot.retained = (
        gone * each,
        (gone + left) * each,
        max(1.0 - (lateral + emergency) * each, 0.0),
    )


@inner
def _sum_up(web: Web, item: Records, begin: int, end: int, longer: float, common: float) -> None:
    """From a group's flows to its figures. `common` is the squared error of the time that all its orders take."""
    spots, seats, closed = web.spots, web.seats[item.first_seat :], True
    short = shelved = missing = 0.0
    for turn in range(begin, end):
        spot = spots[item.first + seats[turn].point]
        spot.lent = spot.turned = 0.0
    for turn in range(begin, end):
        _add_up_asks(web, item, spots[item.first + seats[turn].point])
    for turn in range(begin, end):
        spot = spots[item.first + seats[turn].point]
        ratio = overrun(spot, longer) if spot.beyond > 0.0 else 0.0
        spot.queued_square += spot.over * (ratio + 2.0 * (spot.top - spot.held))
        spot.queued, closed = spot.queued + spot.over, closed and spot.gone == 0.0
        short, shelved = short + spot.queued, shelved + spot.shelved
        missing += (spot.rate * spot.retained + spot.lent) * spot.days - spot.held
    # What is out, less the stock, is the backorders less the shelves. That is the surer figure where shelves are bare.
    scale = (
        max(1.0 + (missing + shelved - short) * short / (short * short + shelved * shelved), 0.5)
        if closed and short > 1e-9
        else 1.0
    )
    for turn in range(begin, end):
        spot = spots[item.first + seats[turn].point]
        short, shipping = scale * spot.queued, spot.short
        spread = max(spot.queued_square - spot.queued * spot.queued, spot.queued * (spot.held == 0))
        spot.short, spot.vbo = short + shipping, scale * spread + common * short * short + shipping * spot.lump
        if spot.rate > 0.0:
            spot.wait = spot.short / spot.rate if spot.short >= NEGLIGIBLE or spot.held == 0 else 0.0
        else:  # it may yet be asked, so it needs a wait
            spot.wait = spot.days * spot.empty / (spot.held + 1.0)
        spot.miss, spot.ebo = spot.miss * (spot.miss >= NEGLIGIBLE) if spot.held else 1.0, spot.wait * spot.nominal


@inner
def _settle_group(web: Web, item: Records, begin: int, end: int, close: float) -> bool:
    """Returns whether anything had to be worked out again."""
    spots, seats = web.spots, web.seats[item.first_seat :]
    first = spots[item.first + seats[begin].point]
    listed = first.alone or item.asks_apart
    if listed:
        _list_asks(web, item, begin, end)
    if listed and spots[item.first + seats[end - 1].point].end_ask == 0:
        for turn in range(begin, end):
            _stand_alone(web, spots[item.first + seats[turn].point])
        return False
    total, top = gather(web, item, begin, end, True), 0
    mean, step = mean_of(total), total.tight - total.calm
    excess = total.calm_excess + total.chance * (
        total.tight_excess - total.calm_excess + (1.0 - total.chance) * step * step
    )
    if not _has_moved(web, item, begin, end, mean + excess, close):
        return False
    if not listed:
        _list_asks(web, item, begin, end)
    web.notes[ASKS_SUPPLIER] = False
    for turn in range(begin, end):
        spot = spots[item.first + seats[turn].point]
        spot.alone, spot.over, top = False, 0.0, top + spot.held
        for at in range(spot.first_ask, spot.end_ask if item.asks_apart else 0):
            web.notes[ASKS_SUPPLIER] |= web.asks[at].source == web.notes[MAIN_SUPPLIER] >= 0 and total.chance > 0.0
    lump = spots[item.first].lump
    size_lumps(web, lump, furthest(total, item, top + MOST_DEPTH * min(end - begin, MOST_LENDERS)))
    only_exchanges = end == begin + 1 and web.asks[0].kind == OUTSIDE  # its chain has one dimension
    states = 0 if only_exchanges and first.held > 0 else plan_chain(web, item, begin, end)
    longer = (
        solve_chain(web, item, begin, end, total, states) if states else solve_overflow(web, item, begin, end, total)
    )
    _sum_up(web, item, begin, end, longer, max(excess - mean * (lump - 1.0), 0.0) / (mean * mean))
    return True


@inner
def _settle_at(web: Web, parts: Ints, multiple: float) -> None:
    web.notes[CHAIN_POINT], close = -1, 0.5 * web.tolerance**0.5
    for index in parts:
        item = web.items[index]
        for link in range(item.end_link - item.first_link):
            web.flows[item.first_flow + link] = 0.0
        for spot in web.spots[item.first : item.end]:
            spot.held, spot.retained, spot.exit, spot.alone = min(spot.stock, item.ceiling), 1.0, 1.0, True
            spot.lent = spot.gone = spot.left = spot.lateral = spot.emergency = spot.spend = spot.turned = 0.0
            spot.blocked = spot.days = spot.rate = 0.0
            spot.empty, spot.spread, spot.was_days = 1.0 * (spot.stock == 0), 1.0, -1.0
    for number in range(MOST_PASSES):
        for at in range(len(parts) - 1, -1, -1):
            _pass_demand(web, web.items[parts[at]], multiple, 1.0 if number < 4 else 0.5)
        moved = False
        for index in parts:
            item, begin = web.items[index], 0
            while begin < item.end - item.first:
                end = web.seats[item.first_seat + begin].end_group
                moved |= _settle_group(web, item, begin, end, close)
                begin = end
        if not moved:
            break


@inner
def settle(web: Web, parts: Ints) -> None:
    """These parts of one family, subparts first; its others stay as they are. Only a lone part's rate is uncertain."""
    item = web.items[parts[0]]
    first_flow, links = FIGURES * (item.end - item.first), item.end_link - item.first_link
    for node in range(item.first_rate, item.end_rate, 2):
        multiple, chance, earlier = web.rates[node], web.rates[node + 1], node > item.first_rate
        _settle_at(web, parts, multiple)
        if item.end_rate == item.first_rate + 2:
            return
        for at in range(first_flow):
            figure = web.figures[item.first + at // FIGURES, at % FIGURES] * (
                multiple if at % FIGURES >= TIMED else 1.0
            )
            web.sums[at] = web.sums[at] * earlier + chance * figure
        for link in range(links):
            web.sums[first_flow + link] = web.sums[first_flow + link] * earlier + chance * web.flows[link]
    for at in range(first_flow):
        web.figures[item.first + at // FIGURES, at % FIGURES] = web.sums[at]
    for link in range(links):
        web.flows[link] = web.sums[first_flow + link]


@kernel
def settle_families(arrays: Web, families: Ints, order: Ints, shipped: Floats) -> None:
    """`order` counts the parts. Each link's flows are added to `shipped`."""
    web = by_reference(arrays)
    for family in families:
        parts = order[web.family_start[family] : web.family_start[family + 1]]
        settle(web, parts)
        for index in parts:
            item = web.items[index]
            for link in range(item.end_link - item.first_link):
                shipped[item.first_link + link] += web.flows[item.first_flow + link]
