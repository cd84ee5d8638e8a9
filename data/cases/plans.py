"""A user's plan: the stock of each part at each site, from a file or a DataFrame."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sparewise.data.arrays import Flags, Ints
from sparewise.data.errors import Finding, InputError, announce
from sparewise.data.io.frames import read_frame
from sparewise.data.io.headers import squash
from sparewise.data.io.options import ReadOptions, for_plan
from sparewise.data.io.sheets import Sheet, frame_sheet, read_sheets
from sparewise.data.io.sources import PathName, named_sheets, one_sheet
from sparewise.data.resolve.holdings import Holdings
from sparewise.data.resolve.layout import Layout
from sparewise.data.resolve.names import look_up, refuse_repeats
from sparewise.data.schema.tables import PLAN


@dataclass(frozen=True)
class GivenStock:
    stock: Ints  # part by site
    listed: Flags  # the parts that the plan speaks of


def plan_file(path: PathName) -> Path:
    """The file that holds a plan's stock: the path itself, or stock.csv in a folder that --out wrote."""
    return Path(path) / "stock.csv" if Path(path).is_dir() else Path(path)


def read_plan(source: PathName | pd.DataFrame, layout: Layout, holdings: Holdings, options: ReadOptions) -> GivenStock:
    findings: list[Finding] = []
    options = replace(options, ignore=tuple(filter(for_plan, options.ignore)))  # the others are for the case
    frame = read_frame(_sheet(source, options), PLAN, options, findings, set(layout.parts))
    sites = layout.sites.names
    part = look_up(frame, "part", layout.parts, "part", findings)
    site = look_up(frame, "site", sites, "site", findings, blank=sites[0] if len(sites) == 1 else "")
    if len(sites) > 1:
        findings += frame.flag(frame.texts("site") == "", "site", "blank", "say which site holds the stock")
    refuse_repeats(frame, {"part": np.where(site < 0, -1, part), "site": site}, findings)
    if any(finding.severity == "error" for finding in findings):
        raise InputError(findings)
    stock = holdings.site_owned.copy()
    stock[part, site] = frame.numbers("stock")
    listed = np.isin(np.arange(len(stock)), part)
    total, owned = stock.sum(axis=1), holdings.owned
    findings += frame.flag(
        (total < owned)[part] & ~pd.Series(part).duplicated().to_numpy(),
        "stock",
        "below owned",
        lambda at: (
            f"the plan holds {total[part[at]]} of '{layout.parts[part[at]]}' though "
            f"{owned[part[at]]} are owned; stock means all units held, not the units to buy"
        ),
        "warning",
    )
    least, most = holdings.least * (holdings.least > owned), holdings.most
    outside = (
        ((stock < holdings.site_least) | (stock > holdings.site_most)).any(axis=1) | (total < least) | (total > most)
    )
    findings += frame.flag(
        outside[part] & ~pd.Series(part).duplicated().to_numpy(),
        "stock",
        "outside limits",
        lambda at: f"the stock of '{layout.parts[part[at]]}' breaks its min_stock or max_stock, in all or at a site",
        "warning",
    )
    if left_out := np.count_nonzero(~listed & (owned > 0)):
        kept = f"{left_out:,} part(s) with owned stock are not in the plan; they keep that stock"
        findings.append(frame.finding("warning", "not in plan", kept, None, None))
    announce(findings)
    return GivenStock(stock, listed)


def _sheet(source: PathName | pd.DataFrame, options: ReadOptions) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return frame_sheet(source, "plan")
    path = plan_file(source)
    if path.suffix.lower() != ".json":
        score = options.within("plan").score(PLAN)
        sheets, own = (
            read_sheets(path, score, options.encoding),
            [each for each in options.sheet if each.endswith("=plan")],
        )
        named = named_sheets(sheets, replace(options, sheet=tuple(own)), ("plan",))
        return (
            named[0][0]
            if named
            else one_sheet(
                sheets, score, ("plan",) if any(squash(each.name) == "plan" for each in sheets) else ("stock",), path
            )
        )
    try:
        rows = json.loads(path.read_bytes())["stock"]
        return frame_sheet(pd.DataFrame(rows, columns=["part", "site", "stock"]), str(path))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a plan as --json prints one ({error})") from None
