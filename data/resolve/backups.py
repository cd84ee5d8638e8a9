"""The `backups` table: whom a site asks when its shelf is empty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparewise.data.arrays import Floats, Ints
from sparewise.data.errors import Finding
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import fold, look_up, refuse_repeats
from sparewise.data.schema.life import OUTSIDE

FROM_OUTSIDE = -1


@dataclass(frozen=True)
class Backups:
    """Parts with the same sources share a rule. The links of each rule and site are in the order of asking."""

    part_rule: Ints
    start: Ints  # the links of rule r at site s run from start[r * sites + s] to the next entry
    source: Ints  # a site, or FROM_OUTSIDE, which is always the last
    days: Floats
    cost: Floats
    keep: Ints


def resolve_backups(layout: Layout, findings: list[Finding]) -> Backups:
    """A pool stands for its sites in their order. A part's own row for a source takes the place of the general one."""
    frame, names = layout.frames["backups"], layout.sites.names
    labels = layout.frames["sites"].texts("pool") if len(layout.frames["sites"]) else np.full(len(names), "", object)
    pools = [label for label in pd.unique(labels) if label]
    members = [*([at] for at in range(len(names))), *(np.flatnonzero(labels == each).tolist() for each in pools)]
    known = np.array([*names, *pools, OUTSIDE], dtype=object)
    site, source = (
        look_up(frame, "site", known[:-1], "site", findings),
        look_up(frame, "source", known, "site", findings),
    )
    part = look_up(frame, "part", layout.parts, "part", findings)
    sound = (site >= 0) & (source >= 0) & ((part >= 0) | (frame.texts("part") == ""))
    refuse_repeats(frame, {"site": np.where(sound, site, -1), "source": source, "part": part}, findings)
    own = sound & (site == source) & (site < len(names))
    findings += frame.flag(own, "source", "own source", "a site cannot be its own source; name another, or 'outside'")
    if len(frame):
        taken = np.isin(list(map(fold, labels)), [*map(fold, names), OUTSIDE])
        findings += layout.frames["sites"].flag(taken, "pool", "unclear name", "also the name of a site; rename one")
    members.append([FROM_OUTSIDE])
    special, rows = np.unique(part[sound & (part >= 0)]), np.flatnonzero(sound)
    part_rule, links, start = np.zeros(len(layout.parts), np.int64), list[tuple[int, int]](), [0]
    part_rule[special] = 1 + np.arange(len(special))
    for each in (-1, *special.tolist()):
        asked: list[dict[int, int]] = [{} for _ in names]
        for row in rows[(part[rows] < 0) | (part[rows] == each)].tolist():
            for at in members[site[row]]:
                for lender in members[source[row]]:
                    if lender != at and (lender not in asked[at] or part[row] > part[asked[at][lender]]):
                        asked[at][lender] = row
        for sources in asked:
            links += sorted(sources.items(), key=lambda link: link[0] == FROM_OUTSIDE)
            start.append(len(links))
    lenders, chosen = np.array(links, np.int64).reshape(-1, 2).T
    days, cost, keep = (frame.numbers(name, 0.0)[chosen] for name in ("days", "cost", "keep"))
    return Backups(part_rule, np.array(start), lenders.copy(), days, cost, keep.astype(np.int64))
