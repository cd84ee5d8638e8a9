"""Refining a net: dropping the moves that no better stock can make, and cutting up the cells that blur the most."""

import math

from sparewise.models.families.boxes import Box, backorders_of, share_of, sum_of
from sparewise.models.families.graph import Graph
from sparewise.models.families.stages import NOTHING, Net, move_slack
from sparewise.models.laws.backorders import NEGLIGIBLE, step, walk_to
from sparewise.models.runtime.compiler import Records, inlined, inner

CELLS, PORTS, MOVES = range(3)  # places in `Net.used`
DROPPED = 2**32 - 1


@inner
def _drop_moves(net: Net, index: int, gap: float) -> None:
    """Drop the moves that would add more than `gap` to the bound, together with the cheapest way to reach them."""
    stage, own, one, other = net.stages[index], net.edges[3 * index], net.edges[3 * index + 1], net.edges[3 * index + 2]
    for at in range(stage.first_cell, stage.end_cell):
        cut = net.cuts[at - stage.first_cell]
        net.cells[at].slack = cut.low = cut.excess_low = math.inf
        cut.high = cut.excess_high = -math.inf
    for at in range(stage.first_move, stage.end_move):
        move = net.moves[at]
        slack, rise, other_rise = move_slack(net.ports, move, stage.weight, one.share, other.share)
        cell = net.cells[move.out - own.ports]
        slack += min(rise, 0.0) + min(other_rise, 0.0) + cell.belief
        slack += max(net.cells[move.one - one.ports].slack, net.cells[move.other - other.ports].slack)
        if slack > gap:
            move.out = DROPPED
        else:
            cell.slack = min(cell.slack, slack)


@inlined
def _note(net: Net, stage: Records, count: int, box: Box, cell: int, one: int, other: int) -> Records:
    """Write a stage's next move, which for now names cells and not ports."""
    move, outcome, cut = net.moves[net.used[MOVES] + count], net.outcomes[count], net.cuts[cell - stage.first_cell]
    outcome.low, outcome.high, outcome.excess_low, outcome.excess_high = box
    cut.low, cut.high = min(cut.low, box.low), max(cut.high, box.low)
    cut.excess_low, cut.excess_high = min(cut.excess_low, box.excess_low), max(cut.excess_high, box.excess_low)
    move.out, move.one, move.other = cell, one, other
    return move


@inner
def _sum_moves(net: Net, index: int, room: int) -> int:
    """Each move of a sum, for each pair of its sources' pieces. Returns their number, or -1 if there is no room."""
    stage, own, one, other = net.stages[index], net.edges[3 * index], net.edges[3 * index + 1], net.edges[3 * index + 2]
    count = 0
    for at in range(stage.first_move, stage.end_move):
        old = net.moves[at]
        if old.out == DROPPED:
            continue
        cell, other_cell = net.cells[old.one - one.ports], net.cells[old.other - other.ports]
        for piece in range(cell.first_piece, cell.end_piece):
            wait = share_of(net.cells[piece], one.share)
            for other_piece in range(other_cell.first_piece, other_cell.end_piece):
                if count == room:
                    return -1
                box = sum_of(wait, share_of(net.cells[other_piece], other.share))
                move = _note(net, stage, count, box, old.out - own.ports, piece, other_piece)
                move.cost, move.slope, move.level = 0.0, 1.0, 0
                net.outcomes[count].width = one.share * net.cells[piece].width + other.share * net.cells[other_piece].width
                count += 1
    return count


