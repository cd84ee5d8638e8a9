"""The heap of events, tournament trees, waiting lines and tallies."""

from sparewise.data.arrays import Floats, Ints
from sparewise.models.runtime.compiler import Records, inner
from sparewise.models.simulator.state import NONE, ROW, World


@inner
def schedule(world: World, time: float, kind: int, who: int) -> None:
    run, events = world.run[0], world.events
    at = run.pending
    run.pending += 1
    while at > 0 and events[(at - 1) >> 1].time > time:
        events[at] = events[(at - 1) >> 1]
        at = (at - 1) >> 1
    events[at].time, events[at].kind, events[at].who = time, kind, who


@inner
def drop_first_event(world: World) -> None:
    run, events = world.run[0], world.events
    run.pending -= 1
    last, at, child = run.pending, 0, 1
    while child < last:
        child += events[child + 1].time < events[child].time
        if events[child].time >= events[last].time:
            break
        events[at] = events[child]
        at, child = child, 2 * child + 1
    events[at] = events[last]


@inner
def hold_tournament(winners: Ints, due: Floats, first: int, end: int) -> None:
    """Among entries `first` to `end`, leave the earliest in `winners[2 * first + 1]`."""
    base, count = 2 * first, end - first
    for at in range(count):
        winners[base + count + at] = first + at
    for node in range(count - 1, 0, -1):
        left, right = winners[base + 2 * node], winners[base + 2 * node + 1]
        winners[base + node] = left if due[left] <= due[right] else right


@inner
def replay(winners: Ints, due: Floats, first: int, end: int, entry: int) -> None:
    """Mend a tournament after one entry has changed."""
    base, node, best, earliest = 2 * first, end - 2 * first + entry, entry, due[entry]
    while node > 1:
        rival = winners[base + (node ^ 1)]
        best = rival if due[rival] < earliest else best
        earliest = min(due[rival], earliest)
        node >>= 1
        winners[base + node] = best


@inner
def join(queue: Records, members: Records, member: int) -> None:
    members[member].next = NONE
    if queue.first == NONE:
        queue.first = member
    else:
        members[queue.last].next = member
    queue.last = member


@inner
def leave(queue: Records, members: Records) -> int:
    member: int = queue.first
    queue.first = members[member].next
    return member


@inner
def step_out(queue: Records, members: Records, member: int) -> None:
    """Leave a queue from any place."""
    before, at = NONE, queue.first
    while at != member:
        before, at = at, members[at].next
    if before == NONE:
        queue.first = members[at].next
    else:
        members[before].next = members[at].next
    if queue.last == at:
        queue.last = before


@inner
def shift(world: World, cell: int, change: float) -> None:
    """Change a level. Its total counts it to the end of the period, so a later change takes back the rest."""
    run = world.run[0]
    world.levels[cell] += change
    world.totals[cell] += change * (run.period_end - run.now)


@inner
def shift_both(world: World, part: int, row: int, what: int, change: float) -> None:
    """For a part, and for a squadron or a site."""
    shift(world, world.parts[part].row + what, change)
    shift(world, row + what, change)
    if world.parts[part].detail != NONE:
        shift(world, world.parts[part].detail + world.places[row // ROW] + what, change)


@inner
def count_both(world: World, part: int, row: int, what: int, amount: float) -> None:
    world.totals[world.parts[part].row + what] += amount
    world.totals[row + what] += amount
    if world.parts[part].detail != NONE:
        world.totals[world.parts[part].detail + world.places[row // ROW] + what] += amount
