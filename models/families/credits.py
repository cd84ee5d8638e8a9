"""A bound on a family's value, from stages that choose their moves apart and are paid to agree.

Each stage takes its cheapest move, less a credit for each cell that the move names, and each cell is charged the sum of
its credits. Whatever the credits, that is a bound. Sweeps up and down the net raise it, and the net is then refined.
"""

import math

from sparewise.data.arrays import Floats, Ints
from sparewise.models.families.graph import Graph, Rows, load_family
from sparewise.models.families.margins import family_score
from sparewise.models.families.refinement import MOVES, refine
from sparewise.models.families.relaxation import least_spend
from sparewise.models.families.stages import Net, lay_out, move_slack
from sparewise.models.runtime.compiler import inlined, inner, kernel
from sparewise.models.runtime.reference import by_reference


@inlined
def _less(one: float, other: float) -> float:
    return one if one < other else other


@inner
def _credit(net: Net, at: int, tilt: bool, most: float) -> None:
    """Credit each cell on an edge with the slack of its cheapest move. `tilt` does so at both of its ends."""
    index, side, edge, ports = at // 3, at % 3, net.edges[at], net.ports
    stage, share, other_share = net.stages[index], net.edges[3 * index + 1].share, net.edges[3 * index + 2].share
    first, end = edge.ports + net.stages[edge.stage].first_cell, edge.ports + net.stages[edge.stage].end_cell
    weight, moves = stage.weight, net.moves[stage.first_move : stage.end_move]
    for place in range(first, end):
        ports[place].at_low = ports[place].at_high = math.inf
    for place in range(len(moves)):
        move = moves[place]
        slack, rise, other_rise = move_slack(ports, move, weight, share, other_share)
        port = ports[move.out if side == 0 else move.one if side == 1 else move.other]
        if side == 2:
            rise, other_rise = other_rise, rise
        slack += _less(other_rise, 0.0)
        port.at_low, port.at_high = _less(slack, port.at_low), _less(slack + rise, port.at_high)
    for place in range(first, end):
        port = ports[place]
        if math.isinf(port.at_low):  # no move names it
            port.value += most
        elif tilt and port.width > 1e-11 * net.cells[place - edge.ports].high + 1e-200:
            port.value += port.at_low
            port.slope += (port.at_high - port.at_low) / port.width
        else:
            port.value += min(port.at_low, port.at_high)


@inner
def _visit(net: Net, index: int, back: bool, most: float) -> float:
    """Gather all that is known of a stage's cells, and pass it on in the sweep's direction. Returns the least charge."""
    stage, own, cells, ports = net.stages[index], net.edges[3 * index], net.cells, net.ports
    for at in range(stage.first_cell, stage.end_cell):
        cells[at].belief = 0.0
        if back:
            ports[own.ports + at].slope = 0.0
    reader = stage.first_reader
    while reader >= 0:
        edge = net.edges[reader]
        if back or edge.later:
            _credit(net, reader, back, most)
        for at in range(stage.first_cell, stage.end_cell):
            cells[at].belief += ports[edge.ports + at].value
            if back:
                ports[own.ports + at].slope += max(ports[edge.ports + at].slope, 0.0)
        reader = edge.next_reader
    fed, least = net.edges[3 * index + 1].stage > 0, math.inf
    if index and (not back or net.tune[9] > 0 or not fed):
        _credit(net, 3 * index, False, most)
    for at in range(stage.first_cell, stage.end_cell):
        cells[at].belief += ports[own.ports + at].value if index else 0.0
        least = min(least, cells[at].belief)
    everyone = net.tune[10] > 0
    onward = fed + (stage.shared if everyone else 0) if back else stage.readers
    portion = 1.0 / max(stage.readers, fed + stage.shared, 1) if net.tune[11] > 0 else 1.0 / max(onward, 1)
    for at in range(stage.first_cell, stage.end_cell):
        cell = cells[at]
        cell.margin = min(cell.belief - least, most)
        cell.belief -= least + onward * portion * cell.margin
        if back and fed:
            ports[own.ports + at].value -= portion * cell.margin
    reader = stage.first_reader
    while reader >= 0:
        edge = net.edges[reader]
        for at in range(stage.first_cell, stage.end_cell if (edge.later and everyone) or not back else 0):
            ports[edge.ports + at].value -= portion * cells[at].margin
        reader = edge.next_reader
    return least


@inner
def _sweep(net: Net, stages: int, most: float) -> float:
    """Up the net and back. No move is then cheaper than its credits, so the cells' least charges sum to a bound."""
    bound = 0.0
    for turn in range(1 - stages, stages):
        least = _visit(net, stages - 1 - abs(turn), turn >= 0, most)
        bound += least if turn >= 0 else 0.0
    return bound


@inner
def _read_stock(graph: Graph, net: Net, stages: int, low: int, stock: Ints) -> None:
    """Follow the cheapest moves up the net. The stock is a guess, and may break a limit on a part's total."""
    net.stages[0].chosen = net.stages[0].first_cell
    for index in range(1, stages):
        stage, own, one, other = (net.stages[index], net.edges[3 * index], net.edges[3 * index + 1], net.edges[3 * index + 2])
        cell, other_cell, best = net.stages[one.stage].chosen, net.stages[other.stage].chosen, (math.inf, math.inf)
        for at in range(stage.first_move, stage.end_move):
            move = net.moves[at]
            slack, rise, other_rise = move_slack(net.ports, move, stage.weight, one.share, other.share)
            slack += min(rise, 0.0) + min(other_rise, 0.0) + net.cells[move.out - own.ports].belief
            astray = abs(move.one - one.ports - cell) + abs(move.other - other.ports - other_cell) + 0.0
            if (astray, slack) < best:
                best, stage.chosen = (astray, slack), move.out - own.ports
                if stage.point >= 0:
                    stock[stage.point - low] = max(move.level, ~move.level)


@kernel
def bound_families(arrays: Graph, space: Net, rows: Rows, floors: Floats, guesses: Ints, log: Floats) -> None:
    """A bound for each row's family, or minus infinity if it is too large; and the stock that the bound points to."""
    graph, net = by_reference(arrays), by_reference(space)
    tune = net.tune
    for row in range(len(rows.family)):
        first, end, low, _ = load_family(graph, rows.family[row], rows.stock[rows.stock_start[row] :])
        excess, value = family_score(graph, first, end)
        room = value - least_spend(graph, first, end) if excess == 0.0 else math.inf
        stages, constant = lay_out(graph, net, first, end, room)
        size = value + 1e-300
        floors[row], gap, blur = -math.inf, math.inf, tune[12] * size / stages
        for turn in range(int(tune[13])):
            if not refine(graph, net, stages, 1 - turn % 2, gap, blur, turn == 0):
                log[row, turn, 1] = -1
                break
            bound = -math.inf
            for _ in range(int(tune[14])):
                bound = constant + _sweep(net, stages, size)
                floors[row] = max(floors[row], bound)
            log[row, turn, 0] = floors[row]
            log[row, turn, 1] = net.used[MOVES] % (len(net.moves) // 2)
            gap = value * (1 + 1e-6) - bound if excess == 0.0 else math.inf
            blur = min(blur * tune[17], tune[15] * (value - floors[row]) / stages)
            if value - floors[row] <= max(tune[16] * value, tune[24] * log[row, turn, 1]):
                break
        else:
            pass
        if log[row, turn, 1] >= 0:
            _read_stock(graph, net, stages, low, guesses[rows.stock_start[row] :])