@inner
def _stock_moves(graph: Graph, net: Net, index: int, room: int) -> int:
    """Each level of a point, for each piece of its wait. The level ~n stands for n or more, and is opened up."""
    stage, own, one = net.stages[index], net.edges[3 * index], net.edges[3 * index + 1]
    point, nothing = graph.points[stage.point], net.stages[NOTHING].first_cell
    excess = point.own_variance / point.own_mean - 1.0 if point.own_mean > 0.0 else 0.0
    alone, count, end = Box(point.own_mean, point.own_mean, excess, excess), 0, stage.first_move
    while end < stage.end_move:
        first, kept = end, False
        while end < stage.end_move and net.moves[end].one == net.moves[first].one:
            kept, end = kept or net.moves[end].out != DROPPED, end + 1
        cell = net.cells[net.moves[first].one - one.ports]
        for piece in range(cell.first_piece, cell.end_piece if kept else 0):
            pipeline = sum_of(alone, share_of(net.cells[piece], one.share))
            if graph.poisson:
                pipeline = Box(pipeline.low, pipeline.high, 0.0, 0.0)
            mean, ratio, level = pipeline.low, 1.0 + pipeline.excess_low, net.moves[first].level
            level = max(level, ~level)
            low, shorter = walk_to(mean, mean * ratio, level), walk_to(0.99 * mean, 0.99 * mean * ratio, level)
            high = walk_to(pipeline.high, pipeline.high * (1.0 + pipeline.excess_high), level)
            for at in range(first, end):
                old = net.moves[at]
                level, or_more, before = max(old.level, ~old.level), False, math.inf
                while old.out != DROPPED and not or_more:
                    if count == room:
                        return -1
                    while low.stock < level:
                        low, shorter, high = step(low), step(shorter), step(high)
                    worth = stage.weight + net.tune[0] * max(stage.worth, net.ports[old.out].slope)
                    or_more = old.level < 0 and (worth * before <= stage.price / 2 or low.ebo < NEGLIGIBLE)
                    or_more = or_more and level < stage.most
                    box = backorders_of(pipeline, low, high, or_more)
                    move = _note(net, stage, count, box, old.out - own.ports, piece, nothing)
                    move.cost, move.level = stage.price * level + stage.weight * box.low, ~level if or_more else level
                    if box.low <= 0.0 or shorter.ebo <= 0.0:
                        move.slope = 1.0 if level == 0 and not or_more else 0.0
                    elif ratio < 1.0 - 1e-9:
                        move.slope = low.ebo / mean
                    else:
                        move.slope = (low.ebo - shorter.ebo) / (0.01 * mean)
                    net.outcomes[count].width = move.slope * one.share * net.cells[piece].width
                    count, level, before = count + 1, level + 1, low.ebo
                    if old.level >= 0 or level > stage.most:
                        break
    return count


@inner
def _plan_cuts(net: Net, index: int, blur: float, first_time: bool) -> int:
    """Decide into how many pieces each cell goes, by its mean and by its excess. Returns the slots needed."""
    stage, slots, tune = net.stages[index], 0, net.tune
    for at in range(stage.first_cell, stage.end_cell):
        cell, cut = net.cells[at], net.cuts[at - stage.first_cell]
        cut.first_slot, cut.across, cut.down = slots, 0, 0
        if cut.low > cut.high:
            continue
        width, spread = cut.high - cut.low, cut.excess_high - cut.excess_low
        worth = stage.worth if first_time else max(net.ports[net.edges[3 * index].ports + at].slope, tune[1]*stage.worth)
        times = worth / (blur + tune[2] * cell.slack + tune[8] * cell.margin)
        known = stage.worth + 1e-300
        times *= (stage.burden + 1e-9) ** -tune[26]
        more = (stage.burden + 1e-9) ** -tune[27]
        across = times * width * (tune[18] + tune[19] * stage.thinning / known)
        down = (tune[3] + tune[20] * stage.excess_worth / known) * times * spread * (cut.low + cut.high) / 2
        across, down = across ** tune[22], down ** tune[22]
        if first_time:
            across, down = min(across, more * tune[4] - 1.0), min(down, more * tune[23] - 1.0)
        else:
            across, down = min(across, more * tune[5] - 1.0), min(down, more * tune[6] - 1.0)
        cut.across, cut.down = 1 + int(max(across,0.0)), 1 + int(max(down,0.0))
        cut.scale = cut.low + tune[7] * stage.typical + 1e-3 * width + min(tune[21] / (times + 1e-300), 1e9) + 1e-300
        cut.per_key = 0.999 * cut.across * (width + cut.scale) / width if width > 1e-200 else 0.0
        cut.per_excess = 0.999 * cut.down / spread if spread > 1e-200 else 0.0
        slots += cut.across * cut.down
    return slots


