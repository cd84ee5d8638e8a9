"""The table builder for chosen days of a timeline: a ladder for every stock point."""

from collections.abc import Mapping, Sequence

import numpy as np

from sparewise.data.arrays import Floats, Ints
from sparewise.models.ladders import Tables
from sparewise.models.laws.backorders import NEGLIGIBLE, step, table_room, walk_to
from sparewise.models.laws.losses import loss, positions, slope
from sparewise.models.point_ladders import point_ranges, point_tables
from sparewise.models.runtime.compiler import Records, kernel
from sparewise.models.tables import COST, Sparse
from sparewise.models.timeline.cannibalization import confidence_loss, excess_chances
from sparewise.models.timeline.model import DailyEvaluator

DayGoal = tuple[int, Mapping[int, float]]  # a day, and the weight of each scope whose loss counts

ENTRY = np.dtype(
    [(name, "f8") for name in ("mean", "variance", "share", "weight", "base", "around")]
    + [(name, "i8") for name in ("point", "term", "quantity", "offset")],
    align=True,
)


def daily_tables(model: DailyEvaluator, goals: Sequence[DayGoal], unit: Sparse, seed: Ints, around: Ints) -> Tables:
    """`seed` and `around` are part by site. Depots and subparts stay as `seed` has them.

    A fleet's loss for a part that it draws from several sites is taken as linear round `around`.
    """
    network, terms, shares = model.network, model.terms.terms, model.terms.shares
    days, sharing = model.days(around), terms["end_share"] - terms["first_share"]
    term_of = np.repeat(np.arange(len(terms)), sharing)
    runs = []
    for number, (day, weights) in enumerate(goals):
        weight = np.array([weights.get(scope, 0.0) for scope in range(len(model.scopes))])[terms["goal"][term_of]]
        at = np.flatnonzero(weight)
        run, point, term = np.zeros(len(at), ENTRY), shares["point"][at], term_of[at]
        run["point"], run["term"], run["quantity"], run["weight"] = point, term, COST + 1 + number, weight[at]
        run["mean"], run["variance"] = days.pipelines.mean[point, day], days.pipelines.variance[point, day]
        run["share"], run["base"] = model.share[at, day], model.base[term, day] / sharing[term]
        run["around"] = np.where(sharing[term] > 1, days.term_ebo[term, day], np.nan)
        runs.append(run)
    entries = np.concatenate(runs)
    entries = entries[np.lexsort((entries["quantity"], entries["point"]))]
    first, most, owned = point_ranges(network, network.gather(seed), shares["point"])
    rungs = np.ones(len(first), np.int64)
    _count_rungs(entries, first, most, rungs)
    # The entries of one point and one quantity add up to one run of losses.
    fresh = np.diff(entries["point"] * unit.shape[1] + entries["quantity"], prepend=-1) != 0
    ends = np.cumsum(rungs[entries["point"]] * fresh)
    entries["offset"] = ends - rungs[entries["point"]]
    losses, skipped = np.zeros(ends.max(initial=0)), np.zeros(len(first), np.int64)
    work = np.zeros((2, int((model.max_down or 0) * terms["qpa"].max(initial=1)) + 1))
    max_down = -1 if model.max_down is None else model.max_down
    _fill(entries, terms, first, rungs, model.operational, max_down, work, losses, skipped)
    own, skipped = entries[fresh], np.minimum(skipped, rungs - 1)
    offsets = own["offset"] + skipped[own["point"]]
    return point_tables(
        network, unit, (first + skipped, most, owned), rungs - skipped, own["point"], own["quantity"], offsets, losses
    )


@kernel
def _count_rungs(entries: Records, first: Ints, most: Ints, rungs: Ints) -> None:
    for entry in entries:
        last = walk_to(entry.mean, entry.variance, 0)
        while last.ebo >= NEGLIGIBLE and last.stock < min(most[entry.point], table_room(entry.mean, entry.variance)):
            last = step(last)
        rungs[entry.point] = max(rungs[entry.point], last.stock - first[entry.point] + 1)


@kernel
def _fill(
    entries: Records,
    terms: Records,
    first: Ints,
    rungs: Ints,
    operational: bool,
    max_down: int,
    work: Floats,
    losses: Floats,
    skipped: Ints,
) -> None:
    """`skipped` gets the number of each point's rungs whose loss is infinite."""
    for entry in entries:
        term, walk = terms[entry.term], walk_to(entry.mean, entry.variance, first[entry.point])
        for rung in range(rungs[entry.point]):
            ebo = entry.share * walk.ebo
            if max_down >= 0:
                lost = confidence_loss(term, work[0], excess_chances(walk, entry.share, work[0], work[1]), max_down)
            elif operational:
                lost = entry.base + ebo / term.aircraft
            elif np.isnan(entry.around):
                lost = loss(term, ebo)
            else:
                lost = ebo * slope(term, min(entry.around, 0.9 * positions(term)))
            losses[entry.offset + rung] += entry.weight * lost
            if np.isinf(lost):
                skipped[entry.point] = max(skipped[entry.point], rung + 1)
            walk = step(walk)