@inner
def _cut_cells(net: Net, index: int, count: int, slots: int) -> int:
    """Gather the new moves' outcomes into pieces of the old cells. Returns the end of the new cells."""
    stage, first_move, end = net.stages[index], net.used[MOVES], net.used[CELLS]
    for slot in range(slots):
        net.slots[slot] = -1
    for at in range(count):
        outcome, cut = net.outcomes[at], net.cuts[net.moves[first_move + at].out - stage.first_cell]
        above = outcome.low - cut.low
        across = int(cut.per_key * above / (above + cut.scale))
        outcome.slot = cut.first_slot + across * cut.down + int(cut.per_excess * (outcome.excess_low - cut.excess_low))
        net.slots[outcome.slot] = 0
    for at in range(stage.first_cell, stage.end_cell):
        cut = net.cuts[at - stage.first_cell]
        net.cells[at].first_piece = end
        for slot in range(cut.first_slot, cut.first_slot + cut.across * cut.down):
            if net.slots[slot] == 0:
                piece, net.slots[slot], end = net.cells[end], end, end + 1
                piece.low = piece.excess_low = math.inf
                piece.high = piece.excess_high = piece.width = -math.inf
        net.cells[at].end_piece = end
    for at in range(count):
        box = net.outcomes[at]
        piece = net.cells[net.slots[box.slot]]
        piece.low, piece.excess_low = min(piece.low, box.low), min(piece.excess_low, box.excess_low)
        piece.high, piece.excess_high = max(piece.high, box.high), max(piece.excess_high, box.excess_high)
        piece.width = max(piece.width, box.low + box.width)
    for at in range(net.used[CELLS], end):
        net.cells[at].width -= net.cells[at].low
    return end


@inner
def _pass_on_credits(net: Net, edge: Records, first: int, end: int, sign: float) -> None:
    """Give the pieces of an edge's old cells their ports, with the same lines."""
    new = net.stages[edge.stage]
    ports = net.used[PORTS] - new.first_cell
    for at in range(first, end):
        cell, old = net.cells[at], net.ports[edge.ports + at]
        for piece in range(cell.first_piece, cell.end_piece):
            box, port = net.cells[piece], net.ports[ports + piece]
            port.value, port.slope = old.value + sign * old.slope * (box.low - cell.low), old.slope
            port.width = box.width
    edge.ports = ports
    net.used[PORTS] += new.end_cell - new.first_cell


@inner
def refine(graph: Graph, net: Net, stages: int, half: int, gap: float, blur: float, first_time: bool) -> bool:
    """Write a finer net into this half of the space. False if it has no room, and the net is then spoilt.

    `blur` is about what a cell of the cheapest moves may take off the bound.
    """
    cells, ports, moves = len(net.cells) // 2, len(net.ports) // 2, len(net.moves) // 2
    net.used[CELLS], net.used[PORTS], net.used[MOVES] = half * cells, half * ports, half * moves
    for index in range(stages):
        stage, first_move = net.stages[index], net.used[MOVES]
        own, one, other = net.edges[3 * index], net.edges[3 * index + 1], net.edges[3 * index + 2]
        room = min((half + 1) * moves - first_move, len(net.outcomes))
        if stage.end_cell - stage.first_cell > len(net.cuts):
            return False
        _drop_moves(net, index, gap if index else math.inf)
        if index == NOTHING:
            net.cells[stage.first_cell].slack, count = 0.0, 1
            _note(net, stage, 0, Box(0.0, 0.0, 0.0, 0.0), stage.first_cell, net.used[CELLS], net.used[CELLS])
            net.outcomes[0].width = 0.0
        else:
            count = _sum_moves(net, index, room) if stage.point < 0 else _stock_moves(graph, net, index, room)
        slots = _plan_cuts(net, index, blur, first_time)
        if count < 0 or slots > min(len(net.slots), (half + 1) * cells - net.used[CELLS]):
            return False
        end = _cut_cells(net, index, count, slots)
        stage.first_old, stage.end_old = stage.first_cell, stage.end_cell
        stage.first_cell, stage.end_cell, net.used[CELLS] = net.used[CELLS], end, end
        for at in range(3 * index, 3 * index + 3):
            source = net.stages[net.edges[at].stage]
            if source.end_cell - source.first_cell > (half + 1) * ports - net.used[PORTS]:
                return False
            _pass_on_credits(net, net.edges[at], source.first_old, source.end_old, 1.0 if at % 3 else -1.0)
        for at in range(count):
            move, cell = net.moves[first_move + at], net.slots[net.outcomes[at].slot]
            move.offset = net.outcomes[at].low - net.cells[cell].low
            move.out, move.one, move.other = own.ports + cell, one.ports + move.one, other.ports + move.other
        stage.first_move, stage.end_move, net.used[MOVES] = first_move, first_move + count, first_move + count
    return True
